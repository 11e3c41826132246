//! One dated series, read from a download or a spreadsheet.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::RangeInclusive;
use std::path::Path;

use jiff::civil::{Date, Weekday};

use super::choice::Chooser;
use super::headings::{self, Holds};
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
    /// Every day that has a row, with NaN where it has no value. Its factor drops the weekends.
    pub days: BTreeMap<Date, f64>,
    /// What `--unit` or the column's header says that it is in.
    pub stated: Option<Stated>,
    /// Whether `--unit` was given.
    pub has_unit_option: bool,
    /// What `--values` says that they are.
    pub values: Option<Values>,
    /// The words above the column and beside its first value, in lower case.
    words: Vec<String>,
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
        let mut kinds = Vec::from_iter(headings.iter().map(|it| match it.holds {
            Holds::Numbers => Kind::Witness,
            _ => Kind::Skipped,
        }));
        (kinds[dates], kinds[values]) = (Kind::Date, Kind::Observation);
        let mut rows = sheet.read_where(&kinds, |cells| judge(cells, dates, values, &filters))?;
        let of_choice = warning.into_iter().chain(chooser.stray_warning(heading));
        extend_once(warnings, of_choice.chain(rows.warnings.drain(..)).collect());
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
            let fix = "mend them before importing those dates";
            warnings.push(Problem::new(&place, cause, fix));
        }
        warnings.extend(filters.iter().filter_map(|it| it.warning(&place)));
        warnings.extend(warnings::about_weekdays(&place, &days));
        let has_signs = sheet.sample_of(values).any(|it| it.ends_with('%'));
        if has_signs && source.unit.is_some_and(|it| it != Stated::Percent) {
            let cause = "its cells are shown in percent, and --unit says otherwise";
            return Err(Problem::new(place, cause, "leave --unit out").into());
        }
        let is_kept = |row: &&Vec<String>| {
            filters
                .iter()
                .all(|it| layout::cell(row, it.column) == it.label)
        };
        let beside = sheet.sample.iter().find(is_kept).into_iter().flatten();
        let (above, beside) = (
            heading.names.iter().map(|it| it.text),
            beside.map(|it| &**it),
        );
        let first_date = sheet.sample_of(dates).next().unwrap_or_default();
        let is_serial = first_date.parse().is_ok_and(|it: f64| it < 1e6);
        let has_excel_dates = is_serial && source.options.epoch.is_none();
        let (file, [values, dates]) = (&sheet.name, [values + 1, dates + 1]);
        let mut taken = format!("{file}, column {values} {}", quote(&title));
        taken += &format!(", with the dates in column {dates}");
        taken.extend(has_excel_dates.then_some(", as Excel's counts of days"));
        let file_name = Location::Disk(source.file.clone()).file_name();
        Ok(Self {
            place,
            taken,
            source: format!("{file_name}: {title}"),
            days,
            stated: source.unit.or_else(|| heading.unit()),
            has_unit_option: source.unit.is_some(),
            values: source.values,
            words: above.chain(beside).flat_map(words).collect(),
            has_excel_dates,
        })
    }

    /// The days that have a value, in order.
    pub(super) fn known(&self) -> impl DoubleEndedIterator<Item = (Date, f64)> + Clone {
        let days = self.days.iter().map(|(date, value)| (*date, *value));
        days.filter(|(_, value)| !value.is_nan())
    }

    /// Whether the file has one of these words, or its plural, near the series.
    pub(super) fn mentions(&self, stems: &[&str]) -> bool {
        let is_form = |word: &String| stems.contains(&word.trim_end_matches('s'));
        self.words.iter().any(is_form)
    }

    pub(super) fn problem(&self, cause: impl Into<String>, fix: impl Into<String>) -> Problem {
        Problem::new(&self.place, cause, fix)
    }
}

/// `dailyChange` is two words, and `b.p.` is one.
fn words(text: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for letter in text.replace("b.p", "bp").chars() {
        spaced.extend((last.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        last = letter;
    }
    let words = spaced.split(|it: char| !it.is_alphabetic());
    words.map(Into::into).collect()
}

/// A row with no date is a note, unless it has a number and what looks like a date gone wrong.
fn judge(cells: &[Cow<str>], dates: usize, values: usize, filters: &[Filter]) -> Verdict {
    let [date, value] = [dates, values].map(|column| cells.get(column).map_or("", |it| it));
    let is_botched = || {
        let is_blank = untagged(date).is_empty() || is_gap(date) || spreadsheet::is_error(date);
        is_blank || is_number(date) || layout::is_botched_date(untagged(date))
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
    Ok(days.into_iter().map(|(date, it)| (date, it.0)).collect())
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
