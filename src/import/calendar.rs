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
            let cause = format!("{} has no value on a weekday in this range", first.place);
            return Err(Problem::new(range, cause, "choose a later --to"));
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
        let known = self.days.iter().map(|(date, value)| (*date, *value));
        let known: Vec<_> = known.filter(|(_, value)| !value.is_nan()).collect();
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
        steps
            .get(steps.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or(0)
    }

    /// Warns of a series that is weekly or slower.
    pub(super) fn spacing_warning(&self, from: Date, to: Date) -> Option<Problem> {
        let days = self.spacing(from, to);
        let cause = format!(
            "its values are about {days} days apart, so each change becomes a single day's move"
        );
        (days >= A_WEEK).then(|| Problem::new(&self.place, cause, "use daily data"))
    }

    /// The last value on or shortly before `date`. `option` is what asked for it, if any did.
    pub(super) fn latest(&self, date: Date, option: &str) -> Result<(Date, f64), Problem> {
        let problem = |cause: String, fix: &str| Err(Problem::new(&self.place, cause, fix));
        let has_value = |(_, value): &(&Date, &f64)| !value.is_nan();
        let first = self.days.iter().find(has_value);
        let (Some((first, _)), Some((last, _))) = (first, self.days.last_key_value()) else {
            return problem(
                "there is no value on any weekday".into(),
                "check the column",
            );
        };
        match self.days.range(..=date).rfind(has_value) {
            Some((&found, &value)) if weekday_by(date) <= *last => {
                if days_between(found, date) <= LONGEST_HOLIDAY {
                    return Ok((found, value));
                }
                let cause = format!("{option}{date} is in a gap: the last value is on {found}");
                problem(cause, "choose dates that the file covers, or fill the gap")
            }
            _ => {
                let cause = format!(
                    "{option}{date} is outside the series, which runs from {first} to {last}"
                );
                match last.year() {
                    _ if self.has_excel_dates => problem(
                        format!("{cause}; its dates are bare numbers, which were read as Excel's"),
                        &format!("choose dates within those, or {EPOCHS}"),
                    ),
                    ..1700 | 2200.. => {
                        problem(format!("{cause}, as if in another calendar"), IN_ISO)
                    }
                    _ => problem(
                        cause,
                        "choose --from and --to within those dates, or download more",
                    ),
                }
            }
        }
    }
}
