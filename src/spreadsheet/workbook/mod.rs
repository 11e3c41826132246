//! A sheet of an xlsx, xlsb, xls or ods workbook as a [`Grid`].

mod markup;
mod unseen;

use std::fmt::Display;
use std::io::{Cursor, Read};

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Style, Xls, Xlsb, Xlsx};
use zip::ZipArchive;

use self::unseen::{Formulas, Overlay, Position};
use super::MAX_BYTES;
use super::doubts::Doubts;
use super::grid::{number_cell, too_large};
use crate::error::Problem;

/// The rows that a sheet has in Excel.
pub(super) const SHEET_ROWS: u32 = 1 << 20;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;
type Book<'a> = Sheets<Cursor<&'a [u8]>>;
type Fault = Box<dyn std::error::Error>;

pub(super) struct Workbook<'a> {
    label: &'a str,
    book: Book<'a>,
    /// All but xls are archives.
    archive: Option<Archive<'a>>,
}

impl<'a> Workbook<'a> {
    /// The workbook, or `None` if the bytes are not one. The file's extension plays no part.
    pub(super) fn open(label: &'a str, bytes: &'a [u8]) -> Result<Option<Self>, Problem> {
        let (book, archive) = match bytes {
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                let book = Xls::new(Cursor::new(bytes)).map_err(|error| {
                    damaged(label, format!("it has a password, or is damaged ({error})"))
                });
                (Sheets::Xls(book?), None)
            }
            [b'P', b'K', 3, 4, ..] => {
                let (book, archive) = unpack(bytes).map_err(|error| damaged(label, error))?;
                (book, Some(archive))
            }
            _ => return Ok(None),
        };
        Ok(Some(Self {
            label,
            book,
            archive,
        }))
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

    /// Whether serial dates count from 1904, as in workbooks begun on an old Mac.
    pub(super) fn counts_from_1904(&self) -> bool {
        match &self.book {
            Sheets::Xls(book) => book.has_1904_epoch(),
            Sheets::Xlsx(book) => book.has_1904_epoch(),
            Sheets::Xlsb(book) => book.has_1904_epoch(),
            Sheets::Ods(_) => false,
        }
    }

    /// The values in a sheet's first rows, which show whether it holds a table.
    pub(super) fn top(&mut self, sheet: &str, rows: u32) -> Result<String, Problem> {
        let text = self.write(sheet, rows, Overlay::default());
        text.map_err(|error| damaged(self.label, error))
    }

    /// A whole sheet, with a tag on each cell that does not hold what it seems to.
    pub(super) fn text(&mut self, sheet: &str, doubts: &mut Doubts) -> Result<String, Problem> {
        let mut read = || {
            let mut overlay = Overlay::default();
            let (formulas, width) = self.formulas(sheet)?;
            doubts.placeholders = formulas.judge(&mut overlay);
            if let (Sheets::Xlsx(_), Some(archive)) = (&self.book, &mut self.archive) {
                markup::survey_xlsx(archive, sheet, doubts)?;
            }
            let merged = match (&mut self.book, &mut self.archive) {
                (Sheets::Xls(book), _) => book.merge_cells_by_sheet_name(sheet)?,
                (Sheets::Xlsx(book), _) => book.merge_cells_by_sheet_name(sheet)?,
                (Sheets::Xlsb(book), _) => book.merge_cells_by_sheet_name(sheet)?,
                (Sheets::Ods(_), Some(archive)) => {
                    markup::survey_ods(archive, sheet, &mut overlay.percents, doubts)?
                }
                (Sheets::Ods(_), None) => Vec::new(),
            };
            overlay.merge(&merged, width)?;
            self.write(sheet, SHEET_ROWS, overlay)
        };
        read().map_err(|error| damaged(self.label, error))
    }

    /// What a sheet's formulas were saved with, and the last column that is in use.
    fn formulas(&mut self, sheet: &str) -> Result<(Formulas, u32), Fault> {
        let mut formulas = Formulas::default();
        if let (Sheets::Xlsx(book), Some(archive)) = (&mut self.book, &mut self.archive) {
            formulas.is_stale = asks_to_be_calculated(archive);
            formulas.is_calculated = has_part(archive, "calcChain.xml");
            let (mut cells, mut width) = (book.worksheet_cells_reader(sheet)?, 0);
            while let Some(cell) = cells.next_cell_with_formula_metadata()? {
                width = width.max(cell.pos.1);
                if cell.formula.is_some() {
                    formulas.add(cell.pos, &cell.value.into());
                }
            }
            return Ok((formulas, width));
        }
        let values = self.book.worksheet_range(sheet)?;
        let texts = self.book.worksheet_formula(sheet)?;
        let (top, left) = texts.start().unwrap_or_default();
        let mut are_all_empty = true;
        for (row, column, _) in texts.used_cells() {
            let at = (top + row as u32, left + column as u32);
            let value = values.get_value(at).unwrap_or(&Data::Empty);
            are_all_empty &= *value == "";
            formulas.add(at, value);
        }
        // An xls formula must have a value, so programs that compute none save empty text.
        formulas.is_stale = are_all_empty && matches!(self.book, Sheets::Xls(_));
        formulas.is_calculated = !formulas.is_stale;
        Ok((formulas, values.end().unwrap_or_default().1))
    }

    fn write(&mut self, sheet: &str, rows: u32, mut overlay: Overlay) -> Result<String, Fault> {
        let mut put = |at: Position, value: &Data, is_percent: bool| -> Result<bool, Fault> {
            match at.0 {
                SHEET_ROWS.. => return Err("it has more rows than Excel allows".into()),
                row if row >= rows => return Ok(false),
                _ => {}
            }
            let is_percent = is_percent || overlay.percents.contains(&at);
            overlay.put(at, &spell(value, is_percent))?;
            Ok(true)
        };
        if let Sheets::Xlsx(book) = &mut self.book {
            let mut cells = book.worksheet_cells_reader(sheet)?;
            let percents: Vec<_> = cells.styles().iter().map(shows_percent).collect();
            while let Some((cell, style)) = cells.next_cell_with_style_id()? {
                let (value, is_percent) = (cell.get_value().clone(), percents.get(style));
                if !put(
                    cell.get_position(),
                    &value.into(),
                    is_percent == Some(&true),
                )? {
                    break;
                }
            }
        } else {
            let values = self.book.worksheet_range(sheet)?;
            let (top, left) = values.start().unwrap_or_default();
            for (row, column, value) in values.used_cells() {
                if !put((top + row as u32, left + column as u32), value, false)? {
                    break;
                }
            }
        }
        Ok(overlay.finish()?)
    }
}

fn unpack(bytes: &[u8]) -> Result<(Book<'_>, Archive<'_>), Fault> {
    let file = Cursor::new(bytes);
    // The archive's reader stops a part that is longer than it declares.
    let (mut archive, mut unpacked) = (ZipArchive::new(file.clone())?, 0u64);
    for index in 0..archive.len() {
        unpacked = unpacked.saturating_add(archive.by_index_raw(index)?.size());
    }
    let book = if unpacked > MAX_BYTES {
        return Err(too_large().into());
    } else if has_part(&archive, "workbook.bin") {
        Sheets::Xlsb(Xlsb::new(file)?)
    } else if archive.index_for_name("content.xml").is_some() {
        Sheets::Ods(Ods::new(file)?)
    } else if has_part(&archive, ".rels") {
        Sheets::Xlsx(Xlsx::new(file)?)
    } else {
        return Err("it is a zip archive of other files, which must be unpacked first".into());
    };
    Ok((book, archive))
}

fn has_part(archive: &Archive, ending: &str) -> bool {
    let mut names = (0..archive.len()).filter_map(|index| archive.name_for_index(index));
    names.any(|name| name.is_ok_and(|name| name.ends_with(ending)))
}

/// A program that writes formulas and cannot compute them asks the spreadsheet to do so.
fn asks_to_be_calculated(archive: &mut Archive) -> bool {
    let mut text = String::new();
    let part = archive.by_name("xl/workbook.xml");
    part.is_ok_and(|mut part| part.read_to_string(&mut text).is_ok())
        && ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""]
            .iter()
            .any(|flag| text.contains(flag))
}

/// A cell as it would be typed.
fn spell(value: &Data, is_percent: bool) -> String {
    match value {
        Data::Empty => String::new(),
        Data::Int(integer) => number_cell(*integer as f64, is_percent),
        Data::Float(float) => number_cell(*float, is_percent),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => text.clone(),
        Data::Bool(flag) => if *flag { "TRUE" } else { "FALSE" }.into(),
        Data::DateTime(moment) if (0.0..3e6).contains(&moment.as_f64()) => {
            let (year, month, day, hour, minute, ..) = moment.to_ymd_hms_milli();
            match (hour, minute) {
                (0, 0) => format!("{year:04}-{month:02}-{day:02}"),
                _ => format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}"),
            }
        }
        Data::DateTime(_) => "########".into(),
        Data::Error(error) => error.to_string(),
    }
}

/// A `%` in quotes or after a backslash is only a label, and does not scale the number.
fn shows_percent(style: &Style) -> bool {
    style.number_format.as_ref().is_some_and(|format| {
        let code = format.format_code.replace("\\%", "").replace("_%", "");
        code.split('"').step_by(2).any(|part| part.contains('%'))
    })
}

fn damaged(label: &str, cause: impl Display) -> Problem {
    let cause = format!("this is not a workbook that can be read: {cause}");
    let fix = "save the sheet that is needed as plain xlsx or CSV";
    Problem::new(label, cause, fix)
}
