//! Text to rows of cells.
//!
//! The `csv` crate does not serve here. It takes an unclosed quote to run to the end of the file,
//! misses a quote that follows a space, and does not count blank rows.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr, memchr3};

/// A [`Block`] ends with the row that brings it to this size.
const BLOCK_CELLS: usize = 1 << 15;

/// A quoted cell that is never closed.
#[derive(Debug)]
pub(super) struct UnclosedQuote;

#[derive(Clone)]
pub(super) struct Records<'a> {
    rest: &'a str,
    delimiter: u8,
    /// The number that a spreadsheet would give to the row last read.
    pub row: u32,
}

/// Some consecutive rows.
#[derive(Default)]
pub(super) struct Block<'a> {
    cells: Vec<Cow<'a, str>>,
    /// Each row's number, and its part of `cells`.
    rows: Vec<(u32, Range<usize>)>,
    /// The row after these, if it has an [`UnclosedQuote`].
    pub unclosed: Option<u32>,
}

impl<'a> Block<'a> {
    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.unclosed.is_none()
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = (u32, &[Cow<'a, str>])> {
        (self.rows.iter()).map(|(row, cells)| (*row, &self.cells[cells.clone()]))
    }
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, delimiter: u8) -> Self {
        Self {
            rest: text,
            delimiter,
            row: 0,
        }
    }

    /// Puts the next row's trimmed cells in `cells`, and says whether there was a row. A row is
    /// cut one cell past the limit on columns.
    pub(super) fn next(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Result<bool, UnclosedQuote> {
        cells.clear();
        self.append_to(cells)
    }

    /// Puts the next rows in `block`, which is left empty at the end of the text.
    pub(super) fn fill(&mut self, block: &mut Block<'a>) {
        block.cells.clear();
        block.rows.clear();
        while let start @ ..BLOCK_CELLS = block.cells.len() {
            match self.append_to(&mut block.cells) {
                Ok(true) => block.rows.push((self.row, start..block.cells.len())),
                Ok(false) => return,
                Err(UnclosedQuote) => {
                    block.unclosed = Some(self.row);
                    return;
                }
            }
        }
    }

    fn append_to(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Result<bool, UnclosedQuote> {
        let start = cells.len();
        if self.rest.is_empty() {
            return Ok(false);
        }
        self.row += 1;
        loop {
            let cell = self.cell()?;
            if cells.len() - start <= super::MAX_COLUMNS {
                cells.push(cell);
            }
            let (length, row_ends) = match self.rest.as_bytes() {
                [] => (0, true),
                [b'\r', b'\n', ..] => (2, true),
                [byte, ..] => (1, *byte != self.delimiter),
            };
            self.rest = &self.rest[length..];
            if row_ends {
                return Ok(true);
            }
        }
    }

    fn cell(&mut self) -> Result<Cow<'a, str>, UnclosedQuote> {
        let start = self.rest;
        let plain = self.until_delimiter();
        if !plain.starts_with('"') {
            return Ok(plain.into());
        }
        let inside = &start.trim_start()[1..];
        let (mut end, mut has_quotes) = (0, false);
        loop {
            end += memchr(b'"', &inside.as_bytes()[end..]).ok_or(UnclosedQuote)?;
            if inside.as_bytes().get(end + 1) != Some(&b'"') {
                break;
            }
            (end, has_quotes) = (end + 2, true);
        }
        self.rest = &inside[end + 1..];
        let (quoted, after) = (&inside[..end], self.until_delimiter());
        if after.is_empty() {
            return Ok(match has_quotes {
                true => quoted.trim().replace("\"\"", "\"").into(),
                false => quoted.trim().into(),
            });
        }
        // Text follows the quote: a name typed as `"Big" Bank`, or else the quote that seemed to
        // close this cell opens a later one.
        match quoted.contains(['\r', '\n']) {
            true => Err(UnclosedQuote),
            false => Ok(start[..start.len() - self.rest.len()].trim().into()),
        }
    }

    fn until_delimiter(&mut self) -> &'a str {
        let end = memchr3(self.delimiter, b'\n', b'\r', self.rest.as_bytes());
        let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        match cell.as_bytes() {
            [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => cell.trim(),
        }
    }
}
