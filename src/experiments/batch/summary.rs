//! The table `summary`: each metric's distribution over the seeds, at each point.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::mem::take;
use std::path::Path;

use super::influence::Influence;
use super::plan::Plan;
use crate::error::{Error, Result};
use crate::experiments::statistics::{
    QUANTILES, mean, quantile, standard_deviation, standard_error,
};
use crate::table::{Table, TableSink, Values};

/// The rows that are gathered before a table is written to.
pub(super) const HELD_ROWS: usize = 4096;
/// The most values of one point that stay in memory.
const HELD_VALUES: usize = 1 << 20;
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
    replicates: Replicates<'a>,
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
            replicates: Replicates::new(metrics.len(), HELD_VALUES, scratch),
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
        let scratch = self.replicates.scratch;
        let unwritable = |error| Error::io("write to", scratch, error);
        self.replicates.add(metrics).map_err(unwritable)?;
        self.failed += u64::from(failed);
        let point = self.plan.point_of(run);
        if self.plan.point_of(run + 1) == point {
            return Ok(());
        }
        let (failed, mut means) = (take(&mut self.failed), Vec::new());
        for metric in 0..self.metrics.len() {
            let values = self.replicates.sorted(metric).map_err(unwritable)?;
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
        self.replicates.clear();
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

/// Each metric's values at one point. Exact quantiles need them all, so with very many seeds they
/// go to a temporary file in blocks, and come back one metric at a time.
struct Replicates<'a> {
    held: Vec<Vec<f64>>,
    block_rows: usize,
    scratch: &'a Path,
    file: Option<File>,
    blocks: usize,
}

impl<'a> Replicates<'a> {
    fn new(metrics: usize, held_values: usize, scratch: &'a Path) -> Self {
        Self {
            held: vec![Vec::new(); metrics],
            block_rows: held_values.div_ceil(metrics.max(1)),
            scratch,
            file: None,
            blocks: 0,
        }
    }

    fn add(&mut self, metrics: &[f64]) -> io::Result<()> {
        for (values, value) in self.held.iter_mut().zip(metrics) {
            values.push(*value);
        }
        if self.held.first().map(Vec::len) != Some(self.block_rows) {
            return Ok(());
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(self.scratch)?),
        };
        for values in &mut self.held {
            file.write_all(&Vec::from_iter(values.drain(..).flat_map(f64::to_le_bytes)))?;
        }
        self.blocks += 1;
        Ok(())
    }

    fn sorted(&mut self, metric: usize) -> io::Result<Vec<f64>> {
        let mut values = self.held[metric].clone();
        if let Some(file) = &mut self.file {
            let mut bytes = vec![0; self.block_rows * size_of::<f64>()];
            for block in 0..self.blocks {
                let start = (block * self.held.len() + metric) as u64 * bytes.len() as u64;
                file.seek(SeekFrom::Start(start))?;
                file.read_exact(&mut bytes)?;
                values.extend(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes));
            }
        }
        values.retain(|value| !value.is_nan());
        values.sort_unstable_by(f64::total_cmp);
        Ok(values)
    }

    fn clear(&mut self) {
        self.held.iter_mut().for_each(Vec::clear);
        (self.file, self.blocks) = (None, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_go_to_disk_all_come_back() {
        let scratch = tempfile::tempdir().unwrap();
        let mut replicates = Replicates::new(2, 6, scratch.path());
        for _point in 0..2 {
            for value in (0..8).rev().map(f64::from) {
                let odd = if value % 2.0 == 1.0 { -value } else { f64::NAN };
                replicates.add(&[value, odd]).unwrap();
            }
            assert_eq!(replicates.blocks, 2);
            assert_eq!(
                replicates.sorted(0).unwrap(),
                Vec::from_iter((0..8).map(f64::from))
            );
            assert_eq!(replicates.sorted(1).unwrap(), [-7.0, -5.0, -3.0, -1.0]);
            replicates.clear();
        }
    }
}
