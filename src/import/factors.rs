//! A series' levels in the unit that the base scenario declares for its factor.

use jiff::civil::Date;

use super::calendar::weekday_by;
use super::series::{Series, Stated, Values, is_weekend};
use super::warnings::{Scale, about_jumps, about_unit, look_like_changes};
use super::{FactorPath, Source};
use crate::document::Node;
use crate::error::{Problem, Result, suggest};
use crate::scenario::Scenario;
use crate::spreadsheet::position_named;

const BPS_PER_POINT: f64 = 100.0;
/// A price in percent, as of a bond, is above this.
const LOWEST_LIKELY_INDEX: f64 = 50.0;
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

    fn is_price(&self) -> bool {
        matches!(self.unit, Unit::Percent | Unit::Price { .. })
    }

    /// Leaves the series with levels on weekdays, and says how it is read from `from` to `to`.
    pub(super) fn prepare(
        &self,
        series: &mut Series,
        from: Date,
        to: Date,
    ) -> Result<String, Problem> {
        let (name, are_changes) = (&self.name, series.values == Some(Values::Changes));
        let unit = match (self.unit, series.stated) {
            (Unit::Level { .. }, _) if are_changes => {
                let cause = format!("`{name}` is a level, which changes alone do not give");
                return Err(Problem::new(
                    &series.place,
                    cause,
                    "use the column of levels",
                ));
            }
            (Unit::Level { .. }, _) => "as they stand",
            _ if self.is_price() && !are_changes => "of a price",
            (_, Some(Stated::BasisPoints)) => "in basis points",
            (_, Some(Stated::Fraction)) => "as fractions",
            (_, Some(Stated::Percent)) => "in percent",
            (_, None) => "taken to be in percent",
        };
        let known = series
            .days
            .iter()
            .filter(|(date, value)| !value.is_nan() && !is_weekend(**date));
        let first = known
            .clone()
            .rfind(|it| *it.0 <= from)
            .filter(|_| !are_changes);
        let ends = [
            first.or_else(|| known.clone().find(|it| *it.0 > from)),
            known.clone().rfind(|it| *it.0 <= to),
        ];
        let ends = Vec::from_iter(
            ends.iter()
                .flatten()
                .map(|(date, value)| format!("{value} on {date}")),
        );
        if are_changes {
            let (point, mut level) = (per_point(series), f64::from(self.is_price()));
            let before = series
                .days
                .iter()
                .find(|it| !it.1.is_nan())
                .and_then(|it| it.0.yesterday().ok());
            for change in series.days.values_mut().filter(|it| !it.is_nan()) {
                level += if self.is_price() {
                    level * *change / point / 100.0
                } else {
                    *change
                };
                *change = level;
            }
            series
                .days
                .extend(before.map(|it| (weekday_by(it), f64::from(self.is_price()))));
        }
        series.days.retain(|date, _| !is_weekend(*date));
        let what = if are_changes {
            "daily changes"
        } else {
            "levels"
        };
        Ok(format!(
            "`{name}` is from {}: {what} {unit}, from {}",
            series.taken,
            ends.join(" to ")
        ))
    }

    /// A price must be above zero on the day of each of these `levels`.
    pub(super) fn require_prices(
        &self,
        series: &Series,
        mut levels: impl Iterator<Item = (Date, f64)>,
    ) -> Result<(), Problem> {
        let Some((date, level)) = levels.find(|it| self.is_price() && it.1 <= 0.0) else {
            return Ok(());
        };
        let has_fallen = series
            .days
            .range(..date)
            .all(|it| it.1.is_nan() || *it.1 > 0.0)
            && series.days.keys().next() != Some(&date);
        let (cause, fix) = match has_fallen && (level == 0.0 || !look_like_changes(series)) {
            true => (
                format!("it falls to {level} on {date}"),
                "if that stands for no value, clear the cell; if the price was lost, write a small one, such as 0.0001".into(),
            ),
            false => (
                format!("a price cannot be {level}, as it is on {date}"),
                format!("use the column of prices; or if these are daily changes, add --values {}=changes", self.name),
            ),
        };
        Err(Problem::new(
            &series.place,
            format!("`{}` follows a price, and {cause}", self.name),
            fix,
        ))
    }

    /// The path for `levels`, the first of which is the level before the shock.
    pub(super) fn path(&self, series: &Series, levels: &[f64]) -> Result<FactorPath, Problem> {
        let (name, start) = (&self.name, levels[0]);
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
            return Err(Problem::new(&series.place, cause, "check the column"));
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
        let unit = match self.unit {
            _ if series.values.is_none()
                && (series.is_headed_as_changes || look_like_changes(series)) =>
            {
                Some((
                    format!("`{name}` is read as levels, and looks like changes"),
                    format!("if each is one day's move, {}", values_advice(name)),
                ))
            }
            Unit::Bps | Unit::Points => about_unit(name, series, start),
            _ if self.is_price()
                && series.values.is_none()
                && series.stated.is_some()
                && start < LOWEST_LIKELY_INDEX =>
            {
                Some((
                    format!(
                        "`{name}` follows a price, and the header says that this column is a rate or a change"
                    ),
                    format!(
                        "use the column of prices; or if each is one day's move, {}",
                        values_advice(name)
                    ),
                ))
            }
            Unit::Level { base: Some(base) }
                if base > 0.0 && !(base / LEVEL_GAP..base * LEVEL_GAP).contains(&start) =>
            {
                Some((
                    format!("`{name}` starts at {start}, and is {base} in the base scenario"),
                    "check the column's unit".into(),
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
        // Levels that are added up from changes start at zero, so their ratios mean nothing.
        let jump = about_jumps(levels, scale)
            .filter(|_| series.values != Some(Values::Changes))
            .map(|cause| (cause, fix.into()));
        // Jumps cannot be judged in a unit that is in doubt.
        let warning = unit.or(jump);
        warning.map(|(cause, fix)| Problem::new(&series.place, cause, fix))
    }
}

fn values_advice(name: &str) -> String {
    format!("add --values {name}=changes; if not, add --values {name}=levels")
}

/// How many of a rate's units make a percentage point.
fn per_point(series: &Series) -> f64 {
    match series.stated {
        Some(Stated::BasisPoints) => BPS_PER_POINT,
        Some(Stated::Fraction) => 0.01,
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
