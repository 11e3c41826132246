//! A series' levels in the unit that the base scenario declares for its factor.

use super::series::Series;
use super::{FactorPath, Source};
use crate::document::Node;
use crate::error::{Problem, Result, suggest};
use crate::scenario::Scenario;
use crate::spreadsheet::key;

const BPS_PER_POINT: f64 = 100.0;
/// A yield or spread above this many percent is more likely in basis points.
const HIGHEST_LIKELY_PCT: f64 = 50.0;

#[derive(Clone, Copy)]
enum Unit {
    Bps,
    Percent,
    Points,
    Level,
    Price { base: f64 },
}

pub(super) struct Factor {
    name: String,
    unit: Unit,
}

impl Factor {
    /// The declared factor that each source names.
    pub(super) fn all(scenario: &Scenario, sources: &[Source]) -> Result<Vec<Result<Self>>> {
        let declared = scenario.root.child("factors").map(Node::entries);
        let Some(declared) = declared.filter(|entries| !entries.is_empty()) else {
            let cause = "the scenario declares no market factors";
            let fix = "name a scenario of the daily model, such as swes";
            return Err(Problem::new("--base", cause, fix).into());
        };
        let factors = sources.iter().enumerate().map(|(index, source)| {
            let typed = &source.factor;
            let refuse = |cause, fix| Problem::new(format!("--factor {typed}"), cause, fix);
            let find = |typed: &str| {
                let exact = declared.iter().position(|entry| &*entry.key == typed);
                exact.or_else(|| declared.iter().position(|e| key(&e.key) == key(typed)))
            };
            let Some(found) = find(typed) else {
                let names: Vec<_> = declared.iter().map(|entry| &*entry.key).collect();
                let cause = format!("the scenario's factors are {}", names.join(", "));
                return Err(
                    refuse(format!("no such factor; {cause}"), suggest(typed, names)).into(),
                );
            };
            if sources[..index]
                .iter()
                .any(|s| find(&s.factor) == Some(found))
            {
                return Err(refuse("the factor is given twice".into(), "keep one".into()).into());
            }
            Ok(Self {
                name: declared[found].key.to_string(),
                unit: unit_of(&declared[found].node)?,
            })
        });
        Ok(factors.collect())
    }

    /// The path for `levels`, the first of which is the level before the shock.
    pub(super) fn path(
        &self,
        series: &Series,
        levels: &[f64],
        warnings: &mut Vec<Problem>,
    ) -> Result<FactorPath, Problem> {
        let (name, start) = (&self.name, levels[0]);
        let problem = |cause: String, fix: &str| Problem::new(&series.place, cause, fix);
        let not_positive = levels.iter().find(|level| **level <= 0.0);
        match (self.unit, not_positive) {
            (Unit::Percent | Unit::Price { .. }, Some(level)) => {
                let cause = format!("`{name}` follows a price, and a price cannot be {level}");
                return Err(problem(cause, "use the column of prices, not of changes"));
            }
            (Unit::Bps, _) if start.abs() > HIGHEST_LIKELY_PCT => warnings.push(problem(
                format!("`{name}` is read in percent, and starts at {start}%"),
                "if the column is in basis points, divide it by 100",
            )),
            _ => {}
        }
        let convert = |level: &f64| match self.unit {
            Unit::Bps => tidy((level - start) * BPS_PER_POINT),
            Unit::Percent => tidy((level / start - 1.0) * 100.0),
            Unit::Points => tidy(level - start),
            Unit::Level => *level,
            Unit::Price { base } => level / start * base,
        };
        let values: Vec<_> = levels[1..].iter().map(convert).collect();
        if !values.iter().all(|value| value.is_finite()) {
            let cause = format!("the moves of `{name}` are too large to compute");
            return Err(problem(cause, "check the column"));
        }
        Ok(FactorPath {
            factor: name.clone(),
            values,
            base: matches!(self.unit, Unit::Level).then_some(start),
            source: series.source.clone(),
        })
    }
}

fn unit_of(factor: &Node) -> Result<Unit, Problem> {
    let base = factor.child("base").and_then(Node::number);
    match (factor.child("unit").and_then(Node::text), base) {
        (Some("Bps"), _) => Ok(Unit::Bps),
        (Some("Percent"), _) => Ok(Unit::Percent),
        (Some("Points"), _) => Ok(Unit::Points),
        (Some("Level"), _) => Ok(Unit::Level),
        (Some("Price"), Some(base)) => Ok(Unit::Price { base }),
        _ => Err(factor.origin.problem(
            "this factor has no unit that a series can be turned into",
            "give it `unit: Bps`, Percent, Points or Level, or Price with a `base`",
        )),
    }
}

/// Drops the noise of binary arithmetic, so that 4.51 less 3.498 is 101.2 bp exactly.
fn tidy(value: f64) -> f64 {
    const SCALE: f64 = 1e10;
    (value * SCALE).round() / SCALE + 0.0
}
