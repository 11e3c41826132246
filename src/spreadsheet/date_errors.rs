//! Dates that were moved on their way into a file: by a time zone, or by a spreadsheet.

use jiff::civil::{Date, Weekday};

use super::dates::{Time, time_of};
use super::readings::Reading;
use super::{Options, Stamps, quote};

/// What a column's cells show beyond their dates.
#[derive(Default)]
pub(super) struct Clues {
    /// The cells whose time could be a midnight further east, by position.
    late: Vec<(usize, Time)>,
    has_midnights: bool,
    has_other_times: bool,
    /// The cells that a spreadsheet could have made from text, by position.
    converted: Vec<usize>,
    /// A cell of text that no spreadsheet could take for a date the other way round.
    unconverted: Option<String>,
    /// Whether a cell rules out a spreadsheet's having converted some and not others.
    is_consistent: bool,
}

/// A position in the column, a cause and a fix.
pub(super) type DateWarning = (usize, String, String);

impl Clues {
    pub(super) fn note(&mut self, index: usize, cell: &str, reading: Reading<Date>) {
        /// Midnight in the zone furthest east, in minutes of the day before in UTC.
        const EARLIEST: i32 = 10 * 60;
        match time_of(cell) {
            None => {}
            Some(time) if time.minutes == 0 => self.has_midnights = true,
            Some(time) if time.minutes >= EARLIEST && time.minutes % 30 == 0 => {
                self.late.push((index, time));
            }
            Some(_) => self.has_other_times = true,
        }
        match reading {
            Reading::Plain(date) if date.day() <= 12 => self.converted.push(index),
            Reading::Only(..) => drop(self.unconverted.get_or_insert_with(|| cell.into())),
            _ => self.is_consistent = true,
        }
    }

    /// Puts dates back where the column shows that they moved, and says what was done, or is suspected.
    pub(super) fn mend(&self, dates: &mut [Option<Date>], options: &Options) -> Vec<DateWarning> {
        let warnings = [self.unswap(dates), self.unshift(dates, options)];
        warnings.into_iter().flatten().collect()
    }

    /// A spreadsheet with the other date order swaps the days up to 12, and leaves the rest as text.
    fn unswap(&self, dates: &mut [Option<Date>]) -> Option<DateWarning> {
        let text = self.unconverted.as_ref().filter(|_| !self.is_consistent)?;
        let mut swapped = dates.to_vec();
        for &index in &self.converted {
            let date = dates[index]?;
            swapped[index] = Date::new(date.year(), date.day(), date.month()).ok();
        }
        let first = *self
            .converted
            .iter()
            .find(|it| swapped[**it] != dates[**it])?;
        let mix = format!(
            "the column mixes dates such as {} with text such as {}, as when a spreadsheet has \
             converted only the days up to 12",
            dates[first]?,
            quote(text)
        );
        let fix = "download the file again, and use it without saving it from a spreadsheet";
        let (before, after) = (disorder(dates), disorder(&swapped));
        let outcome = if after < before && after.0 <= dates.len() / 10 {
            dates.copy_from_slice(&swapped);
            "their day and month are swapped back, which puts the rows in order"
        } else if before.0 > 0 {
            "they are read as they stand, and their day and month may be swapped"
        } else {
            return None;
        };
        Some((first, format!("{mix}; {outcome}"), fix.into()))
    }

    /// A midnight east of Greenwich is the evening before in UTC, so Mondays show as Sundays.
    fn unshift(&self, dates: &mut [Option<Date>], options: &Options) -> Option<DateWarning> {
        const EVENING: i32 = 22 * 60;
        let &(first, time) = self.late.first()?;
        let falls_on = |day: Weekday| {
            let mut late = self.late.iter().filter_map(|(index, _)| dates[*index]);
            late.any(|date| date.weekday() == day)
        };
        let (sundays, fridays) = (falls_on(Weekday::Sunday), falls_on(Weekday::Friday));
        // Summer time moves a midnight by an hour. A wider spread means several times a day.
        let is_near = |(_, other): &(usize, Time)| (other.minutes - time.minutes).abs() <= 60;
        let is_daily = !self.has_other_times && self.late.iter().all(is_near);
        let is_london = self.has_midnights && time.minutes == 23 * 60;
        let stamp = format!("{:02}:{:02}", time.minutes / 60, time.minutes % 60);
        let advice = || options.advice("stamps", &["next-day", "as-written"]);
        let warning = match options.stamps {
            Some(Stamps::NextDay) => None,
            Some(Stamps::AsWritten) => return None,
            None if !is_daily || fridays && !sundays => return None,
            None if is_london || sundays && !fridays => {
                let cause = "are midnights written in another time zone, so each such row is read as the next day's";
                Some((first, format!("times such as {stamp} {cause}"), advice()))
            }
            None if time.is_utc && time.minutes >= EVENING => {
                let cause = "is read as this day's close, but could be the next day's midnight";
                return Some((first, format!("{stamp} UTC {cause}"), advice()));
            }
            None => return None,
        };
        for (index, _) in &self.late {
            dates[*index] = dates[*index].and_then(|date| date.tomorrow().ok());
        }
        warning
    }
}

/// The steps that go against the column's direction, and the days that all its steps cover.
fn disorder(dates: &[Option<Date>]) -> (usize, i64) {
    let known = dates.iter().flatten();
    let steps = known.clone().zip(known.skip(1));
    let steps = steps.map(|(a, b)| b.duration_since(*a).as_hours() / 24);
    let count = |sign: i64| steps.clone().filter(|it| it.signum() == sign).count();
    (count(1).min(count(-1)), steps.map(i64::abs).sum())
}
