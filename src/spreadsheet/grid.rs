//! Typed cells as tab-separated text, so that one reader serves text, workbooks and Parquet.
//!
//! A tag at the start of a cell keeps what its spelling alone would lose.

use std::fmt::Write;
use std::iter::repeat_n;

use super::numbers::shifted;
use super::{MAX_BYTES, MAX_COLUMNS};

/// A number, whose decimal mark is thus not in doubt.
pub(super) const NUMBER_TAG: char = '\u{1}';
/// A formula whose value was not saved. Its address follows.
pub(super) const UNSAVED_TAG: char = '\u{2}';
/// A cell that is merged with the one on its left.
pub(super) const BESIDE_TAG: char = '\u{3}';
/// A cell that is merged with the one above, whose spelling follows.
pub(super) const BELOW_TAG: char = '\u{4}';

/// Stands for a Parquet value that no cell could show.
pub(super) const NESTED: &str = "\u{5}";

/// What a cell shows.
pub(crate) fn untagged(cell: &str) -> &str {
    match cell.starts_with([UNSAVED_TAG, BESIDE_TAG]) {
        true => "",
        false => cell.trim_start_matches([BELOW_TAG, NUMBER_TAG]),
    }
}

pub(crate) fn is_unsaved(cell: &str) -> bool {
    cell.starts_with(UNSAVED_TAG)
}

/// A number as it would be typed: 0.035 shown as a percentage is `3.5%`.
pub(super) fn number_cell(number: f64, is_percent: bool) -> String {
    match is_percent {
        true => format!("{NUMBER_TAG}{}%", shifted(number, 2)),
        false => format!("{NUMBER_TAG}{number}"),
    }
}

/// A cell's address in a spreadsheet, such as `F3`, from positions that count from 0.
pub(super) fn address((row, column): (u32, u32)) -> String {
    let digits = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
    let mut letters: Vec<_> = digits.map(|it| (b'A' + (it % 26) as u8) as char).collect();
    letters.reverse();
    format!("{}{}", String::from_iter(letters), u64::from(row) + 1)
}

/// A table being written, from left to right and then down.
#[derive(Default)]
pub(super) struct Grid {
    pub text: String,
    last: Option<(u32, u32)>,
}

impl Grid {
    /// Adds a cell, or says why the table cannot be read.
    pub(super) fn put(&mut self, (row, column): (u32, u32), cell: &str) -> Result<(), String> {
        if cell.is_empty() {
            return Ok(());
        }
        if self.last >= Some((row, column)) {
            return Err("its cells are out of order".into());
        }
        let (last_row, last_column) = self.last.replace((row, column)).unwrap_or_default();
        let skipped = if row == last_row { last_column } else { 0 };
        let tabs = ((column - skipped) as usize).min(MAX_COLUMNS);
        self.text.extend(repeat_n('\n', (row - last_row) as usize));
        self.text.extend(repeat_n('\t', tabs));
        match cell.contains(['"', '\t', '\r', '\n']) {
            true => drop(write!(self.text, "\"{}\"", cell.replace('"', "\"\""))),
            false => self.text.push_str(cell),
        }
        // Cells can share one long string, so the text can outgrow its file.
        match self.text.len() as u64 > MAX_BYTES {
            true => Err(too_large()),
            false => Ok(()),
        }
    }
}

pub(super) fn too_large() -> String {
    let limit = MAX_BYTES >> 20;
    format!("it unpacks to more than the limit of {limit} MB")
}
