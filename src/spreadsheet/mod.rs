//! One reader for tables as people save them: CSV, TSV or xlsx, in any common encoding and locale.
//!
//! [`Sheet::open`] finds the header. [`Sheet::read`] then turns the rows into typed columns in one
//! pass, without ever holding the cells as strings.

mod columns;
mod dates;
mod encoding;
mod findings;
mod numbers;
#[cfg(test)]
mod properties;
mod readings;
mod records;
mod rows;
mod sheet;
#[cfg(test)]
mod tests;
mod workbook;

use serde::Deserialize;

pub(crate) use columns::{Cells, Kind, Texts};
pub(crate) use dates::{is_date, parse_unambiguous_date};
pub(crate) use findings::Findings;
pub(crate) use numbers::{Percent, is_number};
pub(crate) use rows::Rows;
pub(crate) use sheet::{Layout, Sheet};

/// The largest table file, and the most that a workbook may unpack to.
pub(crate) const MAX_BYTES: u64 = 2 << 30;
const MAX_COLUMNS: usize = 4096;
/// Rows times the columns that are read. It bounds memory at 4 GB.
const MAX_CELLS: usize = 500_000_000;
/// The header must be among this many rows at the top.
const HEAD_ROWS: usize = 100;

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
pub(crate) enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// How to read a date such as 01/02/2022.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DateOrder {
    /// 01/02/2022 is 1 February
    DayFirst,
    /// 01/02/2022 is 2 January
    MonthFirst,
}

/// Settles what a file leaves open. What a column itself shows is never overruled.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub decimal: Option<Decimal>,
    pub dates: Option<DateOrder>,
    pub sheet: Option<String>,
    /// What comes before these options' names in a scenario, or `None` on the command line.
    pub key_prefix: Option<&'static str>,
}

impl Options {
    /// Tells the user how to give an option one of these values.
    fn advice(&self, option: &str, values: &[&str]) -> String {
        let spell = |value: &&str| match self.key_prefix {
            Some(prefix) => format!("`{prefix}{option}` to {value}"),
            None if value.starts_with('"') => format!("--{option} {value}"),
            None => format!("--{option} {}", value.to_lowercase()),
        };
        let choices: Vec<_> = values.iter().map(spell).collect();
        let verb = self.key_prefix.map_or("add", |_| "set");
        format!("{verb} {}", choices.join(", or "))
    }
}

/// A header or a keyword without its letter case, spacing and punctuation, for matching.
pub(crate) fn key(text: &str) -> String {
    letters(text).collect()
}

/// The characters of a [`key`].
pub(crate) fn letters(text: &str) -> impl Iterator<Item = char> {
    let letters = text.chars().filter(|letter| letter.is_alphanumeric());
    letters.flat_map(char::to_lowercase)
}

/// Whether a cell stands for no value.
pub(crate) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 12] = [
        "", ".", "..", "-", "–", "n/a", "#n/a", "na", "n.a.", "nd", "nan", "null",
    ];
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// A cell as a message shows it: in backticks, on one line, and cut if it is long.
pub(crate) fn quote(cell: &str) -> String {
    const SHOWN: usize = 60;
    let cell = workbook::untagged(cell);
    let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
    let shown: String = cell.chars().take(SHOWN).map(printable).collect();
    let cut = cell.chars().nth(SHOWN).map_or("", |_| "…");
    format!("`{shown}{cut}`")
}
