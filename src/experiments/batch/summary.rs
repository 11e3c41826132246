//! The table `summary`: each metric's distribution over the seeds and shocks, at each point.

use std::mem::take;
use std::path::Path;

use super::influence::Influence;
use super::manifest::{Design, NO_PRICE};
use super::plan::Plan;
use super::samples::Samples;
use super::tails::Tails;
use crate::error::Result;
use crate::experiments::statistics::{
    QUANTILES, Tail, mean, quantile, standard_deviation, standard_error,
};
use crate::models::no_price;
use crate::table::{Table, TableSink, Values};

/// The rows that are gathered before a table is written to.
pub(super) const HELD_ROWS: usize = 4096;
const MOMENTS: [&str; 3] = ["mean", "standard_error", "standard_deviation"];
/// For a batch of shocks: more quantiles, and the mean of the share of runs beyond each of four.
const FAR_QUANTILES: [(&str, f64); 2] = [("p01", 0.01), ("p99", 0.99)];
const SHORTFALLS: [(&str, f64, bool); 4] = [
    ("expected_shortfall_p95", 0.05, true),
    ("expected_shortfall_p99", 0.01, true),
    ("expected_shortfall_p05", 0.05, false),
    ("expected_shortfall_p01", 0.01, false),
];

struct Row {
    point: u64,
    metric: u32,
    /// The runs that gave the metric a value.
    count: usize,
    failed: u64,
    no_price: u64,
    statistics: Vec<Option<f64>>,
}

pub(super) struct Summary<'a> {
    plan: &'a Plan,
    metrics: Vec<String>,
    samples: Samples<'a>,
    failed: u64,
    /// `None` if the model always has a price.
    no_price: Option<u64>,
    rows: Vec<Row>,
    influence: Option<Influence<'a>>,
    tails: Option<Tails<'a>>,
    /// Whether a point's runs are independent, as a standard error needs them to be.
    are_independent: bool,
}

impl<'a> Summary<'a> {
    /// `scratch` is a folder for a temporary file.
    pub(super) fn new(plan: &'a Plan, design: &Design, scratch: &'a Path) -> Result<Self> {
        let metrics = &design.metrics[..];
        let tails = plan
            .shocks
            .as_ref()
            .map(|it| Tails::new(plan, it, design, scratch));
        let is_sampled = !plan.hypercube.ranges.is_empty();
        Ok(Self {
            plan,
            tails: tails.transpose()?,
            are_independent: (design.shocks.as_ref())
                .is_none_or(|it| it.is_drawn() && design.seeds == 1),
            metrics: metrics.into(),
            samples: Samples::new(scratch),
            failed: 0,
            no_price: design.no_price().map(|_| 0),
            rows: Vec::new(),
            influence: is_sampled.then(|| Influence::new(plan, metrics)),
        })
    }

    /// Takes the next run, whose metrics are NaN where it has none, and infinite where it has no price.
    pub(super) fn add(
        &mut self,
        run: u64,
        metrics: &[f64],
        failed: bool,
        no_price: bool,
        files: &mut dyn TableSink,
    ) -> Result<()> {
        for (metric, value) in metrics.iter().enumerate().filter(|it| !it.1.is_nan()) {
            self.samples.add(metric, *value)?;
        }
        self.failed += u64::from(failed);
        self.no_price = self.no_price.map(|it| it + u64::from(no_price));
        if let Some(tails) = &mut self.tails {
            tails.add(run, metrics, failed)?;
        }
        match self.plan.ends_point(run) {
            true => self.end_point(self.plan.point_of(run), files),
            false => Ok(()),
        }
    }

    fn end_point(&mut self, point: u64, files: &mut dyn TableSink) -> Result<()> {
        let (failed, mut means) = (take(&mut self.failed), Vec::new());
        let no_price = self.no_price.as_mut().map_or(0, take);
        let mut values = Vec::with_capacity(self.plan.runs_at_a_point() as usize);
        for metric in 0..self.metrics.len() {
            values.clear();
            self.samples.in_order(metric, |value| values.push(value))?;
            let count = values.iter().filter(|it| it.is_finite()).count();
            let is_bounded = count == values.len();
            if !is_bounded {
                no_price::sort(&self.metrics[metric], &mut values);
            }
            let error = standard_error(&values).filter(|_| self.are_independent);
            let moments = [mean(&values), error, standard_deviation(&values)];
            let moments = moments.map(|it| it.filter(|_| is_bounded));
            let at =
                |(_, share)| quantile(&values, values.len(), share).filter(|it| it.is_finite());
            let mut statistics = [&moments[..], &QUANTILES.map(at)].concat();
            if let Some(tails) = &mut self.tails {
                tails.find_tail(metric, &values);
                statistics.extend(FAR_QUANTILES.map(at));
                let found =
                    SHORTFALLS.map(|(_, share, is_upper)| Tail::of(&values, share, is_upper));
                statistics.extend(found.map(|it| Some(it?.expected_shortfall)));
            }
            means.push(moments[0].or((!is_bounded).then_some(f64::INFINITY)));
            self.rows.push(Row {
                point,
                metric: metric as u32,
                count,
                failed,
                no_price,
                statistics,
            });
        }
        self.samples.clear();
        if let Some(tails) = &mut self.tails {
            tails.end_point(point, files)?;
        }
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
        let of_tails = FAR_QUANTILES
            .map(|it| it.0)
            .into_iter()
            .chain(SHORTFALLS.map(|it| it.0));
        for (index, name) in names
            .chain(of_tails.filter(|_| self.tails.is_some()))
            .enumerate()
        {
            let values = rows.iter().map(|row| row.statistics[index]);
            table = table.with_numbers(name, values.map(|value| value.unwrap_or(f64::NAN)));
        }
        if self.no_price.is_some() {
            table = table.with_integers(NO_PRICE, rows.iter().map(|row| row.no_price as i64));
        }
        files.write(table)
    }
}
