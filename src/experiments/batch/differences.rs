//! The table `differences`: each later point against the first, in pairs of runs that have the
//! same seed and shock.

use std::path::Path;

use super::manifest::DIFFERENCES;
use super::plan::Plan;
use super::spool::{Replay, Spool};
use crate::error::Result;
use crate::table::{Table, TableSink};

/// Two values that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Default)]
struct Sums {
    pairs: u64,
    total: f64,
    higher: u64,
    lower: u64,
    range: Option<(f64, f64)>,
}

pub(super) struct Differences<'a> {
    plan: &'a Plan,
    metrics: Vec<String>,
    first_point: Spool<'a>,
    replay: Option<Replay<'a>>,
    sums: Vec<Sums>,
}

impl<'a> Differences<'a> {
    pub(super) fn new(plan: &'a Plan, metrics: &[String], scratch: &'a Path) -> Result<Self> {
        Ok(Self {
            plan,
            metrics: metrics.into(),
            first_point: Spool::new(scratch)?,
            replay: None,
            sums: vec![Sums::default(); metrics.len()],
        })
    }

    /// Takes the next run, whose metrics are NaN where it has none.
    pub(super) fn add(
        &mut self,
        run: u64,
        metrics: &[f64],
        files: &mut dyn TableSink,
    ) -> Result<()> {
        let point = self.plan.point_of(run);
        if point == 0 {
            return self.first_point.push(metrics.iter().copied());
        }
        let replay = match &mut self.replay {
            Some(replay) => replay,
            none => none.insert(self.first_point.replay(metrics.len())?),
        };
        for ((sums, now), first) in self.sums.iter_mut().zip(metrics).zip(replay.next_row()?) {
            let (change, least) = (now - first, ROUNDING * now.abs().max(first.abs()));
            if !change.is_nan() {
                let (low, high) = sums.range.unwrap_or((change, change));
                sums.range = Some((low.min(change), high.max(change)));
                sums.pairs += 1;
                sums.total += change;
                sums.higher += u64::from(change > least);
                sums.lower += u64::from(change < -least);
            }
        }
        if !self.plan.ends_point(run) {
            return Ok(());
        }
        let each = |of: fn(&Sums) -> f64| self.sums.iter().map(of);
        let table = (self
            .plan
            .with_keys(Table::new(DIFFERENCES), &vec![point; metrics.len()]))
        .with_texts("metric", &self.metrics)
        .with_integers("pairs", self.sums.iter().map(|it| it.pairs as i64))
        .with_numbers("mean", each(|it| it.total / it.pairs as f64))
        .with_numbers("min", each(|it| it.range.map_or(f64::NAN, |it| it.0)))
        .with_numbers("max", each(|it| it.range.map_or(f64::NAN, |it| it.1)))
        .with_numbers(
            "share_higher",
            each(|it| it.higher as f64 / it.pairs as f64),
        )
        .with_numbers("share_lower", each(|it| it.lower as f64 / it.pairs as f64));
        self.sums.fill(Sums::default());
        self.replay = None;
        files.write(table)
    }
}
