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

    /// Leaves the series with levels on weekdays, and says how it is read over a range of dates.
    pub(super) fn prepare(&self, series: &mut Series, [from, to]: [Date; 2]) -> Result<String> {
        let (name, are_changes) = (&self.name, series.values == Some(Values::Changes));
        let unit = match (self.unit, series.stated) {
            (Unit::Level { .. }, _) if are_changes => {
                let cause = format!("`{name}` is a level, which changes alone do not give");
                return Err(series.problem(cause, "use the column of levels").into());
            }
            (Unit::Level { .. }, _) => "as they stand",
            _ if are_changes && !series.has_unit_option => {
                let fix = format!("add --unit {name}=percent, =bp or =fraction");
                return Err(series.problem("changes need their unit", fix).into());
            }
            _ if self.is_price() && !are_changes => "of a price",
            (_, Some(Stated::BasisPoints)) => "in basis points",
            (_, Some(Stated::Fraction)) => "as fractions",
            (_, Some(Stated::Percent)) => "in percent",
            (_, None) => "taken to be in percent",
        };
        let is_used = |(date, _): &(Date, f64)| *date <= to && !is_weekend(*date);
        let used = Vec::from_iter(series.known().filter(is_used));
        // The level on `from` is used, and the change on it is not.
        let after = used.partition_point(|it| it.0 <= from);
        let first = used.get(after.saturating_sub((!are_changes).into()));
        let spell = |it: &(Date, f64)| format!("{} on {}", it.1, it.0);
        let [first, last] = [first, used.last()].map(|it| it.map(spell).unwrap_or_default());
        if are_changes {
            self.add_up(series);
        }
        series.days.retain(|date, _| !is_weekend(*date));
        let (what, taken) = (
            if are_changes { "changes" } else { "levels" },
            &series.taken,
        );
        Ok(format!(
            "`{name}` is from {taken}: {what} {unit}, from {first} to {last}"
        ))
    }

    /// Turns changes into levels, which start from 1 for a price and from 0 for a rate.
    fn add_up(&self, series: &mut Series) {
        let (point, start) = (per_point(series), f64::from(self.is_price()));
        let before = series.known().next().and_then(|it| it.0.yesterday().ok());
        let mut level = start;
        for change in series.days.values_mut().filter(|it| !it.is_nan()) {
            match self.is_price() {
                true => level *= 1.0 + *change / point / 100.0,
                false => level += *change,
            }
            *change = level;
        }
        series.days.extend(before.map(|it| (weekday_by(it), start)));
    }

    fn advice_on_changes(&self) -> String {
        let each = match self.is_price() {
            true => "a day's return, and not a move in points",
            false => "a day's rate less the last, and not a relative change",
        };
        format!(
            "if each is {each}, add --values {}=changes and its --unit",
            self.name
        )
    }

    /// Fails for a price that is not above zero.
    pub(super) fn require_price(&self, series: &Series, date: Date, level: f64) -> Result<()> {
        if level > 0.0 || !self.is_price() {
            return Ok(());
        }
        let (name, first) = (&self.name, series.known().next().map_or(0.0, |it| it.1));
        let (cause, fix) = match first > 0.0 && (level == 0.0 || !look_like_changes(series)) {
            true => (
                format!("it falls to {level} on {date}"),
                "if that stands for no value, clear the cell; if the price was lost, write a small one, such as 0.0001".into(),
            ),
            false => (
                format!("a price cannot be {level}, as it is on {date}"),
                format!("use the column of prices; or {}", self.advice_on_changes()),
            ),
        };
        let cause = format!("`{name}` follows a price, and {cause}");
        Err(series.problem(cause, fix).into())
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
            return Err(series.problem(cause, "check the column"));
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
        let is_low_price = self.is_price() && start < LOWEST_LIKELY_INDEX;
        let is_return = is_low_price && series.mentions(&["return", "ret"]);
        // MOVE is also an index, and Delta an airline.
        let is_rate = matches!(self.unit, Unit::Bps | Unit::Points);
        let is_move = is_rate && series.mentions(&["move", "delta"]);
        let is_named = is_return || is_move || series.mentions(&["change", "chg", "diff", "δ"]);
        let are_changes = is_named || look_like_changes(series);
        if series.values.is_none() && (are_changes || is_low_price && series.stated.is_some()) {
            let sign = if are_changes {
                "changes"
            } else {
                "a rate or a change, by its header"
            };
            let cause = format!("`{name}` is read as levels, and looks like {sign}");
            let fix = format!(
                "{}; if not, add --values {name}=levels",
                self.advice_on_changes()
            );
            return Some(series.problem(cause, fix));
        }
        let is_near =
            |base: f64| base <= 0.0 || (base / LEVEL_GAP..base * LEVEL_GAP).contains(&start);
        // Jumps cannot be judged in a unit that is in doubt, or in levels that start from zero.
        let jumps = |scale| {
            about_jumps(series, levels, scale).filter(|_| series.values != Some(Values::Changes))
        };
        match self.unit {
            Unit::Bps | Unit::Points => {
                about_unit(name, series, start).or_else(|| jumps(Scale::Rate(per_point(series))))
            }
            Unit::Percent | Unit::Price { .. } => jumps(Scale::Ratio(PRICE_JUMP)),
            Unit::Level { base: Some(base) } if !is_near(base) => {
                let cause =
                    format!("`{name}` starts at {start}, and is {base} in the base scenario");
                Some(series.problem(cause, "check the column's unit"))
            }
            Unit::Level { .. } => jumps(Scale::Ratio(LEVEL_JUMP)),
        }
    }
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
