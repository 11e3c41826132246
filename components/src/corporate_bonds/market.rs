//! The market in UK investment-grade bonds: its rules, the dealers' terms and a round's result.

use bevy_ecs::resource::Resource;

use super::{DealerRule, Durations, HedgeFundRule, Price, UnitCost, VixMapping};

#[derive(Resource, Clone, Copy, Debug)]
pub struct MarketRules {
    pub durations: Durations,
    pub vix: VixMapping,
    pub dealer: DealerRule,
    pub hedge_fund: HedgeFundRule,
    /// This market's share of the global one.
    pub uk_share: f64,
    pub days_per_year: f64,
    pub insurers_react_slowly: bool,
    /// The most rounds after the first.
    pub further_rounds: u32,
    /// Rounds stop when one moves the yield by no more than this.
    pub tolerance_bps: f64,
}

/// What dealers can do at one level of market stress. Amounts are global.
#[derive(Resource, Clone, Copy, Debug, Default)]
pub struct DealerTerms {
    pub vix: f64,
    pub equity: f64,
    pub optimal_leverage: f64,
    /// The sum over the dealers that have any.
    pub spare_capacity: f64,
    pub desk_capacity: f64,
    /// The most that hedge funds can finance.
    pub hedge_fund_limit: f64,
    pub repo_rate: f64,
    pub cost: UnitCost,
}

/// Why a market has no price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Break {
    /// Dealers are asked to buy more than their spare capacity.
    NoCapacity,
    /// Slow sellers leave dealers nobody to sell on to.
    NoResale,
    /// The cost of holding the bonds is as much as they are worth.
    NoPositivePrice,
}

/// The market after a round. Trades are those of all rounds so far.
#[derive(Resource, Clone, Copy, Debug, Default)]
pub struct Clearing {
    /// Fast net sales (equation 23), on the UK scale.
    pub net_sales: f64,
    pub slow_sales: f64,
    /// Equation 25.
    pub slow_sales_per_day: f64,
    /// Global.
    pub hedge_fund_purchase: f64,
    /// What dealers are asked to buy. Global.
    pub dealer_purchase: f64,
    /// Meaningless if the market is broken; see [`Clearing::price`].
    pub quote: Price,
    pub broken: Option<Break>,
}

impl Clearing {
    pub fn price(&self) -> Option<Price> {
        self.broken.is_none().then_some(self.quote)
    }
}
