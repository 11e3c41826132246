//! The parameters of a type that differ from firm to firm.

use std::cell::RefCell;

use ebbtide_components::rules::Bounds;
use ebbtide_systems::daily::internal::hash_name;
use ebbtide_systems::random::StreamKey;
use serde::Deserialize;

use crate::document::{Hook, Node, Origin, Trail, Value};
use crate::error::{Problem, key_endings};
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet;

/// A number, or a range from which each firm draws its own.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(from = "Ends")]
pub(in crate::models::daily) struct Draw {
    pub low: f64,
    pub high: f64,
}

#[derive(Deserialize)]
#[serde(rename = "Draw")]
struct Ends((f64, f64));

impl From<Ends> for Draw {
    fn from(Ends((low, high)): Ends) -> Self {
        Self { low, high }
    }
}

impl Draw {
    /// Reads a number or `Uniform(low, high)`.
    pub(in crate::models::daily) fn read(
        node: &Node,
        key: Trail,
        bounds: Bounds,
    ) -> Result<Self, Problem> {
        let ends = match (node.name(), node.items()) {
            (Some("Uniform"), [low, high]) => low.number().zip(high.number()),
            _ => node.number().map(|number| (number, number)),
        };
        match ends {
            Some((low, high)) if bounds.contains(low) && bounds.contains(high) && low <= high => {
                Ok(Self { low, high })
            }
            _ => Err(node.origin.problem(
                format!("`{key}` cannot be `{node}`"),
                format!(
                    "write {}, or Uniform(low, high) with two of them in order",
                    bounds.describe()
                ),
            )),
        }
    }

    #[inline]
    pub(in crate::models::daily) fn sample(self, stream: StreamKey) -> f64 {
        if self.low == self.high {
            self.low
        } else {
            self.low + (self.high - self.low) * stream.uniform()
        }
    }

    pub(in crate::models::daily) fn mean(self) -> f64 {
        self.low.midpoint(self.high)
    }
}

/// A parameter for which each firm of a type keeps its own value.
#[derive(Clone, Debug)]
pub(in crate::models::daily) struct Slot {
    /// Its dotted key within the type, such as `Reaction.threshold`.
    pub key: String,
    /// Names the parameter's random stream.
    pub purpose: u64,
    pub draw: Draw,
    pub bounds: Bounds,
    /// The position, among the overridden keys, of one that names this parameter.
    pub overridden_by: Vec<usize>,
}

/// Whether a column or a cohort's key names this parameter: by its whole key, or by the end of it.
/// Letter case, spacing and punctuation do not matter.
pub(in crate::models::daily) fn names_parameter(typed: &str, key: &str) -> bool {
    key_endings(key).any(|end| spreadsheet::letters(end).eq(spreadsheet::letters(typed)))
}

/// Gives a slot to each parameter that is drawn or overridden, as a type is read.
pub(super) struct SlotMaker<'a> {
    pub names: &'a Vocabulary,
    /// The part of a parameter's full key that comes before the component's name.
    pub prefix: &'a str,
    pub overridden: &'a [String],
    pub found: &'a RefCell<Slots>,
}

#[derive(Default)]
pub(in crate::models::daily) struct Slots {
    pub varying: Vec<Slot>,
    /// The keys of all parameters, varying or not.
    pub keys: Vec<String>,
    /// The places and keys of the parameters that were set on the command line.
    pub settings: Vec<(Origin, String)>,
}

impl Hook for SlotMaker<'_> {
    fn substitute(&self, newtype: &str, node: &Node, key: Trail) -> Result<Option<Node>, Problem> {
        let Some(bounds) = Bounds::named(newtype) else {
            return self.names.substitute(newtype, node, key);
        };
        let draw = Draw::read(node, key, bounds)?;
        let full_key = key.to_string();
        let key = full_key.strip_prefix(self.prefix).unwrap_or(&full_key);
        let mut found = self.found.borrow_mut();
        found.keys.push(key.into());
        let mut places = [node].into_iter().chain(node.items()).map(|it| &it.origin);
        if let Some(origin) = places.find(|origin| origin.is_command_line()) {
            found.settings.push((origin.clone(), key.into()));
        }
        let naming = self
            .overridden
            .iter()
            .enumerate()
            .filter(|(_, typed)| names_parameter(typed, key));
        let overridden_by: Vec<_> = naming.map(|(index, _)| index).collect();
        let value = node.with_value(Value::Float(draw.mean()));
        if draw.low == draw.high && overridden_by.is_empty() {
            return Ok(Some(value));
        }
        let slot = node.with_value(Value::Integer(found.varying.len() as i128));
        found.varying.push(Slot {
            key: key.into(),
            purpose: hash_name(key),
            draw,
            bounds,
            overridden_by,
        });
        Ok(Some(node.with_value(Value::List(vec![value, slot]))))
    }
}

/// Reads a [`Draw`], and otherwise names.
pub(in crate::models::daily) struct DrawReader<'a>(pub &'a Vocabulary);

impl Hook for DrawReader<'_> {
    fn substitute(&self, newtype: &str, node: &Node, key: Trail) -> Result<Option<Node>, Problem> {
        if newtype != "Draw" {
            return self.0.substitute(newtype, node, key);
        }
        let Draw { low, high } = Draw::read(node, key, Bounds::Any)?;
        let items = [low, high]
            .map(|end| node.with_value(Value::Float(end)))
            .into();
        Ok(Some(node.with_value(Value::Tuple { name: None, items })))
    }
}
