//! Checks that plugins fit the engine and each other.

use ebbtide_systems::daily::Phase;

use crate::error::Problem;
use crate::inputs::Inputs;
use crate::models::daily::types::{AgentType, built_in_components};
use crate::plugin::Plugin;
use crate::plugin::parts::{ComponentKind, Place, RustType};

/// The other phases keep the books and the network in step.
const REPLACEABLE: [Phase; 4] = [
    Phase::MarkToMarket,
    Phase::Margin,
    Phase::Waterfall,
    Phase::PriceClearing,
];

pub(super) fn problem(plugin: &Plugin, cause: String, fix: &str) -> Problem {
    Problem::new(format!("plugin `{}`", plugin.name), cause, fix)
}

/// Whether a type has a plugin's component.
pub(super) fn is_held((id, _): RustType, kind: &AgentType) -> bool {
    kind.added.of_plugins.iter().any(|held| held.0 == id)
}

pub(super) fn check(inputs: &Inputs) {
    let mut kinds: Vec<&ComponentKind> = Vec::new();
    let mut replaced = Vec::new();
    for plugin in inputs.plugins {
        let report = |cause, fix| inputs.report(problem(plugin, cause, fix));
        for kind in &plugin.components {
            let name = &kind.name;
            let mut taken = kinds.iter().map(|known| known.name.as_str());
            if built_in_components().any(|it| it == name) || taken.any(|it| it == name) {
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
        for (name, (id, rust_name)) in of_metrics.chain(of_steps) {
            if !kinds.iter().any(|kind| kind.id == id) {
                let cause = format!("`{name}` is for `{rust_name}`, which no type can have");
                inputs.report(problem(plugin, cause, "register it with `component`"));
            }
        }
    }
}
