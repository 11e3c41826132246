//! Fits a metric by least squares as a sum of one cubic for each sampled key.
//!
//! The variance of a key's cubic estimates its first-order Sobol index. Unlike a correlation, it
//! sees a response that turns back. Only sums of products are kept, so memory does not grow with
//! the samples.

use nalgebra::{DMatrix, DVector};

const DEGREE: usize = 3;
/// A metric that moves by less than this share of itself shows only rounding error.
pub(super) const ROUNDING: f64 = 1e-13;

pub(super) struct Effect {
    pub variance_share: f64,
    /// The change in the metric from the low end of the key's range to the high, on a straight line.
    pub trend: f64,
    pub unexplained_share: f64,
}

/// Sums of squares, and each key's trend.
pub(super) struct Fit {
    /// Of each key's curve.
    pub curves: Vec<f64>,
    pub unexplained: f64,
    trends: Vec<f64>,
}

/// Running means and sums of products, as in Welford's method. The variables are each key's first
/// Legendre polynomial, then each key's second and third, and last the metric.
pub(super) struct Regression {
    keys: usize,
    samples: usize,
    /// An infinite sample leaves no variance to share out.
    is_bounded: bool,
    means: DVector<f64>,
    products: DMatrix<f64>,
}

impl Regression {
    pub(super) fn new(keys: usize) -> Self {
        let size = DEGREE * keys + 1;
        Self {
            keys,
            samples: 0,
            is_bounded: true,
            means: DVector::zeros(size),
            products: DMatrix::zeros(size, size),
        }
    }

    /// `places` run from -1 to 1.
    pub(super) fn add(&mut self, places: &[f64], metric: f64) {
        if metric.is_infinite() {
            self.is_bounded = false;
            return;
        }
        let legendre: [fn(f64) -> f64; DEGREE] =
            [|x| x, |x| 1.5 * x * x - 0.5, |x| (2.5 * x * x - 1.5) * x];
        let terms = legendre
            .iter()
            .flat_map(|term| places.iter().map(|x| term(*x)));
        let gaps = DVector::from_iterator(self.means.len(), terms.chain([metric])) - &self.means;
        self.samples += 1;
        let weight = 1.0 / self.samples as f64;
        self.means.axpy(weight, &gaps, 1.0);
        self.products.ger(1.0 - weight, &gaps, &gaps, 1.0);
    }

    /// The metric's sum of squares about its mean.
    pub(super) fn squares(&self) -> f64 {
        let last = self.means.len() - 1;
        self.products[(last, last)]
    }

    /// Each key's effect; none if the metric never varies or has no bound, or there are too few samples.
    pub(super) fn effects(&self) -> Vec<Effect> {
        let spread = (self.squares() / self.samples as f64).sqrt();
        let varies = spread > ROUNDING * self.means[self.means.len() - 1].abs();
        let Some(fit) = self
            .fit(self.samples, 0.0)
            .filter(|_| varies && self.is_bounded)
        else {
            return Vec::new();
        };
        let total = fit.curves.iter().sum::<f64>() + fit.unexplained;
        let effect = |(curve, trend): (&f64, f64)| Effect {
            variance_share: curve.max(0.0) / total,
            trend,
            unexplained_share: fit.unexplained / total,
        };
        fit.curves.iter().zip(fit.trends).map(effect).collect()
    }

    /// `distinct` is the number of samples, each of which may have been added several times.
    /// `explained` is the part of [`Regression::squares`] that is known to have another cause.
    pub(super) fn fit(&self, distinct: usize, explained: f64) -> Option<Fit> {
        /// Lets the fit go on when a key takes too few values to tell its polynomials apart.
        const RIDGE: f64 = 1e-9;
        let (last, products) = (self.means.len() - 1, &self.products);
        let distinct = distinct.min(self.samples);
        // A curve is allowed only where there are three samples for each coefficient.
        let terms = self.keys * distinct.checked_div(3 * self.keys)?.clamp(1, DEGREE);
        if distinct < terms + 2 {
            return None;
        }
        let normal = DMatrix::from_fn(terms, terms, |row, column| {
            products[(row, column)] + if row == column { RIDGE } else { 0.0 }
        });
        let with_metric = DVector::from_fn(terms, |row, _| products[(row, last)]);
        let fit = normal.cholesky()?.solve(&with_metric);
        let terms_of = |key: usize| (key..terms).step_by(self.keys);
        let with_curve = |key, row| {
            terms_of(key)
                .map(|t| fit[t] * products[(row, t)])
                .sum::<f64>()
        };
        let variance = |key| {
            terms_of(key)
                .map(|t| fit[t] * with_curve(key, t))
                .sum::<f64>()
        };
        let freedom = (self.samples - 1) as f64 / (self.samples - 1 - terms) as f64;
        let trend = |key| 2.0 * with_curve(key, key) / products[(key, key)];
        Some(Fit {
            curves: (0..self.keys).map(variance).collect(),
            unexplained: (self.squares() - explained - fit.dot(&with_metric)).max(0.0) * freedom,
            trends: (0..self.keys).map(trend).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiments::hypercube::Hypercube;
    use crate::experiments::keys::Range;

    fn effects(samples: u32, metric: fn(&[f64]) -> f64) -> Vec<Effect> {
        let range = |key: &str| Range {
            key: key.into(),
            from: -1.0,
            to: 1.0,
            whole: false,
        };
        let cube = Hypercube::new(["a", "b", "c"].map(range).into(), samples, 0);
        let mut regression = Regression::new(3);
        for sample in 0..cube.samples {
            let places: Vec<_> = cube.sample(sample).collect();
            regression.add(&places, metric(&places));
        }
        regression.effects()
    }

    /// On -1 to 1, -x has variance 1/3, 3y² has 4/5, and the interaction 3xz has 1.
    #[test]
    fn shares_match_the_known_variances() {
        let found = effects(4000, |x| 1e6 - x[0] + 3.0 * x[1] * x[1] + 3.0 * x[0] * x[2]);
        let total = 1.0 / 3.0 + 0.8 + 1.0;
        for (effect, variance) in found.iter().zip([1.0 / 3.0, 0.8, 0.0]) {
            assert!((effect.variance_share - variance / total).abs() < 0.03);
            assert!((effect.unexplained_share - 1.0 / total).abs() < 0.03);
        }
        assert!((found[0].trend + 2.0).abs() < 0.2 && found[1].trend.abs() < 0.2);
    }

    #[test]
    fn nothing_is_ranked_without_variation_or_enough_samples() {
        assert!(effects(50, |_| 0.1).is_empty());
        assert!(effects(4, |x| x[0]).is_empty());
        assert!(effects(5, |x| x[0])[0].variance_share > 0.999);
    }
}
