//! The business days of an episode, and each series' level on them.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::layout::{EPOCHS, IN_ISO};
use super::series::{Series, is_weekend};
use crate::error::Problem;
use crate::models::MAX_DAYS;

/// No market's holiday is longer, in calendar days. A longer gap is a hole in the data.
pub(super) const LONGEST_HOLIDAY: i64 = 14;

/// The least that parts weekly values, in calendar days, when a holiday moves one of them.
const A_WEEK: i64 = 6;

pub(super) struct Calendar {
    from: Date,
    pub days: Vec<Date>,
}

pub(super) fn days_between(earlier: Date, later: Date) -> i64 {
    later.duration_since(earlier).as_hours() / 24
}

/// The date itself, or the Friday before it.
pub(super) fn weekday_by(mut date: Date) -> Date {
    while is_weekend(date) {
        date = date.yesterday().unwrap_or(Date::MAX);
    }
    date
}

/// The first few dates, and a count of the rest.
pub(super) fn list(dates: &[Date]) -> String {
    const SHOWN: usize = 5;
    let shown: Vec<_> = dates.iter().take(SHOWN).map(Date::to_string).collect();
    match dates.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more days", shown.join(", ")),
    }
}

impl Calendar {
    /// The weekdays after `from` and up to `to` on which any of `leaders` has a value.
    pub(super) fn new(
        leaders: &[&Series],
        from: Date,
        to: Date,
        notes: &mut Vec<String>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self, Problem> {
        let first = leaders[0];
        first.latest(from, "--from ")?;
        first.latest(to, "--to ")?;
        let rows = leaders
            .iter()
            .flat_map(|series| series.days.range(from..=to));
        let rows = rows.filter(|(date, _)| **date > from);
        let (blank, open): (Vec<_>, Vec<_>) = rows.partition(|(_, value)| value.is_nan());
        let dates = |rows: Vec<(&Date, _)>| rows.into_iter().map(|(date, _)| *date).collect();
        let (blank, open): (BTreeSet<_>, BTreeSet<_>) = (dates(blank), dates(open));
        let holidays: Vec<_> = blank.difference(&open).copied().collect();
        let days: Vec<_> = open.into_iter().collect();

        let range = format!("--from {from} --to {to}");
        if days.is_empty() {
            let near = Vec::from_iter(first.around(from, to).iter().map(|it| it.0));
            let (place, near) = (&first.place, list(&near));
            let cause = format!("{place} has no value on a weekday in this range, only on {near}");
            return Err(Problem::new(
                range,
                cause,
                "choose a later --to, or check its dates",
            ));
        }
        if days.len() > MAX_DAYS as usize {
            let cause = format!("{} days are more than the limit of {MAX_DAYS}", days.len());
            return Err(Problem::new(range, cause, "choose a shorter range"));
        }
        if !holidays.is_empty() {
            notes.push(format!(
                "{} sets the calendar and has no value on {}: left out as a holiday",
                first.source,
                list(&holidays)
            ));
        }
        let mut steps = std::iter::once(&from).chain(&days).zip(&days);
        let is_daily = first.spacing(from, to) < A_WEEK;
        if let Some((before, after)) =
            steps.find(|(a, b)| is_daily && days_between(**a, **b) > LONGEST_HOLIDAY)
        {
            let cause = format!("the jump from {before} to {after} becomes a single day's move");
            let fix = "use daily data with no gap in this range";
            warnings.push(Problem::new(&first.place, cause, fix));
        }
        Ok(Self { from, days })
    }

    /// The series' level on `from` and then on each day, carried forward over its holidays.
    pub(super) fn levels(
        &self,
        series: &Series,
        notes: &mut Vec<String>,
    ) -> Result<Vec<f64>, Problem> {
        let (start, base) = series.latest(self.from, "--from ")?;
        let source = &series.source;
        if start != self.from {
            let from = self.from;
            notes.push(format!(
                "{source} has no value on {from}: it starts from that of {start}"
            ));
        }
        let (mut levels, mut carried) = (vec![base], Vec::new());
        for &day in &self.days {
            let (date, level) = series.latest(day, "")?;
            levels.push(level);
            carried.extend((date != day).then_some(day));
        }
        if !carried.is_empty() {
            let carried = list(&carried);
            notes.push(format!(
                "{source} has no value on {carried}: the last one is carried forward"
            ));
        }
        Ok(levels)
    }
}

impl Series {
    /// The values from `from` to `to`, with the one before and the one after.
    pub(super) fn around(&self, from: Date, to: Date) -> Vec<(Date, f64)> {
        let known = Vec::from_iter(self.known());
        let start = known.partition_point(|(date, _)| *date <= from);
        let end = known.partition_point(|(date, _)| *date <= to);
        known[start.saturating_sub(2)..known.len().min(end + 1)].to_vec()
    }

    /// The median number of days between values, from `from` to `to`.
    fn spacing(&self, from: Date, to: Date) -> i64 {
        let values = self.around(from, to);
        let steps = values.array_windows().map(|[a, b]| days_between(a.0, b.0));
        let mut steps: Vec<_> = steps.collect();
        steps.sort_unstable();
        *steps.get(steps.len().saturating_sub(1) / 2).unwrap_or(&0)
    }

    /// Warns of a series that is weekly or slower.
    pub(super) fn spacing_warning(&self, from: Date, to: Date) -> Option<Problem> {
        let days = self.spacing(from, to);
        let cause = format!(
            "its values are about {days} days apart, so each change becomes a single day's move"
        );
        (days >= A_WEEK).then(|| self.problem(cause, "use daily data"))
    }

    /// The last value on or shortly before `date`. `option` is what asked for it, if any did.
    pub(super) fn latest(&self, date: Date, option: &str) -> Result<(Date, f64), Problem> {
        let ends = self.known().next().zip(self.days.keys().next_back());
        let Some(((first, _), last)) = ends else {
            return Err(self.problem("there is no value on any weekday", "check the column"));
        };
        let found = self.days.range(..=date).rfind(|it| !it.1.is_nan());
        if let Some((&found, &value)) = found.filter(|_| weekday_by(date) <= *last) {
            if days_between(found, date) <= LONGEST_HOLIDAY {
                return Ok((found, value));
            }
            let cause = format!("{option}{date} is in a gap: the last value is on {found}");
            return Err(self.problem(cause, "choose dates that the file covers, or fill the gap"));
        }
        let within = "choose --from and --to within those dates";
        let (doubt, fix) = match last.year() {
            _ if self.has_excel_dates => (
                "; its dates are bare numbers, which were read as Excel's",
                format!("{within}, or {EPOCHS}"),
            ),
            ..1700 | 2200.. => (", as if in another calendar", IN_ISO.into()),
            _ => ("", format!("{within}, or download more")),
        };
        let runs = format!("which runs from {first} to {last}{doubt}");
        Err(self.problem(format!("{option}{date} is outside the series, {runs}"), fix))
    }
}
