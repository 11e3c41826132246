//! The rules that an agent may follow. A sector is a choice among them.

use std::sync::Arc;

use bevy_ecs::component::Component;

use super::{Asset, Prices};
use crate::{BalanceSheet, LineId};

/// The books before the shock, from which every trial starts.
#[derive(Component, Clone, Debug)]
pub struct Opening(pub BalanceSheet);

/// Interest rate swaps, which bring variation margin in cash and initial margin in gilts.
#[derive(Component, Clone, Copy, Debug)]
pub struct Swaps {
    /// The gain from a rise of one basis point in the gilt yield.
    pub dv01: f64,
}

/// Policies or pensions, discounted at the gilt yield.
#[derive(Component, Clone, Copy, Debug)]
pub struct Obligations {
    pub duration_years: f64,
    /// The share by which the shock raises what is promised.
    pub rise: f64,
}

/// The mix to which a long-term investor trades (equation 2).
#[derive(Component, Clone, Copy, Debug)]
pub struct Portfolio {
    /// The assets in the portfolio. The pension fund's gilts are its hedge, and are left out.
    pub assets: &'static [Asset],
    /// The weight of each [`Asset`], after the news.
    pub weights: [f64; 4],
}

/// Swaps risky assets for gilts when its solvency ratio is breached (equations 5 and 6).
#[derive(Component, Clone, Copy, Debug)]
pub struct Derisking;

/// Keeps up a hedge ratio with gilts, repo and swaps (equations 8 and 9).
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct LiabilityHedge {
    /// What the fund means to do at the current trial prices.
    pub plan: HedgePlan,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct HedgePlan {
    /// The gilts that would restore the target.
    pub purchase: f64,
    /// The part of the purchase to be paid for with new repo.
    pub hedge_repo: f64,
}

/// Investors who follow performance (equations 10 and 11).
#[derive(Component, Clone, Copy, Debug)]
pub struct Flows {
    /// The inflow for each pound gained on the three traded assets.
    pub sensitivity: f64,
    /// The share of opening assets that is redeemed whatever happens.
    pub redemption: f64,
    pub rule: FlowRule,
}

/// How a fund meets outflows and invests inflows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlowRule {
    /// Scales its cash and all its holdings alike.
    Slice,
    /// As `Slice`, but spares the gilts that secure its opening repo and swaps.
    SliceUnencumbered,
    /// Spends its cash before it sells its one asset, and invests inflows in full.
    CashFirst(Asset),
    /// Pays out of cash, once its short repo has come back.
    AfterRepo,
}

/// Keeps assets and swap notional at their opening multiple of its own funds.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeverageTarget {
    /// By short repo, and by swaps where repo is refused (equation 12).
    RepoFirst,
    SwapsOnly,
}

/// Takes on no more repo than the gilts that it holds can secure, and meets the rest of its
/// [`LeverageTarget`] with swaps.
#[derive(Component, Clone, Copy, Debug)]
pub struct BorrowsWithinCollateral;

/// Trades towards its own view of value (equations 16 and 17).
#[derive(Component, Clone, Copy, Debug)]
pub struct Arbitrage {
    pub targets: Prices,
    /// α: the gap between price and target at which it trades all that it can.
    pub full_conviction_gap: f64,
}

/// Sells assets to meet its constraints, and lends in repo with the room that is left
/// (equations 19 to 22).
#[derive(Component, Clone, Debug)]
pub struct Deleveraging {
    pub order_of_sale: Arc<[Asset]>,
    /// Capital that does not count in the risk-weighted test.
    pub deduction: f64,
}

/// Stands between the lenders and the borrowers of repo (equations 23 to 28).
#[derive(Component, Clone, Copy, Debug)]
pub struct Dealer {
    /// Capital that does not count in the leverage test.
    pub deduction: f64,
}

/// A bank or dealer that sells all that it holds once it has failed or defaulted.
#[derive(Component, Clone, Copy, Debug)]
pub struct WindUp;

/// Lends to dealers for as long as it trusts them (equation 18).
#[derive(Component, Clone, Copy, Debug)]
pub struct MoneyFund;

/// A planner's help (section 5.4.1).
#[derive(Component, Clone, Copy, Debug)]
pub enum Injection {
    /// Equity that takes the place of debt, so that assets do not grow.
    Capital { amount: f64, replaces: LineId },
    /// A loan that is held as cash.
    Cash(f64),
    /// A loan that is invested at the portfolio's weights.
    Invested(f64),
}
