//! The daily model: from a scenario to a world, and from the world to metrics and tables.

mod contracts;
mod extensions;
mod factors;
mod highlights;
mod metrics;
mod opening_breaches;
mod population;
mod progress;
mod recorder;
mod rules;
mod run_outs;
mod sums;
mod timetable;
mod totals;
mod types;
mod vocabulary;

use std::sync::{Arc, Mutex, OnceLock};

use ebbtide_components::FirmId;
use ebbtide_components::network::Network;
use ebbtide_components::rules::{Event, Rules};
use ebbtide_systems::daily::internal::{Behaviour, DefaultReason, Engine, Ledger, Log};

use self::extensions::Extensions;
use self::metrics::Metrics;
use self::population::{Population, System};
use self::progress::Progress;
use self::recorder::Recorder;
pub(crate) use self::rules::MAX_DAYS;
pub(crate) use self::totals::{added_total, bridge};
use self::types::AgentType;
use self::vocabulary::Vocabulary;
use super::{Candidate, EditableFiles, FirmGroup, Grouping, Markets, Model, Outcome, Run};
use crate::currency::Currency;
use crate::document::Node;
use crate::error::{Error, Result};
use crate::inputs::Inputs;
use crate::table::Table;

/// Below this many firms, handing work to other threads costs more than it saves.
const PARALLEL_FROM_FIRMS: usize = 5_000;
/// A round spends about as long on this many links as on one firm.
const LINKS_PER_FIRM: usize = 4;
/// And as long on this many holdings.
const HOLDINGS_PER_FIRM: usize = 40;
/// Up to this many firms, every drain and every lender's answer is written out.
pub(crate) const TRACE_UP_TO_FIRMS: usize = 2_500;

/// The firms, links and securities of one seed, once a run has drawn them.
#[derive(Default)]
pub(crate) struct Drawn(OnceLock<System>);

/// A checked daily scenario.
struct Daily {
    currency: Currency,
    names: Vocabulary,
    rules: Arc<Rules>,
    types: Vec<AgentType>,
    /// The built-in rules of each type, as the engine holds them.
    behaviours: Arc<[Behaviour]>,
    population: Population,
    metrics: Metrics,
    extensions: Extensions,
    /// Engines of finished small runs, whose schedules the next run can use.
    spare_engines: Mutex<Vec<Engine>>,
}

pub(super) fn load(inputs: &Inputs) -> Result<Box<dyn Model>> {
    let mut names = Vocabulary::declared_in(inputs)?;
    let rules = rules::read(inputs, &names);
    let sources = population::Sources::read(inputs, &names);
    let overrides = sources
        .as_ref()
        .map(|it| it.overridden_keys(&names))
        .unwrap_or_default();
    let types = types::read_all(inputs, &mut names, &overrides);
    let (Some(mut rules), Some(sources), Some(mut types)) = (rules, sources, types) else {
        return Err(inputs.error());
    };
    for kind in &mut types {
        kind.behaviour
            .sensitivities
            .set_shapes(&rules.factors, &kind.shapes);
    }
    types::check_against_rules(inputs, &names, &types, &rules);
    timetable::apply_to_descendants(inputs, &names, &mut rules, &types);
    rules.labels = names.labels.iter().cloned().collect();
    let rules = Arc::new(rules);
    let population = Population::check(inputs, &names, &rules, &types, sources);
    let held = population
        .iter()
        .flat_map(|it| it.lines_by_security(&types));
    for (lines, kind) in Vec::from_iter(held).iter().zip(&mut types) {
        kind.behaviour.holds_securities = !lines.is_empty();
    }
    let metrics = Metrics::plan(&names, &types, &rules);
    let extensions = Extensions::check(inputs, &names, &types, &metrics);
    inputs.stop_if_problems()?;
    let model = Daily {
        currency: inputs.currency,
        metrics,
        extensions: extensions.ok_or_else(|| inputs.error())?,
        population: population.ok_or_else(|| inputs.error())?,
        names,
        rules,
        behaviours: types.iter().map(|it| it.behaviour.clone()).collect(),
        types,
        spare_engines: Mutex::default(),
    };
    // What plugins refuse shows only on the opening books.
    if model.extensions.has_opening() && inputs.runs_here {
        model.start(&Run::new(0), false)?;
    }
    Ok(Box::new(model))
}

impl Daily {
    /// For each market, the factor that its price index follows.
    fn priced_on(&self) -> impl Iterator<Item = &str> {
        let factors = self.rules.markets.iter().map(|it| it.moves.first());
        factors.map(|it| it.map_or("", |(factor, _)| &self.names.factors[factor.index()]))
    }

    /// An engine that has an entity for each firm.
    fn engine(&self, parallel: bool) -> Result<Engine> {
        let spare = self.spare_engines.lock().ok().filter(|_| !parallel);
        if let Some(engine) = spare.and_then(|mut engines| engines.pop()) {
            return Ok(engine);
        }
        let mut engine =
            Engine::new(self.extensions.systems(), parallel).map_err(Error::Failure)?;
        let kinds =
            Vec::from_iter((0..self.population.names().len()).map(|id| self.population.kind(id)));
        let own_rules = self.extensions.has_plugins() || self.rules.has_policy_on_firms_rules();
        engine.spawn_firms(&self.rules, (&self.behaviours, &kinds), own_rules);
        Ok(engine)
    }

    fn start(&self, run: &Run, parallel: bool) -> Result<Engine> {
        let (seed, drawn) = (run.seed, run.drawn);
        let draw = || self.population.draw(&self.types, seed, parallel);
        let draw = || match drawn {
            Some(drawn) => drawn.0.get_or_init(draw).clone(),
            None => draw(),
        };
        let (
            engine,
            System {
                mut firms,
                mut network,
                securities,
            },
        ) = match parallel {
            true => rayon::join(|| self.engine(parallel), draw),
            false => (self.engine(parallel), draw()),
        };
        let mut engine = engine?;
        let mut targets = self.population.targets(&self.rules, &firms);
        let mut rules = Arc::clone(&self.rules);
        if let Some(paths) = run.paths {
            Arc::make_mut(&mut rules).paths = self.in_order_of_factors(paths)?;
        }
        if run.events_only {
            Arc::make_mut(&mut rules).contagion.events_only = true;
        }
        for id in run.failing_firms.iter().copied() {
            let (events, firm) = (
                &mut Arc::make_mut(&mut rules).events,
                self.population.names()[id].clone(),
            );
            targets.push((events.len(), FirmId::new(id)));
            events.push(Event::FirmDefault {
                day: run.failing_day,
                firm,
            });
        }
        let actions = run.wants_all_tables();
        if actions {
            network.keep_dealings();
        }
        let trace_all = firms.len() <= TRACE_UP_TO_FIRMS;
        let traced = run.traced_firm.and_then(|name| self.population.find(name));
        for (id, firm) in firms.iter_mut().enumerate() {
            if let Some(holdings) = firm
                .holdings
                .as_mut()
                .filter(|_| run.wants_closing_tables())
            {
                holdings.keep_history(self.rules.markets.len());
            }
            let is_chosen = traced == Some(FirmId::new(id));
            firm.log = (actions || is_chosen).then(|| {
                let (traced, entries) = (trace_all && actions || is_chosen, Vec::new());
                Box::new(Log { traced, entries })
            });
        }
        engine.start(
            &rules,
            &self.behaviours,
            (firms, securities),
            network,
            targets,
        );
        self.extensions.start(self, &mut engine, run.seed)?;
        Ok(engine)
    }
}

impl Model for Daily {
    fn metric_names(&self) -> Vec<String> {
        let mut names = self.metrics.names();
        let custom = self.extensions.custom.names();
        let custom: Vec<_> = custom.filter(|name| !names.contains(name)).collect();
        names.extend(custom);
        names
    }

    fn run(&self, run: &mut Run) -> Result<Outcome> {
        let firms = self.population.names().len();
        let is_large =
            firms + self.population.holdings() / HOLDINGS_PER_FIRM >= PARALLEL_FROM_FIRMS;
        let parallel = run.parallel && is_large && rayon::current_num_threads() > 1;
        let mut engine = self.start(run, parallel)?;

        let records = run.tables.is_some() || run.firms_table.is_some();
        let mut recorder = records.then(|| Recorder::new(self, engine.world(), run, parallel));
        let on_opening = self.on_opening_breaches(engine.world_mut());
        let mut progress = Progress::default();
        for day in 1..=self.rules.days {
            let rounds = engine.run_day().map_err(Error::Failure)?;
            self.extensions.close_day(&mut engine)?;
            progress.close_day(&self.rules, rounds, engine.world())?;
            if let (Some(recorder), Some(_)) = (&mut recorder, &run.tables) {
                recorder.day(engine.world_mut(), rounds, run)?;
            }
            run.advance(day.into(), self.rules.days.into());
        }
        if let Some(recorder) = recorder.filter(|_| !run.in_outline) {
            recorder.finish(engine.world_mut(), run)?;
        }

        let links = engine.world().resource::<Network>().all().len();
        let holdings = self.population.holdings() / HOLDINGS_PER_FIRM;
        let work = progress.rounds * (firms + links / LINKS_PER_FIRM + holdings) as u64;
        let totals = sums::Totals::gather(self, engine.world_mut(), progress, parallel);
        let mut outcome = Outcome {
            firms,
            metrics: self.metrics.evaluate(&totals),
            notes: on_opening.into_iter().chain(totals.notes(self)).collect(),
            work: Some(work),
            ..Outcome::default()
        };
        if !run.failing_firms.is_empty() {
            let mut ledgers = engine.world_mut().query::<&Ledger>();
            let mut reasons = ledgers
                .iter(engine.world())
                .flat_map(|it| it.standing.failed);
            outcome.has_unscheduled_defaults = reasons.any(|it| it != DefaultReason::Event);
        }
        if run.wants_highlights() {
            outcome.highlights = highlights::tables(self, &totals);
            outcome.lead = highlights::first_to_run_out(self, engine.world_mut());
        }
        if let Some(grouping) = run.firm_results {
            outcome.firm_results =
                run_outs::results(&self.population, grouping, engine.world_mut());
        }
        self.extensions.add_to(&mut outcome, engine.world());
        // A plugin's systems may hold state, and then their engine cannot do another run.
        let is_spare = !is_large && self.extensions.is_reusable();
        if let (true, Ok(mut engines)) = (is_spare, self.spare_engines.lock()) {
            engines.push(engine);
        } else if parallel && !run.is_followed {
            // Freeing a large world takes long enough to be worth another thread.
            rayon::spawn(move || drop(engine));
        }
        Ok(outcome)
    }

    fn firms_that_can_fail(&self) -> Vec<Candidate<'_>> {
        let names = self.population.names().iter().enumerate();
        let candidates = names.map(|(id, name)| {
            let kind = &self.types[self.population.kind(id).index()];
            let types = kind.lineage.iter().map(|it| &*self.names.types[it.index()]);
            let sets = types.chain([&*kind.sector, &*kind.group]).collect();
            let sector = &kind.sector;
            Candidate { name, sector, sets }
        });
        candidates.collect()
    }

    fn firm_groups(&self, grouping: Grouping) -> Vec<FirmGroup> {
        self.population.groups(&self.names, &self.types, grouping)
    }

    fn markets(&self) -> Option<Markets> {
        Some(Markets {
            days: self.rules.days,
            scale: self.rules.scale,
            events: self.rules.events.len(),
            factors: self.factors(),
        })
    }

    fn outside_parties(&self, seed: u64) -> Option<Table> {
        let table = (self.population).outside_parties(&self.names, &self.types, seed);
        (table.rows() > 0).then_some(table)
    }

    fn busier_day(&self, day: u32) -> Option<u32> {
        self.busier_day_than(day)
    }

    fn has_breakdowns(&self) -> bool {
        !self.extensions.breakdowns.is_empty()
    }

    fn relative_cost(&self) -> u64 {
        self.extensions.relative_cost()
    }

    fn origin_of_firms(&self) -> String {
        self.population.origin(&self.types)
    }

    fn inherited_keys(&self, root: &Node) -> Vec<(String, Node)> {
        let mut keys = types::component_keys(root, &self.names, &self.types);
        keys.retain(|(key, _)| root.get(key).is_none());
        keys
    }

    fn editable_files(&self, seed: u64) -> Result<EditableFiles> {
        Ok(self.population.export(&self.names, &self.types, seed))
    }
}
