//! The table `firm_summary`: how each firm fares over the seeds and shocks, at each point.

use std::mem::take;
use std::path::Path;

use super::manifest::{FIRM_SUMMARY, Level};
use super::plan::Plan;
use super::record::Firms;
use super::samples::Samples;
use super::summary::HELD_ROWS;
use crate::error::Result;
use crate::experiments::statistics::{QUANTILES, neighbours, quantile_by_rank};
use crate::models::FirmGroup;
use crate::table::{Table, TableSink};

const SHARES: [&str; 3] = [
    "out_of_cash_share",
    "out_of_liquidity_share",
    "default_share",
];
/// For cash and then for liquidity, the day and the peak.
const MEASURES: [&str; 4] = [
    "cash_runs_out_day",
    "peak_cash_gap",
    "liquidity_runs_out_day",
    "peak_shortfall",
];

struct Row {
    point: u64,
    group: FirmGroup,
    runs: u64,
    numbers: Vec<f64>,
}

pub(super) struct FirmSummary<'a> {
    plan: &'a Plan,
    /// Those of the point in hand, each with the counts behind [`SHARES`].
    groups: Vec<(FirmGroup, [usize; SHARES.len()])>,
    runs: u64,
    /// For each group and measure, the values of the firms that ran out.
    samples: Samples<'a>,
    rows: Vec<Row>,
    /// Whether any row so far is a firm's, and whether any is a type's.
    levels: (bool, bool),
}

impl<'a> FirmSummary<'a> {
    /// `scratch` is a folder for a temporary file.
    pub(super) fn new(plan: &'a Plan, scratch: &'a Path) -> Self {
        Self {
            plan,
            groups: Vec::new(),
            runs: 0,
            samples: Samples::new(scratch),
            rows: Vec::new(),
            levels: (false, false),
        }
    }

    /// Takes the next run.
    pub(super) fn add(
        &mut self,
        run: u64,
        firms: Firms,
        failed: bool,
        files: &mut dyn TableSink,
    ) -> Result<()> {
        (self.groups).extend(firms.groups.into_iter().map(|it| (it, [0; _])));
        self.runs += u64::from(!failed);
        for it in firms.results {
            let Some((_, counts)) = self.groups.get_mut(it.group as usize) else {
                continue;
            };
            counts[2] += usize::from(it.has_defaulted);
            for kind in (0..2).filter(|kind| it.days[*kind] > 0) {
                let first = MEASURES.len() * it.group as usize + 2 * kind;
                counts[kind] += 1;
                self.samples.add(first, it.days[kind].into())?;
                self.samples.add(first + 1, it.peaks[kind])?;
            }
        }
        if self.plan.ends_point(run) {
            self.end_point(self.plan.point_of(run), files)?;
        }
        Ok(())
    }

    fn end_point(&mut self, point: u64, files: &mut dyn TableSink) -> Result<()> {
        let runs = take(&mut self.runs);
        for (index, (group, counts)) in take(&mut self.groups).into_iter().enumerate() {
            let size = runs as usize * group.firms as usize;
            let mut numbers = counts.map(|it| it as f64 / size as f64).to_vec();
            for measure in 0..MEASURES.len() {
                // A firm that does not run out has a peak of zero, and a day beyond the last.
                let zeros = (measure % 2) * size.saturating_sub(counts[measure / 2]);
                numbers.extend(self.quantiles(MEASURES.len() * index + measure, zeros, size)?);
            }
            self.levels.0 |= group.name.is_some();
            self.levels.1 |= group.name.is_none();
            self.rows.push(Row {
                point,
                group,
                runs,
                numbers,
            });
            if self.rows.len() == HELD_ROWS {
                self.write(files)?;
            }
        }
        self.samples.clear();
        Ok(())
    }

    /// Those of `size` values: first `zeros`, then a sample, and then any that are not known.
    fn quantiles(
        &mut self,
        sample: usize,
        zeros: usize,
        size: usize,
    ) -> Result<[f64; QUANTILES.len()]> {
        let wanted = QUANTILES.map(|(_, share)| neighbours(size, share).unwrap_or_default());
        let (mut found, mut rank) = (Vec::new(), zeros);
        self.samples.in_order(sample, |value| {
            found.extend(
                wanted
                    .as_flattened()
                    .contains(&rank)
                    .then_some((rank, value)),
            );
            rank += 1;
        })?;
        let at = |rank: usize| match rank < zeros {
            true => Some(0.0),
            false => found.iter().find(|it| it.0 == rank).map(|it| it.1),
        };
        Ok(QUANTILES.map(|(_, share)| quantile_by_rank(at, size, share).unwrap_or(f64::NAN)))
    }

    /// Writes the rows that have gathered. A model that follows no firm has no table.
    pub(super) fn write(&mut self, files: &mut dyn TableSink) -> Result<()> {
        let rows = take(&mut self.rows);
        if rows.is_empty() {
            return Ok(());
        }
        let points = Vec::from_iter(rows.iter().map(|row| row.point));
        let groups = || rows.iter().map(|row| &row.group);
        let mut table = (self.plan.with_keys(Table::new(FIRM_SUMMARY), &points))
            .with_texts(
                "level",
                groups().map(|it| it.name.as_ref().map_or("type", |_| "firm")),
            )
            .with_texts(
                "name",
                groups().map(|it| it.name.as_ref().unwrap_or(&it.kind)),
            )
            .with_texts("type", groups().map(|it| &it.kind))
            .with_texts("sector", groups().map(|it| &it.sector))
            .with_integers("firms", groups().map(|it| it.firms.into()))
            .with_integers("runs", rows.iter().map(|row| row.runs as i64));
        let quantiles =
            MEASURES.map(|measure| QUANTILES.map(|(name, _)| format!("{measure}_{name}")));
        let names = SHARES
            .map(String::from)
            .into_iter()
            .chain(quantiles.into_iter().flatten());
        for (index, name) in names.enumerate() {
            table = table.with_numbers(name, rows.iter().map(|row| row.numbers[index]));
        }
        files.write(table)
    }

    pub(super) fn level(&self) -> Option<Level> {
        match self.levels {
            (true, true) => Some(Level::FirmAndType),
            (true, false) => Some(Level::Firm),
            (false, true) => Some(Level::Type),
            (false, false) => None,
        }
    }
}
