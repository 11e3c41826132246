//! The keys of a scenario that a page may set: numbers and switches, and never a file or a script.

use indexmap::IndexMap;

use crate::document::Node;
use crate::inputs::COMMON_KEYS;
use crate::scenario::{Scenario, Simulation};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Held {
    Number(f64),
    Switch(bool),
    /// Each firm draws its own between these.
    Uniform(f64, f64),
    /// Another draw, `None` or a default. Only the scenario's check can tell if it takes a number.
    Unknown,
}

pub(super) struct Key {
    pub held: Held,
    /// The value as it is written, if it is.
    pub text: Option<String>,
    /// False if it is inherited from another type, or left to its default.
    is_own: bool,
}

pub(super) struct Keys(pub IndexMap<String, Key>);

fn held(node: &Node) -> Option<Held> {
    let numbers: Option<Vec<_>> = node.items().iter().map(Node::number).collect();
    match (node.number(), node.name(), numbers.as_deref()) {
        (Some(number), ..) => Some(Held::Number(number)),
        (_, Some(word @ ("true" | "false")), _) => Some(Held::Switch(word == "true")),
        (_, Some("Uniform"), Some(&[low, high])) => Some(Held::Uniform(low, high)),
        (_, Some("None"), _) | (_, Some(_), Some([_, ..])) => Some(Held::Unknown),
        _ => None,
    }
}

/// The keys that are left to their defaults, with those of top-level blocks that are left out whole.
fn defaulted(scenario: &Scenario, simulation: &Simulation) -> Vec<String> {
    let within = |key: &String| {
        let mut scenario = scenario.clone();
        let keys = scenario.set(key, "()").ok()?.check().ok()?.defaulted_keys;
        let prefix = format!("{key}.");
        Some(Vec::from_iter(
            keys.into_iter().filter(|it| it.starts_with(&prefix)),
        ))
    };
    let expanded = simulation.defaulted_keys.iter().map(|key| {
        let inner = (!key.contains('.')).then(|| within(key)).flatten();
        inner.unwrap_or_else(|| vec![key.clone()])
    });
    expanded.flatten().collect()
}

impl Keys {
    pub(super) fn of(scenario: &Scenario, simulation: &Simulation) -> Self {
        let own = scenario.root.keys().into_iter().map(|it| (it, true));
        let inherited = simulation.model.inherited_keys(&scenario.root);
        let mut keys = IndexMap::new();
        for ((name, node), is_own) in own.chain(inherited.into_iter().map(|it| (it, false))) {
            // A file may be named by a bare word, even by `true`.
            let is_file = simulation.files.iter().any(|it| it.named_at == node.origin);
            if let Some(held) = held(&node).filter(|_| !is_file) {
                let text = Some(node.to_string());
                keys.entry(name).or_insert(Key { held, text, is_own });
            }
        }
        for name in defaulted(scenario, simulation) {
            let (held, text, is_own) = (Held::Unknown, None, false);
            keys.entry(name).or_insert(Key { held, text, is_own });
        }
        // Policies have controls of their own, which move them about in their list.
        keys.retain(|name, _| {
            let top = name.split('.').next().unwrap_or_default();
            top != "policies" && !COMMON_KEYS.contains(&top)
        });
        Self(keys)
    }

    /// A `*` stands for one part of a key, and finds only what is written: a type that extends
    /// another follows it.
    pub(super) fn matching<'a>(
        &'a self,
        pattern: &'a str,
    ) -> impl Iterator<Item = (&'a String, &'a Key)> {
        self.0.iter().filter(move |(name, key)| {
            let mut parts = name.split('.');
            let fits = |wanted| parts.next().is_some_and(|it| wanted == "*" || it == wanted);
            *name == pattern
                || (key.is_own && pattern.split('.').all(fits) && parts.next().is_none())
        })
    }
}
