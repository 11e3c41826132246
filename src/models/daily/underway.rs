//! A run between two of its days. A whole run and a stepped one both go through this.

use std::hash::{DefaultHasher, Hash, Hasher};

use bevy_ecs::prelude::*;
use ebbtide_components::BalanceSheet;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::Network;
use ebbtide_systems::daily::internal::{DefaultReason, Engine, Ledger, Rounds, Scripted};
use ebbtide_systems::daily::{Conditions, Roster};

use super::progress::Progress;
use super::{Daily, highlights, run_outs, sums};
use crate::error::{Error, Result};
use crate::models::{Outcome, Run};

/// Below this many firms, handing work to other threads costs more than it saves.
pub(super) const PARALLEL_FROM_FIRMS: usize = 5_000;
/// A round spends about as long on this many links as on one firm.
const LINKS_PER_FIRM: usize = 4;
/// And as long on this many holdings.
const HOLDINGS_PER_FIRM: usize = 40;

pub(crate) struct Underway {
    engine: Engine,
    pub parallel: bool,
    progress: Progress,
    on_opening: Option<String>,
    /// As [`Outcome::history`], up to the latest close.
    history: Option<u64>,
}

impl Underway {
    pub(super) fn world(&mut self) -> &mut World {
        self.engine.world_mut()
    }

    /// A hash of prices and of every firm's books and metrics, to tell whether two runs are alike.
    pub(crate) fn digest(&self) -> u64 {
        let (world, mut hasher) = (self.engine.world(), DefaultHasher::new());
        let firms = world.resource::<Roster>().iter();
        let sheets = firms
            .clone()
            .filter_map(|it| world.get::<BalanceSheet>(*it));
        let books = sheets.flat_map(|it| [it.assets(), it.equity(), it.amount(CASH)]);
        let markets = world.resource::<Conditions>().market_states().iter();
        let scripted = firms.filter_map(|it| world.get::<Scripted>(*it));
        let readings = scripted.flat_map(Scripted::readings);
        self.history.hash(&mut hasher);
        for number in books.chain(readings).chain(markets.map(|it| it.price)) {
            number.to_bits().hash(&mut hasher);
        }
        hasher.finish()
    }
}

impl Daily {
    /// Whether a run is worth sharing among threads.
    pub(crate) fn is_large(&self) -> bool {
        let holdings = self.population.holdings() / HOLDINGS_PER_FIRM;
        self.population.names().len() + holdings >= PARALLEL_FROM_FIRMS
    }

    pub(super) fn begin(&self, run: &Run) -> Result<Underway> {
        let parallel = run.parallel && self.is_large() && rayon::current_num_threads() > 1;
        let (mut engine, _) = self.start(run, parallel)?;
        Ok(Underway {
            on_opening: self.on_opening_breaches(engine.world_mut()),
            progress: Progress::default(),
            history: self.extensions.has_classes().then_some(0),
            engine,
            parallel,
        })
    }

    pub(super) fn run_day(&self, underway: &mut Underway) -> Result<Rounds> {
        let engine = &mut underway.engine;
        let rounds = engine.run_day().map_err(Error::Failure)?;
        self.extensions.close_day(engine)?;
        (underway.progress).close_day(&self.rules, rounds, engine.world())?;
        underway.history = underway.history.map(|_| underway.digest());
        Ok(rounds)
    }

    pub(super) fn outcome(&self, underway: &mut Underway, run: &Run) -> Outcome {
        let (world, progress) = (underway.engine.world_mut(), underway.progress.clone());
        let firms = self.population.names().len();
        let links = world.resource::<Network>().all().len();
        let holdings = self.population.holdings() / HOLDINGS_PER_FIRM;
        let work = progress.rounds * (firms + links / LINKS_PER_FIRM + holdings) as u64;
        let totals = sums::Totals::gather(self, world, progress, underway.parallel);
        let on_opening = underway.on_opening.iter().cloned();
        let mut outcome = Outcome {
            firms,
            metrics: self.metrics.evaluate(&totals),
            notes: on_opening.chain(totals.notes(self)).collect(),
            work: Some(work),
            history: underway.history,
            ..Outcome::default()
        };
        if !run.failing_firms.is_empty() {
            let mut ledgers = world.query::<&Ledger>();
            let mut reasons = ledgers.iter(world).flat_map(|it| it.standing.failed);
            outcome.has_unscheduled_defaults = reasons.any(|it| it != DefaultReason::Event);
        }
        if run.wants_highlights() {
            outcome.highlights = highlights::tables(self, &totals);
            outcome.lead = highlights::first_to_run_out(self, world);
        }
        if let Some(grouping) = run.firm_results {
            outcome.firm_results = run_outs::results(&self.population, grouping, world);
        }
        self.extensions.add_to(&mut outcome, world);
        outcome
    }

    /// Keeps a small run's engine for the next run. `is_followed` is as in [`Run`].
    pub(super) fn release(&self, underway: Underway, is_followed: bool) {
        // A plugin's systems may hold state, and then their engine cannot do another run.
        let is_spare = !self.is_large() && self.extensions.is_reusable();
        if let (true, Ok(mut engines)) = (is_spare, self.spare_engines.lock()) {
            engines.push(underway.engine);
        } else if underway.parallel && !is_followed {
            // Freeing a large world takes long enough to be worth another thread.
            rayon::spawn(move || drop(underway));
        }
    }
}
