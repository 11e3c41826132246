//! A series' levels in the unit that the base scenario declares for its factor.

use jiff::civil::Date;

use super::series::{Series, Stated};
use super::warnings::{Scale, about_jumps};
use super::{FactorPath, Source};
use crate::document::Node;
use crate::error::{Problem, Result, suggest};
use crate::scenario::Scenario;
use crate::spreadsheet::position_named;

const BPS_PER_POINT: f64 = 100.0;
/// A yield or spread above this many percent is more likely in basis points.
const HIGHEST_LIKELY_PCT: f64 = 50.0;
/// One that never reaches this is more likely a fraction.
const LOWEST_LIKELY_PCT: f64 = 0.2;
/// One in basis points that never reaches this is more likely in percent.
const LOWEST_LIKELY_BPS: f64 = 15.0;
/// A level this many times off the factor's base is more likely in another unit.
const LEVEL_GAP: f64 = 20.0;
/// Factors by which no price, and no index of volatility, moves for just one day.
const PRICE_JUMP: f64 = 1.2;
const LEVEL_JUMP: f64 = 2.5;

#[derive(Clone, Copy)]
enum Unit {
    Bps,
    Percent,
    Points,
    Level { base: Option<f64> },
    Price { base: f64 },
}

pub(super) struct Factor {
    pub name: String,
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
            let find = |typed: &str| position_named(typed, declared.iter().map(|it| &*it.key));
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
    pub(super) fn path(&self, series: &Series, levels: &[f64]) -> Result<FactorPath, Problem> {
        let (name, start) = (&self.name, levels[0]);
        let problem = |cause: String, fix: &str| Problem::new(&series.place, cause, fix);
        let not_positive = levels.iter().find(|level| **level <= 0.0);
        if let (Unit::Percent | Unit::Price { .. }, Some(level)) = (self.unit, not_positive) {
            let cause = format!("`{name}` follows a price, and a price cannot be {level}");
            return Err(problem(cause, "use the column of prices, not of changes"));
        }
        let point = per_point(series);
        let convert = |level: &f64| match self.unit {
            Unit::Bps => tidy((level - start) * (BPS_PER_POINT / point)),
            Unit::Percent => tidy((level / start - 1.0) * 100.0),
            Unit::Points => tidy((level - start) / point),
            Unit::Level { .. } => *level,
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
            base: matches!(self.unit, Unit::Level { .. }).then_some(start),
            source: series.source.clone(),
        })
    }

    /// The same for one of many windows. They share the scenario's base, so a level is moved to
    /// start there: in proportion, unless that base or the level is not above zero.
    pub(super) fn window(&self, series: &Series, levels: &[f64]) -> Result<Vec<f64>, Problem> {
        let (mut values, start) = (self.path(series, levels)?.values, levels[0]);
        if let Unit::Level { base } = self.unit {
            for value in &mut values {
                *value = match base.unwrap_or(0.0) {
                    base if base > 0.0 && start > 0.0 => *value / start * base,
                    base => tidy(base + (*value - start)),
                };
            }
        }
        Ok(values)
    }

    pub(super) fn note_on_windows(&self) -> Option<String> {
        let Unit::Level { base } = self.unit else {
            return None;
        };
        let (name, base) = (&self.name, base.unwrap_or(0.0));
        Some(format!(
            "`{name}` is a level, so each window is moved to start at its base of {base}"
        ))
    }

    /// A likely mistake in the `levels` that are used, given what the factor is.
    pub(super) fn warning(&self, series: &Series, levels: &[(Date, f64)]) -> Option<Problem> {
        let (name, start) = (&self.name, levels.first().map_or(0.0, |it| it.1));
        let highest = series
            .days
            .values()
            .fold(0.0, |most: f64, it| most.max(it.abs()));
        let is_unstated = series.stated != Stated::BasisPoints;
        let unit = match self.unit {
            Unit::Bps if is_unstated && start.abs() > HIGHEST_LIKELY_PCT => Some((
                format!("`{name}` is read in percent, and starts at {start}%"),
                "if the column is in basis points, end its header with (bp)",
            )),
            Unit::Bps | Unit::Points if !is_unstated && highest < LOWEST_LIKELY_BPS => Some((
                format!(
                    "`{name}` is read in basis points, as its header says, and is never above {highest}"
                ),
                "if the column is in percent, end its header with (%)",
            )),
            Unit::Bps | Unit::Points
                if series.stated == Stated::Nothing && highest < LOWEST_LIKELY_PCT =>
            {
                Some((
                    format!(
                        "`{name}` is read in percent, and is never above {highest}%, as if it were a fraction"
                    ),
                    "if 0.01 stands for 1%, multiply the column by 100; if not, end its header with (%)",
                ))
            }
            Unit::Percent | Unit::Price { .. }
                if series.stated != Stated::Nothing && highest < HIGHEST_LIKELY_PCT =>
            {
                Some((
                    format!(
                        "`{name}` follows a price, and the header says that this column is a rate or a change"
                    ),
                    "use the column of prices",
                ))
            }
            Unit::Level { base: Some(base) }
                if base > 0.0 && !(base / LEVEL_GAP..base * LEVEL_GAP).contains(&start) =>
            {
                Some((
                    format!("`{name}` starts at {start}, and is {base} in the base scenario"),
                    "check the column's unit",
                ))
            }
            _ => None,
        };
        let scale = match self.unit {
            Unit::Bps | Unit::Points => Scale::Rate(per_point(series)),
            Unit::Percent | Unit::Price { .. } => Scale::Ratio(PRICE_JUMP),
            Unit::Level { .. } => Scale::Ratio(LEVEL_JUMP),
        };
        let fix = "check the value: if it is a typing error or stands for no value, mend or clear the cell";
        let jump = about_jumps(levels, scale).map(|cause| (cause, fix));
        // Jumps cannot be judged in a unit that is in doubt.
        let warning = unit.or(jump);
        warning.map(|(cause, fix)| Problem::new(&series.place, cause, fix))
    }
}

/// How many of a rate's units make a percentage point.
fn per_point(series: &Series) -> f64 {
    match series.stated {
        Stated::BasisPoints => BPS_PER_POINT,
        _ => 1.0,
    }
}

fn unit_of(factor: &Node) -> Result<Unit, Problem> {
    let base = factor.child("base").and_then(Node::number);
    match (factor.child("unit").and_then(Node::text), base) {
        (Some("Bps"), _) => Ok(Unit::Bps),
        (Some("Percent"), _) => Ok(Unit::Percent),
        (Some("Points"), _) => Ok(Unit::Points),
        (Some("Level"), base) => Ok(Unit::Level { base }),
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
