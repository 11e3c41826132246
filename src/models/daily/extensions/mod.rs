//! Joins a scenario's scripts and plugins to the engine, and their metrics to the outputs.

mod custom_metrics;
mod opening;
mod plugins;
mod script_reads;
mod scripts;

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::steps::Action;
use ebbtide_components::{FirmId, Parameters};
use ebbtide_systems::daily::internal::{
    AddedSystems, Claims, Declared, Engine, Faults, Groups, Orders, Place, Script, Scripted,
    Survey, script_systems,
};
use ebbtide_systems::daily::{Conditions, Names, Phase, Roster};

pub(super) use self::custom_metrics::CustomMetrics;
use super::metrics::Metrics;
use super::types::AgentType;
use super::vocabulary::Vocabulary;
use crate::error::{Error, Problem, Result, suggest};
use crate::inputs::Inputs;
use crate::models::Outcome;
use crate::plugin::Plugin;
use crate::plugin::parts::{Breakdown, Step};
use crate::supplied::note_on;

pub(super) struct Extensions {
    plugins: Vec<Plugin>,
    /// The plugins' steps that any type has, with their labels.
    steps: Vec<(u32, Step)>,
    /// For each type, its scripts.
    scripts: Vec<Vec<Arc<Script>>>,
    pub custom: CustomMetrics,
    /// Those that any type has.
    pub breakdowns: Vec<Breakdown>,
    place_of_links: String,
    /// Says which Python classes a repeat needs.
    on_classes: Option<String>,
}

impl Extensions {
    /// Compiles the scripts, and reports what is wrong with them or with the plugins.
    pub(super) fn check(
        inputs: &Inputs,
        names: &Vocabulary,
        types: &[AgentType],
        metrics: &Metrics,
    ) -> Option<Self> {
        plugins::check(inputs, names);
        let scripts = scripts::compile_all(inputs, names, types)?;
        let breakdowns = inputs.plugins.iter().flat_map(|it| &it.breakdowns);
        let is_held = |it: &&Breakdown| {
            types
                .iter()
                .any(|kind| plugins::is_held(it.component, kind))
        };
        let mut extensions = Self {
            breakdowns: breakdowns.filter(is_held).cloned().collect(),
            place_of_links: opening::place_of_links(inputs),
            custom: CustomMetrics::plan(inputs, names, types, metrics),
            plugins: inputs.plugins.to_vec(),
            on_classes: note_on(&inputs.findings.borrow().classes),
            steps: Vec::new(),
            scripts,
        };
        for kind in types {
            extensions.check_custom_steps(inputs, names, kind);
        }
        if extensions.has_plugins() {
            plugins::check_order(inputs, extensions.systems());
        }
        Some(extensions)
    }

    /// Every `Custom` step needs exactly one script or plugin to carry it out.
    fn check_custom_steps(&mut self, inputs: &Inputs, names: &Vocabulary, kind: &AgentType) {
        let steps = kind.behaviour.waterfall.0.iter();
        for step in steps.filter(|step| matches!(step.action, Action::Custom)) {
            let name = &names.labels[step.label as usize];
            let scripts = self.scripts[kind.lineage[0].index()].iter();
            let scripts = scripts.filter(|it| it.steps.iter().any(|own| own.0 == step.label));
            let registered = inputs.plugins.iter().flat_map(|plugin| &plugin.steps);
            let registered: Vec<_> = registered
                .filter(|it| it.name == *name && plugins::is_held(it.component, kind))
                .collect();
            let report = |cause: &str, fix: &str| {
                let key = kind.written_key(inputs, names, &format!("Waterfall.{name}"));
                inputs.report(inputs.problem_at(&key, cause, fix));
            };
            let has_class = kind.added.scripts.iter().any(|it| it.spec.python.is_some());
            let owner = if has_class { "class" } else { "script" };
            match scripts.count() + registered.len() {
                0 => report(
                    "has no script or plugin to carry it out",
                    &format!(
                        "define {} in a {owner} of the type",
                        scripts::signature(has_class, name, true)
                    ),
                ),
                1 => {}
                _ => report("has two functions to carry it out", "rename one"),
            }
            if step.cap.value() != 1.0 {
                let fix = "remove `cap`, and limit the amount in the step's function";
                report(
                    "has a `cap`, but no source that it could be a share of",
                    fix,
                );
            }
            for new in registered {
                let mut known = self.steps.iter();
                if !known.any(|(_, it)| Arc::ptr_eq(&it.make, &new.make)) {
                    self.steps.push((step.label, new.clone()));
                }
            }
        }
    }

    fn has_scripts(&self) -> bool {
        self.scripts.iter().any(|scripts| !scripts.is_empty())
    }

    pub(super) fn relative_cost(&self) -> u64 {
        const WITH_SCRIPTS: u64 = 10;
        if self.has_scripts() { WITH_SCRIPTS } else { 1 }
    }

    pub(super) fn has_classes(&self) -> bool {
        self.on_classes.is_some()
    }

    pub(super) fn has_plugins(&self) -> bool {
        !self.plugins.is_empty()
    }

    pub(super) fn is_reusable(&self) -> bool {
        self.plugins.iter().all(|it| it.is_reusable)
    }

    pub(super) fn has_opening(&self) -> bool {
        self.plugins.iter().any(|it| !it.at_opening.is_empty())
    }

    /// New systems for one engine: those of scripts, and then those of plugins.
    pub(super) fn systems(&self) -> AddedSystems {
        let mut all = match self.has_scripts() {
            true => script_systems(&self.scripts),
            false => Vec::new(),
        };
        let of_plugins = self.plugins.iter().flat_map(|plugin| &plugin.systems);
        all.extend(of_plugins.map(|it| (it.phase, it.place, (it.make)())));
        for (label, step) in &self.steps {
            all.push((Phase::Routing, Place::Before, (step.make)(*label)));
        }
        all
    }

    /// Gives a world that has just been started its added components and resources. Returns
    /// plugins' warnings about the opening books.
    pub(super) fn start(
        &self,
        model: &super::Daily,
        engine: &mut Engine,
        seed: u64,
    ) -> Result<Vec<Problem>> {
        if !self.has_scripts() && !self.has_plugins() {
            return Ok(Vec::new());
        }
        let mut sets_of_types = model.metrics.groupings.clone();
        for (named, name) in model.names.types.iter().enumerate() {
            let extends = |kind: &usize| {
                model.types[*kind]
                    .lineage
                    .iter()
                    .any(|it| it.index() == named)
            };
            sets_of_types.insert(
                name.clone(),
                (0..model.types.len()).filter(extends).collect(),
            );
        }
        let declared = Declared {
            sets_of_types,
            factors: model.names.factors.clone(),
            lines: model.names.lines.clone(),
            markets: model.names.markets.clone(),
            contracts: model.names.contracts.clone(),
            totals: model.names.totals.clone(),
            firms: Arc::clone(model.population.names()),
            suggest: |typed, valid| suggest(typed, valid),
        };
        let world = engine.world_mut();
        world.insert_resource(declared.for_seed(seed));
        world.insert_resource(Faults::default());
        world.insert_resource(Groups::default());
        world.insert_resource(Survey::default());
        for insert in self.plugins.iter().flat_map(|plugin| &plugin.resources) {
            insert(world);
        }
        for plugin in &self.plugins {
            if let Some(rule) = plugin.contagion_rules.first() {
                world.resource_mut::<Claims>().custom_rule = Some(*rule);
            }
            for (name, rule) in &plugin.impact_rules {
                if let Some(market) = world.resource::<Names>().market(name) {
                    (world.resource_mut::<Conditions>()).set_impact_rule(market, *rule);
                }
            }
        }
        let entities: Vec<_> = world.resource::<Roster>().iter().copied().collect();
        for (id, entity) in entities.into_iter().enumerate() {
            let (kind, mut firm) = (model.population.kind(id), world.entity_mut(entity));
            let scripts = &self.scripts[kind.index()];
            if let Some(parameters) = firm.get::<Parameters>().filter(|_| !scripts.is_empty()) {
                let scripted = Scripted::new(scripts, parameters);
                firm.insert(scripted);
            }
            for component in &model.types[kind.index()].added.of_plugins {
                (component.attach)(&mut firm);
            }
        }
        if self.has_plugins() {
            engine.admit_plugins();
        }
        opening::run(&self.plugins, (model, &self.place_of_links), engine)
    }

    /// Fails the run if a script or a plugin has gone wrong today.
    pub(super) fn close_day(&self, engine: &mut Engine) -> Result<()> {
        if self.has_plugins() {
            engine.check_all_firms_visible().map_err(Error::Failure)?;
        }
        if !self.has_scripts() {
            return Ok(());
        }
        let world = engine.world_mut();
        let faults = world.get_resource_mut::<Faults>();
        let Some(fault) = faults.and_then(|mut faults| faults.take()) else {
            return Ok(());
        };
        let mut problem = scripts::problem(&fault.place, fault.mistake);
        let firm = fault.firm.map(|it| world.resource::<Names>().of_firm(it));
        problem.cause = format!(
            "in `{}`{} on day {}: {}",
            fault.function,
            firm.map_or(String::new(), |it| format!(", for the firm `{it}`")),
            world.resource::<Conditions>().day(),
            problem.cause
        );
        Err(problem.into())
    }

    /// Adds the custom metrics, their highlight if there are others, and notes.
    pub(super) fn add_to(&self, outcome: &mut Outcome, world: &World) {
        self.custom.evaluate(world, &mut outcome.metrics);
        if !outcome.highlights.is_empty() {
            let highlight = self.custom.highlight(&outcome.metrics);
            outcome.highlights.extend(highlight);
        }
        outcome
            .notes
            .extend(self.notes().chain(self.on_classes.clone()));
        for read in self.plugins.iter().flat_map(|it| &it.notes) {
            let (names, firms) = (world.resource::<Names>(), world.resource::<Roster>().iter());
            let note = |(id, firm): (usize, &Entity)| {
                read(world.entity(*firm), names.of_firm(FirmId::new(id)))
            };
            outcome
                .notes
                .splice(0..0, firms.enumerate().filter_map(note));
        }
        let firms = world.resource::<Roster>().iter();
        let mut orders = firms.filter_map(|firm| world.get::<Orders>(*firm));
        if self.has_plugins() && orders.any(Orders::has_open_sales) {
            let note = "A plugin sold assets after the last clearing of the run. Those sales moved \
                        no price, bore no discount, and are not in the markets' totals.";
            outcome.notes.push(note.into());
        }
    }

    /// A reader must know which phases and rules are not the built-in ones.
    fn notes(&self) -> impl Iterator<Item = String> {
        self.plugins.iter().flat_map(|plugin| {
            let systems = plugin.systems.iter();
            let replacing = systems.filter(|it| it.place == Place::Instead);
            let phases = replacing.map(|it| format!("the phase `{:?}`", it.phase));
            let markets = plugin.impact_rules.iter();
            phases
                .chain(markets.map(|(market, _)| format!("the impact rule of `{market}`")))
                .chain(
                    plugin
                        .contagion_rules
                        .iter()
                        .map(|_| "the contagion rule".into()),
                )
                .map(|what| format!("The plugin `{}` replaced {what}.", plugin.name))
        })
    }
}
