//! A run whose tables can be read at the close of any day.

use std::sync::Arc;

use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::MarketState;

use super::Daily;
use super::recorder::{Opening, Recorder};
use super::underway::Underway;
use crate::error::Result;
use crate::models::{Outcome, Run};
use crate::table::Table;

/// The tables that can be read between days.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The table `firms`, as if the run ended now.
    Firms,
    /// The table `positions`: each firm's balance sheet, line by line.
    Positions,
    /// The table `network`: a row for each link.
    Links,
    /// The latest day's rows of the table `markets`.
    Markets,
    /// The latest day's rows of the table `factors`.
    Factors,
}

pub(crate) struct Paused {
    pub underway: Underway,
    opening: Arc<Opening>,
    /// The markets at the close before the latest.
    yesterday: Vec<MarketState>,
}

fn markets_of(underway: &mut Underway) -> &[MarketState] {
    underway.world().resource::<Conditions>().market_states()
}

impl Daily {
    pub(crate) fn days(&self) -> u32 {
        self.rules.days
    }

    /// Each factor's name, its base, and its path, which is empty if it stays at its base.
    pub(crate) fn paths(&self) -> impl Iterator<Item = (&str, f64, &[f64])> {
        let factors = self.names.factors.iter().zip(&self.rules.factors);
        let paths = factors.zip(&self.rules.paths);
        paths.map(|((name, factor), path)| (&**name, factor.base, &**path))
    }

    /// The first day of each item of `events` or of `policies`.
    pub(crate) fn first_days(&self, list: &str) -> Vec<u32> {
        match list {
            "events" => self.rules.events.iter().map(|it| it.day()).collect(),
            _ => self.rules.policies.iter().map(|it| it.day()).collect(),
        }
    }

    /// A run before its first day.
    pub(crate) fn pause_at_opening(&self, mut run: Run) -> Result<Paused> {
        run.is_stepped = true;
        let mut underway = self.begin(&run)?;
        Ok(Paused {
            opening: Arc::new(Opening::of(underway.world(), None)),
            yesterday: markets_of(&mut underway).to_vec(),
            underway,
        })
    }

    pub(crate) fn step(&self, paused: &mut Paused) -> Result<()> {
        markets_of(&mut paused.underway).clone_into(&mut paused.yesterday);
        self.run_day(&mut paused.underway).map(drop)
    }

    pub(crate) fn read(&self, paused: &mut Paused, state: State) -> Table {
        let (parallel, world) = (paused.underway.parallel, paused.underway.world());
        let before = (Arc::clone(&paused.opening), paused.yesterday.clone());
        let mut recorder = Recorder::since(self, world, before, parallel);
        match state {
            State::Firms => recorder.whole_firms(world).0,
            State::Positions => recorder.positions(world),
            State::Links => recorder.network(world),
            State::Markets => recorder.markets(world.resource()),
            State::Factors => recorder.factors(world.resource()),
        }
    }

    pub(crate) fn outcome_of(&self, paused: &mut Paused, seed: u64) -> Outcome {
        self.outcome(&mut paused.underway, &Run::new(seed))
    }

    pub(crate) fn retire(&self, paused: Paused) {
        self.release(paused.underway, true);
    }
}
