//! Finding the table in a file: its sheet, its delimiter and its header.

use std::borrow::Cow;

use super::records::Records;
use super::workbook::{SHEET_ROWS, Workbook, untagged};
use super::{Findings, HEAD_ROWS, MAX_COLUMNS, Options, encoding, key, quote};
use crate::error::{Problem, suggest};

/// Commas come last, since they also occur inside the numbers of other files.
const DELIMITERS: [u8; 4] = *b"\t;|,";

/// What a kind of table looks like.
pub(crate) struct Layout<'a> {
    /// Picks the header from the rows at the top of a file.
    pub find_header: &'a dyn Fn(&[Vec<String>]) -> Option<usize>,
    /// Completes "the table needs".
    pub needs: &'a str,
    pub max_rows: usize,
}

/// A table whose header has been found.
pub(crate) struct Sheet<'a> {
    /// The file, and its sheet if it is a workbook.
    pub label: String,
    /// The header's cells, up to the last that is filled.
    pub headers: Vec<String>,
    pub header_row: u32,
    /// The rows just below the header.
    pub sample: Vec<Vec<String>>,
    pub(super) text: Cow<'a, str>,
    pub(super) delimiter: u8,
    pub(super) is_workbook: bool,
    pub(super) options: &'a Options,
    /// No fewer than the rows that the table has.
    pub(super) lines: usize,
    pub(super) max_rows: usize,
    pub(super) warnings: Vec<Problem>,
}

/// The rows at the top of a file, and which of them is the header.
struct Head {
    rows: Vec<Vec<String>>,
    header: usize,
}

impl<'a> Sheet<'a> {
    pub(crate) fn open(
        label: &str,
        bytes: &'a [u8],
        options: &'a Options,
        layout: &Layout,
    ) -> Result<Self, Problem> {
        let mut warnings = Vec::new();
        let workbook = Workbook::open(label, bytes)?;
        let is_workbook = workbook.is_some();
        let (label, text, delimiters) = match workbook {
            Some(mut workbook) => {
                let sheet = choose_sheet(label, &mut workbook, options, layout)?;
                let text = workbook.text(&sheet, SHEET_ROWS)?;
                let label = format!("{label}, sheet {}", quote(&sheet));
                (label, text.into(), &DELIMITERS[..1])
            }
            None => {
                let text = encoding::decode(label, bytes, &mut warnings)?;
                (label.to_owned(), text, &DELIMITERS[..])
            }
        };
        let count = |end| memchr::memchr_iter(end, text.as_bytes()).count();
        let lines = count(b'\n').max(count(b'\r')) + 1;
        // Blank rows and titles are not counted against the limit, within reason.
        if lines > layout.max_rows + 10 * HEAD_ROWS {
            return Err(too_many_rows(&label, layout.max_rows));
        }
        let mut tried = delimiters.iter();
        let found = tried.find_map(|&mark| Some((mark, Head::find(&text, mark, layout)?)));
        let Some((delimiter, Head { mut rows, header })) = found else {
            return Err(no_header(&label, &text, layout));
        };
        let sample = rows.split_off(header + 1);
        let mut headers = rows.swap_remove(header);
        if headers.len() > MAX_COLUMNS {
            let cause = format!("the table has more columns than the limit of {MAX_COLUMNS}");
            return Err(Problem::new(label, cause, "delete those not needed"));
        }
        while headers.pop_if(|header| header.is_empty()).is_some() {}
        Ok(Self {
            label,
            headers,
            header_row: header as u32 + 1,
            sample,
            text,
            delimiter,
            is_workbook,
            options,
            lines,
            max_rows: layout.max_rows,
            warnings,
        })
    }

    /// An empty list for problems in this table's cells.
    pub(crate) fn findings(&self) -> Findings {
        Findings::new(&self.label, &self.headers)
    }
}

impl Head {
    fn find(text: &str, delimiter: u8, layout: &Layout) -> Option<Self> {
        let rows = top_rows(text, delimiter);
        let header = (layout.find_header)(&rows)?;
        Some(Self { rows, header })
    }
}

/// Stops at a faulty row, which is reported when the whole table is read.
fn top_rows(text: &str, delimiter: u8) -> Vec<Vec<String>> {
    const MOST_BYTES: usize = 4 << 20;
    let mut records = Records::new(&text[..text.floor_char_boundary(MOST_BYTES)], delimiter);
    let (mut rows, mut cells) = (Vec::new(), Vec::new());
    while rows.len() < HEAD_ROWS && matches!(records.next(&mut cells), Ok(true)) {
        rows.push(cells.iter().map(|cell| untagged(cell).into()).collect());
    }
    rows
}

/// The sheet that the user names, or else the only one that holds such a table.
fn choose_sheet(
    label: &str,
    workbook: &mut Workbook,
    options: &Options,
    layout: &Layout,
) -> Result<String, Problem> {
    let sheets = workbook.sheets(options.sheet.is_some());
    if let Some(wanted) = &options.sheet {
        let exact = sheets.iter().find(|sheet| *sheet == wanted);
        let named = exact.or_else(|| sheets.iter().find(|sheet| key(sheet) == key(wanted)));
        return named.cloned().ok_or_else(|| {
            let cause = format!("there is no sheet {}", quote(wanted));
            Problem::new(label, cause, suggest(wanted, &sheets))
        });
    }
    let mut fitting = Vec::new();
    for sheet in &sheets {
        if Head::find(&workbook.text(sheet, HEAD_ROWS)?, b'\t', layout).is_some() {
            fitting.push(sheet);
        }
    }
    if fitting.len() > 1 {
        let names: Vec<_> = fitting.iter().map(|sheet| format!("{sheet:?}")).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let cause = "more than one sheet holds such a table";
        return Err(Problem::new(label, cause, options.advice("sheet", &names)));
    }
    let chosen = fitting.first().copied().or(sheets.first()).cloned();
    chosen.ok_or_else(|| Problem::new(label, "the workbook has no visible sheet", "unhide one"))
}

pub(super) fn too_many_rows(label: &str, limit: usize) -> Problem {
    let cause = format!("the table has more rows than the limit of {limit}");
    Problem::new(label, cause, "check that it is the right file, or cut it")
}

/// Cites the first of the fullest rows, which is most likely meant as the header.
fn no_header(label: &str, text: &str, layout: &Layout) -> Problem {
    let fix = format!(
        "the table needs {}, in cells parted by commas, semicolons or tabs",
        layout.needs
    );
    let rows = DELIMITERS.iter().flat_map(|mark| {
        let rows = top_rows(text, *mark).into_iter().enumerate();
        rows.map(|(index, row)| (index, row.into_iter().filter(|cell| !cell.is_empty())))
    });
    let rows = rows.map(|(index, cells)| (index, cells.collect::<Vec<_>>()));
    match rows.rev().max_by_key(|(_, cells)| cells.len()) {
        Some((index, cells)) if !cells.is_empty() => {
            let cause = format!(
                "no table was found; this row is {}",
                quote(&cells.join(", "))
            );
            Problem::new(format!("{label}, row {}", index + 1), cause, fix)
        }
        _ if text.contains('"') => Problem::new(label, "a quote is never closed", "close it"),
        _ => Problem::new(label, "the file is empty", fix),
    }
}
