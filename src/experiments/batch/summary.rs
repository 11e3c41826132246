//! The table `summary`: each metric's distribution over the seeds, at each point.

use std::mem::take;
use std::path::Path;

use super::influence::Influence;
use super::plan::Plan;
use super::samples::Samples;
use crate::error::Result;
use crate::experiments::statistics::{
    QUANTILES, mean, quantile, standard_deviation, standard_error,
};
use crate::table::{Table, TableSink, Values};

/// The rows that are gathered before a table is written to.
pub(super) const HELD_ROWS: usize = 4096;
const MOMENTS: [&str; 3] = ["mean", "standard_error", "standard_deviation"];

struct Row {
    point: u64,
    metric: u32,
    /// The runs that gave the metric a value.
    count: usize,
    failed: u64,
    statistics: Vec<Option<f64>>,
}

pub(super) struct Summary<'a> {
    plan: &'a Plan,
    metrics: Vec<String>,
    samples: Samples<'a>,
    failed: u64,
    rows: Vec<Row>,
    influence: Option<Influence<'a>>,
}

impl<'a> Summary<'a> {
    /// `scratch` is a folder for a temporary file.
    pub(super) fn new(plan: &'a Plan, metrics: &[String], scratch: &'a Path) -> Self {
        let is_sampled = !plan.hypercube.ranges.is_empty();
        Self {
            plan,
            metrics: metrics.into(),
            samples: Samples::new(scratch),
            failed: 0,
            rows: Vec::new(),
            influence: is_sampled.then(|| Influence::new(plan, metrics)),
        }
    }

    /// Takes the next run, whose metrics are NaN where it has none.
    pub(super) fn add(
        &mut self,
        run: u64,
        metrics: &[f64],
        failed: bool,
        files: &mut dyn TableSink,
    ) -> Result<()> {
        for (metric, value) in metrics.iter().enumerate().filter(|it| !it.1.is_nan()) {
            self.samples.add(metric, *value)?;
        }
        self.failed += u64::from(failed);
        let point = self.plan.point_of(run);
        if self.plan.point_of(run + 1) == point {
            return Ok(());
        }
        let (failed, mut means) = (take(&mut self.failed), Vec::new());
        for metric in 0..self.metrics.len() {
            let mut values = Vec::new();
            self.samples.in_order(metric, |value| values.push(value))?;
            let moments = [mean, standard_error, standard_deviation].map(|of| of(&values));
            let quantiles = QUANTILES.map(|(_, share)| quantile(&values, values.len(), share));
            means.push(moments[0]);
            self.rows.push(Row {
                point,
                metric: metric as u32,
                count: values.len(),
                failed,
                statistics: [&moments[..], &quantiles].concat(),
            });
        }
        self.samples.clear();
        if let Some(ranking) = self.influence.as_mut().and_then(|of| of.add(point, &means)) {
            files.write(ranking)?;
        }
        if self.rows.len() >= HELD_ROWS {
            self.write(files)?;
        }
        Ok(())
    }

    /// Writes the rows that have gathered.
    pub(super) fn write(&mut self, files: &mut dyn TableSink) -> Result<()> {
        let rows = take(&mut self.rows);
        let points: Vec<_> = rows.iter().map(|row| row.point).collect();
        let metrics = Values::Text {
            labels: self.metrics.as_slice().into(),
            codes: rows.iter().map(|row| row.metric).collect(),
        };
        let mut table = (self.plan.with_keys(Table::new("summary"), &points))
            .with("metric", metrics)
            .with_integers("count", rows.iter().map(|row| row.count as i64))
            .with_integers("failed", rows.iter().map(|row| row.failed as i64));
        let names = MOMENTS.into_iter().chain(QUANTILES.map(|(name, _)| name));
        for (index, name) in names.enumerate() {
            let values = rows.iter().map(|row| row.statistics[index]);
            table = table.with_numbers(name, values.map(|value| value.unwrap_or(f64::NAN)));
        }
        files.write(table)
    }
}
