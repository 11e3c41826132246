//! Reads and checks the parts of a daily scenario that are the same for every firm.

use ebbtide_components::market::{Depth, Line, Unit};
use ebbtide_components::rules::{BUILT_IN, Contagion, ContagionRule, Rules};
use ebbtide_components::{FactorId, LineId, Side};
use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::vocabulary::Vocabulary;
use super::{contracts, timetable, totals};
use crate::document::Node;
use crate::inputs::{COMMON_KEYS, Inputs};

pub(crate) const MAX_DAYS: u32 = 10_000;
const MAX_ROUNDS: u32 = 1_000;

/// The top-level keys. Each part is read on its own, so that one mistake does not hide the next.
#[derive(Deserialize)]
#[expect(dead_code, reason = "read only to find missing and unknown keys")]
struct Keys {
    days: Option<IgnoredAny>,
    shock: IgnoredAny,
    events: Option<Vec<IgnoredAny>>,
    policies: Option<Vec<IgnoredAny>>,
    population: IgnoredAny,
    types: IndexMap<String, IgnoredAny>,
    factors: IndexMap<String, IgnoredAny>,
    lines: IndexMap<String, IgnoredAny>,
    markets: Option<IndexMap<String, IgnoredAny>>,
    volatility: Option<IgnoredAny>,
    stress: IgnoredAny,
    realisation: IgnoredAny,
    feedback: IgnoredAny,
    contagion: Option<IgnoredAny>,
    contracts: Option<IndexMap<String, IgnoredAny>>,
    totals: Option<IndexMap<String, IgnoredAny>>,
    dealers: Option<IgnoredAny>,
    securities: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Shock {
    scale: Option<f64>,
    paths: IndexMap<FactorId, Vec<f64>>,
}

struct Parts<'a> {
    inputs: &'a Inputs<'a>,
    names: &'a Vocabulary,
}

impl Parts<'_> {
    fn one<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        self.inputs
            .read_part(self.inputs.root.get(key)?, key, &[], Some(self.names))
    }

    fn optional<T: DeserializeOwned>(&self, key: &str) -> Option<Option<T>> {
        self.inputs
            .root
            .get(key)
            .map_or(Some(None), |_| self.one(key))
    }

    /// Every entry of a map or item of a list, each read even if another fails.
    fn each<T: DeserializeOwned>(&self, key: &str) -> Option<Vec<T>> {
        let Some(node) = self.inputs.root.get(key) else {
            return Some(Vec::new());
        };
        let entries = node
            .entries()
            .iter()
            .map(|entry| (entry.key.to_string(), &entry.node));
        let items = node
            .items()
            .iter()
            .enumerate()
            .map(|(index, item)| (index.to_string(), item));
        let read = |(name, node): (String, &Node)| {
            self.inputs
                .read_part(node, &format!("{key}.{name}"), &[], Some(self.names))
        };
        entries
            .chain(items)
            .map(read)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }
}

pub(super) fn read(inputs: &Inputs, names: &Vocabulary) -> Option<Rules> {
    let keys: Option<Keys> = inputs.read_part(inputs.root, "", &COMMON_KEYS, None);
    let parts = Parts { inputs, names };
    let (days, shock) = (parts.optional::<u32>("days"), parts.one::<Shock>("shock"));
    let (factors, lines) = (parts.each("factors"), parts.each::<Line>("lines"));
    let (markets, volatility) = (parts.each("markets"), parts.optional("volatility"));
    let (stress, realisation) = (parts.one("stress"), parts.one("realisation"));
    let (feedback, events) = (parts.one("feedback"), parts.each("events"));
    let policies = parts.each("policies");
    let (contagion, dealers) = (parts.optional("contagion"), parts.optional("dealers"));
    keys?;

    let shock = shock?;
    let longest = check_paths(inputs, names, &shock);
    let mut paths = vec![Vec::new(); names.factors.len()];
    for (factor, path) in shock.paths {
        paths[factor.index()] = path;
    }
    let plain = |line: &LineId| Line {
        side: line.side(),
        market: None,
        haircut: None,
    };
    let mut lines = Vec::from_iter(BUILT_IN.iter().map(|it| plain(&it.1)).chain(lines?));
    // The last lines are those that only plugins' contracts name.
    lines.extend(names.lines.values().skip(lines.len()).map(plain));
    let lines = (lines.len() == names.lines.len()).then_some(lines)?;
    let contagion: Contagion = contagion?.unwrap_or_default();
    let contracts = contracts::read(inputs, names, &lines, contagion.lines);
    let totals = totals::read(inputs, names);
    let rules = Rules {
        days: days?.unwrap_or(longest.min(u32::MAX as usize) as u32),
        factors: factors?,
        lines,
        markets: markets?,
        scale: shock.scale.unwrap_or(1.0),
        paths,
        volatility: volatility?,
        stress: stress?,
        realisation: realisation?,
        feedback: feedback?,
        contagion,
        contracts: contracts?,
        totals: totals?,
        dealers: dealers?.unwrap_or_default(),
        labels: Vec::new(),
        events: events?,
        policies: policies?,
    };
    check_limits(inputs, &rules);
    check_factors(inputs, names, &rules);
    check_markets(inputs, names, &rules);
    check_contagion(inputs, &rules);
    timetable::check(inputs, names, &rules);
    Some(rules)
}

/// Returns the paths' length.
fn check_paths(inputs: &Inputs, names: &Vocabulary, shock: &Shock) -> usize {
    let having = |length: usize| {
        shock
            .paths
            .values()
            .filter(|path| path.len() == length)
            .count()
    };
    let usual = shock
        .paths
        .iter()
        .rev()
        .max_by_key(|(_, path)| having(path.len()));
    let Some((example, usual)) = usual else {
        return 0;
    };
    for (factor, path) in shock
        .paths
        .iter()
        .filter(|(_, path)| path.len() != usual.len())
    {
        let example = &names.factors[example.index()];
        let cause = format!(
            "has {} values, but `{example}` has {}",
            path.len(),
            usual.len()
        );
        let key = format!("shock.paths.{}", names.factors[factor.index()]);
        inputs.report(inputs.problem_at(&key, &cause, "give every path the same length"));
    }
    usual.len()
}

fn check_limits(inputs: &Inputs, rules: &Rules) {
    let fix = format!("choose from 1 to the limit of {MAX_DAYS}");
    let cause = format!("cannot be {}", rules.days);
    inputs.require((1..=MAX_DAYS).contains(&rules.days), "days", &cause, &fix);
    let fix = format!("choose from 0 to the limit of {MAX_ROUNDS}");
    inputs.require(
        rules.feedback.rounds <= MAX_ROUNDS,
        "feedback.rounds",
        "is too many",
        &fix,
    );
    let (key, fix) = (
        "feedback.horizon_days",
        "give at least 1, or set a market's `anticipation` to 0",
    );
    inputs.require(rules.feedback.horizon_days > 0, key, "cannot be 0", fix);
}

fn check_factors(inputs: &Inputs, names: &Vocabulary, rules: &Rules) {
    for (index, (name, factor)) in names.factors.iter().zip(&rules.factors).enumerate() {
        let is_volatility = rules
            .volatility
            .is_some_and(|it| it.factor.index() == index);
        if factor.unit == Unit::Price || is_volatility {
            let (key, fix) = (
                format!("factors.{name}.base"),
                "give its level before the first day",
            );
            inputs.require(factor.base > 0.0, &key, "must be above zero", fix);
            let (key, fix) = (format!("shock.paths.{name}"), "give levels, not changes");
            let is_level = rules.paths[index].iter().all(|level| *level >= 0.0);
            inputs.require(is_level, &key, "has a negative value", fix);
        }
    }
    let is_calm = rules
        .volatility
        .is_none_or(|volatility| volatility.calm > 0.0);
    inputs.require(
        is_calm,
        "volatility.calm",
        "must be above zero",
        "give the level in calm markets",
    );
}

fn check_markets(inputs: &Inputs, names: &Vocabulary, rules: &Rules) {
    for (name, line) in names.lines.keys().zip(&rules.lines) {
        let is_traded = line.market.is_some() || line.haircut.is_some();
        let (key, fix) = (format!("lines.{name}"), "remove its `market` and `haircut`");
        let cause = "is not an asset, so it cannot be sold or pledged";
        inputs.require(line.side == Side::Asset || !is_traded, &key, cause, fix);
    }
    for (index, (name, market)) in names.markets.iter().zip(&rules.markets).enumerate() {
        let key = |field: &str| format!("markets.{name}.{field}");
        let (Depth::Amount(depth) | Depth::ShareOfHoldings(depth)) = market.depth;
        let fix = "give the sales that cause the stated impact";
        inputs.require(depth > 0.0, &key("depth"), "must be above zero", fix);
        let fix = "give the fall in price as a share, such as 0.01";
        inputs.require(
            market.impact.value() < 1.0,
            &key("impact"),
            "must be below 1",
            fix,
        );
        let moves = !market.moves.is_empty() && market.moves.values().all(|size| *size != 0.0);
        let fix = "give each factor's move for a 1% fall in price, and none of zero";
        inputs.require(moves, &key("moves"), "must move at least one factor", fix);
        let first = market
            .moves
            .keys()
            .next()
            .map(|it| rules.factors[it.index()].unit);
        if market.convex && first == Some(Unit::Price) {
            let cause = "has no effect on an index that follows a `Price` factor";
            inputs.warn(inputs.problem_at(&key("convex"), cause, "set it to false"));
        }
        let is_traded_here = |line: LineId| {
            rules.lines[line.index()]
                .market
                .is_some_and(|it| it.index() == index)
        };
        let (cause, fix) = (
            "is not sold in this market",
            "name a line whose `market` is this one",
        );
        inputs.require(
            market.inventory.is_none_or(is_traded_here),
            &key("inventory"),
            cause,
            fix,
        );
    }
}

fn check_contagion(inputs: &Inputs, rules: &Rules) {
    let terms = &rules.contagion;

    for (field, is_set, rule) in [
        (
            "external_recovery",
            terms.external_recovery.value() < 1.0,
            ContagionRule::Clearing,
        ),
        (
            "interbank_recovery",
            terms.interbank_recovery.value() < 1.0,
            ContagionRule::Clearing,
        ),
        (
            "recovery",
            terms.recovery.value() > 0.0,
            ContagionRule::Cascade,
        ),
    ] {
        if is_set && terms.rule != rule {
            let cause = format!("has no effect under `{:?}`", terms.rule);
            let fix = format!("set `contagion.rule` to {rule:?}, or leave it out");
            inputs.warn(inputs.problem_at(&format!("contagion.{field}"), &cause, &fix));
        }
    }
}
