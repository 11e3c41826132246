//! The table `variance`: how much of each metric's variance over a whole batch comes from each
//! key, from the seeds and from the shocks.
//!
//! The law of total variance splits it into three: among the shocks of one seed, among the seeds
//! of one point, and among the points' means. Every key is crossed with every other, so the last
//! splits into the keys' main effects and a rest, whatever the order of the keys.

use std::mem::take;

use super::manifest::{Design, VARIANCE};
use super::regression::{ROUNDING, Regression};
use super::sweep::Sweep;
use crate::experiments::hypercube::Hypercube;
use crate::table::Table;

/// A longer sweep is taken in this many groups of neighbouring values, which bounds the memory.
const MOST_GROUPS: u64 = 1000;
/// The values of the column `source`.
pub(super) const SWEEP: &str = "sweep";
pub(super) const VARY: &str = "vary";
pub(super) const SEEDS: &str = "seeds";
pub(super) const SHOCKS: &str = "shocks";
const REST: &str = "rest";

/// A running mean and sum of squares, by Welford's method.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        let gap = value - self.mean;
        self.count += 1.0;
        self.mean += gap / self.count;
        self.squares += gap * (value - self.mean);
    }

    fn variance(self) -> f64 {
        self.squares / self.count
    }
}

/// What is kept of one metric.
struct Sums {
    /// A run with no price leaves no variance to share out.
    is_bounded: bool,
    this_seed: Moments,
    /// Of the means of this point's seeds, and of their variances.
    this_point: [Moments; 2],
    /// Sums over the points of the variance among seeds, and among shocks.
    seeds: f64,
    shocks: f64,
    /// Of the points' means: all of them, and those at each value of each swept key.
    points: Moments,
    swept: Vec<Vec<Moments>>,
    sampled: Regression,
}

pub(super) struct Variance<'a> {
    sweeps: &'a [Sweep],
    hypercube: &'a Hypercube,
    runs_of_a_seed: u64,
    runs_at_a_point: u64,
    runs: u64,
    metrics: Vec<Sums>,
}

impl<'a> Variance<'a> {
    pub(super) fn new(design: &Design, sweeps: &'a [Sweep], hypercube: &'a Hypercube) -> Self {
        let groups = |it: &Sweep| vec![Moments::default(); it.count().min(MOST_GROUPS) as usize];
        let sums = |_| Sums {
            is_bounded: true,
            this_seed: Moments::default(),
            this_point: Default::default(),
            seeds: 0.0,
            shocks: 0.0,
            points: Moments::default(),
            swept: sweeps.iter().map(groups).collect(),
            sampled: Regression::new(hypercube.ranges.len()),
        };
        Self {
            sweeps,
            hypercube,
            runs_of_a_seed: design.runs_of_a_seed(),
            runs_at_a_point: design.runs_of_a_seed().saturating_mul(design.seeds),
            runs: 0,
            metrics: design.metrics.iter().map(sums).collect(),
        }
    }

    /// Takes the next run, whose metrics are NaN where it has none.
    pub(super) fn add(&mut self, metrics: &[f64]) {
        self.runs += 1;
        let ends_seed = self.runs.is_multiple_of(self.runs_of_a_seed);
        for (sums, value) in self.metrics.iter_mut().zip(metrics) {
            sums.is_bounded &= !value.is_infinite();
            if value.is_finite() {
                sums.this_seed.add(*value);
            }
            if ends_seed && sums.this_seed.count > 0.0 {
                let seed = take(&mut sums.this_seed);
                sums.this_point[0].add(seed.mean);
                sums.this_point[1].add(seed.variance());
            }
        }
        if self.runs.is_multiple_of(self.runs_at_a_point) {
            self.end_point(self.runs / self.runs_at_a_point - 1);
        }
    }

    fn end_point(&mut self, point: u64) {
        let places = self.hypercube.places(point % self.hypercube.samples);
        let (mut rest, mut groups) = (point / self.hypercube.samples, Vec::new());
        for count in self.sweeps.iter().rev().map(Sweep::count) {
            groups.push((rest % count * count.min(MOST_GROUPS) / count) as usize);
            rest /= count;
        }
        for sums in &mut self.metrics {
            let [means, variances] = take(&mut sums.this_point);
            if means.count > 0.0 {
                sums.seeds += means.variance();
                sums.shocks += variances.mean;
                sums.points.add(means.mean);
                sums.sampled.add(&places, means.mean);
                for (key, group) in sums.swept.iter_mut().rev().zip(&groups) {
                    key[*group].add(means.mean);
                }
            }
        }
    }

    /// Each source with its key and its sum of squares, which is NaN if it cannot be told.
    fn parts(&self, sums: &Sums, design: &Design) -> Vec<(&'static str, &'a str, f64)> {
        let main_effect = |groups: &[Moments]| -> f64 {
            let squares = |it: &Moments| it.count * (it.mean - sums.points.mean).powi(2);
            groups.iter().map(squares).sum()
        };
        let swept = (self.sweeps.iter().zip(&sums.swept)).filter(|it| it.0.count() > 1);
        let mut parts = Vec::from_iter(swept.map(|it| (SWEEP, &*it.0.key, main_effect(it.1))));
        let explained: f64 = parts.iter().map(|it| it.2).sum();
        let mut rest = (sums.points.squares - explained).max(0.0);
        if self.hypercube.samples > 1 {
            let fit = sums.sampled.fit(self.hypercube.samples as usize, explained);
            rest = fit.as_ref().map_or(rest, |it| it.unexplained);
            let curve = |key: usize| fit.as_ref().map_or(f64::NAN, |it| it.curves[key].max(0.0));
            let ranges = self.hypercube.ranges.iter().enumerate();
            parts.extend(ranges.map(|(key, range)| (VARY, &*range.key, curve(key))));
        }
        match &mut parts[..] {
            [] => {}
            // Nothing else differs between the points.
            [only] => only.2 = sums.points.squares,
            _ => parts.push((REST, "", rest)),
        }
        parts.extend((design.seeds > 1).then_some((SEEDS, "", sums.seeds)));
        parts.extend((self.runs_of_a_seed > 1).then_some((SHOCKS, "", sums.shocks)));
        parts
    }

    pub(super) fn table(&self, design: &Design) -> Table {
        let mut rows = Vec::new();
        let metrics = design.metrics.iter().zip(&self.metrics);
        for (metric, sums) in metrics.filter(|it| it.1.is_bounded) {
            let mut parts = self.parts(sums, design);
            let total: f64 = parts.iter().map(|it| it.2.max(0.0)).sum();
            if (total / sums.points.count).sqrt() > ROUNDING * sums.points.mean.abs() {
                parts.sort_by(|a, b| b.2.max(-1.0).total_cmp(&a.2.max(-1.0)).then(a.1.cmp(b.1)));
                let ranked = parts.into_iter().zip(1..);
                rows.extend(ranked.map(|(it, rank)| (metric, rank, it.0, it.1, it.2 / total)));
            }
        }
        Table::new(VARIANCE)
            .with_texts("metric", rows.iter().map(|row| row.0))
            .with_integers("rank", rows.iter().map(|row| row.1))
            .with_texts("source", rows.iter().map(|row| row.2))
            .with_texts("key", rows.iter().map(|row| row.3))
            .with_numbers("variance_share", rows.iter().map(|row| row.4))
    }
}
