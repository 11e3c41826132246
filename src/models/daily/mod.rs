//! The daily model: from a scenario to a world, and from the world to metrics and tables.

mod contracts;
mod extensions;
mod factors;
mod highlights;
mod metrics;
mod opening_breaches;
mod paused;
mod population;
mod progress;
mod recorder;
mod rules;
mod run_outs;
mod sums;
mod timetable;
mod totals;
mod types;
mod underway;
mod vocabulary;

use std::sync::{Arc, Mutex, OnceLock};

use ebbtide_components::FirmId;
use ebbtide_components::rules::{Event, Rules};
use ebbtide_systems::daily::internal::{Behaviour, Engine, Log};

use self::extensions::Extensions;
use self::metrics::Metrics;
pub(crate) use self::paused::Paused;
pub use self::paused::State;
use self::population::{Population, System};
use self::recorder::Recorder;
pub(crate) use self::rules::MAX_DAYS;
pub(crate) use self::totals::{added_total, bridge};
use self::types::AgentType;
use self::vocabulary::Vocabulary;
use super::{Candidate, EditableFiles, FirmGroup, Grouping, Markets, Model, Outcome, Run};
use crate::currency::Currency;
use crate::document::Node;
use crate::error::{Error, Problem, Result};
use crate::inputs::Inputs;
use crate::table::Table;

/// Up to this many firms, every drain and every lender's answer is written out.
pub(crate) const TRACE_UP_TO_FIRMS: usize = 2_500;

/// The firms, links and securities of one seed, once a run has drawn them.
#[derive(Default)]
pub(crate) struct Drawn(OnceLock<System>);

/// A checked daily scenario.
pub(crate) struct Daily {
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
    // What plugins refuse or warn of shows only on the opening books.
    if model.extensions.has_opening() && inputs.runs_here {
        let (_, warnings) = model.start(&Run::new(0), false)?;
        warnings.into_iter().for_each(|it| inputs.warn(it));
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

    fn start(&self, run: &Run, parallel: bool) -> Result<(Engine, Vec<Problem>)> {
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
        if actions || run.is_stepped {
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
        let warnings = self.extensions.start(self, &mut engine, run.seed)?;
        Ok((engine, warnings))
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
        let mut underway = self.begin(run)?;
        let (parallel, world) = (underway.parallel, underway.world());
        let records = run.tables.is_some() || run.firms_table.is_some();
        let mut recorder = records.then(|| Recorder::new(self, world, run, parallel));
        for day in 1..=self.rules.days {
            let rounds = self.run_day(&mut underway)?;
            if let (Some(recorder), Some(_)) = (&mut recorder, &run.tables) {
                recorder.day(underway.world(), rounds, run)?;
            }
            run.advance(day.into(), self.rules.days.into());
        }
        if let Some(recorder) = recorder.filter(|_| !run.in_outline) {
            recorder.finish(underway.world(), run)?;
        }
        let outcome = self.outcome(&mut underway, run);
        self.release(underway, run.is_followed);
        Ok(outcome)
    }

    fn as_daily(&self) -> Option<&Daily> {
        Some(self)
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
