//! Dealers and hedge funds. Their amounts are those of the global corporate bond market.

use bevy_ecs::component::Component;
use serde::Deserialize;

use super::{InventoryCosts, Linear};
use crate::{NonNegative, Share};

/// The change in a dealer's equity, in percent, as a quadratic in the change in the VIX.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct EquityResponse {
    pub from_vix: NonNegative,
    pub linear_pct: f64,
    pub quadratic_pct: f64,
}

impl EquityResponse {
    /// The change as a share of equity, which cannot lose more than all of it.
    pub fn at(self, vix: f64) -> f64 {
        let rise = vix - self.from_vix.value();
        ((self.linear_pct + self.quadratic_pct * rise) * rise / 100.0).max(-1.0)
    }
}

/// The dealers, taken together.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct DealerRule {
    pub assets: NonNegative,
    pub equity: NonNegative,
    pub equity_response: EquityResponse,
    pub minimum_leverage_ratio: Share,
    pub debt_maturity_years: NonNegative,
    pub return_on_assets_pct: f64,
    /// A line in the VIX.
    pub asset_volatility_pct: Linear,
    /// The part of spare capacity that belongs to the market-making desk.
    pub market_making_share: Share,
    /// The part of spare capacity that is lent in repo.
    pub repo_share: Share,
    /// What can be sold on in a normal day without moving the price.
    pub resale_per_day: NonNegative,
    pub costs: InventoryCosts,
}

/// The hedge funds, taken together.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct HedgeFundRule {
    pub buys: bool,
    pub liquid_assets: NonNegative,
    /// Its repo haircut is value at risk plus this.
    pub haircut_add_on: Share,
}

/// A firm that clears the market.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Dealer {
    /// The assets that it would add at its optimal leverage (equation 18). Negative if it is over.
    pub spare_capacity: f64,
}

/// A firm that buys beside the dealers, with repo from them.
#[derive(Component, Clone, Copy, Debug)]
pub struct HedgeFund;
