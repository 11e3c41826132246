//! Cells to typed columns.

use jiff::civil::Date;

use super::date_errors::Clues;
use super::grid::{BELOW_TAG, BESIDE_TAG, NESTED, UNSAVED_TAG, untagged};
use super::marks::{is_gap, is_missing, is_unknown};
use super::numbers::{self, Percent};
use super::readings::{Reading, Readings, Way, Witness};
use super::{Epoch, RECALCULATE, dates, plain_name, quote};
use crate::escape::unescape_text;

/// How to read a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Text,
    Number(Percent),
    /// A series' values. A cell that is no number is kept in [`Cells::faults`], since it matters
    /// only if its date is needed.
    Observation,
    Date,
    /// A column that is not needed, but whose numbers show the file's decimal mark.
    Witness,
    /// A column that is needed, and that the caller reads for itself.
    Copied,
    /// A column that is not needed.
    Skipped,
    /// A column with no header, in which a value is a mistake.
    Unnamed,
}

/// Many strings in one allocation.
#[derive(Debug, Default)]
pub(crate) struct Texts {
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    #[inline]
    pub(crate) fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.joined[start..self.ends[index]]
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &str> {
        (0..self.ends.len()).map(|it| self.get(it))
    }

    pub(crate) fn push(&mut self, text: &str) {
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
    }
}

/// One column. Only the field for its [`Kind`] is filled.
#[derive(Debug, Default)]
pub(crate) struct Cells {
    pub texts: Texts,
    /// NaN where a value is missing or faulty.
    pub numbers: Vec<f64>,
    pub dates: Vec<Option<Date>>,
    /// The currency sign that the numbers carry, and the first row that has it.
    pub currency: Option<(char, u32)>,
    /// By position.
    pub faults: Vec<(usize, Fault)>,
}

/// A column being read.
#[derive(Default)]
pub(super) struct Builder {
    texts: Texts,
    pub numbers: Readings<f64>,
    pub dates: Readings<Option<Date>>,
    pub clues: Clues,
    /// What bare numbers count from, unless it is Excel's usual day.
    pub epoch: Option<Epoch>,
    currency: Option<(char, u32)>,
    faults: Vec<(usize, Fault)>,
    scratch: String,
}

/// The kind of a problem in a cell, its cause and its fix.
pub(crate) type Fault = (&'static str, String, &'static str);

/// The one kind of fault that is only warned of.
pub(super) const UNKNOWN_VALUES: &str = "values that are not known";
const MIXED_MARKS: &str = "mixed decimal marks";

impl Builder {
    /// Adds a cell. A faulty one is added as missing, so that the columns stay in step.
    #[inline]
    pub(super) fn push(&mut self, kind: Kind, row: u32, cell: &str) -> Result<(), Fault> {
        match kind {
            Kind::Text => {
                self.texts.push(&plain_name(unescape_text(untagged(cell))));
                require_saved(cell)
            }
            Kind::Number(percent) => self
                .push_number(percent, row, cell)
                .inspect_err(|_| self.numbers.values.push(f64::NAN)),
            Kind::Observation => self.push_observation(row, cell),
            Kind::Date => self
                .push_date(row, cell)
                .inspect_err(|_| self.dates.values.push(None)),
            Kind::Copied | Kind::Skipped | Kind::Witness => Ok(()),
            Kind::Unnamed => require_empty(cell),
        }
    }

    fn push_observation(&mut self, row: u32, cell: &str) -> Result<(), Fault> {
        let cell = if is_gap(cell) { "" } else { cell };
        match self.push(Kind::Number(Percent::Points), row, cell) {
            Err(fault) if fault.0 != MIXED_MARKS => {
                self.faults.push((self.numbers.values.len() - 1, fault));
                Ok(())
            }
            read => read,
        }
    }

    #[inline]
    fn push_number(&mut self, percent: Percent, row: u32, cell: &str) -> Result<(), Fault> {
        let is_certain = self.numbers.way() == Some(Way::First) || !cell.contains('.');
        let plain = is_certain.then(|| numbers::parse_plain(cell)).flatten();
        if let Some(value) = plain.or_else(|| cell.is_empty().then_some(f64::NAN)) {
            self.numbers.values.push(value);
            return Ok(());
        }
        let fault = |kind, cause: &str, fix| (kind, format!("{} {cause}", quote(cell)), fix);
        let Some(number) = numbers::parse(cell, &mut self.scratch) else {
            require_saved(cell)?;
            if cell.starts_with([BESIDE_TAG, BELOW_TAG]) {
                let cause = "this cell is merged with another, and has no value of its own";
                return Err(("merged cells", cause.into(), "unmerge it, and fill it in"));
            }
            if is_unknown(cell) {
                return Err(unknown_value(cell));
            }
            if is_missing(cell) {
                self.numbers.values.push(f64::NAN);
                return Ok(());
            }
            let fix = "write a number with no unit, or leave the cell blank";
            return Err(fault("cells that are not numbers", "is not a number", fix));
        };
        self.currency = self.currency.or(number.currency.zip(Some(row)));
        if number.currency.is_some() && number.currency != self.currency.map(|it| it.0) {
            let cause = "is not in the currency of the cells above it";
            return Err(fault("other currencies", cause, "convert it"));
        }
        let reading = match (number.is_percent, percent) {
            (false, _) | (true, Percent::Points) => number.reading,
            (true, Percent::Fraction) => number.reading.map(|value| numbers::shifted(value, -2)),
            (true, Percent::Refused) => {
                let fix = "write it in the column's own unit, such as millions for an amount or basis points for a move in yields";
                return Err(fault("percentages", "is a percentage", fix));
            }
        };
        self.numbers.push(reading, row, cell).map_err(|earlier| {
            let cause = format!("has another decimal mark than {}", cite(&earlier));
            fault(MIXED_MARKS, &cause, "use one throughout the column")
        })
    }

    fn push_date(&mut self, row: u32, cell: &str) -> Result<(), Fault> {
        require_saved(cell)?;
        let spelt = self.epoch.and_then(|it| it.spell(cell));
        let cell = spelt.as_deref().unwrap_or(cell);
        let reading = match dates::parse(cell) {
            Some(reading) => {
                self.clues.note(self.dates.values.len(), cell, reading);
                reading.map(Some)
            }
            None if untagged(cell).is_empty() => Reading::Plain(None),
            None => {
                let fix = "write it as 2022-09-27, or delete the row if it holds totals or notes";
                let cause = format!("{} is not a date", quote(cell));
                return Err(("cells that are not dates", cause, fix));
            }
        };
        self.dates.push(reading, row, cell).map_err(|earlier| {
            let (cell, earlier) = (quote(cell), cite(&earlier));
            let cause = format!("{cell} has day and month the other way round from {earlier}");
            ("mixed date orders", cause, "use one throughout the column")
        })
    }

    pub(super) fn finish(self) -> Cells {
        Cells {
            texts: self.texts,
            numbers: self.numbers.values,
            dates: self.dates.values,
            currency: self.currency,
            faults: self.faults,
        }
    }
}

pub(super) fn unknown_value(cell: &str) -> Fault {
    let cause = "says that the value is not known, and is read as a blank cell";
    let fix = "write the value, or clear the cell: a blank amount is zero";
    (UNKNOWN_VALUES, format!("{} {cause}", quote(cell)), fix)
}

fn cite(witness: &Witness) -> String {
    format!("{} in row {}", quote(&witness.cell), witness.row)
}

fn require_saved(cell: &str) -> Result<(), Fault> {
    if cell == NESTED {
        let cause = "the column holds lists, records or intervals of time".into();
        return Err(("nested values", cause, "give it numbers or text"));
    }
    let Some(address) = cell.strip_prefix(UNSAVED_TAG) else {
        return Ok(());
    };
    let cause = format!("{address} is a formula whose value was not saved");
    Err(("formulas with no value", cause, RECALCULATE))
}

pub(super) fn require_empty(cell: &str) -> Result<(), Fault> {
    if untagged(cell).is_empty() {
        return Ok(());
    }
    let (cause, fix) = under_no_header(cell);
    Err(("cells under no header", cause, fix))
}

pub(super) fn under_no_header(cell: &str) -> (String, &'static str) {
    let fix = "name the column or delete it; if a cell in this row holds the delimiter, \
               as 1,234 does, put that cell in quotes";
    (format!("{} is under no header", quote(cell)), fix)
}
