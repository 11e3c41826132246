//! Reads back the CSV that this program writes, whose first row shows each column's type.
//!
//! A file that pandas, R or a spreadsheet has saved again shows less, so a type can widen later.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use csv::StringRecord;

use super::csv_writer::push_text;
use super::encoding::{Fault, TextColumn};
use crate::escape::unescape_text;
use crate::table::{Table, Values};

/// The most rows in one batch, and the most cells, which limits a wide table.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_CELLS: usize = 1 << 20;

pub(super) struct CsvReader {
    reader: csv::Reader<File>,
    columns: Vec<(String, Cells)>,
    /// The row that is next, if `has_row`.
    row: StringRecord,
    has_row: bool,
    dialect: Dialect,
}

#[derive(Clone, Copy)]
struct Dialect {
    /// A spreadsheet that parts cells with semicolons writes a decimal comma.
    has_decimal_comma: bool,
    /// R, which quotes every header, writes `NA` for no value.
    is_from_r: bool,
}

/// The cells of one column in the batch being read.
enum Cells {
    /// No value so far, in this many rows of the batch.
    Blank(usize),
    Number(Vec<f64>),
    Integer(Vec<i64>),
    Text(TextColumn),
}

impl CsvReader {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let mut header = Vec::new();
        BufReader::new(File::open(path)?).read_until(b'\n', &mut header)?;
        let has_decimal_comma = header.contains(&b';') && !header.contains(&b',');
        let dialect = Dialect {
            has_decimal_comma,
            is_from_r: header.starts_with(b"\""),
        };
        let delimiter = if has_decimal_comma { b';' } else { b',' };
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter);
        let mut reader = builder.buffer_capacity(1 << 18).from_path(path)?;
        let headers = reader.headers()?.clone();
        let start = reader.position().byte();
        let mut row = StringRecord::new();
        let has_row = reader.read_record(&mut row)?;

        // The csv crate does not say which cells were quoted, so that row is read again as it is.
        let (mut file, mut raw) = (File::open(path)?, Vec::new());
        file.seek(SeekFrom::Start(start))?;
        file.take(reader.position().byte() - start)
            .read_to_end(&mut raw)?;
        let mut in_quotes = false;
        let mut raw_cells = raw.split(|byte| {
            in_quotes ^= *byte == b'"';
            *byte == delimiter && !in_quotes
        });
        let columns = headers.iter().enumerate().map(|(index, header)| {
            let quoted = raw_cells.next().is_some_and(|cell| cell.contains(&b'"'));
            let is_text = quoted || matches!(header, "name" | "firm");
            let cell = row.get(index).unwrap_or_default();
            let cells = if is_text {
                Cells::Text(TextColumn::default())
            } else {
                Cells::like(cell, dialect)
            };
            (unescape_text(header).into(), cells)
        });
        Ok(Self {
            columns: columns.collect(),
            reader,
            row,
            has_row,
            dialect,
        })
    }

    /// Reads a column as text even where it looks like numbers. False unless the file has that
    /// column, and commas between its cells.
    pub(super) fn expect_plain(&mut self, text: &str) -> bool {
        let column = self.columns.iter_mut().find(|it| it.0 == text);
        let found = column.map(|it| it.1 = Cells::Text(TextColumn::default()));
        found.is_some() && !self.dialect.has_decimal_comma
    }

    /// Fills `table` with the next rows, or with empty columns at the end of the file.
    pub(super) fn read(&mut self, table: Table) -> Result<Table, Fault> {
        let rows = BATCH_CELLS.div_ceil(self.columns.len().max(1));
        self.read_up_to(rows.min(BATCH_ROWS), table)
    }

    /// Fills `table` with the first row that starts with this text, as the writer would put it.
    pub(super) fn row_named(
        mut self,
        path: &Path,
        name: &str,
        table: Table,
    ) -> Result<Table, Fault> {
        let mut start = Vec::new();
        push_text(&mut start, name);
        start.push(b',');
        let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
        let (mut line, mut offset, mut in_quotes) = (Vec::new(), 0, false);
        // A name with a line end in it spans lines, so a row is gathered until its quotes close.
        while let length @ 1.. = file.read_until(b'\n', &mut line)? {
            in_quotes ^= memchr::memchr_iter(b'"', &line[line.len() - length..]).count() % 2 == 1;
            if in_quotes {
                continue;
            }
            if offset > 0 && line.starts_with(&start) {
                let mut position = csv::Position::new();
                position.set_byte(offset);
                self.reader.seek(position)?;
                self.has_row = self.reader.read_record(&mut self.row)?;
                return self.read_up_to(1, table);
            }
            offset += line.len() as u64;
            line.clear();
        }
        Ok(table)
    }

    fn read_up_to(&mut self, most_rows: usize, mut table: Table) -> Result<Table, Fault> {
        let mut rows = 0;
        while self.has_row && rows < most_rows {
            for ((name, cells), cell) in self.columns.iter_mut().zip(&self.row) {
                cells.push(cell, self.dialect).ok_or_else(|| {
                    let line = self.row.position().map_or(0, csv::Position::line);
                    format!("line {line} has `{cell}` in `{name}`, unlike the rows above it")
                })?;
            }
            rows += 1;
            self.has_row = self.reader.read_record(&mut self.row)?;
        }
        for (name, cells) in &mut self.columns {
            let values = cells.take();
            // A column with no header is a data frame's index.
            if !name.is_empty() {
                table = table.with(name.as_str(), values);
            }
        }
        Ok(table)
    }
}

impl Cells {
    fn like(cell: &str, dialect: Dialect) -> Self {
        match (cell.parse::<i64>(), number(cell, dialect)) {
            (Ok(_), _) => Self::Integer(Vec::new()),
            (_, Some(none)) if none.is_nan() => Self::Blank(0),
            (_, Some(_)) => Self::Number(Vec::new()),
            _ => Self::Text(TextColumn::default()),
        }
    }

    fn push(&mut self, cell: &str, dialect: Dialect) -> Option<()> {
        let number = || number(cell, dialect);
        match self {
            Self::Number(values) => values.push(number()?),
            Self::Text(texts) => texts.push(unescape_text(cell)),
            Self::Integer(values) => match cell.parse() {
                Ok(whole) => values.push(whole),
                Err(_) => {
                    let earlier = values.iter().map(|whole| *whole as f64);
                    *self = Self::Number(earlier.chain([number()?]).collect());
                }
            },
            Self::Blank(count) => match number() {
                Some(none) if none.is_nan() => *count += 1,
                Some(first) => *self = Self::Number([vec![f64::NAN; *count], vec![first]].concat()),
                None => {
                    let mut texts = TextColumn::default();
                    (0..*count).for_each(|_| texts.push(""));
                    texts.push(unescape_text(cell));
                    *self = Self::Text(texts);
                }
            },
        }
        Some(())
    }

    fn take(&mut self) -> Values {
        match self {
            Self::Blank(count) => Values::Number(vec![f64::NAN; std::mem::take(count)]),
            Self::Number(values) => Values::Number(std::mem::take(values)),
            Self::Integer(values) => Values::Integer(std::mem::take(values)),
            Self::Text(texts) => std::mem::take(texts).finish(),
        }
    }
}

fn number(cell: &str, dialect: Dialect) -> Option<f64> {
    match cell {
        "" => Some(f64::NAN),
        "NA" if dialect.is_from_r => Some(f64::NAN),
        "0.0" => Some(0.0),
        _ if dialect.has_decimal_comma => cell.replace(',', ".").parse().ok(),
        _ => cell.parse().ok(),
    }
}
