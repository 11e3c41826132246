//! One reader for tables as people save them: text, workbooks or Parquet, in any common locale.
//!
//! [`Sheet::open`] finds the header. [`Sheet::read`] then turns the rows into typed columns in one
//! pass, without ever holding the cells as strings.

mod columns;
mod date_errors;
mod dates;
mod doubts;
mod encoding;
mod findings;
mod formula;
mod grid;
mod index;
mod long;
mod mapping;
mod marks;
mod numbers;
mod parquet;
#[cfg(test)]
mod properties;
mod readings;
mod records;
mod rows;
mod search;
mod sheet;
#[cfg(test)]
mod tests;
mod units;
mod workbook;

use std::borrow::Cow;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::escape::shell_word;

pub(crate) use self::parquet::{ParquetFile, UNNAMED_INDEX, read_bytes};
pub(crate) use columns::{Cells, Kind, Texts};
pub(crate) use dates::{Epoch, could_be_same_date, is_date, parse_unambiguous_date};
pub(crate) use findings::Findings;
pub(crate) use grid::{is_unsaved, untagged};
pub(crate) use index::heads_index;
pub(crate) use mapping::Mapping;
pub(crate) use marks::{is_error, is_gap, is_missing};
pub(crate) use numbers::{Percent, is_number, shifted};
pub(crate) use rows::{Rows, Verdict};
pub(crate) use search::{Finder, Header, Lack, Layout, filled};
pub(crate) use sheet::Sheet;
pub(crate) use units::{CurrencyName, Unit, split_unit, units_in};

/// The largest table file, and the most that a workbook may unpack to.
pub(crate) const MAX_BYTES: u64 = 2 << 30;
const MAX_COLUMNS: usize = 4096;
/// Rows times the columns that are read. It bounds memory at 4 GB.
const MAX_CELLS: usize = 500_000_000;
/// The header must be among this many rows at the top.
const HEAD_ROWS: usize = 200;
const RECALCULATE: &str = "open the workbook in a spreadsheet, calculate it and save it; \
                           or write values in place of formulas";

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// How to read a date such as 01/02/2022.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
pub(crate) enum DateOrder {
    /// 01/02/2022 is 1 February
    DayFirst,
    /// 01/02/2022 is 2 January
    MonthFirst,
}

impl DateOrder {
    fn way(self) -> readings::Way {
        match self {
            Self::DayFirst => readings::Way::First,
            Self::MonthFirst => readings::Way::Second,
        }
    }
}

/// Which day a row belongs to, when its date comes with a time from 10:00 on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Stamps {
    /// The time is that of the close
    AsWritten,
    /// The time is a midnight, written in a time zone further west
    NextDay,
}

/// Settles what a file leaves open. What a column itself shows is never overruled.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub decimal: Option<Decimal>,
    pub dates: Option<DateOrder>,
    pub stamps: Option<Stamps>,
    pub epoch: Option<Epoch>,
    pub sheet: Option<String>,
    pub mapping: Mapping,
    /// What comes before these options' names in a scenario, or `None` on the command line.
    pub key_prefix: Option<&'static str>,
}

impl Options {
    /// Those of a file that a scenario names. Their keys start with `prefix`.
    pub(crate) fn of_keys(
        prefix: &'static str,
        decimal: Option<Decimal>,
        sheet: &Option<String>,
        mapping: (&IndexMap<String, String>, &Option<String>),
    ) -> Self {
        let (columns, filter) = (mapping.0.clone(), mapping.1.clone());
        Self {
            decimal,
            sheet: sheet.clone(),
            mapping: Mapping { columns, filter },
            key_prefix: Some(prefix),
            ..Self::default()
        }
    }

    /// Tells the user how to give an option one of these values.
    pub(crate) fn advice<S: AsRef<str>>(&self, option: &str, values: &[S]) -> String {
        let spell = |value: &S| match self.key_prefix {
            Some(prefix) => format!("`{prefix}{option}` to {}", value.as_ref()),
            None => format!("--{option} {}", shell_word(value.as_ref())),
        };
        let choices: Vec<_> = values.iter().map(spell).collect();
        let verb = self.key_prefix.map_or("add", |_| "set");
        format!("{verb} {}", choices.join(", or "))
    }

    fn decimal_advice(&self) -> String {
        match self.key_prefix {
            Some(_) => self.advice("decimal", &["Point", "Comma"]),
            None => self.advice("decimal", &["point", "comma"]),
        }
    }

    fn dates_advice(&self) -> String {
        match self.key_prefix {
            Some(_) => self.advice("dates", &["DayFirst", "MonthFirst"]),
            None => self.advice("dates", &["day-first", "month-first"]),
        }
    }

    fn sheet_advice(&self, sheets: &[&str]) -> String {
        let spell = |sheet: &&str| match self.key_prefix {
            Some(_) => format!("{sheet:?}"),
            None => (*sheet).into(),
        };
        self.advice("sheet", &Vec::from_iter(sheets.iter().map(spell)))
    }
}

/// A header or a keyword without its letter case, spacing and punctuation, for matching.
pub(crate) fn key(text: &str) -> String {
    letters(&plain_name(text)).collect()
}

/// The position of the name that is typed: exactly if one is, and otherwise by its [`key`].
pub(crate) fn position_named<'a>(
    typed: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Option<usize> {
    let exact = names.clone().position(|it| it == typed);
    exact.or_else(|| names.into_iter().position(|it| key(it) == key(typed)))
}

/// The characters of a [`key`]. Whatever parts two digits counts as a point, so 2.5 is not 25.
pub(crate) fn letters(text: &str) -> impl Iterator<Item = char> {
    let (mut after_digit, mut is_parted) = (false, false);
    let letters = text.chars().flat_map(move |letter| {
        if !letter.is_alphanumeric() {
            is_parted = true;
            return [None, None];
        }
        let point = (after_digit && is_parted && letter.is_ascii_digit()).then_some('.');
        (after_digit, is_parted) = (letter.is_ascii_digit(), false);
        [point, Some(letter)]
    });
    letters.flatten().flat_map(char::to_lowercase)
}

/// One spelling for names that look the same: composed accents, plain spaces, nothing invisible.
pub(crate) fn plain_name(name: &str) -> Cow<'_, str> {
    const INVISIBLE: [char; 6] = [
        '\u{ad}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}',
    ];
    if name.is_ascii() {
        return name.into();
    }
    let is_odd_space = |letter: char| letter.is_whitespace() && !letter.is_ascii();
    let visible = name.chars().filter(|letter| !INVISIBLE.contains(letter));
    let spaced = visible.map(|letter| if is_odd_space(letter) { ' ' } else { letter });
    spaced.nfc().collect::<String>().trim().to_owned().into()
}

/// A cell as a message shows it: in backticks, on one line, and cut if it is long.
pub(crate) fn quote(cell: &str) -> String {
    const SHOWN: usize = 60;
    let cell = untagged(cell);
    let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
    let shown: String = cell.chars().take(SHOWN).map(printable).collect();
    let cut = cell.chars().nth(SHOWN).map_or("", |_| "…");
    format!("`{shown}{cut}`")
}
