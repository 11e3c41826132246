//! One scenario's runs over seeds, done a slice at a time.

use std::ops::Range;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::experiments::attempt;
use crate::models::Run;
use crate::numbers::{count, rounded};
use crate::quantile::Spread;
use crate::report::live::{Outcomes, RunPaths};
use crate::scenario::Simulation;

/// The first slice has this many runs for each thread, and each later one takes about this long.
const FIRST_RUNS: usize = 2;
const SLICE: Duration = Duration::from_millis(250);

pub(super) struct Sample {
    pub simulation: Simulation,
    pub outcomes: Outcomes,
    pub firms: usize,
    pub done: usize,
    /// A sentence on the buffers that the first seed's firms open with, if they have any.
    pub opening_buffers: String,
    left: Range<u64>,
    next_slice: usize,
    /// The seeds that failed, with the reason.
    failures: Vec<(u64, String)>,
}

fn opening_buffers(simulation: &Simulation, seed: u64) -> String {
    let daily = simulation.model.as_daily();
    let ratios = daily.map_or(Vec::new(), |it| it.opening_buffers(seed));
    Spread::of(ratios, f64::NAN).map_or(String::new(), |it| {
        let [low, median, high] = [it.lowest, it.median, it.highest].map(rounded);
        format!("In seed {seed} they open with {low} to {high}. The median is {median}.")
    })
}

impl Sample {
    pub(super) fn new(simulation: Simulation, seeds: Range<u64>) -> Self {
        Self {
            opening_buffers: opening_buffers(&simulation, seeds.start),
            outcomes: Outcomes::new(simulation.kind),
            simulation,
            firms: 0,
            done: 0,
            left: seeds,
            next_slice: FIRST_RUNS * rayon::current_num_threads(),
            failures: Vec::new(),
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.left.is_empty()
    }

    /// Does the next slice, and more while no run has succeeded. A slice that is stopped leaves
    /// the sample as it was.
    pub(super) fn advance(&mut self) -> Result<()> {
        while !self.is_whole() {
            self.run_slice();
            if self.done > self.failures.len() {
                break;
            }
        }
        match self.failures.first() {
            Some((_, cause)) if self.done == self.failures.len() => {
                Err(Error::Failure(format!("every run failed: {cause}")))
            }
            _ => Ok(()),
        }
    }

    fn run_slice(&mut self) {
        let (began, simulation) = (Instant::now(), &self.simulation);
        let seeds: Vec<_> = self.left.clone().take(self.next_slice).collect();
        let run = |seed: &u64| {
            let mut paths = RunPaths::new(simulation);
            let mut run = Run::new(*seed).on_one_thread();
            if !paths.tables().is_empty() {
                run = run.with_tables(&mut paths);
                run.in_outline = true;
            }
            attempt(simulation, run).map(|outcome| (outcome, paths))
        };
        let runs: Vec<_> = seeds.par_iter().map(run).collect();
        for (seed, run) in seeds.iter().zip(runs) {
            match run {
                Ok((outcome, paths)) => {
                    self.firms = outcome.firms;
                    self.outcomes.add(outcome.metrics, paths);
                }
                Err(cause) => self.failures.push((*seed, cause)),
            }
        }
        self.done += seeds.len();
        self.left.start += seeds.len() as u64;
        let fitting = seeds.len() as f64 * SLICE.div_duration_f64(began.elapsed());
        self.next_slice = (fitting as usize).max(rayon::current_num_threads());
    }

    /// What a reader must know beside the figures.
    pub(super) fn notes(&self) -> Vec<String> {
        let failures = self.failures.first().map(|(seed, cause)| {
            let runs = count(self.failures.len(), "run");
            format!("The figures leave out {runs} that failed. Seed {seed}: {cause}")
        });
        let warnings = self.simulation.warnings().iter();
        let warnings = warnings.map(|it| format!("{}: {}. Fix: {}", it.place, it.cause, it.fix));
        let notes = failures.into_iter().chain(self.outcomes.notes());
        notes.chain(warnings).collect()
    }
}
