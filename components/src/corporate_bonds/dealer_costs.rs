//! What it costs a dealer to warehouse bonds, and the discount that covers the cost.

use serde::Deserialize;

use super::{BPS, Linear};
use crate::{NonNegative, Share};

const MILLIONS_IN_A_BILLION: f64 = 1_000.0;

/// The parameters of equations 17, 20 and 21. Rates are yearly, and lines are in the VIX.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct InventoryCosts {
    pub hedged_share: Share,
    pub desk_cost_of_capital: NonNegative,
    pub reallocated_cost_of_capital: NonNegative,
    pub risk_free_rate: Share,
    pub hedge_premium_bps: Linear,
    pub hedge_impact_bps_per_bn: NonNegative,
    /// Ten days at 99%, as a share of the position.
    pub value_at_risk: Linear,
    /// The market risk charge, as a line in value at risk.
    pub market_risk_charge: Linear,
    /// Risk-weighted assets for each pound of that charge.
    pub risk_weight_multiple: NonNegative,
    pub capital_ratio: Share,
    /// What the dealer's own repo haircut gains for each unit of its default probability.
    pub haircut_per_default_probability: NonNegative,
    pub loss_given_default: Share,
}

impl InventoryCosts {
    /// Equation 21.
    pub fn funding_rate(&self, vix: f64, default_probability: f64) -> f64 {
        let haircut = self.value_at_risk.at(vix)
            + self.haircut_per_default_probability.value() * default_probability;
        let expected_loss = default_probability * self.loss_given_default.value();
        self.risk_free_rate.value() + haircut.min(1.0) * expected_loss
    }

    /// Equation 17.
    pub fn repo_rate(&self, leverage: f64, funding_rate: f64) -> f64 {
        funding_rate + self.desk_cost_of_capital.value() / leverage
    }

    /// Equation 20.
    pub fn unit_cost(&self, vix: f64, leverage: f64, funding_rate: f64) -> UnitCost {
        let hedged = self.hedged_share.value();
        let charge = self.market_risk_charge.at(self.value_at_risk.at(vix));
        let risk_capital = charge * self.risk_weight_multiple.value() * self.capital_ratio.value();
        let capital = hedged / leverage + (1.0 - hedged) * risk_capital;
        let carry = funding_rate + hedged * self.hedge_premium_bps.at(vix) / BPS;
        let impact = self.hedge_impact_bps_per_bn.value() / BPS / MILLIONS_IN_A_BILLION;
        UnitCost {
            on_desk: carry + capital * self.desk_cost_of_capital.value(),
            reallocated: carry + capital * self.reallocated_cost_of_capital.value(),
            slope: hedged * hedged * impact,
        }
    }
}

/// The yearly cost of holding one pound of bonds.
#[derive(Clone, Copy, Debug, Default)]
pub struct UnitCost {
    /// For a very small position, on the market-making desk's own capital.
    pub on_desk: f64,
    /// The same on capital taken from other business.
    pub reallocated: f64,
    /// What each £ million of the position adds, by moving the price of the hedge.
    pub slope: f64,
}

/// All that a dealer needs to price a purchase.
#[derive(Clone, Copy, Debug)]
pub struct CostPricing {
    pub cost: UnitCost,
    /// Above this position, all of it bears the cost of reallocated capital.
    pub desk_capacity: f64,
    /// What the dealer can sell on in a day. It must be positive.
    pub resale_per_day: f64,
    pub days_per_year: f64,
}

/// A dealer's price for a position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Price {
    pub unit_cost: f64,
    pub holding_days: f64,
    /// The fall in price, as a share.
    pub discount: f64,
}

impl CostPricing {
    /// Equations 22 and 24: the discount is the cost of holding the position until it is sold on.
    pub fn price(&self, position: f64) -> Price {
        let base = if position <= self.desk_capacity {
            self.cost.on_desk
        } else {
            self.cost.reallocated
        };
        let unit_cost = base + self.cost.slope * position;
        let holding_days = position / self.resale_per_day;
        Price {
            unit_cost,
            holding_days,
            discount: unit_cost * holding_days / self.days_per_year,
        }
    }

    /// The position that `discount` pays for. Within the step at the desk's limit it is the limit.
    pub fn position_at(&self, discount: f64) -> f64 {
        if discount <= 0.0 {
            return 0.0;
        }
        let yearly_cost = discount * self.resale_per_day * self.days_per_year;
        let solve = |base: f64| {
            let root = (base * base + 4.0 * self.cost.slope * yearly_cost).sqrt();
            2.0 * yearly_cost / (base + root).max(f64::EPSILON)
        };
        match solve(self.cost.on_desk) {
            within if within <= self.desk_capacity => within,
            _ => solve(self.cost.reallocated).max(self.desk_capacity),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_discount_leads_back_to_its_position_on_both_sides_of_the_desk_limit() {
        let pricing = CostPricing {
            cost: UnitCost {
                on_desk: 0.03,
                reallocated: 0.04,
                slope: 1e-6,
            },
            desk_capacity: 20_000.0,
            resale_per_day: 300.0,
            days_per_year: 252.0,
        };
        for position in [0.0, 1.0, 19_999.0, 20_001.0, 90_000.0] {
            let found = pricing.position_at(pricing.price(position).discount);
            assert!((found - position).abs() < 1e-6, "{found}");
        }
        let within_the_step = 1.1 * pricing.price(20_000.0).discount;
        assert_eq!(pricing.position_at(within_the_step), 20_000.0);
    }
}
