//! Every stretch of so many days in a history, as a shock.

use std::path::Path;

use jiff::civil::Date;

use super::calendar::{LONGEST_HOLIDAY, days_between, list};
use super::factors::Factor;
use super::series::Series;
use super::{Source, read_series};
use crate::error::{Problem, Result};
use crate::numbers::count;
use crate::shocks::Shock;

pub(crate) struct Windows {
    /// The days from `--from` to `--to` on which every series has a value.
    dates: Vec<Date>,
    /// Each factor with its series, and its level on those days.
    factors: Vec<(Factor, Series, Vec<f64>)>,
    days: usize,
    /// For each window, the position of the day before it.
    starts: Vec<usize>,
    pub readings: Vec<String>,
    pub notes: Vec<String>,
    pub warnings: Vec<Problem>,
}

impl Windows {
    /// Takes one in `every` of the windows of so many `days`.
    pub(crate) fn read(
        base: &Path,
        (from, to): (Date, Date),
        sources: &[Source],
        (days, every): (usize, usize),
    ) -> Result<Self> {
        let (mut notes, mut warnings) = (Vec::new(), Vec::new());
        let (factors, series, readings) = read_series(base, from, to, sources, &mut warnings)?;
        let has =
            |series: &Series, date: &Date| series.days.get(date).is_some_and(|it| !it.is_nan());
        let mut open = Vec::new();
        for series in &series {
            series.latest(from, "--from ")?;
            series.latest(to, "--to ")?;
            let dates = series.days.range(from..=to).map(|it| *it.0);
            open.extend(dates.filter(|date| has(series, date)));
        }
        open.sort_unstable();
        open.dedup();
        let (dates, partial): (Vec<_>, Vec<_>) =
            (open.into_iter()).partition(|date| series.iter().all(|it| has(it, date)));
        if !partial.is_empty() {
            notes.push(format!(
                "some series have no value on {}: left out",
                list(&partial)
            ));
        }

        let range = format!("--from {from} --to {to}");
        let is_gap = |[a, b]: &[Date; 2]| days_between(*a, *b) > LONGEST_HOLIDAY;
        let starts = (0..dates.len().saturating_sub(days)).step_by(every);
        let (across, starts): (Vec<_>, Vec<_>) =
            starts.partition(|it| dates[*it..=it + days].array_windows().any(is_gap));
        if starts.is_empty() {
            let cause = format!(
                "{} have every series, and a window needs {} with no gap of over {LONGEST_HOLIDAY} days",
                count(dates.len(), "day"),
                days + 1
            );
            let fix = "use daily data over a longer range, or shorter --windows";
            return Err(Problem::new(range, cause, fix).into());
        }
        if let Some([before, after]) = dates.array_windows().find(|it| is_gap(it)) {
            let cause = format!(
                "no day has every series between {before} and {after}; such gaps leave out {}",
                count(across.len(), "window")
            );
            warnings.push(Problem::new(range, cause, "fill the gaps to keep them"));
        }
        let factors = factors.into_iter().zip(series).map(|(factor, series)| {
            warnings.extend(series.spacing_warning(from, to));
            warnings.extend(factor.warning(&series, &series.around(from, to)));
            notes.extend(factor.note_on_windows());
            let levels = Vec::from_iter(dates.iter().map(|date| series.days[date]));
            for day in starts.iter().flat_map(|it| *it..=it + days) {
                factor.require_price(&series, dates[day], levels[day])?;
            }
            Ok((factor, series, levels))
        });
        Ok(Self {
            factors: factors.collect::<Result<_>>()?,
            dates,
            days,
            starts,
            readings,
            notes,
            warnings,
        })
    }

    pub(crate) fn factors(&self) -> Vec<String> {
        self.factors.iter().map(|it| it.0.name.clone()).collect()
    }

    /// The dates from whose closes the windows are measured.
    pub(crate) fn names(&self) -> impl ExactSizeIterator<Item = String> {
        self.starts.iter().map(|it| self.dates[*it].to_string())
    }

    pub(crate) fn shocks(&self) -> impl Iterator<Item = Result<(String, Shock)>> {
        self.names().zip(&self.starts).map(|(name, start)| {
            let paths = self.factors.iter().map(|(factor, series, levels)| {
                factor.window(series, &levels[*start..=start + self.days])
            });
            Ok((name, paths.collect::<Result<_, _>>()?))
        })
    }
}
