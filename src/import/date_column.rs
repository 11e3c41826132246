//! Which dates a series goes with, in a download that has several columns of them.

use super::choice::{Chooser, keep_if_any};
use super::headings::{self, Heading, Holds};
use super::layout::cell;
use crate::error::Problem;
use crate::spreadsheet::{could_be_same_date, is_date, key, quote};

impl<'a> Chooser<'a> {
    /// The column of dates for a column of values, with a warning if another could have been meant.
    pub(super) fn dates(&self, values: usize) -> Result<(usize, Option<Problem>), Problem> {
        let all = self.holding(|it| it == Holds::Dates);
        if let Some(typed) = &self.source.date_column {
            return match Self::fitting(&self.holding(|_| true), typed)[..] {
                [only] if only.position != values => Ok((only.position, None)),
                _ => {
                    let cause = format!("{} does not name one column of dates", quote(typed));
                    Err(self.sheet.problem(cause, self.date_advice(&all, &all)))
                }
            };
        }
        let mut columns = all.clone();
        // The day of a download is the same in every row.
        keep_if_any(&mut columns, |it| {
            let mut cells = self.sheet.sample_of(it.position);
            let first = cells.next();
            is_plain(it) || cells.any(|cell| Some(cell) != first)
        });
        let (Some(first), Some(last)) = (columns.first(), columns.last()) else {
            let fix = "name it, as in --date-column '#1' for the first";
            return Err(self.sheet.problem("no column of dates was found", fix));
        };
        let has_values = |from: usize, to: usize| {
            self.headings[from..to]
                .iter()
                .any(|it| it.holds == Holds::Numbers && !it.names.is_empty())
        };
        let dates_follow =
            has_values(0, first.position) && !has_values(last.position, self.headings.len());
        let nearest = match dates_follow {
            true => columns.iter().find(|it| it.position > values),
            false => columns.iter().rfind(|it| it.position < values),
        };
        let nearest = *nearest.unwrap_or(first);
        let rivals = columns
            .iter()
            .filter(|it| !self.agree(it.position, nearest.position));
        let is_apart = |it: &Heading| {
            let (a, b) = (it.position, nearest.position);
            has_values(a.min(b), a.max(b))
        };
        // Series that stand side by side each have their dates, headed alike or after a gap.
        let stem = |it: &Heading| {
            key(&it.title())
                .replace(|it: char| !it.is_alphabetic(), "")
                .replace("unnamed", "")
        };
        let has_gap = |it: &Heading| {
            let start = it.position.max(nearest.position) - 1;
            self.headings[start].holds == Holds::Nothing
        };
        let rivals: Vec<_> = rivals
            .filter(|it| !(is_apart(it) && (stem(it) == stem(nearest) || has_gap(it))))
            .copied()
            .collect();
        if rivals.is_empty() {
            return Ok((nearest.position, None));
        }
        let contenders = [&[nearest], &rivals[..]].concat();
        let plain = contenders.iter().filter(|it| is_plain(it) && !is_apart(it));
        let is_alone = rivals.iter().all(|it| it.position > values) && nearest.position < values;
        let chosen = match plain.collect::<Vec<_>>()[..] {
            _ if is_alone => Some(nearest),
            [only] => Some(*only),
            _ => None,
        };
        let mut contenders = contenders;
        contenders.sort_by_key(|it| it.position);
        let cause = format!(
            "more than one column holds dates: {}",
            headings::list(&contenders)
        );
        let fix = self.date_advice(&contenders, &self.holding(|_| true));
        match chosen {
            Some(it) => {
                let cause = format!("{cause}; those of {} are used", quote(&it.title()));
                Ok((it.position, Some(self.sheet.problem(cause, fix))))
            }
            None => Err(self.sheet.problem(cause, fix)),
        }
    }

    /// Whether two columns have the same dates in the first rows.
    fn agree(&self, a: usize, b: usize) -> bool {
        let rows = self.sheet.sample.iter();
        let mut pairs = rows.map(|row| (cell(row, a), cell(row, b)));
        pairs.all(|(a, b)| a == b || could_be_same_date(a, b) || ![a, b].into_iter().any(is_date))
    }

    fn date_advice(&self, columns: &[&'a Heading<'a>], among: &[&'a Heading<'a>]) -> String {
        const SHOWN: usize = 4;
        let spell = |it: &&Heading| format!("{}={}", self.source.factor, Self::spelling(it, among));
        let choices = Vec::from_iter(columns.iter().take(SHOWN).map(spell));
        self.sheet.options.advice("date-column", &choices)
    }
}

/// Whether a column is headed as the dates, and not as those of something else.
fn is_plain(heading: &Heading) -> bool {
    const PLAIN: [&str; 5] = ["date", "dates", "datum", "timeperiod", "observationdate"];
    PLAIN.contains(&key(&heading.title()).as_str())
}
