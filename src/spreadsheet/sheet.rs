//! Opening a file of any format, and choosing the sheet that holds the table.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::doubts::Doubts;
use super::grid::Grid;
use super::records::{Block, Records};
use super::search::{self, DELIMITERS, Found, Header, Layout};
use super::workbook::Workbook;
use super::{
    Epoch, Findings, HEAD_ROWS, MAX_COLUMNS, Mapping, Options, encoding, key, parquet, quote,
};
use crate::error::{Problem, suggest};

/// In a longer table, another thread cuts the next rows into cells while these are read.
const SHARED_FROM_LINES: usize = 20_000;

/// A table whose header has been found.
pub(crate) struct Sheet<'a> {
    /// The file, and its sheet if it is a workbook.
    pub label: String,
    /// The same without the file's folder, for results.
    pub name: String,
    /// The header's cells, up to the last that is filled.
    pub headers: Vec<String>,
    pub header_row: u32,
    /// Every row above the data: titles, the header, and more rows that describe the columns.
    pub above: Vec<Vec<String>>,
    /// The first rows of data.
    pub sample: Vec<Vec<String>>,
    pub options: &'a Options,
    pub(super) text: Cow<'a, str>,
    pub(super) delimiter: u8,
    pub(super) origin: Origin,
    /// No fewer than the rows that the table has.
    pub(super) lines: usize,
    pub(super) max_rows: usize,
    pub(super) warnings: Vec<Problem>,
    pub(super) doubts: Doubts,
    pub(super) moved: super::findings::Moved,
    /// The formula behind each column that a mapping has made, by which problems name it.
    pub(super) sources: Vec<(usize, String)>,
}

/// What the file was, before it became text.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    /// Blank cells at the end of a row are left out of a grid.
    pub is_grid: bool,
    pub has_commas: bool,
    pub epoch: Option<Epoch>,
}

impl<'a> Sheet<'a> {
    pub(crate) fn open(
        label: &str,
        bytes: &'a [u8],
        options: &'a Options,
        layout: &Layout,
    ) -> Result<Self, Problem> {
        let Mapping { columns, filter } = &options.mapping;
        let by_formulas = Layout {
            finders: &[&|rows| options.find_mapped_header(rows)],
            explain: &|rows| options.explain_mapping(rows),
            max_rows: layout.max_rows,
        };
        let is_mapped = !columns.is_empty();
        let wanted = if is_mapped { &by_formulas } else { layout };
        let mut sheet = Self::find(label, bytes, options, wanted)?;
        if is_mapped || filter.is_some() {
            sheet.map(layout)?;
        }
        Ok(sheet)
    }

    fn find(
        label: &str,
        bytes: &'a [u8],
        options: &'a Options,
        layout: &Layout,
    ) -> Result<Self, Problem> {
        let mut doubts = Doubts::default();
        // The crates that decode workbooks and Parquet can panic on a damaged file.
        let decode = AssertUnwindSafe(|| decode(label, bytes, options, layout, &mut doubts));
        let file = std::path::Path::new(label)
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let (whole, text, origin) = catch_unwind(decode)
            .unwrap_or_else(|_| Err(Problem::new(label, "the file is damaged", "save it again")))?;
        let (name, label) = (format!("{file}{}", &whole[label.len()..]), whole);
        let count = |end| memchr::memchr_iter(end, text.as_bytes()).count();
        let lines = count(b'\n').max(count(b'\r')) + 1;
        // Blank rows and titles are not counted against the limit, within reason.
        if lines > layout.max_rows + 5 * HEAD_ROWS {
            return Err(too_many_rows(&label, layout.max_rows));
        }
        let delimiters = &DELIMITERS[..if origin.is_grid { 1 } else { DELIMITERS.len() }];
        let mut finders = layout.finders.iter();
        let Some(found) = finders.find_map(|it| search::find(&text, delimiters, it)) else {
            return Err(search::no_table(&label, &text, delimiters, layout));
        };
        let Found {
            mended,
            delimiter,
            rows,
            header,
        } = found;
        let mut sheet = Self {
            label,
            name,
            headers: Vec::new(),
            header_row: 0,
            above: Vec::new(),
            sample: Vec::new(),
            options,
            origin: Origin {
                has_commas: delimiter == b',',
                ..origin
            },
            text: mended.map_or(text, Cow::Owned),
            delimiter,
            lines,
            max_rows: layout.max_rows,
            warnings: Vec::new(),
            doubts,
            moved: Default::default(),
            sources: Vec::new(),
        };
        sheet.set_top(rows, header)?;
        Ok(sheet)
    }

    fn set_top(&mut self, mut rows: Vec<Vec<String>>, header: Header) -> Result<(), Problem> {
        self.headers = header.cells(&rows);
        if self.headers.len() > MAX_COLUMNS {
            return Err(too_many_columns(&self.label));
        }
        while self.headers.pop_if(|header| header.is_empty()).is_some() {}
        self.header_row = header.row as u32 + 1;
        self.sample = rows.split_off(header.body);
        self.above = rows;
        Ok(())
    }

    /// Puts a grid in the place of the header and the rows. What stands above the header stays.
    pub(super) fn replace_text(&mut self, grid: Grid) -> Result<(), Problem> {
        let mut top = search::top_rows(&grid.text, b'\t');
        top.resize(top.len().max(self.above.len()), Vec::new());
        let above = std::mem::take(&mut self.above);
        let (row, body) = (self.header_row as usize - 1, above.len());
        self.set_top(
            top,
            Header {
                body,
                ..Header::at(row)
            },
        )?;
        (self.above, self.text, self.delimiter) = (above, grid.text.into(), b'\t');
        self.origin.is_grid = true;
        Ok(())
    }

    /// A problem with the header.
    pub(crate) fn problem(&self, cause: impl Into<String>, fix: impl Into<String>) -> Problem {
        let place = format!("{}, row {}", self.label, self.header_row);
        Problem::new(place, cause, fix)
    }

    /// An empty list for problems in this table's cells.
    pub(crate) fn findings(&self) -> Findings {
        let headers = (0..self.headers.len()).map(|it| self.source(it).to_owned());
        Findings::new(&self.label, &Vec::from_iter(headers), &self.moved)
    }

    /// A column's header, or the formula that made it.
    pub(crate) fn source(&self, column: usize) -> &str {
        let header = self.headers.get(column).map_or("", String::as_str);
        let formula = self
            .sources
            .iter()
            .find(|it| it.0 == column && !header.is_empty());
        formula.map_or(header, |it| &it.1)
    }

    /// The filled cells of a column, in the first rows of data.
    pub(crate) fn sample_of(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        let cells = self.sample.iter().filter_map(move |row| row.get(column));
        cells.map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// Hands over each row below the header, with its number. Cells keep their tags.
    pub(crate) fn scan(
        &self,
        mut visit: impl FnMut(u32, &[Cow<str>]) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let mut records = Records::new(&self.text, self.delimiter);
        let (mut block, mut next) = (Block::default(), Block::default());
        records.fill(&mut block);
        // A worker that waited here could pick up another run, and with it a lock that it holds.
        let has_helper = self.lines > SHARED_FROM_LINES
            && rayon::current_thread_index().is_none()
            && rayon::current_num_threads() > 1;
        while !block.is_empty() {
            let mut visit_all = || {
                let rows = block.rows();
                let mut body = rows.filter(|(row, _)| *row as usize > self.above.len());
                body.try_for_each(|(row, cells)| {
                    // A spreadsheet that expects another delimiter quotes the rows that hold quotes.
                    let mut inner = Vec::new();
                    let is_wrapped = matches!(cells, [only] if only.contains('"')
                        && Records::new(only, self.delimiter).next(&mut inner).is_ok()
                        && inner.len() == self.headers.len());
                    visit(row, if is_wrapped { &inner } else { cells })
                })
            };
            if has_helper {
                rayon::in_place_scope(|scope| {
                    scope.spawn(|_| records.fill(&mut next));
                    visit_all()
                })?;
            } else {
                visit_all()?;
                records.fill(&mut next);
            }
            if let Some(row) = block.unclosed {
                let place = format!("{}, row {row}", self.label);
                let fix = "close it; inside quotes, write a quote twice";
                let cause = "a quote is opened and never closed";
                return Err(Problem::new(place, cause, fix));
            }
            std::mem::swap(&mut block, &mut next);
        }
        Ok(())
    }
}

/// The table's label, its text, and what it was.
fn decode<'a>(
    label: &str,
    bytes: &'a [u8],
    options: &Options,
    layout: &Layout,
    doubts: &mut Doubts,
) -> Result<(String, Cow<'a, str>, Origin), Problem> {
    let mut origin = Origin {
        is_grid: true,
        ..Origin::default()
    };
    if let Some(text) = parquet::text(label, bytes, layout.max_rows) {
        return Ok((label.into(), text?.into(), origin));
    }
    if let Some(mut workbook) = Workbook::open(label, bytes)? {
        let sheet = choose_sheet(label, &mut workbook, options, layout)?;
        let text = workbook.text(&sheet, doubts)?;
        origin.epoch = workbook.counts_from_1904().then_some(Epoch::Excel1904);
        let label = format!("{label}, sheet {}", quote(&sheet));
        return Ok((label, text.into(), origin));
    }
    let text;
    (text, doubts.is_code_page) = encoding::decode(label, bytes)?;
    origin.is_grid = false;
    Ok((label.into(), text, origin))
}

/// The sheet that the user names, or else the only one that holds such a table.
fn choose_sheet(
    label: &str,
    workbook: &mut Workbook,
    options: &Options,
    layout: &Layout,
) -> Result<String, Problem> {
    const NO_TABLE: (usize, bool) = (usize::MAX, true);
    let sheets = workbook.sheets(options.sheet.is_some());
    if let Some(wanted) = &options.sheet {
        let exact = sheets.iter().find(|sheet| *sheet == wanted);
        let named = exact.or_else(|| sheets.iter().find(|sheet| key(sheet) == key(wanted)));
        return named.cloned().ok_or_else(|| {
            let cause = format!("there is no sheet {}", quote(wanted));
            Problem::new(label, cause, suggest(wanted, &sheets))
        });
    }
    let mut ranked = Vec::new();
    for sheet in &sheets {
        let top = workbook.top(sheet, HEAD_ROWS as u32)?;
        let mut finders = layout.finders.iter().enumerate();
        let rank = finders.find_map(|(rank, it)| {
            let Found { rows, header, .. } = search::find(&top, b"\t", it)?;
            // A sheet of notes may look like a table, but has no numbers.
            Some((rank, !header.has_numbers(&rows)))
        });
        ranked.push((rank.unwrap_or(NO_TABLE), top.len(), sheet.as_str()));
    }
    let best = ranked.iter().map(|(rank, ..)| *rank).min();
    ranked.retain(|(rank, ..)| Some(*rank) == best);
    if ranked.len() > 1 && best != Some(NO_TABLE) {
        let names: Vec<_> = ranked.iter().map(|(.., sheet)| *sheet).collect();
        let cause = "more than one sheet holds such a table";
        return Err(Problem::new(label, cause, options.sheet_advice(&names)));
    }
    // Where none fits, the fullest is the one whose fault is worth naming.
    let chosen = ranked.iter().rev().max_by_key(|(_, length, _)| *length);
    let chosen = chosen.map(|(.., sheet)| (*sheet).to_owned());
    chosen.ok_or_else(|| Problem::new(label, "the workbook has no visible sheet", "unhide one"))
}

pub(super) fn too_many_rows(label: &str, limit: usize) -> Problem {
    let cause = format!("the table has more rows than the limit of {limit}");
    Problem::new(label, cause, "check that it is the right file, or cut it")
}

pub(super) fn too_many_columns(label: &str) -> Problem {
    let cause = format!("the table has more columns than the limit of {MAX_COLUMNS}");
    Problem::new(label, cause, "delete those not needed")
}
