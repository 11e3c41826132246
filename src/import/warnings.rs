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
    use Weekday::{Friday, Monday, Saturday, Sunday, Thursday, Tuesday};
    let has = |day| {
        days.iter()
            .any(|(date, value)| date.weekday() == day && !value.is_nan())
    };
    let lacks = |days: [Weekday; 2]| !days.into_iter().any(has);
    let cause = if has(Sunday) && has(Thursday) && lacks([Friday, Saturday]) {
        "it has values on Sundays and none on Fridays, so its dates may be a day early"
    } else if has(Saturday) && has(Tuesday) && lacks([Sunday, Monday]) {
        "it has values on Saturdays and none on Mondays, so its dates may be a day late"
    } else {
        return None;
    };
    let fix = "write each date in the market's own time zone: weekends are left out";
    Some(Problem::new(place, cause, fix))
}

/// The mean size of a series' values, and of its steps.
fn mean_sizes(series: &Series) -> Option<(f64, f64)> {
    let values = Vec::from_iter(series.known().map(|it| it.1));
    let steps: f64 = values.array_windows().map(|[a, b]| (a - b).abs()).sum();
    let sizes: f64 = values.iter().map(|it| it.abs()).sum();
    let count = values.len() as f64;
    (count > 2.0).then(|| (sizes / count, steps / (count - 1.0)))
}

/// A level stays near the last one. Changes have both signs, and do not.
pub(super) fn look_like_changes(series: &Series) -> bool {
    let has = |sign: f64| series.days.values().any(|it| it * sign > 0.0);
    has(1.0) && has(-1.0) && mean_sizes(series).is_some_and(|(size, step)| step > size / 2.0)
}

/// Warns if a rate that is at `start` seems to be in another unit.
pub(super) fn about_unit(name: &str, series: &Series, start: f64) -> Option<Problem> {
    /// Few rates are above this many percent, and few spreads below this many basis points.
    const BETWEEN_UNITS: f64 = 15.0;
    /// A rate that never reaches this many percent is more likely a fraction.
    const LOWEST_LIKELY_PCT: f64 = 0.2;
    /// No rate moves by this many points on a usual day.
    const HIGHEST_LIKELY_STEP: f64 = 1.25;
    let highest = series.known().map(|it| it.1.abs()).fold(0.0, f64::max);
    let step = mean_sizes(series).map_or(0.0, |it| it.1);
    let are_levels = series.values != Some(Values::Changes);
    let is_low = |limit| !series.has_unit_option && highest < limit;
    let is_spelt_out = series.mentions(&["basi"]) && series.mentions(&["point", "pt"]);
    let speaks_of_bps = is_spelt_out || series.mentions(&["bp", "basispunkte"]);
    let (doubt, likely) = match series.stated {
        None if start.abs() > BETWEEN_UNITS => (format!("starts at {start}%"), Stated::BasisPoints),
        None if speaks_of_bps => (
            "the file speaks of basis points".into(),
            Stated::BasisPoints,
        ),
        Some(Stated::Percent) if step > HIGHEST_LIKELY_STEP && !are_levels => {
            let cause = format!("`{name}` moves by {step:.1} points a day");
            return Some(series.problem(cause, "if these are relative changes, use the levels"));
        }
        None if step > HIGHEST_LIKELY_STEP && start > BETWEEN_UNITS / 3.0 => (
            format!("moves by {step:.1} points a day"),
            Stated::BasisPoints,
        ),
        None if is_low(LOWEST_LIKELY_PCT) => {
            (format!("is never above {highest}%"), Stated::Fraction)
        }
        Some(Stated::BasisPoints) if is_low(BETWEEN_UNITS) => {
            (format!("is never above {highest}"), Stated::Percent)
        }
        _ => return None,
    };
    let (other, meant) = match likely {
        Stated::Percent => ("percent", "in percent"),
        Stated::BasisPoints => ("bp", "in basis points"),
        Stated::Fraction => ("fraction", "a fraction, with 0.01 for 1%"),
    };
    let (own, read) = match series.stated {
        Some(Stated::BasisPoints) => ("bp", "basis points, as its header says"),
        _ => ("percent", "percent"),
    };
    let fix =
        format!("if it is {meant}, add --unit {name}={other}; if not, add --unit {name}={own}");
    Some(series.problem(format!("`{name}` is read in {read}, and {doubt}"), fix))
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
pub(super) fn about_jumps(
    series: &Series,
    levels: &[(Date, f64)],
    scale: Scale,
) -> Option<Problem> {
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
    let fix =
        "check the value: if it is a typing error or stands for no value, mend or clear the cell";
    if let Some([(_, before), (date, level), (_, after)]) = spike {
        let cause = format!("it jumps from {before} to {level} on {date}");
        return Some(series.problem(format!("{cause}, and is back at {after} the next day"), fix));
    }
    let [(_, before), (date, level)] = levels.array_windows().find(|[(_, a), (_, b)]| {
        a.abs().max(b.abs()) > STEP * a.abs().min(b.abs())
            && (position(*a) - position(*b)).abs() > jump
    })?;
    Some(series.problem(format!("it jumps from {before} to {level} on {date}"), fix))
}
