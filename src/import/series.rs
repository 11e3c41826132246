//! One dated series, read from a download or a spreadsheet.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;

use jiff::civil::{Date, Weekday};

use super::{Source, extend_once};
use crate::document::Location;
use crate::error::{Error, Problem, Result, suggest};
use crate::spreadsheet::{self, Kind, Layout, Percent, Sheet, is_date, is_number, key, quote};

const MAX_ROWS: usize = 1_000_000;

pub(super) struct Series {
    /// The file and the column, for messages.
    pub place: String,
    /// The same without the file's folder, for the scenario.
    pub source: String,
    /// Every weekday that has a row, with NaN where it has no value.
    pub days: BTreeMap<Date, f64>,
}

pub(super) fn is_weekend(date: Date) -> bool {
    matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
}

impl Series {
    pub(super) fn all(sources: &[Source], warnings: &mut Vec<Problem>) -> Vec<Result<Self>> {
        // A pipe can be read only once, however many columns are taken from it.
        let mut files: BTreeMap<&Path, Cow<[u8]>> = BTreeMap::new();
        let read = sources.iter().map(|source| {
            let bytes = match files.entry(&source.file) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let bytes = Location::Disk(source.file.clone()).read(spreadsheet::MAX_BYTES);
                    let place = format!("--factor {}", source.factor);
                    new.insert(bytes.map_err(|(cause, fix)| Problem::new(place, cause, fix))?)
                }
            };
            Self::read(source, bytes, warnings)
        });
        read.collect()
    }

    fn read(source: &Source, bytes: &[u8], warnings: &mut Vec<Problem>) -> Result<Self> {
        let layout = Layout {
            find_header: &|rows| find_header(rows, source.column.as_deref()),
            needs: "a header, and below it a date and a number in each row",
            max_rows: MAX_ROWS,
        };
        let label = source.file.display().to_string();
        let sheet = Sheet::open(&label, bytes, &source.options, &layout)?;
        let dates = date_column(&sheet);
        let values = value_column(&sheet, dates, source)?;
        // Other columns of numbers are not read, so a fault in them does no harm.
        let mut kinds = vec![Kind::Skipped; sheet.headers.len().max(dates + 1)];
        kinds[dates] = Kind::Date;
        kinds[values] = Kind::Number(Percent::Points);
        let mut rows = sheet.read(&kinds)?;
        extend_once(warnings, rows.warnings);
        if !rows.problems.is_empty() {
            return Err(Error::Input(rows.problems.finish()));
        }

        let mut days = BTreeMap::new();
        let cells = rows.columns[dates].dates.iter();
        for ((date, &value), &row) in cells.zip(&rows.columns[values].numbers).zip(&rows.numbers) {
            let Some(date) = *date else {
                if !value.is_nan() {
                    let describe =
                        || (format!("{value} has no date"), "add one, or delete the row");
                    rows.problems.add("missing dates", (row, dates), describe);
                }
                continue;
            };
            let (known, known_row) = days.entry(date).or_insert((value, row));
            if known.is_nan() {
                (*known, *known_row) = (value, row);
            } else if *known != value && !value.is_nan() {
                rows.problems.add("repeated dates", (row, values), || {
                    let cause = format!("{date} is {value} here, and {known} in row {known_row}");
                    (cause, "keep one row for each date")
                });
            }
        }
        if !rows.problems.is_empty() {
            return Err(Error::Input(rows.problems.finish()));
        }
        let header = words(&sheet.headers[values]).collect::<Vec<_>>().join(" ");
        let weekdays = days.into_iter().filter(|(date, _)| !is_weekend(*date));
        let file_name = Location::Disk(source.file.clone()).file_name();
        Ok(Self {
            place: format!("{}, column {}", sheet.label, quote(&header)),
            source: format!("{file_name}: {header}"),
            days: weekdays.map(|(date, (value, _))| (date, value)).collect(),
        })
    }
}

/// The header is above the first row that has a date and a number. Of several rows there, it is
/// the last that names the wanted column, or the dates, or else the last that has two cells.
fn find_header(rows: &[Vec<String>], wanted: Option<&str>) -> Option<usize> {
    let is_observation = |row: &Vec<String>| {
        let date = row.iter().position(|cell| is_date(cell));
        let mut others = row.iter().enumerate().filter(|(at, _)| Some(*at) != date);
        date.is_some() && others.any(|(_, cell)| is_number(cell))
    };
    // A series may begin with a long run of holidays or of missing values.
    let is_dated = |row: &Vec<String>| row.len() > 1 && is_date(&row[0]);
    let first = rows.iter().position(is_observation);
    let above = &rows[..first.or_else(|| rows.iter().position(is_dated))?];
    let last_with = |fits: &dyn Fn(&String) -> bool| {
        above.iter().rposition(|row| {
            let has_value_header = row.iter().skip(1).any(|cell| !cell.is_empty());
            has_value_header && !row.iter().any(|cell| is_date(cell)) && row.iter().any(fits)
        })
    };
    last_with(&|cell| wanted.is_some_and(|wanted| closeness(cell, wanted).is_some()))
        .or_else(|| last_with(&|cell| names_dates(cell)))
        .or_else(|| last_with(&|_| true))
}

fn names_dates(header: &str) -> bool {
    let header = key(header);
    header.ends_with("date") || matches!(&*header, "dates" | "day" | "datum" | "timeperiod")
}

/// The column that holds the most dates. A price can pass for an Excel date, so one that is headed
/// or spelt as dates comes first.
fn date_column(sheet: &Sheet) -> usize {
    let width = sheet.sample.iter().map(Vec::len).max().unwrap_or(0);
    let rank = |column: &usize| {
        let cells = sheet.sample.iter().filter_map(|row| row.get(*column));
        let dates: Vec<_> = cells.filter(|cell| is_date(cell)).collect();
        let is_headed = sheet.headers.get(*column).is_some_and(|h| names_dates(h));
        let is_spelt = dates.iter().any(|cell| !is_number(cell));
        (!dates.is_empty(), is_headed, is_spelt, dates.len())
    };
    (0..width).rev().max_by_key(rank).unwrap_or(0)
}

fn words(header: &str) -> impl DoubleEndedIterator<Item = &str> {
    header.split_whitespace()
}

/// How well a header fits what the user typed: 0 exactly, 1 but for spelling, 2 by its last word.
fn closeness(header: &str, wanted: &str) -> Option<usize> {
    let code = words(header).next_back().unwrap_or_default();
    let is_like = |text: &str| !key(text).is_empty() && key(text) == key(wanted);
    let fits = [header == wanted.trim(), is_like(header), is_like(code)];
    fits.iter().position(|fits| *fits)
}

fn value_column(sheet: &Sheet, dates: usize, source: &Source) -> Result<usize, Problem> {
    let headers = sheet.headers.iter().enumerate();
    let named: Vec<_> = headers
        .filter(|(column, header)| *column != dates && !header.is_empty())
        .collect();
    let holds_text = |column: usize| {
        let cells = || sheet.sample.iter().filter_map(|row| row.get(column));
        !cells().any(|cell| is_number(cell)) && cells().any(|cell| !spreadsheet::is_missing(cell))
    };
    let rank = |column: usize, header: &str| match &source.column {
        Some(wanted) => closeness(header, wanted),
        None => Some(usize::from(holds_text(column))),
    };
    let ranks = named.iter().filter_map(|(at, header)| rank(*at, header));
    let best = ranks.min();
    let fitting = named.iter();
    let fitting: Vec<_> = fitting
        .filter(|(at, header)| best.is_some() && rank(*at, header) == best)
        .collect();
    let place = format!("{}, row {}", sheet.label, sheet.header_row);
    let listed = || {
        let headers: Vec<_> = fitting.iter().map(|(_, header)| quote(header)).collect();
        headers.join(", ")
    };
    let (cause, fix) = match (&fitting[..], &source.column) {
        ([(column, _)], _) => return Ok(*column),
        ([], None) => (
            "no column of values has a header".into(),
            "give it one".into(),
        ),
        ([], Some(wanted)) => (
            format!("there is no column {}", quote(wanted)),
            suggest(wanted, named.iter().map(|(_, header)| header)),
        ),
        (_, Some(wanted)) => (
            format!("{} fits more than one column: {}", quote(wanted), listed()),
            "give the whole header, or rename one of the columns".into(),
        ),
        ([(_, first), ..], None) => (
            format!("the file has more than one series: {}", listed()),
            format!(
                "name one, as in --factor {}={}:{}",
                source.factor,
                source.file.display(),
                words(first).next_back().unwrap_or_default()
            ),
        ),
    };
    Err(Problem::new(place, cause, fix))
}
