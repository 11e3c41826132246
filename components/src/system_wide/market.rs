//! Prices, and what follows from them for yields and haircuts.

use super::{Asset, BPS};

/// The prices of gilts, corporate bonds and equities, each of which opens at 1.
pub type Prices = [f64; 3];

/// A bond that is priced as if it paid no coupon.
#[derive(Clone, Copy, Debug)]
pub struct Bond {
    pub opening_yield: f64,
    pub duration_years: f64,
}

impl Bond {
    /// The price after the yield has risen by so much (equations 13 and 14).
    pub fn price(self, yield_rise_bps: f64) -> f64 {
        let opening = 1.0 + self.opening_yield;
        let discount = opening / (opening + yield_rise_bps / BPS);
        libm::pow(discount, self.duration_years)
    }

    /// The rise in yield that gives this price.
    pub fn yield_rise_bps(self, price: f64) -> f64 {
        let growth = libm::pow(price, -1.0 / self.duration_years);
        (1.0 + self.opening_yield) * (growth - 1.0) * BPS
    }
}

/// Equation 1, with its price sign turned so that it is a fall that raises the haircut.
#[derive(Clone, Copy, Debug)]
pub struct HaircutRule {
    /// The haircut while gilts hold their price, with any shock to it.
    pub base: f64,
    pub elasticity: f64,
    /// The fall in the gilt price beyond which the haircut rises.
    pub threshold: f64,
}

impl HaircutRule {
    pub fn at(self, gilt_price: f64) -> f64 {
        self.base + self.elasticity * (1.0 - gilt_price - self.threshold).max(0.0)
    }
}

/// All that holds in the markets whatever the trial prices, after the shock.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub gilts: Bond,
    pub haircut: HaircutRule,
    /// Initial margin as a share of swap notional.
    pub initial_margin: f64,
    pub other_asset_price: f64,
    /// The share of loans that is written off.
    pub loan_loss: f64,
    /// The share of the repo that one dealer refuses which is asked of the others.
    pub dealer_switching: f64,
}

/// The markets at one trial price vector.
#[derive(Clone, Copy, Debug)]
pub struct Quote {
    pub conditions: Conditions,
    prices: [f64; 4],
    pub gilt_yield_rise_bps: f64,
    pub haircut: f64,
    /// The logarithm of the change in the one-year discount factor.
    log_discount: f64,
}

impl Quote {
    pub fn new(conditions: Conditions, [gilts, corporate_bonds, equities]: Prices) -> Self {
        let other_assets = conditions.other_asset_price;
        Self {
            conditions,
            prices: [gilts, corporate_bonds, equities, other_assets],
            gilt_yield_rise_bps: conditions.gilts.yield_rise_bps(gilts),
            haircut: conditions.haircut.at(gilts),
            log_discount: libm::log(gilts) / conditions.gilts.duration_years,
        }
    }

    #[inline]
    pub fn price(&self, asset: Asset) -> f64 {
        self.prices[asset as usize]
    }

    /// What a promise that opened at 1 is worth when discounted at the new gilt yield.
    #[inline]
    pub fn present_value(&self, duration_years: f64) -> f64 {
        libm::exp(self.log_discount * duration_years)
    }

    /// The value of the gilts that secure so much repo and swap notional (equations 3 and 7).
    #[inline]
    pub fn collateral(&self, repo: f64, notional: f64) -> f64 {
        (repo + self.conditions.initial_margin * notional) / (1.0 - self.haircut)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bond_prices_give_the_yields_of_table_a3() {
        let bond = |opening_yield, duration_years| Bond {
            opening_yield,
            duration_years,
        };
        let corporate = bond(0.035, 8.65).yield_rise_bps(0.921);
        let spread = corporate - bond(0.025, 16.0).yield_rise_bps(0.98);
        assert!((corporate - 98.8).abs() < 0.5 && (spread - 85.7).abs() < 0.5);
        assert!((bond(0.035, 8.65).price(corporate) - 0.921).abs() < 1e-12);
    }

    #[test]
    fn only_a_fall_beyond_the_threshold_raises_the_haircut() {
        let rule = HaircutRule {
            base: 0.02,
            elasticity: 0.1,
            threshold: 0.05,
        };
        assert_eq!([rule.at(1.3), rule.at(0.96)], [0.02; 2]);
        assert!((rule.at(0.75) - 0.04).abs() < 1e-12);
    }
}
