//! Signs that a series does not hold what it seems to. They are warned of, and stop nothing.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use jiff::civil::{Date, Weekday};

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
