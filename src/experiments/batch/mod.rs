//! Batches: seeds crossed with sweeps and samples.
//!
//! Runs go to a journal as they end, in any order. When all are done, [`seal`] reads the journal
//! in order and writes the result files. A resumed batch and a merge of shards end the same way,
//! which is why they give the same bytes.

mod folder;
mod influence;
mod journal;
mod manifest;
mod merge;
mod plan;
mod record;
mod seal;
pub(crate) mod slurm;
mod summary;
mod survey;
mod sweep;
mod workers;

use std::ops;
use std::path::{Path, PathBuf};

pub(crate) use folder::Existing;
pub(crate) use manifest::{Design, Manifest, Shard};
pub(crate) use merge::merge;

use self::folder::{BatchFolder, State};
use self::plan::Plan;
use self::record::Record;
use self::seal::Sealer;
use self::survey::{Files, Survey};
use self::sweep::Sweep;
use super::Progress;
use super::keys::{Range, refuse_overlaps};
use crate::error::{Error, Problem, Result};
use crate::results::{INPUTS, Snapshot, TableFormat, refuse_to_replace_inputs};
use crate::scenario::Scenario;

/// The value of `--tables` that asks for every table.
const ALL_TABLES: &str = "all";

/// A batch as it was asked for.
pub(crate) struct Request<'a> {
    /// Each `--set`, already applied to the scenario.
    pub settings: &'a [String],
    pub first_seed: u64,
    pub seeds: u64,
    pub sweeps: &'a [String],
    pub ranges: &'a [String],
    pub samples: u32,
    pub tables: &'a [String],
    pub format: TableFormat,
}

/// A batch that has been checked and is ready to start.
pub(crate) struct Batch {
    pub design: Design,
    pub warnings: Vec<Problem>,
    settings: Vec<String>,
    scenario: Scenario,
    snapshot: Snapshot,
    files: Files,
    plan: Plan,
}

impl Batch {
    pub(crate) fn new(scenario: Scenario, request: &Request) -> Result<Self> {
        let sweeps = request.sweeps.iter().map(|typed| Sweep::parse(typed));
        let sweeps = sweeps.collect::<Result<Vec<_>>>()?;
        let base = scenario.check()?;
        let ranges = request
            .ranges
            .iter()
            .map(|typed| Range::parse(typed, &scenario));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        let keys = (sweeps.iter().map(|sweep| &*sweep.key)).chain(ranges.iter().map(|r| &*r.key));
        let keys: Vec<_> = keys.collect();
        refuse_overlaps(&keys, request.settings)?;
        let mut survey = Survey::of(&scenario, &base);
        survey.try_keys(&scenario, &base, &sweeps, &ranges)?;
        survey::check_table_names(request.tables, &base, request.first_seed)?;
        let mut tables = request.tables.to_vec();
        tables.sort();
        tables.dedup();
        let design = Design {
            version: env!("CARGO_PKG_VERSION").into(),
            scenario: base.name().into(),
            description: base.description.clone(),
            model: base.kind,
            firms_option: scenario.firms,
            fingerprint: survey.fingerprint(),
            first_seed: request.first_seed,
            seeds: request.seeds,
            sweeps: sweeps.iter().map(Sweep::canonical).collect(),
            samples: request.samples,
            keys: keys.into_iter().map(Into::into).collect(),
            ranges,
            metrics: survey.metrics.into_iter().collect(),
            tables,
            table_format: request.format,
        };
        let snapshot = Snapshot::new(&scenario, &base);
        Ok(Self {
            plan: Plan::new(&design)?,
            design,
            warnings: survey.warnings,
            settings: snapshot.settings(request.settings),
            snapshot,
            files: survey.files,
            scenario,
        })
    }

    /// Does the runs of one shard, or all of them, and writes the results to `out`.
    pub(crate) fn run(
        &self,
        out: &Path,
        shard: Option<Shard>,
        existing: Existing,
        progress: &dyn Progress,
    ) -> Result<Manifest> {
        refuse_to_replace_inputs(out, &self.design.table_files(), self.files.locations())?;
        let mut manifest = Manifest::new(self.design.clone(), shard);
        manifest.settings.clone_from(&self.settings);
        let folder = match BatchFolder::open(out, &manifest, existing)? {
            State::Finished(manifest) => return Ok(*manifest),
            State::Open(folder) => folder,
        };
        self.finish(folder, manifest, progress)
            .map_err(|error| match error {
                Error::Failure(cause) => Error::Failure(format!(
                    "{cause}\n  fix: put that right, and repeat the command with --resume; \
                 the finished runs are kept"
                )),
                input => input,
            })
    }

    fn finish(
        &self,
        folder: BatchFolder,
        manifest: Manifest,
        progress: &dyn Progress,
    ) -> Result<Manifest> {
        let runs = self.plan.runs(manifest.shard);
        let (earlier, next_file) = folder.journal_files()?;
        let pending = pending(runs.clone(), &earlier)?;
        let left: u64 = pending.iter().map(|runs| runs.end - runs.start).sum();
        let total = runs.end - runs.start;
        progress.start(total - left, total);
        workers::run(self, pending, &folder.journal, next_file, progress)?;
        if let Some(file) = self.files.found_changed.get() {
            return Err(Error::Failure(format!(
                "{file} changed while the batch ran"
            )));
        }
        self.snapshot.write(&folder.stage.path().join(INPUTS))?;
        let mut sealer = Sealer::new(&folder.stage, &self.plan, manifest)?;
        if !sealer.take(&folder.journal_files()?.0, runs)? {
            return Err(Error::io("read", &folder.journal, "some runs are damaged"));
        }
        let manifest = sealer.seal()?;
        folder.commit()?;
        Ok(manifest)
    }
}

/// The stretches of `runs` that the journal lacks.
fn pending(runs: ops::Range<u64>, journal: &[PathBuf]) -> Result<Vec<ops::Range<u64>>> {
    let (mut gaps, mut next) = (Vec::new(), runs.start);
    journal::read_in_order(journal, |run, record| {
        if runs.contains(&run) && !matches!(record, Record::Rows(_)) {
            gaps.extend((next < run).then_some(next..run));
            next = run + 1;
        }
        Ok(())
    })?;
    gaps.extend((next < runs.end).then_some(next..runs.end));
    Ok(gaps)
}
