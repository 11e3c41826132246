//! Quantiles of a sample.

use serde::{Deserialize, Serialize};

/// The member of a sample at this share of its ranks.
pub(crate) fn nearest_rank(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else {
        return f64::NAN;
    };
    let rank = (share * last as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// A metric over seeds, and where one run lies among them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spread {
    pub seeds: usize,
    pub lowest: f64,
    pub median: f64,
    pub highest: f64,
    /// The seeds that give less than the run, and more.
    pub below: usize,
    pub above: usize,
}

impl Spread {
    pub(crate) fn of(mut values: Vec<f64>, run: f64) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let (seeds, lowest, highest) = (values.len(), *values.first()?, *values.last()?);
        Some(Self {
            seeds,
            lowest,
            median: values[(seeds - 1) / 2].midpoint(values[seeds / 2]),
            highest,
            below: values.iter().filter(|it| **it < run).count(),
            above: values.iter().filter(|it| **it > run).count(),
        })
    }

    /// How many seeds the run lies beyond, as `higher than 83 of 100`.
    pub(crate) fn place(&self) -> String {
        match (self.below, self.above) {
            (0, 0) => String::new(),
            (below, above) if below > above => format!("higher than {below} of {}", self.seeds),
            (_, above) => format!("lower than {above} of {}", self.seeds),
        }
    }

    /// Whether the run lies beyond 95% of the seeds, and a tenth or more from their median.
    pub(crate) fn is_unusual(&self, run: f64) -> bool {
        20 * self.below.max(self.above) >= 19 * self.seeds
            && 10.0 * (run - self.median).abs() >= self.median.abs()
    }
}
