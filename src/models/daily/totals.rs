//! The running totals that a scenario and its plugins add, and the bridge that they join.

use ebbtide_components::Role;
use ebbtide_systems::daily::internal::Tally;

use super::vocabulary::Vocabulary;
use crate::inputs::Inputs;

/// An added total's column starts with its role, so that a result folder says what each one is.
const PREFIXES: [(Role, &str); 4] = [
    (Role::Gain, "gain_"),
    (Role::Cost, "cost_"),
    (Role::CapitalIn, "capital_in_"),
    (Role::CapitalOut, "capital_out_"),
];

/// The role of each added total. A scenario's entry takes the place of a plugin's of the same name.
pub(super) fn read(inputs: &Inputs, names: &Vocabulary) -> Option<Vec<Role>> {
    let roles = names.totals.iter().map(|name| {
        let key = format!("totals.{name}");
        let mut of_plugins = inputs.plugins.iter().flat_map(|it| &it.totals);
        match inputs.root.get(&key) {
            Some(node) => inputs.read_part(node, &key, &[], None),
            None => of_plugins.find(|it| it.0 == *name).map(|it| it.1),
        }
    });
    Vec::from_iter(roles).into_iter().collect()
}

/// The name of each added total as a column and a metric.
pub(super) fn columns(names: &Vocabulary, roles: &[Role]) -> Vec<String> {
    let column = |(name, role): (&String, &Role)| {
        let prefix = PREFIXES.iter().find(|it| it.0 == *role);
        format!("{}{name}", prefix.map_or("", |it| it.1))
    };
    names.totals.iter().zip(roles).map(column).collect()
}

/// The role and the name of the added total that a column holds.
pub(crate) fn added_total(column: &str) -> Option<(Role, &str)> {
    (PREFIXES.iter()).find_map(|(role, prefix)| Some((*role, column.strip_prefix(prefix)?)))
}

/// Those of a table's columns that lead from opening to closing equity, with their roles and their
/// words or names.
pub(crate) fn bridge<'a>(
    columns: impl Iterator<Item = &'a str> + Clone,
) -> impl Iterator<Item = (&'a str, Role, &'a str)> {
    let added = columns.clone().filter_map(|column| {
        let (role, name) = added_total(column)?;
        Some((column, role, name))
    });
    let built_in = Tally::BRIDGE.into_iter();
    let built_in = built_in.map(|(tally, role, words)| (tally.name(), role, words));
    let built_in = built_in.filter(move |it| columns.clone().any(|column| column == it.0));
    built_in.chain(added)
}
