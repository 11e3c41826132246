//! Signs that a series does not hold what it seems to. They are warned of, and stop nothing.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use jiff::civil::{Date, Weekday};

use super::series::{Series, Stated, Values};
use crate::error::Problem;
use crate::spreadsheet::{Findings, Rows};

/// Takes codes such as -999 for missing values, where they lie far from all the other values.
pub(super) fn drop_codes(
    rows: &mut Rows,
    (dates, values): (usize, usize),
    range: &RangeInclusive<Date>,
    warnings: &mut Findings,
) {
    const FAR: f64 = 3.0;
    let is_repeated = |value: f64| {
        let digits = || value.abs().to_string().replace('.', "");
        let all = |digit| digits().chars().all(|it| it == digit);
        value.abs() >= 99.0 && (all('9') || value <= -777.0 && (all('8') || all('7')))
    };
    let others = rows.columns[values].numbers.iter().copied();
    let others = others.filter(|it| !it.is_nan() && !is_repeated(*it));
    let (low, high) = others.fold((f64::MAX, f64::MIN), |(low, high), it| {
        (low.min(it), high.max(it))
    });
    let is_far = |value: f64| {
        value.abs() > FAR * low.abs().max(high.abs()) || low > 0.0 && value * FAR < low
    };
    for index in 0..rows.numbers.len() {
        let value = rows.columns[values].numbers[index];
        if low <= high && is_far(value) && is_repeated(value) {
            rows.columns[values].numbers[index] = f64::NAN;
            if rows.columns[dates].dates[index].is_some_and(|it| range.contains(&it)) {
                warnings.add("codes", (rows.numbers[index], values), || {
                    let cause = format!("`{value}` is taken for a code for a missing value");
                    (cause, "clear the cell to silence this")
                });
            }
        }
    }
}

/// Values on Sundays and none on Fridays are a working week that has slipped by a day.
pub(super) fn about_weekdays(place: &str, days: &BTreeMap<Date, f64>) -> Option<Problem> {
    let has = |day| {
        days.iter()
            .any(|(date, value)| date.weekday() == day && !value.is_nan())
    };
    let cause = if has(Weekday::Sunday)
        && has(Weekday::Thursday)
        && !has(Weekday::Friday)
        && !has(Weekday::Saturday)
    {
        "it has values on Sundays and none on Fridays, so its dates may be a day early"
    } else if has(Weekday::Saturday)
        && has(Weekday::Tuesday)
        && !has(Weekday::Monday)
        && !has(Weekday::Sunday)
    {
        "it has values on Saturdays and none on Mondays, so its dates may be a day late"
    } else {
        return None;
    };
    let fix = "write each date in the market's own time zone: weekends are left out";
    Some(Problem::new(place, cause, fix))
}

/// The mean size of a series' values, and of its steps.
fn mean_sizes(series: &Series) -> Option<(f64, f64)> {
    let values = Vec::from_iter(series.days.values().copied().filter(|it| !it.is_nan()));
    let steps = values
        .array_windows()
        .map(|[a, b]| (a - b).abs())
        .sum::<f64>();
    let (sizes, count) = (
        values.iter().map(|it| it.abs()).sum::<f64>(),
        values.len() as f64,
    );
    (count > 2.0).then(|| (sizes / count, steps / (count - 1.0)))
}

/// A level stays near the last one. Changes have both signs, and do not.
pub(super) fn look_like_changes(series: &Series) -> bool {
    let has = |sign: f64| series.days.values().any(|it| it * sign > 0.0);
    has(1.0) && has(-1.0) && mean_sizes(series).is_some_and(|(size, step)| step > size / 2.0)
}

/// The cause and the fix, if a rate that is at `start` seems to be in another unit.
pub(super) fn about_unit(name: &str, series: &Series, start: f64) -> Option<(String, String)> {
    /// Few rates are above this many percent, and few spreads below this many basis points.
    const BETWEEN_UNITS: f64 = 15.0;
    /// A rate that never reaches this many percent is more likely a fraction.
    const LOWEST_LIKELY_PCT: f64 = 0.2;
    /// No rate moves by this many points on a usual day.
    const HIGHEST_LIKELY_STEP: f64 = 1.25;
    let highest = series
        .days
        .values()
        .fold(0.0, |most: f64, it| most.max(it.abs()));
    let step = mean_sizes(series).map_or(0.0, |it| it.1);
    let are_levels = series.values != Some(Values::Changes);
    let (doubt, [other, own]) = match series.stated {
        None if are_levels && start.abs() > BETWEEN_UNITS => (
            format!("percent, and starts at {start}%"),
            ["bp", "percent"],
        ),
        None if step > HIGHEST_LIKELY_STEP && (start > BETWEEN_UNITS / 3.0 || !are_levels) => (
            format!("percent, and moves by {step:.1} points a day"),
            ["bp", "percent"],
        ),
        None if are_levels && highest < LOWEST_LIKELY_PCT => (
            format!("percent, and is never above {highest}%, as if it were a fraction"),
            ["fraction", "percent"],
        ),
        Some(Stated::BasisPoints)
            if are_levels && series.unit_is_from_header && highest < BETWEEN_UNITS =>
        {
            (
                format!("basis points, as its header says, and is never above {highest}"),
                ["percent", "bp"],
            )
        }
        _ => return None,
    };
    let fix = match other {
        "bp" => "if the column is in basis points, end its header with (bp) or",
        "fraction" => "if 0.01 stands for 1%,",
        _ => "if the column is in percent,",
    };
    let fix = format!("{fix} add --unit {name}={other}; if not, add --unit {name}={own}");
    Some((format!("`{name}` is read in {doubt}"), fix))
}

/// How a move between two levels is judged.
#[derive(Clone, Copy)]
pub(super) enum Scale {
    /// A rate, of which this many make a percentage point.
    Rate(f64),
    /// A level that no market moves by this factor in a day and back in the next.
    Ratio(f64),
}

/// The first value that is more likely a typing error than a move. `levels` are in order of date.
pub(super) fn about_jumps(levels: &[(Date, f64)], scale: Scale) -> Option<String> {
    /// In percentage points. The 30-year gilt's round trip on 27 and 28 September 2022 was less.
    const RATE_JUMP: f64 = 0.75;
    /// A step by this factor is a change of unit or a zero for a missing value.
    const STEP: f64 = 8.0;
    let (position, jump): (&dyn Fn(f64) -> f64, _) = match scale {
        Scale::Rate(point) => (&move |level| level / point, RATE_JUMP),
        Scale::Ratio(factor) => (&|level: f64| level.max(f64::MIN_POSITIVE).ln(), factor.ln()),
    };
    let spike = levels.array_windows().find(|[before, level, after]| {
        let [before, level, after] = [before, level, after].map(|it| position(it.1));
        let size = (level - before).abs().min((level - after).abs());
        size > jump && (after - before).abs() < size / 3.0
    });
    if let Some([(_, before), (date, level), (_, after)]) = spike {
        return Some(format!(
            "it jumps from {before} to {level} on {date}, and is back at {after} the next day"
        ));
    }
    let [(_, before), (date, level)] = levels.array_windows().find(|[(_, a), (_, b)]| {
        a.abs().max(b.abs()) > STEP * a.abs().min(b.abs())
            && (position(*a) - position(*b)).abs() > jump
    })?;
    Some(format!("it jumps from {before} to {level} on {date}"))
}
