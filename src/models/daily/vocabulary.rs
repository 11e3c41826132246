//! The names that a scenario declares, and the ids that stand for them.

use ebbtide_components::rules::BUILT_IN;
use ebbtide_components::{LineId, Side};
use indexmap::{IndexMap, IndexSet};

use crate::document::{Hook, Node, Trail, Value};
use crate::error::{Problem, Result, suggest};
use crate::inputs::Inputs;

const MAX_FACTORS: usize = 1024;
const MAX_LINES: usize = 256;
const MAX_MARKETS: usize = 64;
const MAX_TYPES: usize = 1024;

/// The kinds of constraint, by their names in RON and in the outputs.
pub(super) const CONSTRAINTS: [(&str, &str); 7] = [
    ("LeverageRatio", "leverage_ratio"),
    ("RiskWeightedCapital", "risk_weighted_capital"),
    ("LiquidityCoverage", "liquidity_coverage"),
    ("StableFunding", "stable_funding"),
    ("SolvencyRatio", "solvency_ratio"),
    ("YieldBuffer", "yield_buffer"),
    ("ValueAtRisk", "value_at_risk"),
];

/// Each list is in the order of its ids.
pub(super) struct Vocabulary {
    pub factors: IndexSet<String>,
    pub lines: IndexMap<String, LineId>,
    pub markets: IndexSet<String>,
    pub types: IndexSet<String>,
    /// The names of constraints, which come first, and of steps and remedies.
    pub labels: IndexSet<String>,
}

impl Vocabulary {
    pub(super) fn declared_in(inputs: &Inputs) -> Result<Self> {
        let declared = |key: &str, limit: usize| -> IndexSet<String> {
            let entries = inputs.root.child(key).map_or(&[][..], Node::entries);
            let cause = format!("has {} entries, and the limit is {limit}", entries.len());
            inputs.require(entries.len() <= limit, key, &cause, "merge or remove some");
            for entry in entries
                .iter()
                .filter(|entry| entry.key.is_empty() || entry.key.contains('.'))
            {
                let cause = format!("`{}` cannot be a name in `{key}`", entry.key);
                inputs.report(entry.origin.problem(cause, "use a name with no dot in it"));
            }
            entries.iter().map(|entry| entry.key.to_string()).collect()
        };
        let factors = declared("factors", MAX_FACTORS);
        let own_lines = declared("lines", MAX_LINES);
        let markets = declared("markets", MAX_MARKETS);
        let types = declared("types", MAX_TYPES);
        inputs.stop_if_problems()?;

        let mut lines: IndexMap<_, _> = BUILT_IN
            .iter()
            .map(|(name, id)| (name.to_string(), *id))
            .collect();
        for name in own_lines {
            let key = format!("lines.{name}");
            let cause = "is a built-in line, which every scenario has";
            inputs.require(
                !lines.contains_key(&name),
                &key,
                cause,
                "remove it from `lines`",
            );
            // A side that is missing or wrong is reported when the line itself is read.
            let side = inputs.root.get(&format!("{key}.side"));
            let side =
                side.and_then(|side| inputs.read_part(side, &format!("{key}.side"), &[], None));
            let id = LineId::new(lines.len(), side.unwrap_or(Side::Asset));
            lines.entry(name).or_insert(id);
        }
        Ok(Self {
            factors,
            lines,
            markets,
            types,
            labels: CONSTRAINTS
                .iter()
                .map(|(_, label)| label.to_string())
                .collect(),
        })
    }

    pub(super) fn line_name(&self, line: LineId) -> &str {
        self.lines
            .get_index(line.index())
            .map_or("", |(name, _)| name)
    }

    pub(super) fn label(&mut self, name: &str) -> u32 {
        self.labels.insert_full(name.into()).0 as u32
    }
}

/// Turns a name into its id.
impl Hook for Vocabulary {
    fn substitute(&self, newtype: &str, node: &Node, _: Trail) -> Result<Option<Node>, Problem> {
        let name = node.text().unwrap_or_default();
        let integer = |index: usize| node.with_value(Value::Integer(index as i128));
        let unknown = |noun: &str, valid: &mut dyn Iterator<Item = &str>| {
            let typed = node.text().map_or_else(|| node.to_string(), str::to_owned);
            node.origin
                .problem(format!("unknown {noun} `{typed}`"), suggest(&typed, valid))
        };
        let (noun, names) = match newtype {
            "FactorId" => ("factor", &self.factors),
            "MarketId" => ("market", &self.markets),
            "TypeId" => ("type", &self.types),
            "LineId" => {
                let valid = &mut self.lines.keys().map(String::as_str);
                let line = self.lines.get(name).ok_or_else(|| unknown("line", valid))?;
                let side = node.with_value(Value::Word(format!("{:?}", line.side()).into()));
                let items = vec![integer(line.index()), side];
                return Ok(Some(node.with_value(Value::Tuple { name: None, items })));
            }
            "ConstraintLabel" => {
                let valid = CONSTRAINTS.iter().map(|(name, _)| *name);
                let index = valid.clone().position(|valid| valid == name);
                let index = index.ok_or_else(|| unknown("constraint", &mut valid.clone()))?;
                return Ok(Some(integer(index)));
            }
            _ => return Ok(None),
        };
        let valid = &mut names.iter().map(String::as_str);
        let index = names
            .get_index_of(name)
            .ok_or_else(|| unknown(noun, valid))?;
        Ok(Some(integer(index)))
    }
}
