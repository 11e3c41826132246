//! Plugins that every program has. Each uses only the public API, and joins a run only if a type
//! lists one of its components.

mod clearing;

use crate::document::Node;
use crate::plugin::Plugin;
use crate::supplied::has_own_code;

fn all() -> [Plugin; 1] {
    [clearing::plugin()]
}

pub(crate) fn component_names() -> Vec<String> {
    let kinds = all().into_iter().flat_map(|it| it.components);
    kinds.map(|it| it.name).collect()
}

/// The bundled plugins that a scenario needs, and then the user's own. A script or a plugin of the
/// user's that has the name of a bundled component keeps that name.
pub(crate) fn with_those_needed(root: &Node, own: &[Plugin]) -> Vec<Plugin> {
    let has = |plugin: &Plugin, name: &str| plugin.components.iter().any(|it| it.name == name);
    let types = root.child("types").map_or(&[][..], Node::entries).iter();
    let components = types.filter_map(|it| it.node.child("components"));
    let components = Vec::from_iter(components.flat_map(Node::items));
    let is_needed = |plugin: &Plugin| {
        let is_taken = |name: &str| {
            let mut named = components.iter().filter(|it| it.name() == Some(name));
            own.iter().any(|it| has(it, name)) || named.any(|it| has_own_code(it))
        };
        let mut listed = components.iter().filter_map(|it| it.name());
        listed.any(|name| has(plugin, name))
            && !plugin.components.iter().any(|it| is_taken(&it.name))
    };
    let needed = all().into_iter().filter(is_needed);
    needed.chain(own.iter().cloned()).collect()
}
