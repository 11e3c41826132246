//! The dealer's cost pricing as the impact rule of a market in the daily model.

use serde::Deserialize;

use super::{CostPricing, InventoryCosts};
use crate::NonNegative;

/// A number that is refused on loading unless it is above zero.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
struct Positive(f64);

impl TryFrom<f64> for Positive {
    type Error = &'static str;

    fn try_from(value: f64) -> Result<Self, Self::Error> {
        let positive = (value >= 1e-9).then_some(Self(value));
        positive.ok_or("it must be above zero")
    }
}

/// Prices a market at the discount that covers the cost of warehousing what has been sold.
#[derive(Clone, Debug, Deserialize)]
pub struct DealerCostRule {
    costs: InventoryCosts,
    /// Assets over equity, which sets the capital that hedged bonds need.
    leverage: Positive,
    /// The VIX in a scenario that has no volatility factor.
    default_vix: NonNegative,
    /// This market's share of the one that the costs and the resale rate describe.
    market_share: Positive,
    resale_per_day: Positive,
    days_per_year: Positive,
}

impl DealerCostRule {
    /// The discount, as a share, once `sales` join the position that `discount` already pays for.
    ///
    /// Beyond `desk_capacity` the position bears the dearer capital. Purchases can undo the
    /// discount, but never make it a premium.
    pub fn discount_after(
        &self,
        discount: f64,
        sales: f64,
        desk_capacity: f64,
        vix: Option<f64>,
    ) -> f64 {
        let vix = vix.unwrap_or(self.default_vix.value());
        let funding_rate = self.costs.risk_free_rate.value();
        let pricing = CostPricing {
            cost: self.costs.unit_cost(vix, self.leverage.0, funding_rate),
            desk_capacity: desk_capacity / self.market_share.0,
            resale_per_day: self.resale_per_day.0,
            days_per_year: self.days_per_year.0,
        };
        let position = pricing.position_at(discount) + sales / self.market_share.0;
        pricing.price(position.max(0.0)).discount
    }
}
