//! The leverage that is best for a dealer's shareholders (Annex 3).

use std::f64::consts::{SQRT_2, TAU};

use super::roots::last_before_positive;

pub(super) fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / SQRT_2)
}

/// Equity with a book value of 1, as a down-and-out call on the dealer's assets. The strike is
/// its debt, and the barrier is where it would breach the minimum leverage ratio.
#[derive(Clone, Copy)]
pub(super) struct EquityOption {
    pub volatility: f64,
    pub rate: f64,
    pub years: f64,
    pub minimum_ratio: f64,
}

impl EquityOption {
    /// The assets, for each pound of equity, at which the option is worth most.
    pub(super) fn optimal_leverage(self) -> f64 {
        const TOLERANCE: f64 = 1e-13;
        let most = 1.0 / self.minimum_ratio;
        // The slope is undefined with no debt at all.
        let least = 1.0 + 1e-9;
        let fall = |assets| -self.value_and_slope(assets).1;
        let (low, high) = ((least, fall(least)), (most, fall(most)));
        if self.volatility <= 0.0 || high.1 <= 0.0 {
            most
        } else if low.1 > 0.0 {
            1.0
        } else {
            last_before_positive(fall, low, high, TOLERANCE * most)
        }
    }

    /// The option's value, and its derivative in assets. Spare capacity is a small difference of
    /// large numbers, and a root of the derivative has twice the digits of a search on the value.
    fn value_and_slope(self, assets: f64) -> (f64, f64) {
        let debt = assets - 1.0;
        let distance = libm::log(assets * (1.0 - self.minimum_ratio) / debt).max(0.0);
        let discount = libm::exp(-self.rate * self.years);
        let convexity = 0.5 * self.volatility.powi(2);
        let (kept, kept_slope) = self.survival(distance, self.rate + convexity);
        let (repaid, repaid_slope) = self.survival(distance, self.rate - convexity);
        let value = assets * kept - debt * discount * repaid;
        let through_barrier = discount * repaid_slope / assets - kept_slope / debt;
        (value, kept - discount * repaid + through_barrier)
    }

    /// The chance that log assets with this drift never fall by `distance`, and its derivative.
    fn survival(self, distance: f64, drift: f64) -> (f64, f64) {
        let spread = self.volatility * self.years.sqrt();
        let power = 2.0 * drift / self.volatility.powi(2);
        let above = (drift * self.years + distance) / spread;
        let mirrored = (drift * self.years - distance) / spread;
        // Powers run to thousands, so only barrier over assets, which is below 1, is raised.
        let reflected = libm::exp(-power * distance) * normal_cdf(mirrored);
        let density = libm::exp(-0.5 * above * above) / TAU.sqrt();
        let slope = 2.0 * density / spread + power * reflected;
        (normal_cdf(above) - reflected, slope)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn option(volatility: f64) -> EquityOption {
        EquityOption {
            volatility,
            rate: 0.005,
            years: 2.5,
            minimum_ratio: 0.04,
        }
    }

    #[test]
    fn no_leverage_on_a_fine_grid_is_worth_more() {
        for volatility in [0.0008, 0.003, 0.006, 0.02, 0.2] {
            let option = option(volatility);
            let value = |assets| option.value_and_slope(assets).0;
            let best = value(option.optimal_leverage());
            for step in 1..2400 {
                assert!(value(1.0 + f64::from(step) / 100.0) <= best + 1e-12);
            }
        }
    }

    #[test]
    fn the_option_is_a_forward_far_from_the_barrier_and_nothing_on_it() {
        let value = |assets| option(0.003).value_and_slope(assets).0;
        assert!((value(5.0) - (5.0 - 4.0 * (-0.0125f64).exp())).abs() < 1e-12);
        assert!(value(25.0).abs() < 1e-9);
    }
}
