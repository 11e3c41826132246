//! What a firm does for others: lending, making markets, and taking funds that can run.

use std::sync::Arc;

use bevy_ecs::component::Component;
use indexmap::IndexMap;
use serde::Deserialize;

use crate::{LineId, MarketId, NonNegative, Share};

/// Makes a firm a bank: clients link to it and ask it for repo.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct RepoDesk {
    /// The new lending that all its clients share, as a share of size. Repayments restore it.
    pub capacity: NonNegative,
    /// The fall in willingness, from 1, for each unit of the bank's own stress.
    pub own_stress_aversion: NonNegative,
    /// The fall in willingness for each unit of the borrower's stress.
    pub borrower_stress_aversion: NonNegative,
    /// The share of its repo lending that matures each day, and is rolled only if it is willing.
    pub maturing: Share,
}

/// Makes a firm a dealer.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct MarketMaker {
    /// The most that it holds of what it buys in each market, as a share of size.
    pub capacity: Arc<IndexMap<MarketId, NonNegative>>,
    /// The share of that capacity which goes for each unit of its own stress.
    #[serde(default)]
    pub stress_aversion: NonNegative,
    /// The share that goes for each share of its opening equity that it has lost.
    #[serde(default)]
    pub loss_aversion: NonNegative,
    /// The share of its inventory that it sells on each night, with no effect on prices.
    #[serde(default)]
    pub run_off: Share,
}

/// Makes a firm the other side of its clients' derivatives.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct DerivativesDesk {
    /// The initial margin that it holds, as a share of notional, where a link states none.
    pub initial_margin: Share,
    /// The days over which it sells the hedge of a client that has failed.
    pub days_to_sell: NonNegative,
}

/// What a fund does once redemptions pass its limit.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub enum Brake {
    /// Pay no more than a share of net assets each day.
    Gate {
        /// That share.
        daily_share: Share,
    },
    /// Move the price against those who leave, so that some stay.
    SwingPricing {
        /// The share of redemptions that is not made.
        deterred: Share,
    },
}

/// Makes a firm an open-ended fund, whose units other firms can hold.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Redeemable {
    /// Outside investors' redemptions, in percent of their holdings, for a loss of 1%.
    pub outflow_per_loss: NonNegative,
    /// The share of opening net assets that is redeemed freely.
    pub limit: Share,
    /// What happens past the limit.
    pub brake: Brake,
    /// The share by which swing pricing lowers the price for those who leave.
    #[serde(default = "usual_swing")]
    pub swing: Share,
    /// Whether banks can link to it and borrow from it, as from a money market fund.
    #[serde(default)]
    pub lends_to_banks: bool,
}

fn usual_swing() -> Share {
    Share::fixed(0.01)
}

/// Funding that runs from a firm that looks weak.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Runnable {
    /// The liability that runs.
    pub line: LineId,
    /// The ratio of equity to assets, both at market value, below which it starts to.
    pub starts_below: Share,
    /// The share of it that leaves each day once that equity is gone.
    pub daily_share: Share,
    /// The further share that leaves each day if all firms of its type, by size, have failed.
    #[serde(default)]
    pub contagion: NonNegative,
    /// The weakness for each share of its opening equity that it has lost at market value.
    #[serde(default)]
    pub loss_aversion: NonNegative,
    /// The line's share of assets below which weakness counts only in proportion.
    #[serde(default)]
    pub worst_funding_share: Share,
    /// The power to which weakness is raised. Above 1, a run falls mostly on the weakest.
    #[serde(default = "in_proportion")]
    pub steepness: NonNegative,
    /// The relative rise in `daily_share` if all firms of its type, by size, have failed.
    #[serde(default)]
    pub wake_up: NonNegative,
    /// At full weakness, the share that leaves for each share that left yesterday.
    #[serde(default)]
    pub herding: NonNegative,
    /// The share of their fear that depositors grow used to each day.
    #[serde(default)]
    pub fading: Share,
    /// The share of what leaves that is placed with firms that look less weak.
    #[serde(default)]
    pub to_safer: Share,
    /// The share of what leaves that buys units of money market funds.
    #[serde(default)]
    pub to_money_funds: Share,
}

fn in_proportion() -> NonNegative {
    NonNegative::fixed(1.0)
}

/// Funding that runs off while volatility is above its opening level.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct RunOff {
    /// The liability that runs.
    pub line: LineId,
    /// The share of it that leaves each day when volatility is double its opening level.
    pub daily_share: Share,
    /// The most that leaves over a run, as a share of the opening amount.
    pub limit: Share,
}
