//! The tables `worst` and `tail_factors`: the shocks in a metric's tail, and what they have in
//! common.
//!
//! The metric is fitted by least squares as a sum of four terms for each factor. Rises and falls
//! have terms of their own, since a system can lose either way. Losses follow the last day's move,
//! and calls and sales follow the largest on any day. A factor's contribution is the mean of its
//! terms in the tail, less their mean over all runs.

use std::mem::take;
use std::path::Path;

use nalgebra::{DMatrix, DVector};

use super::manifest::{Design, TAIL_FACTORS, WORST};
use super::plan::Plan;
use super::spool::Spool;
use crate::error::Result;
use crate::experiments::statistics::Tail;
use crate::models::Factor;
use crate::shocks::{Ensemble, SHOCK};
use crate::table::{Table, TableSink};

/// The metrics whose high tails are always looked into, after those of `--chance`.
const USUAL: [&str; 5] = [
    "gross_losses",
    "cash_called",
    "asset_sales",
    "defaults",
    "total_shortfall",
];
const SHOCKS_LISTED: usize = 10;
const TAIL_SHARE: f64 = 0.05;
const TERMS: usize = 4;
const SHOCKS_FOR_A_TERM: u64 = 3;
/// Lets the fit go on when factors move exactly together. They then share their contribution.
const RIDGE: f64 = 1e-9;

/// The last day's rise and fall, and the squares of the largest rise and fall.
fn terms((factor, path): (&Factor, &Vec<f64>)) -> [f64; TERMS] {
    let moves = || path.iter().map(|it| it - factor.base);
    let last = moves().next_back().unwrap_or_default();
    let (high, low) = (moves().fold(0.0, f64::max), moves().fold(0.0, f64::min));
    [last.max(0.0), last.min(0.0), high * high, low * low]
}

struct Watched {
    metric: usize,
    name: String,
    is_upper: bool,
    /// The worst shocks so far, worst first, each with its worst run and that run's value.
    worst: Vec<(u64, f64)>,
    /// Known at the end of a point, if the metric varies.
    tail: Option<Tail>,
}

pub(super) struct Tails<'a> {
    plan: &'a Plan,
    shocks: &'a Ensemble,
    scratch: &'a Path,
    watched: Vec<Watched>,
    /// For each run that did not fail: the terms of each own factor, and the watched metrics.
    rows: Spool<'a>,
    count: u64,
    failed: Vec<u64>,
}

impl Watched {
    fn side(&self) -> &'static str {
        if self.is_upper { "high" } else { "low" }
    }

    fn offer(&mut self, plan: &Plan, run: u64, value: f64) {
        let is_worse = |than: f64| {
            if self.is_upper {
                value > than
            } else {
                value < than
            }
        };
        let same = (self.worst.iter()).position(|it| plan.shock_of(it.0) == plan.shock_of(run));
        if value.is_nan() || same.is_some_and(|it| !is_worse(self.worst[it].1)) {
            return;
        }
        same.map(|it| self.worst.remove(it));
        let place = self.worst.partition_point(|it| !is_worse(it.1));
        self.worst.insert(place, (run, value));
        self.worst.truncate(SHOCKS_LISTED);
    }
}

impl<'a> Tails<'a> {
    pub(super) fn new(
        plan: &'a Plan,
        shocks: &'a Ensemble,
        design: &Design,
        scratch: &'a Path,
    ) -> Result<Self> {
        let asked = design
            .conditions()?
            .into_iter()
            .map(|it| (it.1, it.0.is_upper()));
        let usual = USUAL.map(|name| design.metrics.iter().position(|it| it == name));
        let all = asked.chain(usual.into_iter().flatten().map(|it| (it, true)));
        let watched = indexmap::IndexSet::<_>::from_iter(all).into_iter();
        let watched = watched.map(|(metric, is_upper)| Watched {
            metric,
            name: design.metrics[metric].clone(),
            is_upper,
            worst: Vec::new(),
            tail: None,
        });
        Ok(Self {
            plan,
            shocks,
            scratch,
            watched: watched.collect(),
            rows: Spool::new(scratch)?,
            count: 0,
            failed: Vec::new(),
        })
    }

    pub(super) fn add(&mut self, run: u64, metrics: &[f64], failed: bool) -> Result<()> {
        if failed {
            self.failed
                .extend((self.failed.len() < SHOCKS_LISTED).then_some(run));
            return Ok(());
        }
        for it in &mut self.watched {
            it.offer(self.plan, run, metrics[it.metric]);
        }
        let shock = self.shocks.shock(self.plan.shock_of(run))?;
        let terms = self
            .shocks
            .about
            .own_factors()
            .iter()
            .zip(&shock)
            .flat_map(terms);
        self.count += 1;
        (self.rows).push(terms.chain(self.watched.iter().map(|it| metrics[it.metric])))
    }

    /// Takes all of a metric's values at the point that is ending.
    pub(super) fn find_tail(&mut self, metric: usize, sorted: &[f64]) {
        let varies = sorted.first() != sorted.last();
        for it in self.watched.iter_mut().filter(|it| it.metric == metric) {
            it.tail = Tail::of(sorted, TAIL_SHARE, it.is_upper).filter(|_| varies);
            // A shock that does as well as any is not among the worst.
            let best = if it.is_upper {
                sorted.first()
            } else {
                sorted.last()
            };
            it.worst.retain(|run| Some(&run.1) != best);
        }
    }

    pub(super) fn end_point(&mut self, point: u64, files: &mut dyn TableSink) -> Result<()> {
        files.write(self.factors(point)?)?;
        files.write(self.worst(point))?;
        (self.rows, self.count) = (Spool::new(self.scratch)?, 0);
        Ok(())
    }

    /// Runs that failed come first, since they may be the worst of all.
    fn worst(&mut self, point: u64) -> Table {
        let failed = take(&mut self.failed).into_iter().zip(1..);
        let mut rows = Vec::from_iter(failed.map(|(run, rank)| (None, rank, run, f64::NAN)));
        for (index, it) in self.watched.iter_mut().enumerate() {
            let ranked = take(&mut it.worst).into_iter().zip(1..);
            rows.extend(ranked.map(|((run, value), rank)| (Some(index), rank, run, value)));
        }
        let (plan, watched) = (self.plan, || {
            rows.iter().map(|row| row.0.map(|it| &self.watched[it]))
        });
        (plan.with_keys(Table::new(WORST), &vec![point; rows.len()]))
            .with_texts("status", watched().map(|it| it.map_or("failed", |_| "ok")))
            .with_texts("metric", watched().map(|it| it.map_or("", |it| &it.name)))
            .with_texts("tail", watched().map(|it| it.map_or("", Watched::side)))
            .with_integers("rank", rows.iter().map(|row| row.1))
            .with_integers("seed", rows.iter().map(|row| plan.seed_of(row.2) as i64))
            .with_texts(
                SHOCK,
                rows.iter()
                    .map(|row| self.shocks.name(plan.shock_of(row.2))),
            )
            .with_numbers("value", rows.iter().map(|row| row.3))
    }

    fn factors(&mut self, point: u64) -> Result<Table> {
        let names = self.shocks.about.own_factors();
        let (watched, slopes) = (self.watched.len(), TERMS * names.len());
        let size = slopes + watched;
        let (mut means, mut products) = (DVector::zeros(size), DMatrix::zeros(size, size));
        let mut in_tails = vec![DVector::zeros(size); watched];
        let mut replay = self.rows.replay(size)?;
        for count in 1..=self.count {
            let row = replay.next_row()?;
            let (metrics, row) = (&row[slopes..], DVector::from_column_slice(row));
            for ((it, value), sums) in self.watched.iter().zip(metrics).zip(&mut in_tails) {
                if let Some(weight) = it.tail.map(|it| it.weight(*value)).filter(|it| *it > 0.0) {
                    sums.axpy(weight, &row, 1.0);
                }
            }
            let (gaps, weight) = (row - &means, 1.0 / count as f64);
            means.axpy(weight, &gaps, 1.0);
            products.ger(1.0 - weight, &gaps, &gaps, 1.0);
        }
        let normal = DMatrix::from_fn(slopes, slopes, |i, j| match products[(i, j)] {
            other if i != j => other,
            0.0 => 1.0,
            square => square * (1.0 + RIDGE),
        });
        let is_enough =
            self.count.min(self.shocks.about.count) >= SHOCKS_FOR_A_TERM * slopes as u64;
        let normal = normal.cholesky().filter(|_| is_enough);
        let mut rows = Vec::new();
        for (index, it) in self
            .watched
            .iter()
            .enumerate()
            .filter(|it| it.1.tail.is_some())
        {
            let with_metric = DVector::from_fn(slopes, |term, _| products[(term, slopes + index)]);
            let fit = normal.as_ref().map(|it| it.solve(&with_metric));
            let (in_tail, gaps) = (&in_tails[index], &in_tails[index] - &means);
            let part = |term: usize| fit.as_ref().map_or(f64::NAN, |it| it[term] * gaps[term]);
            let gap = gaps[slopes + index];
            let unexplained = 1.0 - (0..slopes).map(part).sum::<f64>() / gap;
            let mut found = Vec::from_iter(names.iter().enumerate().map(|(factor, name)| {
                let first = TERMS * factor;
                let own: f64 = (first..first + TERMS).map(part).sum();
                (
                    name,
                    [
                        in_tail[first] + in_tail[first + 1],
                        own,
                        own / gap,
                        unexplained,
                    ],
                )
            }));
            if !unexplained.is_nan() {
                found.sort_by(|a, b| b.1[2].total_cmp(&a.1[2]));
            }
            rows.extend(
                found
                    .into_iter()
                    .map(|(factor, numbers)| (it, factor, numbers)),
            );
        }
        let mut table = (self
            .plan
            .with_keys(Table::new(TAIL_FACTORS), &vec![point; rows.len()]))
        .with_texts("metric", rows.iter().map(|row| &row.0.name))
        .with_texts("tail", rows.iter().map(|row| row.0.side()))
        .with_texts("factor", rows.iter().map(|row| &row.1.name));
        let columns = ["mean_move", "contribution", "share", "unexplained_share"];
        for (index, name) in columns.into_iter().enumerate() {
            table = table.with_numbers(name, rows.iter().map(|row| row.2[index]));
        }
        Ok(table)
    }
}
