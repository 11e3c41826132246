//! The most plausible shock that breaks the system: the nearest, by Mahalanobis distance, at which
//! a condition holds.

mod nearest;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use nalgebra::DVector;
use rayon::prelude::*;
use serde::Serialize;

use self::nearest::{Reading, Search, Start};
use super::condition::Condition;
use super::{Progress, attempt};
use crate::error::{Error, Result};
use crate::models::{Drawn, Outcome, Run};
use crate::scenario::Simulation;
use crate::shocks::{Covariance, Ensemble, Shock};

/// The ensemble is run in parts of this size, so that its results are never all held.
const SHOCKS_AT_ONCE: u64 = 4096;
/// How many of its nearest breaking shocks are kept as starts, and how many of its nearest misses.
const BREAKING_KEPT: usize = 256;
const MISSES_KEPT: usize = 4;
/// For the progress bar alone.
const USUAL_RUNS_FOR_A_FACTOR: u64 = 200;

pub(crate) struct Question<'a> {
    pub simulation: &'a Simulation,
    pub seed: u64,
    pub condition: &'a Condition,
    pub shocks: &'a Ensemble,
    pub covariance: &'a Covariance,
    /// The share of the last day's move that is made by each day.
    pub shape: &'a [f64],
    /// The farthest distance that is searched.
    pub within: f64,
    pub probes: u32,
    pub progress: &'a dyn Progress,
}

/// A shock at which the condition holds, and just short of which it does not.
pub(crate) struct Breaking {
    pub distance: f64,
    pub shock: Shock,
    pub metric: Option<f64>,
    /// Those of its run.
    pub notes: Vec<String>,
}

/// How the ensemble's own shocks fare, on their own paths.
#[derive(Default, Serialize)]
pub(crate) struct Frequency {
    pub shocks: u64,
    pub breaking: u64,
    pub share: f64,
    pub failed: u64,
    pub first_failure: Option<String>,
    /// The nearest of those that break the system.
    pub nearest: Option<String>,
    pub nearest_distance: Option<f64>,
}

pub(crate) struct Answer {
    /// The nearest in each separate direction, nearest first.
    pub found: Vec<Breaking>,
    /// The distance in the nearest one's direction, if the whole move comes on the first day.
    pub in_one_day: Option<f64>,
    pub frequency: Frequency,
    /// The directions that the search started in, its runs, and those of them that failed.
    pub starts: usize,
    pub runs: u64,
    pub failed: u64,
}

impl Question<'_> {
    pub(crate) fn answer(&self) -> Result<Answer> {
        let (drawn, axes) = (Drawn::default(), self.covariance.axes());
        let expected = USUAL_RUNS_FOR_A_FACTOR * axes.ncols() as u64 + u64::from(self.probes);
        self.progress.start(0, self.shocks.about.count + expected);
        let shock_at =
            |place: &DVector<f64>| self.shocks.reaching((axes * place).as_slice(), self.shape);
        // With no move at all, a failure is the scenario's own.
        let calm = self.run(&shock_at(&DVector::zeros(axes.ncols())), &drawn);
        calm.map_err(|cause| Error::Failure(format!("the run with no shock failed: {cause}")))?;
        let (frequency, mut starts) = self.try_ensemble(&drawn)?;
        // Each factor's own rise and fall, with the others where they are then expected to be.
        let of_factors = axes.row_iter().map(|row| row.transpose());
        starts.extend(of_factors.flat_map(|it| [-&it, it]).map(|it| (it, false)));

        let (runs, failed) = (AtomicU64::new(0), AtomicU64::new(0));
        let read_along = |place: &DVector<f64>, shape: &[f64]| {
            let outcome = self.run(
                &self.shocks.reaching((axes * place).as_slice(), shape),
                &drawn,
            );
            runs.fetch_add(1, Relaxed);
            failed.fetch_add(outcome.is_err().into(), Relaxed);
            let metric = outcome.ok().and_then(|it| self.metric(&it));
            Reading {
                holds: metric.is_some_and(|it| self.condition.holds(it)),
                excess: metric.map_or(f64::NAN, |it| self.condition.excess(it)),
            }
        };
        let search = Search {
            read: &|place| read_along(place, self.shape),
            size: axes.ncols(),
            within: self.within,
            probes: self.probes,
        };
        let (places, starts) = search.run(starts);
        let nearest = places.first().filter(|_| self.shape.len() > 1);
        let in_one_day = nearest
            .and_then(|it| it.try_normalize(0.0))
            .and_then(|direction| {
                let along = Search {
                    read: &|size| read_along(&(&direction * size[0].max(0.0)), &[1.0]),
                    size: 1,
                    within: self.within,
                    probes: 0,
                };
                along.run(Vec::new()).0.first().map(|it| it[0])
            });
        let found = places.iter().map(|place| {
            let shock = shock_at(place);
            let outcome = self.run(&shock, &drawn).unwrap_or_default();
            Breaking {
                distance: place.norm(),
                metric: self.metric(&outcome),
                notes: outcome.notes,
                shock,
            }
        });
        Ok(Answer {
            found: found.collect(),
            in_one_day,
            frequency,
            starts,
            runs: runs.into_inner(),
            failed: failed.into_inner(),
        })
    }

    fn metric(&self, outcome: &Outcome) -> Option<f64> {
        outcome.metric(&self.condition.metric)
    }

    fn run(&self, shock: &Shock, drawn: &Drawn) -> Result<Outcome, String> {
        let mut run = Run::new(self.seed).on_one_thread();
        run.paths = Some((&self.shocks.names, shock));
        run.drawn = Some(drawn);
        let outcome = attempt(self.simulation, run);
        self.progress.advance();
        outcome
    }

    /// Also gives the places for the search to start from.
    fn try_ensemble(&self, drawn: &Drawn) -> Result<(Frequency, Vec<Start>)> {
        let count = self.shocks.about.count;
        let mut frequency = Frequency {
            shocks: count,
            ..Frequency::default()
        };
        // Each has what it is ranked by, its number and its place.
        let (mut breaking, mut misses) = (Vec::new(), Vec::new());
        for first in (0..count).step_by(SHOCKS_AT_ONCE as usize) {
            let run = |index| {
                let shock = self.shocks.shock(index)?;
                let place = self.covariance.coordinates(&self.shocks.moves(&shock));
                Ok((
                    index,
                    place,
                    self.run(&shock, drawn).map(|it| self.metric(&it)),
                ))
            };
            let part = (first..count.min(first + SHOCKS_AT_ONCE)).into_par_iter();
            for (index, place, metric) in part.map(run).collect::<Result<Vec<_>>>()? {
                match metric {
                    Ok(Some(it)) if self.condition.holds(it) => {
                        frequency.breaking += 1;
                        breaking.push((place.norm(), index, place));
                    }
                    Ok(Some(it)) => misses.push((-self.condition.excess(it), index, place)),
                    Ok(None) => {}
                    Err(cause) => {
                        frequency.failed += 1;
                        let describe = || format!("shock {}: {cause}", self.shocks.name(index));
                        frequency.first_failure.get_or_insert_with(describe);
                    }
                }
            }
            for (list, kept) in [(&mut breaking, BREAKING_KEPT), (&mut misses, MISSES_KEPT)] {
                list.sort_by(|a, b| a.0.total_cmp(&b.0));
                list.truncate(kept);
            }
        }
        frequency.share = frequency.breaking as f64 / count as f64;
        frequency.nearest = breaking.first().map(|it| self.shocks.name(it.1));
        frequency.nearest_distance = breaking.first().map(|it| it.0);
        let starts = breaking.into_iter().map(|it| (it.2, true));
        let starts = starts.chain(misses.into_iter().map(|it| (it.2, false)));
        Ok((frequency, starts.collect()))
    }
}
