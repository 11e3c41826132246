//! Cells to typed columns.

use jiff::civil::Date;

use super::numbers::{self, Percent};
use super::readings::{Reading, Readings, Way, Witness};
use super::workbook::untagged;
use super::{dates, is_missing, quote};
use crate::escape::unescape_text;

/// How to read a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Text,
    Number(Percent),
    Date,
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
    pub(crate) fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.joined[start..self.ends[index]]
    }

    fn push(&mut self, text: &str) {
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
}

/// A column being read.
#[derive(Default)]
pub(super) struct Builder {
    texts: Texts,
    pub numbers: Readings<f64>,
    pub dates: Readings<Option<Date>>,
    currency: Option<char>,
    scratch: String,
}

/// The kind of a problem in a cell, its cause and its fix.
type Fault = (&'static str, String, &'static str);

impl Builder {
    /// Adds a cell. A faulty one is added as missing, so that the columns stay in step.
    #[inline]
    pub(super) fn push(&mut self, kind: Kind, row: u32, cell: &str) -> Result<(), Fault> {
        match kind {
            Kind::Text => {
                self.texts.push(unescape_text(untagged(cell)));
                Ok(())
            }
            Kind::Number(percent) => self
                .push_number(percent, row, cell)
                .inspect_err(|_| self.numbers.values.push(f64::NAN)),
            Kind::Date => self
                .push_date(row, cell)
                .inspect_err(|_| self.dates.values.push(None)),
            Kind::Skipped => Ok(()),
            Kind::Unnamed => require_empty(cell),
        }
    }

    #[inline]
    fn push_number(&mut self, percent: Percent, row: u32, cell: &str) -> Result<(), Fault> {
        let is_certain = self.numbers.way() == Some(Way::First) || !cell.contains('.');
        let plain = is_certain.then(|| numbers::parse_plain(cell)).flatten();
        if let Some(value) = plain.or_else(|| is_missing(cell).then_some(f64::NAN)) {
            self.numbers.values.push(value);
            return Ok(());
        }
        let fault = |kind, cause: &str, fix| (kind, format!("{} {cause}", quote(cell)), fix);
        let Some(number) = numbers::parse(cell, &mut self.scratch) else {
            let fix = "write a number with no unit, or leave the cell blank";
            return Err(fault("cells that are not numbers", "is not a number", fix));
        };
        self.currency = self.currency.or(number.currency);
        if number.currency.is_some() && number.currency != self.currency {
            let cause = "is not in the currency of the cells above it";
            return Err(fault("other currencies", cause, "convert it"));
        }
        let reading = match (number.is_percent, percent) {
            (false, _) | (true, Percent::Points) => number.reading,
            (true, Percent::Fraction) => number.reading.map(|value| numbers::shifted(value, -2)),
            (true, Percent::Refused) => {
                let fix = "write it in the column's own unit, such as £ million for an amount";
                return Err(fault("percentages", "is a percentage", fix));
            }
        };
        self.numbers.push(reading, row, cell).map_err(|earlier| {
            let cause = format!("has another decimal mark than {}", cite(&earlier));
            fault(
                "mixed decimal marks",
                &cause,
                "use one throughout the column",
            )
        })
    }

    fn push_date(&mut self, row: u32, cell: &str) -> Result<(), Fault> {
        let reading = match dates::parse(cell) {
            Some(reading) => reading.map(Some),
            None if cell.is_empty() => Reading::Plain(None),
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
        }
    }
}

fn cite(witness: &Witness) -> String {
    format!("{} in row {}", quote(&witness.cell), witness.row)
}

pub(super) fn require_empty(cell: &str) -> Result<(), Fault> {
    if cell.is_empty() {
        return Ok(());
    }
    let fix = "name the column or delete it; if a cell in this row holds the delimiter, \
               as 1,234 does, put that cell in quotes";
    let cause = format!("{} is under no header", quote(cell));
    Err(("cells under no header", cause, fix))
}
