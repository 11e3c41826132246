//! Risk as a function of how much is switched from risky assets into safe ones.

/// A variance, `constant + slope × x + curvature × x²`, after switching an amount `x`.
#[derive(Clone, Copy, Debug)]
pub struct Variance {
    pub constant: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl Variance {
    /// The variance of two holdings, each given as its amount and its risk for each pound.
    #[inline]
    pub fn of_pair(
        (risky, risky_unit): (f64, f64),
        (safe, safe_unit): (f64, f64),
        correlation: f64,
    ) -> Self {
        let (risky, safe) = (risky * risky_unit, safe * safe_unit);
        let product = |a: f64, b: f64| a * a + b * b + 2.0 * correlation * a * b;
        Self {
            constant: product(risky, safe),
            slope: 2.0 * safe_unit * (safe + correlation * risky)
                - 2.0 * risky_unit * (risky + correlation * safe),
            curvature: product(-risky_unit, safe_unit),
        }
    }

    /// The risk with nothing switched. Correlations that are not a valid matrix, as the
    /// with-profit insurer's are not, can make the variance negative; that counts as no risk.
    #[inline]
    pub fn risk(self) -> f64 {
        self.constant.max(0.0).sqrt()
    }

    /// The smallest switch that brings risk to `wanted`, or as low as it can go.
    #[inline]
    pub fn switch_for(self, wanted: f64) -> f64 {
        let excess = self.constant - wanted.max(0.0).powi(2);
        let discriminant = self.slope * self.slope - 4.0 * self.curvature * excess;
        if discriminant > 0.0 {
            // This form of the nearer root keeps its digits when the excess is small.
            -2.0 * excess / (self.slope + discriminant.sqrt().copysign(self.slope))
        } else if self.curvature > 0.0 {
            -self.slope / (2.0 * self.curvature)
        } else {
            0.0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(switch: f64) -> Variance {
        Variance::of_pair((300.0 - switch, 0.16), (350.0 + switch, 0.06), -0.1)
    }

    #[test]
    fn the_switch_brings_risk_to_what_is_wanted() {
        for wanted in [40.0, 50.0, 60.0] {
            let switch = after(0.0).switch_for(wanted);
            assert!((after(switch).risk() - wanted).abs() < 1e-9);
        }
    }

    #[test]
    fn risk_that_cannot_be_reached_gives_the_least_there_is() {
        let switch = after(0.0).switch_for(1.0);
        assert!(after(switch).risk() < after(switch - 0.1).risk());
        assert!(after(switch).risk() < after(switch + 0.1).risk());
    }
}
