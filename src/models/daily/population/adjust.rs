//! `population.adjust`: a scale, and an error that the seed draws, on a line or a parameter.

use ebbtide_components::{BalanceSheet, LineId, Side, TypeId};
use ebbtide_systems::daily::internal::hash_name;
use ebbtide_systems::random::StreamKey;
use indexmap::{IndexMap, IndexSet};
use serde::Deserialize;

use super::Population;
use super::draw::map_firms;
use super::reshape::Part;
use crate::error::suggest;
use crate::inputs::Inputs;
use crate::models::daily::types::{AgentType, Slot, names_parameter};
use crate::models::daily::vocabulary::Vocabulary;
use crate::numbers::{count, number};

/// Any amount times this is still far from overflow.
const MAX_SCALE: f64 = 1e6;
/// Equity that is below zero by this share of assets is rounding error.
const ROUNDING: f64 = 1e-9;

#[derive(Deserialize)]
pub(super) struct AdjustSpec {
    #[serde(default = "one")]
    scale: f64,
    /// The most by which a firm's value differs from the scaled one, as a share of it.
    #[serde(default)]
    error: f64,
    /// The line that takes the other entry. Otherwise equity does.
    against: Option<LineId>,
    types: Option<Vec<TypeId>>,
}

fn one() -> f64 {
    1.0
}

enum Target {
    Line(LineId),
    /// For each type, the key of the parameter, if it has one.
    Parameter(Vec<Option<String>>),
}

struct Adjustment {
    name: String,
    target: Target,
    spec: AdjustSpec,
    /// Whether it applies to each type.
    reaches: Vec<bool>,
    /// What it scales in a listed balance sheet, for each type. A line has none of these.
    parts: Vec<Option<Part>>,
}

impl Adjustment {
    /// `streams` are the firm's own.
    fn factor(&self, streams: StreamKey) -> f64 {
        let stream = streams.named("error").numbered(hash_name(&self.name));
        self.spec.scale * (1.0 + self.spec.error * (2.0 * stream.uniform() - 1.0))
    }

    fn key(&self, field: &str) -> String {
        format!("population.adjust.{}{field}", self.name)
    }
}

/// In the order of their names, so that the order in which they are written does not matter.
#[derive(Default)]
pub(super) struct Adjustments(Vec<Adjustment>);

impl Adjustments {
    pub(super) fn check(
        inputs: &Inputs,
        specs: IndexMap<String, AdjustSpec>,
        (names, types): (&Vocabulary, &[AgentType]),
    ) -> Self {
        let mut all = Vec::new();
        for (name, spec) in specs.sorted_by(|a, _, b, _| a.cmp(b)) {
            let is_named = |kind: &AgentType| {
                let named = spec.types.as_ref();
                named.is_none_or(|it| kind.lineage.iter().any(|id| it.contains(id)))
            };
            let mut it = Adjustment {
                reaches: types.iter().map(is_named).collect(),
                target: Target::Parameter(Vec::new()),
                parts: Vec::new(),
                name,
                spec,
            };
            it.target = match names.lines.get(&it.name) {
                Some(line) => Target::Line(*line),
                None => Target::Parameter(parameters(inputs, &it, names, types)),
            };
            if let Target::Parameter(keys) = &it.target {
                let part = |key: &Option<String>| Part::named(key.as_ref()?, names);
                it.parts = keys.iter().map(part).collect();
            }
            check_fields(inputs, &it);
            all.push(it);
        }
        Self(all)
    }

    /// A parameter's value for one firm, which stays within the parameter's bounds.
    #[inline]
    pub(super) fn parameter(
        &self,
        (kind, slot): (TypeId, &Slot),
        value: f64,
        streams: StreamKey,
    ) -> f64 {
        self.0.iter().fold(value, |value, it| match &it.target {
            Target::Parameter(keys) if keys[kind.index()].as_ref() == Some(&slot.key) => {
                slot.bounds.nearest(value * it.factor(streams))
            }
            _ => value,
        })
    }

    /// What a type's parameter is multiplied by, before any error.
    pub(super) fn scale_of(&self, kind: TypeId, key: &str) -> f64 {
        let is_named = |it: &&Adjustment| matches!(&it.target, Target::Parameter(keys) if keys[kind.index()].as_deref() == Some(key));
        self.0
            .iter()
            .filter(is_named)
            .map(|it| it.spec.scale)
            .product()
    }

    /// What the parts of one firm's balance sheet are multiplied by, if it is listed.
    pub(super) fn parts(&self, kind: TypeId, streams: StreamKey) -> Vec<(Part, f64)> {
        let factor = |it: &Adjustment| Some(((*it.parts.get(kind.index())?)?, it.factor(streams)));
        self.0
            .iter()
            .filter_map(factor)
            .filter(|it| it.1 != 1.0)
            .collect()
    }

    /// Adjusts one firm's opening books, and says whether it has changed them.
    pub(super) fn lines(&self, kind: TypeId, sheet: &mut BalanceSheet, streams: StreamKey) -> bool {
        self.lines_by(kind, sheet, |it, _| it.factor(streams))
    }

    fn lines_by(
        &self,
        kind: TypeId,
        sheet: &mut BalanceSheet,
        factor: impl Fn(&Adjustment, LineId) -> f64,
    ) -> bool {
        let mut has_changed = false;
        for it in self.0.iter().filter(|it| it.reaches[kind.index()]) {
            let Target::Line(line) = it.target else {
                continue;
            };
            let mut change = sheet.amount(line) * (factor(it, line) - 1.0);
            if let Some(other) = it.spec.against {
                // The other line stops at zero, and the change with it.
                let sign = -line.side().sign() * other.side().sign();
                change = sign * (sign * change).max(-sheet.amount(other));
                sheet.book(other, sign * change);
            }
            sheet.book(line, change);
            has_changed |= change != 0.0;
        }
        has_changed
    }

    /// A sentence for a reader, if there are any.
    pub(super) fn in_words(&self) -> Option<String> {
        let each = self.0.iter().flat_map(|it| {
            let (name, AdjustSpec { scale, error, .. }) = (&it.name, &it.spec);
            let scaled = format!("multiplies {name} by {}", number(*scale));
            let drawn = format!(
                "draws an error of up to {}% in {name}",
                number(100.0 * error)
            );
            [
                (*scale != 1.0).then_some(scaled),
                (*error > 0.0).then_some(drawn),
            ]
        });
        let each = Vec::from_iter(each.flatten()).join(", and ");
        (!each.is_empty()).then(|| format!("The scenario {each}."))
    }
}

fn check_fields(inputs: &Inputs, it: &Adjustment) {
    let AdjustSpec {
        scale,
        error,
        against,
        ..
    } = it.spec;
    let (cause, fix) = (
        "is out of range",
        "write a share between 0 and 1, such as 0.1 for 10%",
    );
    inputs.require((0.0..=1.0).contains(&error), &it.key(".error"), cause, fix);
    let fix = format!("write a number from 0 to {}", number(MAX_SCALE));
    inputs.require(
        (0.0..=MAX_SCALE).contains(&scale),
        &it.key(".scale"),
        cause,
        &fix,
    );
    let is_on_sheet = |line: LineId| matches!(line.side(), Side::Asset | Side::Liability);
    let (cause, fix) = match (&it.target, against) {
        (_, None) => return,
        (Target::Line(line), Some(other)) if is_on_sheet(*line) => match other {
            _ if other == *line => ("is the line that is adjusted", "name another line"),
            _ if is_on_sheet(other) => return,
            _ => (
                "is not on the balance sheet",
                "name an asset or a liability",
            ),
        },
        _ => (
            "has no use, since only an asset or a liability has another entry",
            "remove it",
        ),
    };
    inputs.report(inputs.problem_at(&it.key(".against"), cause, fix));
}

/// For each type that an adjustment reaches, the parameter that its name stands for.
fn parameters(
    inputs: &Inputs,
    it: &Adjustment,
    names: &Vocabulary,
    types: &[AgentType],
) -> Vec<Option<String>> {
    fn keys(kind: &AgentType) -> impl Iterator<Item = &String> {
        kind.slots.keys.iter().chain(&kind.opening_slots.keys)
    }
    let fits = |key: &&String| names_parameter(&it.name, key);
    let found = types.iter().zip(&it.reaches).map(|(kind, is_reached)| {
        IndexSet::<_>::from_iter(keys(kind).filter(|_| *is_reached).filter(fits))
    });
    let found = Vec::from_iter(found);
    if let Some(kind) = found.iter().position(|keys| keys.len() > 1) {
        let cause = format!(
            "fits more than one parameter of type `{}`",
            names.types[kind]
        );
        let each = Vec::from_iter(found[kind].iter().map(|key| key.replace('.', "_")));
        let fix = format!("write one of: {}", each.join(", "));
        inputs.report(inputs.problem_at(&it.key(""), &cause, &fix));
    } else if !types.iter().flat_map(keys).any(|key| fits(&key)) {
        let ends = types.iter().flat_map(keys);
        let ends = ends.filter_map(|key| key.rsplit('.').next());
        let known = IndexSet::<_>::from_iter(names.lines.keys().map(|it| &**it).chain(ends));
        let fix = format!(
            "{}; write `_` for a dot in a parameter's name",
            suggest(&it.name, known)
        );
        let cause = "is neither a line nor a parameter that a type states";
        inputs.report(inputs.problem_at(&it.key(""), cause, &fix));
    }
    let only = |keys: IndexSet<&String>| keys.first().map(|key| (*key).clone());
    found.into_iter().map(only).collect()
}

impl Population {
    /// Warns of an adjustment that reaches no firm, and of firms that they could leave insolvent.
    pub(super) fn warn_of_adjustments(&self, inputs: &Inputs, types: &[AgentType]) {
        if self.adjustments.0.is_empty() {
            return;
        }
        let sheets = self.unadjusted_sheets(types);
        for it in &self.adjustments.0 {
            let is_changed = |firm: usize| {
                let kind = self.kind(firm).index();
                match &it.target {
                    Target::Line(line) => it.reaches[kind] && sheets[firm].amount(*line) != 0.0,
                    Target::Parameter(keys) => keys[kind].as_ref().is_some_and(|key| {
                        types[kind].slots.keys.contains(key)
                            || it.parts[kind].is_some()
                            || !self.has_listed_sheet(firm)
                    }),
                }
            };
            if !(0..sheets.len()).any(is_changed) {
                let fix = "remove it, or check its name and its `types`";
                inputs.warn(inputs.problem_at(&it.key(""), "changes no firm", fix));
            }
        }
        let is_at_risk = map_firms(sheets.len(), super::may_spread(sheets.len()), |firm| {
            let mut sheet = sheets[firm].clone();
            let worst = |it: &Adjustment, line: LineId| {
                it.spec.scale * (1.0 - line.side().sign() * it.spec.error)
            };
            self.adjustments
                .lines_by(self.kind(firm), &mut sheet, worst);
            let least = -ROUNDING * sheets[firm].assets();
            sheet.equity() < least && sheets[firm].equity() >= least
        });
        if let Some(first) = is_at_risk.iter().position(|it| *it) {
            let cause = format!(
                "can leave {}, such as `{}`, with negative equity before any shock",
                count(is_at_risk.iter().filter(|it| **it).count(), "firm"),
                self.names[first]
            );
            let fix = "give the line an `against`, which takes the other entry in place of equity";
            inputs.warn(inputs.problem_at("population.adjust", &cause, fix));
        }
    }
}
