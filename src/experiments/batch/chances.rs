//! The table `chances`: how often each `--chance` holds, at each point.

use std::mem::take;

use super::manifest::{CHANCES, Design, NO_PRICE};
use super::plan::Plan;
use crate::error::Result;
use crate::experiments::condition::Condition;
use crate::table::{Table, TableSink};

pub(super) struct Chances<'a> {
    plan: &'a Plan,
    /// Each with its metric's position, and the runs of the point in hand that meet it.
    conditions: Vec<(Condition, usize, u64)>,
    failed: u64,
    /// `None` if the model always has a price.
    no_price: Option<u64>,
}

impl<'a> Chances<'a> {
    pub(super) fn new(plan: &'a Plan, design: &Design) -> Result<Self> {
        let conditions = design.conditions()?.into_iter();
        Ok(Self {
            plan,
            conditions: conditions.map(|(it, metric)| (it, metric, 0)).collect(),
            failed: 0,
            no_price: design.no_price().map(|_| 0),
        })
    }

    /// Takes the next run. A metric that is NaN meets no condition.
    pub(super) fn add(
        &mut self,
        run: u64,
        metrics: &[f64],
        failed: bool,
        no_price: bool,
        files: &mut dyn TableSink,
    ) -> Result<()> {
        self.failed += u64::from(failed);
        self.no_price = self.no_price.map(|it| it + u64::from(no_price));
        for (condition, metric, met) in &mut self.conditions {
            *met += u64::from(condition.holds(metrics[*metric]));
        }
        if !self.plan.ends_point(run) || self.conditions.is_empty() {
            return Ok(());
        }
        let (runs, failed) = (self.plan.runs_at_a_point(), take(&mut self.failed));
        let met = Vec::from_iter(self.conditions.iter_mut().map(|it| take(&mut it.2)));
        let share = |count: u64| count as f64 / runs as f64;
        let points = vec![self.plan.point_of(run); met.len()];
        let mut table = (self.plan.with_keys(Table::new(CHANCES), &points))
            .with_texts(
                "condition",
                self.conditions.iter().map(|it| it.0.to_string()),
            )
            .with_integers("runs", met.iter().map(|_| runs as i64))
            .with_integers("met", met.iter().map(|it| *it as i64))
            .with_integers("failed", met.iter().map(|_| failed as i64))
            .with_numbers("chance", met.iter().map(|it| share(*it)))
            .with_numbers(
                "chance_with_failed",
                met.iter().map(|it| share(it + failed)),
            );
        if let Some(runs) = self.no_price.as_mut().map(take) {
            table = table.with_integers(NO_PRICE, met.iter().map(|_| runs as i64));
        }
        files.write(table)
    }
}
