//! Reads back the CSV that this program writes, whose first row shows each column's type.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use csv::StringRecord;

use super::encoding::{Fault, TextColumn};
use crate::escape::unescape_text;
use crate::table::{Table, Values};

const BATCH_ROWS: usize = 1 << 16;

pub(super) struct CsvReader {
    reader: csv::Reader<File>,
    columns: Vec<(String, Cells)>,
    /// The row that is next, if `has_row`.
    row: StringRecord,
    has_row: bool,
}

/// The cells of one column in the batch being read.
enum Cells {
    Number(Vec<f64>),
    Integer(Vec<i64>),
    Text(TextColumn),
}

impl CsvReader {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let mut builder = csv::ReaderBuilder::new();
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
            *byte == b',' && !in_quotes
        });
        let columns = headers.iter().enumerate().map(|(index, header)| {
            let quoted = raw_cells.next().is_some_and(|cell| cell.contains(&b'"'));
            let cells = Cells::like(row.get(index).unwrap_or_default(), quoted);
            (unescape_text(header).into(), cells)
        });
        Ok(Self {
            columns: columns.collect(),
            reader,
            row,
            has_row,
        })
    }

    /// Fills `table` with the next rows, or with empty columns at the end of the file.
    pub(super) fn read(&mut self, mut table: Table) -> Result<Table, Fault> {
        let mut rows = 0;
        while self.has_row && rows < BATCH_ROWS {
            for ((name, cells), cell) in self.columns.iter_mut().zip(&self.row) {
                cells.push(cell).ok_or_else(|| {
                    let line = self.row.position().map_or(0, csv::Position::line);
                    format!("line {line} has `{cell}` in `{name}`, unlike the rows above it")
                })?;
            }
            rows += 1;
            self.has_row = self.reader.read_record(&mut self.row)?;
        }
        for (name, cells) in &mut self.columns {
            table = table.with(name.as_str(), cells.take());
        }
        Ok(table)
    }
}

impl Cells {
    fn like(cell: &str, quoted: bool) -> Self {
        match (quoted, cell.parse::<i64>(), number(cell)) {
            (false, Ok(_), _) => Self::Integer(Vec::new()),
            (false, _, Some(_)) => Self::Number(Vec::new()),
            _ => Self::Text(TextColumn::default()),
        }
    }

    fn push(&mut self, cell: &str) -> Option<()> {
        match self {
            Self::Number(values) => values.push(number(cell)?),
            Self::Integer(values) => values.push(cell.parse().ok()?),
            Self::Text(texts) => texts.push(unescape_text(cell)),
        }
        Some(())
    }

    fn take(&mut self) -> Values {
        match self {
            Self::Number(values) => Values::Number(std::mem::take(values)),
            Self::Integer(values) => Values::Integer(std::mem::take(values)),
            Self::Text(texts) => std::mem::take(texts).finish(),
        }
    }
}

fn number(cell: &str) -> Option<f64> {
    match cell {
        "" => Some(f64::NAN),
        "0.0" => Some(0.0),
        _ => cell.parse().ok(),
    }
}
