//! The names that a scenario declares, and the ids that stand for them.

use ebbtide_components::lines::SPONSORED_STAKES;
use ebbtide_components::rules::BUILT_IN;
use ebbtide_components::{ContractKind, LineId, Side};
use indexmap::{IndexMap, IndexSet};

use crate::document::{Hook, Node, Trail, Value};
use crate::error::{Problem, Result, suggest};
use crate::inputs::Inputs;
use crate::plugin::Plugin;

const MAX_FACTORS: usize = 1024;
const MAX_LINES: usize = 256;
const MAX_MARKETS: usize = 64;
const MAX_TYPES: usize = 1024;
const MAX_CONTRACTS: usize = 64;
const MAX_TOTALS: usize = 64;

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
    /// The built-in kinds come first.
    pub contracts: IndexSet<String>,
    /// The running totals that are added to the built-in ones.
    pub totals: IndexSet<String>,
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
        let of_plugins = |names: fn(&Plugin) -> Vec<&String>| {
            let plugins = inputs.plugins.iter();
            Vec::from_iter(plugins.flat_map(|it| names(it).into_iter().map(move |name| (it, name))))
        };
        let contracts = with_those_of_plugins(
            inputs,
            ("contracts", &ContractKind::BUILT_IN),
            (declared("contracts", MAX_CONTRACTS), MAX_CONTRACTS),
            of_plugins(|it| it.contracts.iter().map(|own| &own.0).collect()),
        );
        let totals = with_those_of_plugins(
            inputs,
            ("totals", &[]),
            (declared("totals", MAX_TOTALS), MAX_TOTALS),
            of_plugins(|it| it.totals.iter().map(|own| &own.0).collect()),
        );
        inputs.stop_if_problems()?;

        // This line came after format 1, so a scenario that has its name keeps it.
        let name_of = |(name, id): &(&str, LineId)| {
            let mut name = name.to_string();
            while *id == SPONSORED_STAKES && own_lines.contains(&name) {
                name.insert_str(0, "built_in_");
            }
            (name, *id)
        };
        let mut lines: IndexMap<_, _> = BUILT_IN.iter().map(name_of).collect();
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
        let of_plugins = inputs.plugins.iter().flat_map(|it| &it.contracts);
        for names in of_plugins.flat_map(|it| &it.1.lines) {
            for (name, side) in names.iter().zip([Side::Asset, Side::Liability]) {
                let id = LineId::new(lines.len(), side);
                lines.entry(name.clone()).or_insert(id);
            }
        }
        Ok(Self {
            contracts,
            totals,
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

/// Joins built-in names, those under a key of the scenario, and those that plugins add to it.
fn with_those_of_plugins(
    inputs: &Inputs,
    (key, built_in): (&str, &[&str]),
    (own, limit): (IndexSet<String>, usize),
    of_plugins: Vec<(&Plugin, &String)>,
) -> IndexSet<String> {
    let fault = |name: &str| {
        let is_word = name
            .chars()
            .all(|it| it.is_ascii_alphanumeric() || it == '_');
        if built_in.contains(&name) {
            Some((
                format!("`{name}` is built in, and cannot be among `{key}`"),
                "choose another name",
            ))
        } else if name.is_empty() || !is_word {
            Some((
                format!("`{name}` cannot be a name in `{key}`"),
                "use letters, digits and `_`",
            ))
        } else {
            None
        }
    };
    for entry in inputs.root.child(key).map_or(&[][..], Node::entries) {
        if let Some((cause, fix)) = fault(&entry.key) {
            inputs.report(entry.origin.problem(cause, fix));
        }
    }
    let mut all = IndexSet::from_iter(built_in.iter().map(|it| it.to_string()).chain(own));
    for (position, (plugin, name)) in of_plugins.iter().enumerate() {
        let is_repeated = of_plugins[..position].iter().any(|it| it.1 == *name);
        let twice = || (format!("`{name}` is added to `{key}` twice"), "add it once");
        let is_too_many = all.insert((*name).clone()) && all.len() > built_in.len() + limit;
        let too_many = || {
            (
                format!("`{name}` takes `{key}` past the limit of {limit}"),
                "remove some",
            )
        };
        if let Some((cause, fix)) = fault(name)
            .or(is_repeated.then(twice))
            .or(is_too_many.then(too_many))
        {
            inputs.report(plugin.problem(cause, fix));
        }
    }
    all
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
            "ContractKind" => ("kind of contract", &self.contracts),
            "TotalId" => ("total", &self.totals),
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
