//! Checks that plugins fit the engine and each other.

use ebbtide_systems::daily::Phase;
use ebbtide_systems::daily::internal::{AddedSystems, Engine, Place};

use crate::error::{Problem, suggest};
use crate::inputs::Inputs;
use crate::models::daily::types::{AgentType, reserved_components};
use crate::models::daily::vocabulary::Vocabulary;
use crate::plugin::parts::{ComponentKind, RustType};

/// The other phases keep the books and the network in step.
const REPLACEABLE: [Phase; 4] = [
    Phase::MarkToMarket,
    Phase::Margin,
    Phase::Waterfall,
    Phase::PriceClearing,
];

/// Whether a type has a plugin's component.
pub(super) fn is_held((id, _): RustType, kind: &AgentType) -> bool {
    kind.added.of_plugins.iter().any(|held| held.id == id)
}

/// Builds the day's schedules once, to find systems whose order is ambiguous or impossible.
pub(super) fn check_order(inputs: &Inputs, systems: AddedSystems) {
    if let Err(cause) = Engine::new(systems, false) {
        let with_systems = inputs.plugins.iter().filter(|it| !it.systems.is_empty());
        let names = Vec::from_iter(with_systems.map(|it| format!("`{}`", it.name)));
        let fix = "put each system `.after` one `DaySet` of its phase and `.before` the next, \
                   and order it against any other plugin system that runs there, as in \
                   `.after(that_system)`";
        inputs.report(Problem::new(
            format!("plugin {}", names.join(" or ")),
            cause,
            fix,
        ));
    }
}

fn check_rules(inputs: &Inputs, names: &Vocabulary) {
    let mut replaced = Vec::new();
    for plugin in inputs.plugins {
        let contagion = plugin
            .contagion_rules
            .iter()
            .map(|_| "the contagion rule".into());
        let markets = plugin.impact_rules.iter().map(|(market, _)| market);
        for market in markets.clone().filter(|it| !names.markets.contains(*it)) {
            let cause = format!("has an impact rule for `{market}`, and there is no such market");
            inputs.report(plugin.problem(cause, &suggest(market, &names.markets)));
        }
        for rule in contagion.chain(markets.map(|it| format!("the impact rule of `{it}`"))) {
            if replaced.contains(&rule) {
                let cause = format!("{rule} is replaced twice");
                inputs.report(plugin.problem(cause, "replace it once"));
            }
            replaced.push(rule);
        }
    }
}

pub(super) fn check(inputs: &Inputs, names: &Vocabulary) {
    check_rules(inputs, names);
    let mut kinds: Vec<&ComponentKind> = Vec::new();
    let mut replaced = Vec::new();
    for plugin in inputs.plugins {
        let report = |cause, fix| inputs.report(plugin.problem(cause, fix));
        for kind in &plugin.components {
            let name = &kind.name;
            let mut taken = kinds.iter().map(|known| known.name.as_str());
            if reserved_components().any(|it| it == name) || taken.any(|it| it == name) {
                report(format!("the name `{name}` is taken"), "choose another");
            } else if kinds.iter().any(|known| known.id == kind.id) {
                let cause = format!("the Rust type of `{name}` already has another name");
                report(cause, "give each component a type of its own");
            }
            kinds.push(kind);
        }
        let systems = plugin.systems.iter();
        for phase in systems.filter_map(|it| (it.place == Place::Instead).then_some(it.phase)) {
            if !REPLACEABLE.contains(&phase) {
                let fix = "add systems before or after it; MarkToMarket, Margin, Waterfall and \
                           PriceClearing can be replaced";
                report(format!("the phase `{phase:?}` cannot be replaced"), fix);
            } else if replaced.contains(&phase) {
                let fix = "replace it once, with a tuple of systems if need be";
                report(format!("the phase `{phase:?}` is replaced twice"), fix);
            }
            replaced.push(phase);
        }
    }
    for plugin in inputs.plugins {
        let of_metrics = plugin.metrics.iter().map(|it| (&it.name, it.component));
        let of_steps = plugin.steps.iter().map(|it| (&it.name, it.component));
        let of_breakdowns = plugin.breakdowns.iter().map(|it| (&it.name, it.component));
        for (name, (id, rust_name)) in of_metrics.chain(of_steps).chain(of_breakdowns) {
            if !kinds.iter().any(|kind| kind.id == id) {
                let cause = format!("`{name}` is for `{rust_name}`, which no type can have");
                inputs.report(plugin.problem(cause, "register it with `component`"));
            }
        }
    }
}
