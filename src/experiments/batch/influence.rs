//! The table `influence`: the sampled keys, ranked by how much of each metric's variance they
//! account for.
//!
//! A metric is fitted by least squares as a sum of one cubic for each key. The variance of a key's
//! cubic estimates its first-order Sobol index. Unlike a correlation, it sees a response that
//! turns back. Only sums of products are kept, so memory does not grow with the samples.

use nalgebra::{DMatrix, DVector};

use super::plan::Plan;
use crate::table::Table;

const DEGREE: usize = 3;

pub(super) struct Influence<'a> {
    plan: &'a Plan,
    metrics: Vec<(String, Regression)>,
}

impl<'a> Influence<'a> {
    pub(super) fn new(plan: &'a Plan, metrics: &[String]) -> Self {
        let regression =
            |name: &String| (name.clone(), Regression::new(plan.hypercube.ranges.len()));
        let metrics = metrics.iter().map(regression).collect();
        Self { plan, metrics }
    }

    /// Takes the next point's mean of each metric. The last sample of a hypercube gives its rows.
    pub(super) fn add(&mut self, point: u64, means: &[Option<f64>]) -> Option<Table> {
        let cube = &self.plan.hypercube;
        let values = cube.ranges.iter().zip(cube.sample(point % cube.samples));
        let places =
            values.map(|(range, x)| (x - range.from.midpoint(range.to)) * 2.0 / range.width());
        let places: Vec<_> = places.collect();
        for ((_, regression), mean) in self.metrics.iter_mut().zip(means) {
            if let Some(mean) = mean {
                regression.add(&places, *mean);
            }
        }
        (point + 1)
            .is_multiple_of(cube.samples)
            .then(|| self.ranking(point))
    }

    fn ranking(&mut self, point: u64) -> Table {
        let ranges = &self.plan.hypercube.ranges;
        let mut rows = Vec::new();
        for (metric, regression) in &mut self.metrics {
            let effects = std::mem::replace(regression, Regression::new(ranges.len())).effects();
            let mut effects: Vec<_> = ranges.iter().zip(effects).collect();
            effects.sort_by(|a, b| b.1.variance_share.total_cmp(&a.1.variance_share));
            let ranked = effects.into_iter().zip(1..);
            rows.extend(
                ranked.map(|((range, effect), rank)| (&**metric, rank, &range.key, effect)),
            );
        }
        let mut table = self
            .plan
            .with_keys(Table::new("influence"), &vec![point; rows.len()]);
        table.columns.truncate(self.plan.sweeps.len());
        table
            .with_texts("metric", rows.iter().map(|row| row.0))
            .with_integers("rank", rows.iter().map(|row| row.1))
            .with_texts("key", rows.iter().map(|row| row.2))
            .with_numbers(
                "variance_share",
                rows.iter().map(|row| row.3.variance_share),
            )
            .with_numbers("trend", rows.iter().map(|row| row.3.trend))
            .with_numbers(
                "unexplained_share",
                rows.iter().map(|row| row.3.unexplained_share),
            )
    }
}

struct Effect {
    variance_share: f64,
    /// The change in the metric from the low end of the key's range to the high, on a straight line.
    trend: f64,
    unexplained_share: f64,
}

/// Running means and sums of products, as in Welford's method. The variables are each key's first
/// Legendre polynomial, then each key's second and third, and last the metric.
struct Regression {
    keys: usize,
    samples: usize,
    means: DVector<f64>,
    products: DMatrix<f64>,
}

impl Regression {
    fn new(keys: usize) -> Self {
        let size = DEGREE * keys + 1;
        Self {
            keys,
            samples: 0,
            means: DVector::zeros(size),
            products: DMatrix::zeros(size, size),
        }
    }

    /// `places` run from -1 to 1.
    fn add(&mut self, places: &[f64], metric: f64) {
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

    /// Each key's effect; none if the metric never varies or there are too few samples.
    fn effects(&self) -> Vec<Effect> {
        /// Lets the fit go on when a key takes too few values to tell its polynomials apart.
        const RIDGE: f64 = 1e-9;
        /// A metric that moves by less than this share of itself shows only rounding error.
        const ROUNDING: f64 = 1e-13;
        let (last, products) = (self.means.len() - 1, &self.products);
        // A curve is allowed only where there are three samples for each coefficient.
        let terms = self.keys * (self.samples / (3 * self.keys)).clamp(1, DEGREE);
        let spread = (products[(last, last)] / self.samples as f64).sqrt();
        if self.samples < terms + 2 || spread <= ROUNDING * self.means[last].abs() {
            return Vec::new();
        }
        let normal = DMatrix::from_fn(terms, terms, |row, column| {
            products[(row, column)] + if row == column { RIDGE } else { 0.0 }
        });
        let with_metric = DVector::from_fn(terms, |row, _| products[(row, last)]);
        let Some(fit) = normal.cholesky().map(|factors| factors.solve(&with_metric)) else {
            return Vec::new();
        };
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
        let unexplained = (products[(last, last)] - fit.dot(&with_metric)).max(0.0) * freedom;
        let total = (0..self.keys).map(variance).sum::<f64>() + unexplained;
        let effect = |key| Effect {
            variance_share: variance(key).max(0.0) / total,
            trend: 2.0 * with_curve(key, key) / products[(key, key)],
            unexplained_share: unexplained / total,
        };
        (0..self.keys).map(effect).collect()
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
