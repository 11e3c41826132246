//! A stepped run of a loaded scenario, which any thread can be asked to work on.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, TryLockError};

use super::Loaded;
use crate::cli::run::Prepared;
use crate::cli::terminal::LateProgress;
use crate::error::{Error, Problem, Result};
use crate::models::Outcome;
use crate::scenario::Scenario;
use crate::stepping::SteppedRun;

/// A [`SteppedRun`] that does one thing at a time.
pub struct Stepped {
    run: Mutex<SteppedRun>,
    written: Arc<Scenario>,
    /// The day and the days in all, which can be read while it works.
    calendar: [AtomicU32; 2],
}

impl Loaded {
    /// Whether a run shares its firms among threads, and so should be stepped within a job.
    pub fn uses_threads(&self) -> bool {
        let daily = self.0.simulation.model.as_daily();
        daily.is_some_and(|it| it.is_large())
    }

    /// Starts a run that is done a day at a time.
    pub fn start(&self, seed: u64) -> Result<Stepped> {
        let Prepared {
            written,
            scenario,
            simulation,
        } = &self.0;
        let run = SteppedRun::new(Arc::clone(scenario), Arc::clone(simulation), seed)?;
        Ok(Stepped::new(run, written))
    }
}

impl Stepped {
    fn new(run: SteppedRun, written: &Arc<Scenario>) -> Self {
        Self {
            calendar: [run.day().into(), run.days().into()],
            written: Arc::clone(written),
            run: Mutex::new(run),
        }
    }

    /// The last day that is done, and the days in all.
    pub fn calendar(&self) -> [u32; 2] {
        self.calendar.each_ref().map(|it| it.load(Relaxed))
    }

    /// Lends the run, or fails if it is in use. To wait could be to wait for oneself.
    pub fn with<T>(&self, work: impl FnOnce(&mut SteppedRun) -> Result<T>) -> Result<T> {
        let mut run = match self.run.try_lock() {
            Ok(run) => run,
            // A run that was stopped in mid-day stands where it did that morning.
            Err(TryLockError::Poisoned(stopped)) => stopped.into_inner(),
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Failure("the simulation is still at work".into()));
            }
        };
        work(&mut run)
    }

    /// Does at most so many days, and says whether it did any.
    pub fn step(&self, days: u32) -> Result<bool> {
        self.with(|run| {
            let days = days.min(run.days() - run.day());
            let bar = (days > 1).then(LateProgress::new);
            for done in 1..=days {
                run.step()?;
                self.calendar[0].store(run.day(), Relaxed);
                bar.iter().for_each(|it| it.show(done.into(), days.into()));
            }
            Ok(days > 0)
        })
    }

    /// Makes a change, and gives the warnings that it has brought.
    pub fn change(
        &self,
        change: impl FnOnce(&mut SteppedRun) -> Result<()>,
    ) -> Result<Vec<Problem>> {
        self.with(|run| {
            let known = run.simulation().warnings().to_vec();
            change(run)?;
            self.calendar[1].store(run.days(), Relaxed);
            let warnings = run.simulation().warnings().iter();
            Ok(warnings.filter(|it| !known.contains(it)).cloned().collect())
        })
    }

    /// As [`SteppedRun::fork`].
    pub fn fork(&self) -> Result<Self> {
        self.with(|run| Ok(Self::new(run.fork(), &self.written)))
    }

    /// The scenario with the changes written in, and the keys that they set, with their values.
    pub fn loaded(&self) -> Result<(Loaded, Vec<(String, String)>)> {
        self.with(|run| {
            let loaded = Loaded(Prepared {
                written: Arc::clone(&self.written),
                scenario: Arc::clone(&run.scenario),
                simulation: Arc::clone(&run.simulation),
            });
            Ok((loaded, run.settings.clone()))
        })
    }

    /// Does the remaining days, and gives what the run found.
    pub fn finish(&self) -> Result<Outcome> {
        self.step(u32::MAX)?;
        self.with(SteppedRun::finish)
    }
}
