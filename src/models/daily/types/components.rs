//! Reads a type's list of components, each by its name.

use std::cell::RefCell;

use ebbtide_components::pricing::Shape;
use ebbtide_components::steps::{Action, Response, Responses, Step, Waterfall};
use ebbtide_components::{CappedCoverage, Constraint, LineId, Measure, NonNegative, Param, Share};
use ebbtide_systems::daily::internal::Behaviour;
use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::slots::{SlotMaker, Slots};
use super::{Added, Links, Opening};
use crate::document::Node;
use crate::inputs::Inputs;
use crate::models::daily::vocabulary::{CONSTRAINTS, Vocabulary};
use crate::supplied::has_own_code;

const COMPONENTS: [&str; 13] = [
    "BalanceSheet",
    "Sensitivities",
    "Margin",
    "Collateral",
    "Buffer",
    "Reaction",
    "Waterfall",
    "Failure",
    "RepoDesk",
    "MarketMaker",
    "Redeemable",
    "RunOff",
    "Links",
];

/// These came after format 1, so a script or a plugin that has one's name keeps it.
const LATER_COMPONENTS: [&str; 9] = [
    "RaisesTarget",
    "Holdings",
    "Selling",
    "Convex",
    "CarriedAtCost",
    "Runnable",
    "DerivativesDesk",
    "Sponsor",
    "ReturnsCapital",
];

pub(super) fn built_in_components<'a>() -> impl Iterator<Item = &'a str> {
    reserved_components().chain(LATER_COMPONENTS)
}

pub(in crate::models::daily) fn reserved_components<'a>() -> impl Iterator<Item = &'a str> {
    COMPONENTS
        .into_iter()
        .chain(CONSTRAINTS.map(|(name, _)| name))
}

#[derive(Default)]
pub(super) struct Parts {
    pub added: Added,
    pub behaviour: Behaviour,
    pub opening: Option<Opening>,
    pub links: Links,
    pub shapes: Vec<(LineId, Shape)>,
    pub holdings: IndexMap<LineId, NonNegative>,
    constraints: Vec<(Constraint, Response)>,
    at_cost: Vec<LineId>,
}

#[derive(Deserialize)]
struct CarriedAtCost {
    lines: Vec<LineId>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Convex {
    lines: Vec<LineId>,
    /// Notionals, each with the duration of its contracts in years.
    swaps: IndexMap<LineId, NonNegative>,
}

/// The fields that every constraint has beside those of its measure.
#[derive(Deserialize)]
struct Levels {
    minimum: Param,
    trigger: Param,
    target: Param,
    #[serde(default)]
    defaults_below_minimum: bool,
}

pub(super) const LEVELS: [&str; 5] = [
    "minimum",
    "trigger",
    "target",
    "defaults_below_minimum",
    "remedies",
];

/// The fields that every step has beside those of its action.
#[derive(Deserialize)]
struct Limits {
    #[serde(default = "whole")]
    share: Share,
    #[serde(default = "whole")]
    cap: Share,
}

fn whole() -> Share {
    Share::fixed(1.0)
}

pub(super) struct Reader<'a> {
    pub inputs: &'a Inputs<'a>,
    pub names: &'a mut Vocabulary,
    /// `types.NAME.components.`
    pub prefix: String,
    pub overridden: &'a [String],
    pub slots: RefCell<Slots>,
    pub opening_slots: RefCell<Slots>,
}

impl Reader<'_> {
    pub(super) fn read(&mut self, components: &[Node]) -> Option<Parts> {
        let mut parts = Parts::default();
        let mut complete = true;
        for (index, node) in components.iter().enumerate() {
            let Some(name) = node.name() else {
                let cause = format!("`{}{index}` has no name", self.prefix);
                let fix = "write each component as `Name(..)`";
                self.inputs.report(node.origin.problem(cause, fix));
                complete = false;
                continue;
            };
            if components[..index]
                .iter()
                .any(|earlier| earlier.name() == Some(name))
            {
                let cause = format!("the type has `{name}` twice");
                self.inputs
                    .report(node.origin.problem(cause, "merge the two"));
            }
            complete &= self
                .component(name, &node.unwrapped(), &mut parts)
                .is_some();
        }
        let (constraints, responses): (Vec<_>, Vec<_>) = parts.constraints.drain(..).unzip();
        parts.behaviour.constraints = constraints.into_iter().collect();
        parts.behaviour.responses = Responses(responses.into());
        let at_cost = std::mem::take(&mut parts.at_cost);
        parts.behaviour.sensitivities.carry_at_cost(at_cost);
        let of_scripts = parts.added.scripts.iter().flat_map(|it| &it.limit);
        let responses = parts.behaviour.responses.0.iter();
        let remedies = responses.chain(of_scripts.map(|it| &it.response));
        parts.behaviour.calls_capital = remedies
            .flat_map(|response| &response.remedies)
            .chain(parts.behaviour.waterfall.0.iter())
            .any(|step| matches!(step.action, Action::Recapitalise { .. }));
        complete.then_some(parts)
    }

    fn component(&mut self, name: &str, node: &Node, parts: &mut Parts) -> Option<()> {
        let behaviour = &mut parts.behaviour;
        let mut of_plugins = self.inputs.plugins.iter().flat_map(|it| &it.components);
        let is_users = has_own_code(node) || of_plugins.any(|it| it.name == name);
        match name {
            _ if is_users && LATER_COMPONENTS.contains(&name) => {
                self.added(name, node, &mut parts.added)?
            }
            "CarriedAtCost" => parts.at_cost = self.part::<CarriedAtCost>(node, name, &[])?.lines,
            "Convex" => {
                let Convex { lines, swaps } = self.part(node, name, &[])?;
                let swaps = swaps
                    .into_iter()
                    .map(|(line, it)| (line, Shape::Swap { years: *it }));
                parts.shapes = lines
                    .into_iter()
                    .map(|it| (it, Shape::Bond))
                    .chain(swaps)
                    .collect();
            }
            "Holdings" => parts.holdings = self.part(node, name, &[])?,
            "Selling" => behaviour.selling = self.part(node, name, &[])?,
            "Runnable" => behaviour.runnable = Some(self.part(node, name, &[])?),
            "DerivativesDesk" => behaviour.derivatives_desk = Some(self.part(node, name, &[])?),
            "ReturnsCapital" => behaviour.returns_capital = Some(self.part(node, name, &[])?),
            "RaisesTarget" => behaviour.raises_target = Some(self.part(node, name, &[])?),
            "Sponsor" => behaviour.sponsor = Some(self.part(node, name, &[])?),
            "BalanceSheet" => {
                parts.opening = Some(self.part_in(&self.opening_slots, node, name, &[])?)
            }
            "Sensitivities" => behaviour.sensitivities = self.part(node, name, &[])?,
            "Margin" => behaviour.margin = self.part(node, name, &[])?,
            "Collateral" => behaviour.collateral = self.part(node, name, &[])?,
            "Buffer" => behaviour.buffer = self.part(node, name, &[])?,
            "Reaction" => behaviour.reaction = self.part(node, name, &[])?,
            "Waterfall" => behaviour.waterfall = Waterfall(self.steps(node, name)?.into()),
            "Failure" => behaviour.failure = self.part(node, name, &[])?,
            "RepoDesk" => behaviour.repo_desk = Some(self.part(node, name, &[])?),
            "MarketMaker" => behaviour.market_maker = Some(self.part(node, name, &[])?),
            "Redeemable" => behaviour.redeemable = Some(self.part(node, name, &[])?),
            "RunOff" => behaviour.run_off = Some(self.part(node, name, &[])?),
            "Links" => parts.links = self.part(node, name, &[])?,
            _ => match CONSTRAINTS
                .iter()
                .position(|(constraint, _)| *constraint == name)
            {
                Some(label) => parts
                    .constraints
                    .push(self.constraint(node, name, label as u32)?),
                None => self.added(name, node, &mut parts.added)?,
            },
        }
        Some(())
    }

    pub(super) fn part<T: DeserializeOwned>(
        &self,
        node: &Node,
        key: &str,
        others: &[&str],
    ) -> Option<T> {
        self.part_in(&self.slots, node, key, others)
    }

    fn part_in<T: DeserializeOwned>(
        &self,
        found: &RefCell<Slots>,
        node: &Node,
        key: &str,
        others: &[&str],
    ) -> Option<T> {
        let maker = self.slot_maker(found);
        self.inputs
            .read_part(node, &format!("{}{key}", self.prefix), others, Some(&maker))
    }

    pub(super) fn slot_maker<'s>(&'s self, found: &'s RefCell<Slots>) -> SlotMaker<'s> {
        SlotMaker {
            names: self.names,
            prefix: &self.prefix,
            overridden: self.overridden,
            found,
        }
    }

    /// Reads the few fields that `T` takes from a node whose other fields are read separately.
    fn shared_fields<T: DeserializeOwned>(&self, node: &Node, key: &str) -> Option<T> {
        let all: Vec<_> = node.entries().iter().map(|entry| &*entry.key).collect();
        self.part(node, key, &all)
    }

    fn constraint(
        &mut self,
        node: &Node,
        name: &str,
        label: u32,
    ) -> Option<(Constraint, Response)> {
        let measure = match name {
            "LiquidityCoverage" => {
                (self.part::<CappedCoverage>(node, name, &LEVELS)).map(Into::into)
            }
            _ => self.part::<Measure>(node, name, &LEVELS),
        };
        let (levels, response) = self.levels_and_remedies(node, name, label)?;
        let mut constraint = Constraint::new(measure?, 0.0);
        [constraint.minimum, constraint.trigger, constraint.target] = levels;
        Some((constraint, response))
    }

    /// Reads a constraint's minimum, trigger and target, and what the firm does about it.
    pub(super) fn levels_and_remedies(
        &mut self,
        node: &Node,
        name: &str,
        label: u32,
    ) -> Option<([Param; 3], Response)> {
        let levels = self.shared_fields::<Levels>(node, name);
        let remedies = match node.child("remedies") {
            Some(remedies) => self.steps(remedies, &format!("{name}.remedies")),
            None => Some(Vec::new()),
        };
        let levels = levels?;
        let response = Response {
            label,
            remedies: remedies?,
            defaults_below_minimum: levels.defaults_below_minimum,
        };
        Some(([levels.minimum, levels.trigger, levels.target], response))
    }

    /// Reads named steps, in the order in which they are written.
    fn steps(&mut self, node: &Node, key: &str) -> Option<Vec<Step>> {
        self.part::<IndexMap<String, IgnoredAny>>(node, key, &[])?;
        // The reader takes the steps in a second pair of brackets too.
        let node = node.items().first().unwrap_or(node);
        let steps = node.entries().iter().map(|entry| {
            let key = format!("{key}.{}", entry.key);
            let action = self.part::<Action>(&entry.node, &key, &["share", "cap"])?;
            let Limits { share, cap } = self.shared_fields(&entry.node, &key)?;
            let label = self.names.label(&entry.key);
            Some(Step {
                label,
                action,
                share,
                cap,
            })
        });
        steps.collect::<Vec<_>>().into_iter().collect()
    }
}
