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
    /// The new lending that all its clients share over a run, as a share of size.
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
    /// What it can buy in each market over a run, as a share of size.
    pub capacity: Arc<IndexMap<MarketId, NonNegative>>,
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
    /// Whether banks can link to it and borrow from it, as from a money market fund.
    #[serde(default)]
    pub lends_to_banks: bool,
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
