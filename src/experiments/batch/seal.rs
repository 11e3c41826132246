//! Turns journals into a result folder. Every batch and every merge ends here.

use std::mem::{Discriminant, discriminant, take};
use std::ops;
use std::path::PathBuf;

use indexmap::IndexSet;

use super::chances::Chances;
use super::differences::Differences;
use super::firm_summary::FirmSummary;
use super::journal::{JournalWriter, read_in_order};
use super::manifest::{
    CHANCES, DIFFERENCES, FIRM_SUMMARY, MOVES, Manifest, TAIL_FACTORS, VARIANCE, WORST,
};
use super::plan::Plan;
use super::record::{Firms, Record};
use super::summary::{HELD_ROWS, Summary};
use super::variance::Variance;
use crate::error::Result;
use crate::models::TOO_FAR;
use crate::models::no_price::{Metrics, ranked_row};
use crate::results::{FolderSink, StagedFolder};
use crate::shocks::{Ensemble, SHOCK};
use crate::table::{Table, TableSink, Values};

/// A shard's runs in order, exactly as they were journalled, for `merge` to read.
pub(super) const SHARD_JOURNAL: &str = "shard.journal";
/// The batch's own tables.
const OWN_TABLES: [&str; 10] = [
    "runs",
    "summary",
    "influence",
    FIRM_SUMMARY,
    CHANCES,
    DIFFERENCES,
    MOVES,
    TAIL_FACTORS,
    VARIANCE,
    WORST,
];

type Layout = Vec<(String, Discriminant<Values>)>;

pub(super) struct Sealer<'a> {
    stage: &'a StagedFolder,
    plan: &'a Plan,
    manifest: Manifest,
    files: FolderSink,
    /// Runs that are yet to be written: the number, the metrics, and the reason for a failure.
    held: Vec<(u64, Vec<f64>, Option<String>)>,
    /// The name and the columns of each of the runs' own tables.
    layouts: IndexSet<(String, Layout)>,
    /// The position of that metric.
    too_far: Option<usize>,
    can_lack_price: bool,
    rest: Rest<'a>,
}

/// A shard may hold only some of a point's seeds, so it leaves the summary to the merge.
enum Rest<'a> {
    Whole(Box<Summaries<'a>>),
    Shard(JournalWriter),
}

struct Summaries<'a> {
    metrics: Summary<'a>,
    firms: FirmSummary<'a>,
    chances: Chances<'a>,
    differences: Option<Differences<'a>>,
    variance: Option<Variance<'a>>,
}

impl<'a> Sealer<'a> {
    pub(super) fn new(stage: &'a StagedFolder, plan: &'a Plan, manifest: Manifest) -> Result<Self> {
        let rest = match manifest.shard {
            Some(_) => Rest::Shard(JournalWriter::create(&stage.path().join(SHARD_JOURNAL))?),
            None => {
                let (design, scratch) = (&manifest.design, stage.path());
                let has_pairs = plan.shocks.is_some() && plan.points() > 1;
                let differences =
                    has_pairs.then(|| Differences::new(plan, &design.metrics, scratch));
                Rest::Whole(Box::new(Summaries {
                    metrics: Summary::new(plan, design, scratch)?,
                    firms: FirmSummary::new(plan, scratch),
                    chances: Chances::new(plan, design)?,
                    differences: differences.transpose()?,
                    variance: (design.has_variance())
                        .then(|| Variance::new(design, &plan.sweeps, &plan.hypercube)),
                }))
            }
        };
        Ok(Self {
            files: FolderSink::new(stage.path(), manifest.design.table_format),
            too_far: manifest.design.metrics.iter().position(|it| it == TOO_FAR),
            can_lack_price: manifest.design.no_price().is_some(),
            held: Vec::new(),
            layouts: IndexSet::new(),
            stage,
            plan,
            manifest,
            rest,
        })
    }

    /// Takes the next stretch of runs from a journal's files, and says whether all were there.
    pub(super) fn take(&mut self, journal: &[PathBuf], runs: ops::Range<u64>) -> Result<bool> {
        let mut next = runs.start;
        read_in_order(journal, |run, record| {
            if run != next || run == runs.end {
                return Ok(());
            }
            next += u64::from(!matches!(record, Record::Rows(_)));
            if let Rest::Shard(copy) = &mut self.rest {
                copy.append(run, &record)?;
            }
            match record {
                Record::Rows(rows) => self.write_rows(run, rows),
                Record::Metrics(metrics, firms) => self.add_run(run, (metrics, firms), None),
                Record::Failure(why, firms) => self.add_run(run, (Vec::new(), firms), Some(why)),
            }
        })?;
        Ok(next == runs.end)
    }

    /// Completes the staged folder, which is then ready to be moved into place.
    pub(super) fn seal(mut self) -> Result<Manifest> {
        self.write_runs()?;
        match self.rest {
            Rest::Whole(mut summaries) => {
                summaries.metrics.write(&mut self.files)?;
                summaries.firms.write(&mut self.files)?;
                if let Some(variance) = &summaries.variance {
                    self.files.write(variance.table(&self.manifest.design))?;
                }
                self.manifest.firm_summary = summaries.firms.level();
                if let Some(shocks) = &self.plan.shocks {
                    write_moves(shocks, &mut self.files)?;
                }
            }
            Rest::Shard(mut copy) => copy.flush()?,
        }
        self.files.finish()?;
        self.stage.write_manifest(&self.manifest)?;
        Ok(self.manifest)
    }

    fn add_run(
        &mut self,
        run: u64,
        (mut metrics, firms): (Vec<f64>, Firms),
        failure: Option<String>,
    ) -> Result<()> {
        metrics.resize(self.manifest.design.metrics.len(), f64::NAN);
        self.manifest.runs += 1;
        if self.too_far.is_some_and(|it| metrics[it] > 0.0) {
            *self.manifest.too_far.get_or_insert(0) += 1;
        }
        if let Some(reason) = &failure {
            self.manifest.failed += 1;
            let describe = || format!("{}: {reason}", self.plan.describe(run));
            self.manifest.first_failure.get_or_insert_with(describe);
        }
        let row = (&self.manifest.design.metrics[..], &metrics[..]);
        let no_price = self.can_lack_price && row.no_price().is_some();
        if no_price {
            *self.manifest.no_price.get_or_insert(0) += 1;
            (self.manifest.first_no_price).get_or_insert_with(|| self.plan.describe(run));
        }
        if self.can_lack_price && row.has_default_not_wound_up() {
            *self.manifest.defaults_not_wound_up.get_or_insert(0) += 1;
        }
        if let Rest::Whole(summaries) = &mut self.rest {
            let (failed, files) = (failure.is_some(), &mut self.files);
            let ranked = self.can_lack_price.then(|| ranked_row(row));
            let ranked = ranked.as_ref().unwrap_or(&metrics);
            summaries
                .metrics
                .add(run, ranked, failed, no_price, files)?;
            summaries.firms.add(run, firms, failed, files)?;
            summaries
                .chances
                .add(run, ranked, failed, no_price, files)?;
            if let Some(variance) = &mut summaries.variance {
                variance.add(ranked);
            }
            if let Some(differences) = &mut summaries.differences {
                differences.add(run, &metrics, files)?;
            }
        }
        self.held.push((run, metrics, failure));
        if self.held.len() == HELD_ROWS {
            self.write_runs()?;
        }
        Ok(())
    }

    fn write_runs(&mut self) -> Result<()> {
        let held = take(&mut self.held);
        let runs: Vec<_> = held.iter().map(|(run, ..)| *run).collect();
        let failures = || held.iter().map(|(.., failure)| failure.as_deref());
        let statuses = failures().map(|failure| failure.map_or("ok", |_| "failed"));
        let mut table = self
            .plan
            .run_columns("runs", &runs)
            .with_texts("status", statuses);
        let design = &self.manifest.design;
        for (index, metric) in design.metrics.iter().enumerate() {
            let values = held.iter().map(|(_, metrics, _)| metrics[index]);
            table = table.with_numbers(design.metric_column(metric), values);
        }
        let reasons = failures().map(Option::unwrap_or_default);
        self.files.write(table.with_texts("reason", reasons))
    }

    /// Writes rows of a run's own table, each led by the run's seed and keys.
    fn write_rows(&mut self, run: u64, rows: Table) -> Result<()> {
        let name = self.file_stem(&rows);
        let mut table = self.plan.run_columns(&name, &vec![run; rows.rows()]);
        for mut column in rows.columns {
            if table.column(&column.name).is_some() {
                column.name = format!("{}.{}", rows.name, column.name);
            }
            table.columns.push(column);
        }
        self.files.write(table)
    }

    /// Where swept values change a table's columns, each later layout gets a numbered file.
    fn file_stem(&mut self, rows: &Table) -> String {
        let columns = rows
            .columns
            .iter()
            .map(|c| (c.name.clone(), discriminant(&c.values)));
        let (index, _) = self
            .layouts
            .insert_full((rows.name.clone(), columns.collect()));
        let earlier = self
            .layouts
            .iter()
            .take(index)
            .map(|(name, _)| name.as_str());
        match earlier
            .chain(OWN_TABLES)
            .filter(|name| *name == rows.name)
            .count()
        {
            0 => rows.name.clone(),
            taken => format!("{}-{}", rows.name, taken + 1),
        }
    }
}

/// A row for each shock, with its factors' moves on its last day.
fn write_moves(shocks: &Ensemble, files: &mut dyn TableSink) -> Result<()> {
    for first in (0..shocks.about.count).step_by(HELD_ROWS) {
        let indices = first..shocks.about.count.min(first + HELD_ROWS as u64);
        let moves = indices
            .clone()
            .map(|it| Ok(shocks.moves(&shocks.shock(it)?)));
        let moves = moves.collect::<Result<Vec<_>>>()?;
        let mut table = Table::new(MOVES).with_texts(SHOCK, indices.map(|it| shocks.name(it)));
        for (index, name) in shocks.names.iter().enumerate() {
            table = table.with_numbers(name, moves.iter().map(|it| it[index]));
        }
        files.write(table)?;
    }
    Ok(())
}
