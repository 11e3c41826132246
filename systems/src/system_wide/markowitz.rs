//! Equation 2: the portfolio that is best in mean and variance.

use ebbtide_components::system_wide::{Asset, Portfolio, share};
use nalgebra::{DMatrix, DVector};

/// How one kind of investor sees the four assets.
pub struct Beliefs {
    /// The assets among which it chooses.
    pub assets: &'static [Asset],
    pub volatilities: [f64; 4],
    pub correlations: [[f64; 4]; 4],
    pub risk_aversion: f64,
}

impl Beliefs {
    /// How the best weights, which sum to one, move when expected returns move by `news`.
    ///
    /// `None` if no set of returns could have these volatilities and correlations.
    pub fn shift(&self, news: [f64; 4]) -> Option<[f64; 4]> {
        let size = self.assets.len();
        let index = |position: usize| self.assets[position] as usize;
        let covariance = DMatrix::from_fn(size, size, |row, column| {
            let (row, column) = (index(row), index(column));
            self.correlations[row][column] * self.volatilities[row] * self.volatilities[column]
        });
        let covariance = covariance.cholesky()?;
        let tilt = covariance.solve(&DVector::from_fn(size, |row, _| news[index(row)]));
        let safest = covariance.solve(&DVector::repeat(size, 1.0));
        let budget = tilt.sum() / safest.sum();
        let mut shift = [0.0; 4];
        for row in 0..size {
            shift[index(row)] = (tilt[row] - budget * safest[row]) / self.risk_aversion;
        }
        Some(shift)
    }
}

/// The opening weights of `holdings` plus `shift`, floored at zero and rescaled.
pub fn portfolio(assets: &'static [Asset], holdings: [f64; 4], shift: [f64; 4]) -> Portfolio {
    let indices = || assets.iter().map(|asset| *asset as usize);
    let held = indices().map(|index| holdings[index]).sum();
    let mut weights = [0.0; 4];
    for index in indices() {
        weights[index] = (share(holdings[index], held) + shift[index]).max(0.0);
    }
    let total = weights.iter().sum();
    let weights = weights.map(|weight| share(weight, total));
    Portfolio { assets, weights }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_assets_follow_the_textbook_formula() {
        let mut correlations = [[0.3; 4]; 4];
        (0..4).for_each(|index| correlations[index][index] = 1.0);
        let beliefs = Beliefs {
            assets: &[Asset::Gilts, Asset::Equities],
            volatilities: [0.1, 9.0, 0.2, 9.0],
            correlations,
            risk_aversion: 4.0,
        };
        // The change in the gap in returns, over risk aversion times the gap's variance.
        let expected = 0.01 / (4.0 * (0.01 + 0.04 - 2.0 * 0.3 * 0.1 * 0.2));
        let shift = beliefs.shift([0.02, 0.5, 0.03, 0.5]).unwrap();
        assert!((shift[2] - expected).abs() < 1e-12 && (shift[0] + expected).abs() < 1e-12);
        assert_eq!([shift[1], shift[3]], [0.0; 2]);
    }

    #[test]
    fn no_weight_goes_below_zero() {
        let target = portfolio(&Asset::RISKY, [9.0, 1.0, 3.0, 4.0], [0.0, -0.25, 0.0, 0.25]);
        assert_eq!(target.weights, [0.0, 0.0, 1.0 / 3.0, 2.0 / 3.0]);
    }
}
