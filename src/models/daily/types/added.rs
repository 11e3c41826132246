//! Reads the components that are not built in: those of plugins, scripts and Python classes.

use std::any;

use ebbtide_components::Param;
use ebbtide_systems::daily::internal::Limit;
use indexmap::{IndexMap, IndexSet};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::components::{LEVELS, Reader, built_in_components};
use crate::bundled_plugins;
use crate::document::{Node, Origin};
use crate::error::suggest;
use crate::inputs::FileRef;
use crate::plugin::Total;
use crate::plugin::parts::Attach;
use crate::supplied::has_own_code;

/// The components of a type that are not built in.
#[derive(Default)]
pub(in crate::models::daily) struct Added {
    pub scripts: Vec<ScriptUse>,
    pub of_plugins: Vec<PluginComponent>,
}

pub(in crate::models::daily) struct PluginComponent {
    pub id: any::TypeId,
    pub origin: Origin,
    pub attach: Attach,
}

/// A script component as it is written. Its file has not been compiled yet.
pub(in crate::models::daily) struct ScriptUse {
    pub name: String,
    pub node: Node,
    pub spec: ScriptSpec,
    pub limit: Option<Limit>,
}

#[derive(Deserialize)]
pub(in crate::models::daily) struct ScriptSpec {
    pub script: Option<FileRef>,
    /// The name of a Python class, in place of a script.
    pub python: Option<String>,
    #[serde(default)]
    pub parameters: IndexMap<String, Param>,
    #[serde(default)]
    pub metrics: IndexMap<String, Total>,
    #[expect(dead_code, reason = "it is read on its own")]
    constraint: Option<IgnoredAny>,
}

/// A struct with no fields, with which to find unknown ones.
#[derive(Deserialize)]
struct NoFields {}

impl Reader<'_> {
    pub(super) fn added(&mut self, name: &str, node: &Node, added: &mut Added) -> Option<()> {
        let plugins = self.inputs.plugins.iter();
        let kinds = plugins.flat_map(|plugin| &plugin.components);
        if let Some(kind) = kinds.clone().find(|kind| kind.name == name) {
            let key = format!("{}{name}", self.prefix);
            let slots = self.slot_maker(&self.slots);
            let attach =
                (self.inputs).with_reader(&[], Some(&slots), |it| (kind.read)(it, node, &key))?;
            let (id, origin) = (kind.id, node.origin.clone());
            added
                .of_plugins
                .push(PluginComponent { id, origin, attach });
        } else if has_own_code(node) {
            added.scripts.push(self.script(name, node)?);
        } else {
            let bundled = bundled_plugins::component_names();
            let added = kinds.map(|kind| &kind.name).chain(&bundled);
            let valid =
                IndexSet::<&str>::from_iter(built_in_components().chain(added.map(|it| &**it)));
            let fix = format!(
                "{} A component of your own needs a `script`, a `python` class, or the program that has its plugin",
                suggest(name, valid)
            );
            let cause = format!("unknown component `{name}`");
            self.inputs.report(node.origin.problem(cause, fix));
            return None;
        }
        Some(())
    }

    fn script(&mut self, name: &str, node: &Node) -> Option<ScriptUse> {
        let spec = self.part(node, name, &[]);
        let limit = match node.child("constraint") {
            Some(levels) => Some(self.limit(name, levels)?),
            None => None,
        };
        Some(ScriptUse {
            name: name.into(),
            node: node.clone(),
            spec: spec?,
            limit,
        })
    }

    fn limit(&mut self, name: &str, node: &Node) -> Option<Limit> {
        let key = format!("{name}.constraint");
        self.part::<NoFields>(node, &key, &LEVELS)?;
        let label = self.names.label(&snake_case(name));
        let (levels, response) = self.levels_and_remedies(node, &key, label)?;
        Some(Limit { levels, response })
    }
}

/// A component's name as the outputs write it.
fn snake_case(name: &str) -> String {
    let mut words = String::new();
    let mut follows_lowercase = false;
    for letter in name.chars() {
        words.extend((letter.is_uppercase() && follows_lowercase).then_some('_'));
        words.extend(letter.to_lowercase());
        follows_lowercase = letter.is_lowercase();
    }
    words
}
