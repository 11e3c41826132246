//! A scenario that is read and checked once, and then run any number of times.

use std::sync::Arc;

use indexmap::IndexMap;

use super::job::without_unwinding;
use crate::cli::run::{Arguments, Prepared};
use crate::cli::terminal::LateProgress;
use crate::cli::{Command, check};
use crate::error::{Problem, Result};
use crate::memory::Need;
use crate::models::{Outcome, Run};
use crate::results::Snapshot;
use crate::table::{Table, TableSink};
use crate::validate;

/// From this many firms, doing a run again for a table takes long enough to notice.
const LARGE_FROM_FIRMS: usize = 5_000;

/// A checked scenario, with the files that it names as they were then.
pub struct Loaded(pub(super) Prepared);

/// What `check` knows of a scenario.
pub struct Description {
    /// Each key, its value, and where that comes from.
    pub keys: Vec<(String, String, String)>,
    /// The metrics that a run reports.
    pub metrics: Vec<String>,
}

pub(in crate::cli) fn run_arguments(arguments: &[String]) -> Result<Arguments> {
    match super::parse(&[&["run".into()], arguments].concat())? {
        Command::Run(arguments) => Ok(arguments),
        _ => unreachable!("the command is `run`"),
    }
}

/// What a repeat of this run must come to, if it had Python classes.
pub fn history(outcome: &Outcome) -> Option<u64> {
    outcome.history
}

impl Loaded {
    /// Loads what `ebbtide run` would with these arguments.
    pub fn open(arguments: &[String]) -> Result<Self> {
        let mut prepared = run_arguments(arguments)?.prepare()?;
        Arc::make_mut(&mut prepared.scenario).held_files = prepared.simulation.files.clone();
        Ok(Self(prepared))
    }

    /// The scenario's name.
    pub fn name(&self) -> &str {
        self.0.simulation.name()
    }

    /// How each of its tables was read.
    pub fn readings(&self) -> &[String] {
        self.0.simulation.readings()
    }

    /// The hash of its values and files, as in a result folder's manifest.
    pub fn fingerprint(&self) -> String {
        Snapshot::new(&self.0.scenario, &self.0.simulation).fingerprint()
    }

    /// Checks the published figures too, as `check` does, and lists the keys and metrics.
    pub fn describe(&self) -> Result<Description> {
        let (scenario, simulation) = (&self.0.scenario, &self.0.simulation);
        validate::check_figures(scenario, simulation)?;
        Ok(Description {
            keys: check::key_rows(scenario, simulation),
            metrics: simulation.metric_names(),
        })
    }

    /// Does a run on the calling thread, as a batch would.
    pub fn run_here(&self, seed: u64) -> Result<Outcome> {
        without_unwinding(|| self.0.simulation.run(Run::new(seed).on_one_thread()))
    }

    /// Does a run. A large one also keeps its table `firms`, if that costs little.
    pub fn run(&self, seed: u64) -> Result<(Outcome, Option<Table>)> {
        let (simulation, mut firms) = (&self.0.simulation, None);
        let keeps_firms = self.is_large() && simulation.memory.check(true).is_ok();
        let mut run = Run::new(seed);
        run.firms_table = keeps_firms.then_some(&mut firms);
        Ok((self.watched(run)?, firms))
    }

    /// Does a run for its tables, and gives each one's batches of rows. A large run keeps only the
    /// `wanted` table, and gives no batch of the others. It must have the `earlier` [`history`].
    pub fn tables(
        &self,
        seed: u64,
        wanted: Option<&str>,
        earlier: Option<u64>,
    ) -> Result<Vec<(String, Vec<Table>)>> {
        let mut kept = Kept {
            wanted: self.is_large().then_some(wanted.unwrap_or_default()),
            tables: IndexMap::new(),
            need: self.0.simulation.memory,
        };
        let outcome = self.watched(Run::new(seed).with_tables(&mut kept))?;
        self.0.simulation.require_repeat(earlier, &outcome)?;
        Ok(kept.tables.into_iter().collect())
    }

    /// Does what `ebbtide run` would with these arguments, but reads no file again. It writes
    /// nothing unless it has the `earlier` [`history`].
    pub fn perform(&self, arguments: &[String], earlier: Option<u64>) -> Result<()> {
        run_arguments(arguments)?.perform(&self.0, earlier)
    }

    fn is_large(&self) -> bool {
        self.0.simulation.memory.firms >= LARGE_FROM_FIRMS
    }

    fn watched(&self, run: Run) -> Result<Outcome> {
        let bar = LateProgress::new();
        let progress = |done, total| bar.show(done, total);
        let tables = run.tables.map(|sink| sink as &mut dyn TableSink);
        self.0.simulation.run(Run {
            progress: Some(&progress),
            tables,
            ..run
        })
    }
}

struct Kept<'a> {
    /// `None` keeps every table.
    wanted: Option<&'a str>,
    tables: IndexMap<String, Vec<Table>>,
    need: Need,
}

impl TableSink for Kept<'_> {
    fn write(&mut self, rows: Table) -> Result<()> {
        let batches = self.tables.entry(rows.name.clone()).or_default();
        if self.wanted.is_some_and(|wanted| wanted != rows.name) {
            return Ok(());
        }
        // The caller will hold the cells twice more: in Arrow's layout, and as a data frame.
        self.need.for_tables += 3 * rows.rows() * rows.columns.len() * size_of::<f64>();
        self.need.check(true).map_err(|problem| Problem {
            fix: "save the run, which streams its tables to files, and read those in parts".into(),
            ..problem
        })?;
        batches.push(rows);
        Ok(())
    }
}
