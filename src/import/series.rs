//! One dated series, read from a download or a spreadsheet.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::RangeInclusive;
use std::path::Path;

use jiff::civil::{Date, Weekday};

use super::choice::Chooser;
use super::headings::{self, Heading, Holds};
use super::labels::{Filter, refuse_stack};
use super::{Source, extend_once, layout, warnings};
use crate::document::Location;
use crate::error::{Error, Problem, Result};
use crate::spreadsheet::{
    self, Finder, Kind, Layout, Rows, Sheet, Verdict, is_date, is_gap, is_number, is_unsaved,
    quote, untagged,
};

const MAX_ROWS: usize = 1_000_000;

pub(super) struct Series {
    /// The file and the column, for messages.
    pub place: String,
    /// The same without the file's folder, for the scenario.
    pub source: String,
    /// Every day that has a row, with NaN where it has no value. [`Factor::prepare`] drops the weekends.
    ///
    /// [`Factor::prepare`]: super::factors::Factor::prepare
    pub days: BTreeMap<Date, f64>,
    /// What `--unit` or the column's header says that it is in.
    pub stated: Option<Stated>,
    pub unit_is_from_header: bool,
    /// What `--values` says that they are.
    pub values: Option<Values>,
    /// Whether the header speaks of changes.
    pub is_headed_as_changes: bool,
    /// The columns that were taken, in words.
    pub taken: String,
    /// Whether the dates were bare numbers, with nothing to say what they count from.
    pub has_excel_dates: bool,
}

/// The unit of a rate, or of the changes in a price.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Stated {
    Percent,
    #[value(name = "bp", alias = "bps")]
    BasisPoints,
    Fraction,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Values {
    Levels,
    /// Each is the move since the row before.
    Changes,
}

pub(super) fn is_weekend(date: Date) -> bool {
    matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
}

impl Series {
    /// `range` is the dates that are needed.
    pub(super) fn all(
        sources: &[Source],
        range: &RangeInclusive<Date>,
        warnings: &mut Vec<Problem>,
    ) -> Vec<Result<Self>> {
        // A pipe can be read only once, however many columns are taken from it.
        let mut files: BTreeMap<&Path, Cow<[u8]>> = BTreeMap::new();
        let read = sources.iter().map(|source| {
            let bytes = match files.entry(&source.file) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let bytes = spreadsheet::read_bytes(&Location::Disk(source.file.clone()));
                    let place = format!("--factor {}", source.factor);
                    new.insert(bytes.map_err(|(cause, fix)| Problem::new(place, cause, fix))?)
                }
            };
            Self::read(source, bytes, range, warnings)
        });
        read.collect()
    }

    pub(super) fn read(
        source: &Source,
        bytes: &[u8],
        range: &RangeInclusive<Date>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        let finders: &[Finder] = match source.options.epoch {
            Some(_) => &[&layout::find_counts],
            None => &[&layout::find_series, &layout::find_header],
        };
        let layout = Layout {
            finders,
            explain: &layout::explain,
            max_rows: MAX_ROWS,
        };
        let label = source.file.display().to_string();
        let sheet = &Sheet::open(&label, bytes, &source.options, &layout)?;
        let headings = &headings::of(sheet);
        let chooser = Chooser {
            sheet,
            headings,
            source,
        };
        let (heading, filters) = chooser.values()?;
        let values = heading.position;
        let (dates, warning) = chooser.dates(values)?;
        // Other columns of numbers are not read, so a fault in them does no harm.
        let kind = |it: &Heading| {
            if it.holds == Holds::Numbers {
                Kind::Witness
            } else {
                Kind::Skipped
            }
        };
        let mut kinds = Vec::from_iter(headings.iter().map(kind));
        (kinds[dates], kinds[values]) = (Kind::Date, Kind::Observation);
        let mut rows = sheet.read_where(&kinds, |cells| judge(cells, dates, values, &filters))?;
        extend_once(
            warnings,
            warning
                .into_iter()
                .chain(chooser.stray_warning(heading))
                .chain(rows.warnings.drain(..))
                .collect(),
        );
        if !rows.problems.is_empty() {
            let days = BTreeMap::new();
            report_faults(&mut rows, (dates, values), range, &days);
            return Err(Error::Input(rows.problems.finish()));
        }
        let mut dropped = rows.problems.fresh();
        warnings::drop_codes(&mut rows, (dates, values), range, &mut dropped);
        let days = by_date(&chooser, &mut rows, (dates, values))?;
        let unneeded = report_faults(&mut rows, (dates, values), range, &days);
        if !rows.problems.is_empty() {
            return Err(Error::Input(rows.problems.finish()));
        }

        let labels = filters.iter().map(|it| it.label.clone());
        let title = Vec::from_iter(labels.chain([heading.title()])).join(", ");
        let place = format!("{}, column {}", sheet.label, quote(&title));
        extend_once(warnings, dropped.finish());
        if let [(row, cause), ..] = &unneeded[..] {
            let count = unneeded.len();
            let cause = format!(
                "outside the dates asked for, {count} of its cells cannot be read; in row {row}, {cause}"
            );
            warnings.push(Problem::new(
                &place,
                cause,
                "mend them before importing those dates",
            ));
        }
        warnings.extend(filters.iter().filter_map(|it| it.warning(&place)));
        warnings.extend(warnings::about_weekdays(&place, &days));
        let is_bare =
            |cell: &str| is_number(cell) && cell.split('.').next().is_some_and(|it| it.len() < 8);
        let has_excel_dates =
            source.options.epoch.is_none() && sheet.sample_of(dates).next().is_some_and(is_bare);
        let counted = if has_excel_dates {
            ", as Excel's counts of days"
        } else {
            ""
        };
        let words = heading.title().to_lowercase();
        let mut words = words.split(|it: char| !it.is_alphabetic());
        let file_name = Location::Disk(source.file.clone()).file_name();
        Ok(Self {
            place,
            taken: format!(
                "{}, column {} {}, with the dates in column {}{counted}",
                sheet.name,
                values + 1,
                quote(&title),
                dates + 1
            ),
            source: format!("{file_name}: {title}"),
            days,
            stated: source.unit.or_else(|| stated_unit(heading)),
            unit_is_from_header: source.unit.is_none(),
            values: source.values,
            is_headed_as_changes: words
                .any(|it| matches!(it.trim_end_matches('s'), "change" | "chg" | "diff" | "δ")),
            has_excel_dates,
        })
    }
}

/// A row with no date is a note, unless it has a number and what looks like a date gone wrong.
fn judge(cells: &[Cow<str>], dates: usize, values: usize, filters: &[Filter]) -> Verdict {
    let [date, value] = [dates, values].map(|column| cells.get(column).map_or("", |it| it));
    let numbers = || {
        untagged(date)
            .split(|it: char| !it.is_ascii_digit())
            .filter(|it| !it.is_empty())
    };
    let is_botched = || {
        untagged(date).is_empty()
            || is_gap(date)
            || spreadsheet::is_error(date)
            || is_number(date)
            || numbers().count() > 1
    };
    match () {
        () if !filters.iter().all(|filter| filter.keeps(cells)) => Verdict::Other,
        () if is_date(date) || is_unsaved(date) => Verdict::Data,
        () if is_gap(untagged(date)) && is_gap(untagged(value)) && !is_unsaved(value) => {
            Verdict::Other
        }
        () if is_number(value) && is_botched() => Verdict::Data,
        // The header of a second table must stop the reading, since other series follow it.
        () if layout::names_dates(date)
            && !date.contains(' ')
            && !is_date(value)
            && !value.is_empty() =>
        {
            Verdict::Data
        }
        () => Verdict::Note,
    }
}

/// One value for each date, with NaN where there is none.
fn by_date(
    chooser: &Chooser,
    rows: &mut Rows,
    (dates, values): (usize, usize),
) -> Result<BTreeMap<Date, f64>> {
    let mut days = BTreeMap::new();
    let mut is_first_clash = true;
    let cells = rows.columns[dates].dates.iter();
    for ((date, &value), &row) in cells.zip(&rows.columns[values].numbers).zip(&rows.numbers) {
        let Some(date) = *date else {
            if !value.is_nan() {
                let describe = || (format!("{value} has no date"), "add one, or delete the row");
                rows.problems.add("missing dates", (row, dates), describe);
            }
            continue;
        };
        let (known, known_row) = days.entry(date).or_insert((value, row));
        if known.is_nan() {
            (*known, *known_row) = (value, row);
        } else if *known != value && !value.is_nan() {
            if std::mem::take(&mut is_first_clash) {
                refuse_stack(chooser, [*known_row, row], (dates, values))?;
            }
            rows.problems.add("repeated dates", (row, values), || {
                let cause = format!("{date} is {value} here, and {known} in row {known_row}");
                (cause, "keep one row for each date")
            });
        }
    }
    Ok(days
        .into_iter()
        .map(|(date, (value, _))| (date, value))
        .collect())
}

/// Reports the unreadable values that the range depends on. Returns the others' rows and causes.
fn report_faults(
    rows: &mut Rows,
    (dates, values): (usize, usize),
    range: &RangeInclusive<Date>,
    days: &BTreeMap<Date, f64>,
) -> Vec<(u32, String)> {
    let mut earlier = days.range(..=range.start()).rev();
    let base = earlier.find(|(date, value)| !value.is_nan() && !is_weekend(**date));
    let needed = *base.map_or(range.start(), |(date, _)| date)..=*range.end();
    let mut unneeded = Vec::new();
    for (index, (kind, cause, fix)) in std::mem::take(&mut rows.columns[values].faults) {
        let row = rows.numbers[index];
        match rows.columns[dates].dates[index] {
            Some(date) if !needed.contains(&date) => unneeded.push((row, cause)),
            Some(date) if is_weekend(date) => {}
            _ => rows.problems.add(kind, (row, values), || (cause, fix)),
        }
    }
    unneeded
}

/// The unit in the nearest of a column's names that has one.
fn stated_unit(heading: &Heading) -> Option<Stated> {
    let unit = |text: &str| {
        let text = text.to_lowercase();
        let mut words = text.split(|it: char| !it.is_alphanumeric());
        let is_bps = text.contains("basis points")
            || text.contains("(bp)")
            || words.clone().any(|it| it == "bps");
        // BP alone is also a company.
        let is_bps = is_bps
            || [" in bp", "_bp", ", bp", "[bp]"]
                .iter()
                .any(|end| text.ends_with(end));
        let is_percent = text.contains('%')
            || text.contains("per cent")
            || words.any(|it| matches!(it, "percent" | "pct"));
        let unit = if is_bps {
            Stated::BasisPoints
        } else {
            Stated::Percent
        };
        (is_bps || is_percent).then(|| (is_bps != is_percent).then_some(unit))
    };
    // A title may be for other columns, but not a heading that stands over this one.
    let names = heading
        .names
        .iter()
        .filter(|it| !it.is_shared || it.text == it.row_label);
    names.filter_map(|name| unit(name.text)).next()?
}
