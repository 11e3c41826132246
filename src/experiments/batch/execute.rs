//! Takes a checked batch from its folder's journal to its results.

use std::ops;
use std::path::{Path, PathBuf};

use super::checked::Batch;
use super::folder::{BatchFolder, Existing, State};
use super::manifest::{Manifest, Shard};
use super::record::Record;
use super::seal::Sealer;
use super::{journal, workers};
use crate::error::{Error, Result};
use crate::experiments::Progress;
use crate::results::{INPUTS, refuse_to_replace_inputs};

impl Batch {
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
        manifest.origin_of_firms.clone_from(&self.origin_of_firms);
        manifest.readings.clone_from(&self.readings);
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
        let inputs = folder.stage.path().join(INPUTS);
        self.snapshot.write(&inputs)?;
        if let Some(shocks) = &self.plan.shocks {
            shocks.write_input(&inputs)?;
        }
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
