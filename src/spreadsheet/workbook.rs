//! A sheet of an xlsx workbook as tab-separated text, so that one reader serves both.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::Cursor;
use std::iter::repeat_n;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Style, Xlsx};

use super::numbers::shifted;
use super::{MAX_BYTES, MAX_COLUMNS};
use crate::error::Problem;

/// Starts a cell that the workbook stores as a number, and whose decimal mark is thus not in doubt.
pub(super) const NUMBER_TAG: char = '\u{1}';
/// The rows that a sheet has in Excel.
pub(super) const SHEET_ROWS: usize = 1 << 20;

pub(super) fn untagged(cell: &str) -> &str {
    cell.strip_prefix(NUMBER_TAG).unwrap_or(cell)
}

pub(super) struct Workbook<'a> {
    label: &'a str,
    book: Xlsx<Cursor<&'a [u8]>>,
}

impl<'a> Workbook<'a> {
    /// The workbook, or `None` if the bytes are not one. The file's extension plays no part.
    pub(super) fn open(label: &'a str, bytes: &'a [u8]) -> Result<Option<Self>, Problem> {
        if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            let cause = "this is an old xls workbook, or one with a password";
            return Err(Problem::new(label, cause, "save it as plain xlsx or CSV"));
        }
        if !bytes.starts_with(b"PK\x03\x04") {
            return Ok(None);
        }
        // The archive's reader stops a part that is longer than it declares.
        let mut archive =
            zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(label, error))?;
        let mut unpacked = 0u64;
        for index in 0..archive.len() {
            let part = archive.by_index_raw(index);
            unpacked = unpacked.saturating_add(part.map_err(|error| damaged(label, error))?.size());
        }
        if unpacked > MAX_BYTES {
            return Err(too_large(label));
        }
        let book = Xlsx::new(Cursor::new(bytes)).map_err(|error| damaged(label, error))?;
        Ok(Some(Self { label, book }))
    }

    /// The names of the worksheets, with or without the hidden ones.
    pub(super) fn sheets(&self, hidden: bool) -> Vec<String> {
        let sheets = self.book.sheets_metadata().iter();
        sheets
            .filter(|sheet| sheet.typ == SheetType::WorkSheet)
            .filter(|sheet| hidden || sheet.visible == SheetVisible::Visible)
            .map(|sheet| sheet.name.clone())
            .collect()
    }

    /// The first `rows` rows of a sheet. Empty cells at the end of a row are left out.
    pub(super) fn text(&mut self, sheet: &str, rows: usize) -> Result<String, Problem> {
        let label = self.label;
        let cells = self.book.worksheet_cells_reader(sheet);
        let mut cells = cells.map_err(|error| damaged(label, error))?;
        let percents: Vec<_> = cells.styles().iter().map(shows_percent).collect();
        let mut text = String::new();
        let mut last = None;
        while let Some((cell, style)) = cells
            .next_cell_with_style_id()
            .map_err(|error| damaged(label, error))?
        {
            let (row, column) = cell.get_position();
            let (row, column) = (row as usize, column as usize);
            if row >= rows {
                match rows {
                    SHEET_ROWS => return Err(damaged(label, "it has more rows than Excel allows")),
                    _ => break,
                }
            }
            let Some(value) = spell(cell.get_value(), percents.get(style) == Some(&true)) else {
                continue;
            };
            if last >= Some((row, column)) {
                return Err(damaged(label, "its cells are out of order"));
            }
            let (last_row, last_column) = last.replace((row, column)).unwrap_or_default();
            let skipped = if row == last_row { last_column } else { 0 };
            text.extend(repeat_n('\n', row - last_row));
            text.extend(repeat_n('\t', (column - skipped).min(MAX_COLUMNS)));
            text.push_str(&value);
            // Cells can share one long string, so the text can outgrow the archive.
            if text.len() as u64 > MAX_BYTES {
                return Err(too_large(label));
            }
        }
        Ok(text)
    }
}

/// A cell as it would be typed: 0.035 shown as a percentage is `3.5%`.
fn spell(value: &DataRef, is_percent: bool) -> Option<Cow<'static, str>> {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let number = |number: f64| match is_percent {
        true => format!("{NUMBER_TAG}{}%", shifted(number, 2)),
        false => format!("{NUMBER_TAG}{number}"),
    };
    let text = match value {
        DataRef::Empty => return None,
        DataRef::Int(integer) => number(*integer as f64),
        DataRef::Float(float) => number(*float),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::Bool(flag) => return Some(if *flag { "TRUE" } else { "FALSE" }.into()),
        DataRef::DateTime(moment) if (0.0..3e6).contains(&moment.as_f64()) => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}")
        }
        DataRef::DateTime(_) => return Some("########".into()),
        DataRef::Error(error) => error.to_string(),
    };
    Some(text.into())
}

/// A `%` in quotes or after a backslash is only a label, and does not scale the number.
fn shows_percent(style: &Style) -> bool {
    style.number_format.as_ref().is_some_and(|format| {
        let code = format.format_code.replace("\\%", "").replace("_%", "");
        code.split('"').step_by(2).any(|part| part.contains('%'))
    })
}

fn damaged(label: &str, cause: impl Display) -> Problem {
    let cause = format!("this is not an xlsx workbook that can be read: {cause}");
    Problem::new(label, cause, "save it again as xlsx or CSV")
}

fn too_large(label: &str) -> Problem {
    let limit = MAX_BYTES >> 20;
    let cause = format!("the workbook unpacks to more than the limit of {limit} MB");
    Problem::new(label, cause, "save the one sheet that is needed as CSV")
}
