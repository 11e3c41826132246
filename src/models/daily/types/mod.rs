//! Agent types: lists of components, which may extend each other.

mod added;
mod checks;
mod components;
mod opening;
mod slots;

use std::cell::RefCell;

use ebbtide_components::pricing::Shape;
use ebbtide_components::{LineId, NonNegative, TypeId};
use ebbtide_systems::daily::internal::Behaviour;
use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;

pub(super) use added::{Added, ScriptUse};
pub(super) use checks::check_against_rules;
pub(super) use components::reserved_components;
pub(super) use opening::Opening;
pub(super) use slots::{Draw, DrawReader, Slot, Slots, names_parameter};

use super::vocabulary::Vocabulary;
use crate::document::Node;
use crate::inputs::Inputs;

/// A checked type.
pub(super) struct AgentType {
    /// Metrics and tables add firms up by sector and by group.
    pub sector: String,
    pub group: String,
    /// The type itself, then each type that it extends.
    pub lineage: Vec<TypeId>,
    pub behaviour: Behaviour,
    pub added: Added,
    /// `None` if its firms must be listed with their balance sheets.
    pub opening: Option<Opening>,
    pub links: Links,
    /// The lines that are not linear.
    pub shapes: Vec<(LineId, Shape)>,
    /// The number of securities over which a firm with no listed holdings spreads each line.
    pub holdings: IndexMap<LineId, NonNegative>,
    /// The parameters that a firm keeps for the run.
    pub slots: Slots,
    /// The parameters that only shape a drawn firm's opening balance sheet.
    pub opening_slots: Slots,
}

impl AgentType {
    /// The full key of a part of its components, at the nearest type in its lineage that writes it.
    pub(super) fn written_key(&self, inputs: &Inputs, names: &Vocabulary, key: &str) -> String {
        let full = |id: &TypeId| format!("types.{}.components.{key}", names.types[id.index()]);
        let mut keys = self.lineage.iter().map(full);
        let written = keys.find(|key| inputs.root.get(key).is_some());
        written.unwrap_or_else(|| full(&self.lineage[0]))
    }
}

/// The `Links` component: how many hubs of each kind a firm draws, from least to most.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Links {
    pub banks: (u8, u8),
    pub money_funds: (u8, u8),
    pub funds: (u8, u8),
    pub dealers: (u8, u8),
    pub sponsors: (u8, u8),
}

#[derive(Deserialize)]
struct Header {
    extends: Option<TypeId>,
    sector: Option<String>,
    group: Option<String>,
    #[expect(dead_code, reason = "each component is read on its own")]
    components: Option<Vec<IgnoredAny>>,
}

/// The group of a type that names none.
const NON_BANKS: &str = "nbfi";

/// Reads every type. `overridden` are the parameter names that cohorts and columns give values for.
pub(super) fn read_all(
    inputs: &Inputs,
    names: &mut Vocabulary,
    overridden: &[String],
) -> Option<Vec<AgentType>> {
    let entries = inputs.root.child("types")?.entries();
    let headers = entries.iter().map(|entry| {
        inputs.read_part(
            &entry.node,
            &format!("types.{}", entry.key),
            &[],
            Some(&*names),
        )
    });
    let headers: Vec<Header> = headers
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Option<_>>()?;

    let mut read = |index: usize| {
        let name = &entries[index].key;
        let lineage = lineage(inputs, &headers, index, name)?;
        let inherited = |field: fn(&Header) -> &Option<String>| {
            lineage
                .iter()
                .find_map(|id| field(&headers[id.index()]).clone())
        };
        let merged = merged(inputs.root, &lineage)?;
        let components = merged.child("components").map_or(&[][..], Node::items);

        let mut reader = components::Reader {
            inputs,
            names,
            prefix: format!("types.{name}.components."),
            overridden,
            slots: RefCell::default(),
            opening_slots: RefCell::default(),
        };
        let mut parts = reader.read(components)?;
        parts.behaviour.sensitivities.set_owner(TypeId::new(index));
        Some(AgentType {
            sector: inherited(|it| &it.sector).unwrap_or_else(|| name.to_string()),
            group: inherited(|it| &it.group).unwrap_or_else(|| NON_BANKS.into()),
            lineage,
            behaviour: parts.behaviour,
            added: parts.added,
            opening: parts.opening,
            links: parts.links,
            shapes: parts.shapes,
            holdings: parts.holdings,
            slots: reader.slots.into_inner(),
            opening_slots: reader.opening_slots.into_inner(),
        })
    };
    (0..entries.len())
        .map(&mut read)
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

/// A type as it reads once it is laid over those that it extends.
fn merged(root: &Node, lineage: &[TypeId]) -> Option<Node> {
    let entries = root.child("types")?.entries();
    let mut nodes = lineage
        .iter()
        .rev()
        .map(|id| entries[id.index()].node.clone());
    let mut merged = nodes.next()?;
    nodes.for_each(|child| {
        merged.merge(Node {
            replaces: false,
            ..child
        })
    });
    Some(merged)
}

/// Each key of each type's components, with its value, whether the type writes it or inherits it.
pub(super) fn component_keys(
    root: &Node,
    names: &Vocabulary,
    types: &[AgentType],
) -> Vec<(String, Node)> {
    let of_type = |(name, kind): (&String, &AgentType)| {
        let keys = merged(root, &kind.lineage).map_or(Vec::new(), |it| it.keys());
        let keys = keys
            .into_iter()
            .filter(|(key, _)| key.starts_with("components."));
        Vec::from_iter(keys.map(|(key, node)| (format!("types.{name}.{key}"), node)))
    };
    names.types.iter().zip(types).flat_map(of_type).collect()
}

fn lineage(inputs: &Inputs, headers: &[Header], index: usize, name: &str) -> Option<Vec<TypeId>> {
    let mut lineage = vec![TypeId::new(index)];
    while let Some(parent) = headers[lineage.last()?.index()].extends {
        if lineage.contains(&parent) {
            let key = format!("types.{name}.extends");
            inputs.report(inputs.problem_at(
                &key,
                "leads round in a circle",
                "remove one `extends`",
            ));
            return None;
        }
        lineage.push(parent);
    }
    Some(lineage)
}
