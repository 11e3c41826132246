//! Does the runs that are still to do, on every thread, and journals each as it ends.

use std::collections::VecDeque;
use std::ops;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::checked::Batch;
use super::journal::JournalWriter;
use super::manifest::ALL_TABLES;
use super::record::{Firms, Record};
use crate::error::{Error, Result};
use crate::experiments::{Progress, attempt, reason};
use crate::models::{Drawn, Outcome, Run};
use crate::scenario::Simulation;
use crate::table::{Table, TableSink};

/// How much work a thread claims at once. With quick runs each thread then has a point of its
/// own, and does not wait while another checks it.
const CLAIM: Duration = Duration::from_millis(50);

/// A point's scenario, checked by the first thread to need it, or why it cannot be run.
type Point = Arc<OnceLock<Result<Simulation, String>>>;

struct Queue {
    pending: VecDeque<ops::Range<u64>>,
    left: u64,
    latest_point: Option<(u64, Point)>,
    latest_seed: Option<(u64, Arc<Drawn>)>,
}

/// Runs that have the same point and, in a batch of shocks, the same seed.
struct Claim {
    runs: ops::Range<u64>,
    point: Point,
    drawn: Option<Arc<Drawn>>,
}

/// What belongs to a number: the latest again if it has that number, and otherwise a new one.
fn shared<T: Default>(latest: &mut Option<(u64, Arc<T>)>, number: u64) -> Arc<T> {
    latest.take_if(|it| it.0 != number);
    Arc::clone(&latest.get_or_insert_with(|| (number, Arc::default())).1)
}

struct Workers<'a> {
    batch: &'a Batch,
    queue: Mutex<Queue>,
    stopped: AtomicBool,
    progress: &'a dyn Progress,
}

/// Adds a file for each thread to `journal`, numbered from `first_file`.
pub(super) fn run(
    batch: &Batch,
    pending: Vec<ops::Range<u64>>,
    journal: &Path,
    first_file: usize,
    progress: &dyn Progress,
) -> Result<()> {
    let workers = Workers {
        batch,
        queue: Mutex::new(Queue {
            left: pending.iter().map(|runs| runs.end - runs.start).sum(),
            pending: pending.into(),
            latest_point: None,
            latest_seed: None,
        }),
        stopped: AtomicBool::new(false),
        progress,
    };
    let results = rayon::broadcast(|thread| {
        let result = workers.work(&journal.join((first_file + thread.index()).to_string()));
        workers.stopped.fetch_or(result.is_err(), Ordering::Relaxed);
        result
    });
    results.into_iter().collect()
}

impl Workers<'_> {
    fn work(&self, path: &Path) -> Result<()> {
        let mut journal = JournalWriter::create(path)?;
        let mut wanted = 1;
        while let Some(Claim { runs, point, drawn }) = self.claim(wanted) {
            let simulation = point.get_or_init(|| self.check(runs.start));
            let started = Instant::now();
            for run in runs.clone() {
                if self.stopped.load(Ordering::Relaxed) {
                    return Ok(());
                }
                let result = match simulation {
                    Ok(simulation) => {
                        self.run(simulation, (run, drawn.as_deref()), &mut journal)?
                    }
                    Err(reason) => Record::Failure(reason.clone(), Firms::default()),
                };
                journal.append(run, &result)?;
                journal.flush()?;
                self.progress.advance();
            }
            let done = (runs.end - runs.start) as f64;
            wanted = (done * CLAIM.div_duration_f64(started.elapsed())) as u64;
        }
        Ok(())
    }

    fn claim(&self, wanted: u64) -> Option<Claim> {
        let plan = &self.batch.plan;
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        // Claims shrink towards the end, so that the threads finish together.
        let fair_share = queue.left / (2 * rayon::current_num_threads() as u64);
        let pending = queue.pending.pop_front()?;
        let alike = match plan.shocks {
            Some(_) => plan.runs_of_a_seed(),
            None => plan.runs_at_a_point(),
        };
        let number = pending.start / alike;
        let end = pending.start + wanted.min(fair_share).max(1);
        let end = end.min(pending.end).min((number + 1) * alike);
        if end < pending.end {
            queue.pending.push_front(end..pending.end);
        }
        queue.left -= end - pending.start;
        Some(Claim {
            runs: pending.start..end,
            point: shared(&mut queue.latest_point, plan.point_of(pending.start)),
            drawn: (plan.shocks.as_ref()).map(|_| shared(&mut queue.latest_seed, number)),
        })
    }

    fn check(&self, run: u64) -> Result<Simulation, String> {
        let mut scenario = self.batch.scenario.clone();
        let applied = (self.batch.plan).apply(self.batch.plan.point_of(run), &mut scenario);
        let simulation = applied.and_then(|()| scenario.check());
        // A file that has changed or gone is no fault of the point, and must not be journalled as one.
        if let Some(changed) = self.batch.files.changed(simulation.as_ref().ok()) {
            self.stopped.store(true, Ordering::Relaxed);
            let _ = self.batch.files.found_changed.set(changed);
        }
        simulation.map_err(|error| reason(&error))
    }

    /// The run's result. An error is the disk's, not the run's.
    fn run(
        &self,
        simulation: &Simulation,
        (run, drawn): (u64, Option<&Drawn>),
        journal: &mut JournalWriter,
    ) -> Result<Record> {
        let design = &self.batch.design;
        let mut sink = Sink {
            wanted: &design.tables,
            journal,
            run,
            error: None,
        };
        let plan = &self.batch.plan;
        let shock = plan.shocks.as_ref().map(|it| it.shock(plan.shock_of(run)));
        let shock = shock.transpose()?;
        let mut how = Run::new(plan.seed_of(run)).on_one_thread();
        how.paths = (plan.shocks.as_ref().map(|it| &it.names[..])).zip(shock.as_deref());
        how.drawn = drawn;
        how.tables = (!design.tables.is_empty()).then_some(&mut sink as &mut dyn TableSink);
        how.firm_results = Some(design.grouping());
        let mut firms = Firms::default();
        if run.is_multiple_of(plan.runs_at_a_point()) {
            firms.groups = simulation.model.firm_groups(design.grouping());
        }
        let found = attempt(simulation, how)
            .and_then(|outcome| Ok((in_order(&outcome, &design.metrics)?, outcome.firm_results)));
        let result = match found {
            Ok((metrics, results)) => Record::Metrics(metrics, Firms { results, ..firms }),
            Err(reason) => Record::Failure(reason, firms),
        };
        sink.error.map_or(Ok(result), Err)
    }
}

/// A value for each of `names`, with NaN for none.
fn in_order(outcome: &Outcome, names: &[String]) -> Result<Vec<f64>, String> {
    let number = |value: Option<f64>| value.filter(|v| v.is_finite()).unwrap_or(f64::NAN);
    if outcome.metrics.keys().eq(names) {
        return Ok(outcome.metrics.values().copied().map(number).collect());
    }
    match outcome.metrics.keys().find(|name| !names.contains(name)) {
        Some(name) => Err(format!(
            "these settings add the metric `{name}`, which has no column; fix one of them with --set"
        )),
        None => Ok(names
            .iter()
            .map(|name| number(outcome.metric(name)))
            .collect()),
    }
}

/// Streams the wanted tables of one run to the journal.
struct Sink<'a> {
    wanted: &'a [String],
    journal: &'a mut JournalWriter,
    run: u64,
    error: Option<Error>,
}

impl TableSink for Sink<'_> {
    fn write(&mut self, rows: Table) -> Result<()> {
        if !(self.wanted.iter()).any(|name| *name == rows.name || name == ALL_TABLES) {
            return Ok(());
        }
        let appended = self.journal.append(self.run, &Record::Rows(rows));
        appended.map_err(|error| Error::Failure(self.error.insert(error).to_string()))
    }
}
