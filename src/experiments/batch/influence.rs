//! The table `influence`: at each combination of the swept keys, the sampled keys ranked by how
//! much of each metric's variance they account for.

use super::plan::Plan;
use super::regression::Regression;
use crate::table::Table;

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
        let places = cube.places(point % cube.samples);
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
