//! Table files in either format, written and read in batches of rows.

use std::fs::File;
use std::mem::{Discriminant, discriminant};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::csv_reader::CsvReader;
use super::csv_writer::CsvWriter;
use super::encoding::{Fault, MaySpread, is_outside_pool};
use super::parquet_reader::ParquetReader;
use super::parquet_writer::ParquetWriter;
use crate::error::{Error, Problem, Result};
use crate::table::{Table, TableSink, Values};

/// The tables that every model writes.
pub(crate) const COMMON_TABLES: [&str; 4] = ["firms", "markets", "actions", "network"];

/// The value of `--format`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TableFormat {
    #[default]
    Csv,
    Parquet,
}

impl TableFormat {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }

    /// The name of a table's file, such as `firms.csv`.
    pub(crate) fn file_name(self, table: &str) -> String {
        format!("{table}.{}", self.extension())
    }
}

/// One table's file. Its bytes depend on the rows alone, not on how they were cut into batches.
///
/// A number that is not finite is written as no value, and -0 as 0. Text is always written as
/// text, so numbers belong in a column of numbers: the text `-5` is escaped like any formula.
pub(crate) struct TableWriter {
    path: PathBuf,
    /// Set by the first batch.
    layout: Option<Vec<(String, Discriminant<Values>)>>,
    encoder: Encoder,
}

enum Encoder {
    Csv(CsvWriter),
    Parquet(Box<ParquetWriter>),
}

impl TableWriter {
    /// Starts the file in place. Write it inside a `StagedFolder`, or rename it after.
    pub(crate) fn create(path: &Path, format: TableFormat) -> Result<Self> {
        let file = File::create(path).map_err(|error| Error::io("write", path, error))?;
        Ok(Self {
            path: path.into(),
            layout: None,
            encoder: match format {
                TableFormat::Csv => Encoder::Csv(CsvWriter::new(file)),
                TableFormat::Parquet => Encoder::Parquet(Box::new(ParquetWriter::new(file))),
            },
        })
    }

    /// Adds rows. The first batch, which may be empty, fixes the columns.
    pub(crate) fn write(&mut self, rows: &Table, may_spread: MaySpread) -> Result<()> {
        let written = self.check(rows).and_then(|()| match &mut self.encoder {
            Encoder::Csv(writer) => writer.write(rows, may_spread),
            Encoder::Parquet(writer) => writer.write(rows),
        });
        written.map_err(|fault| Error::io("write", &self.path, fault))
    }

    /// Completes the file.
    pub(crate) fn finish(self) -> Result<()> {
        let finished = match self.encoder {
            Encoder::Csv(writer) => writer.finish(),
            Encoder::Parquet(writer) => writer.finish(),
        };
        finished.map_err(|fault| Error::io("write", &self.path, fault))
    }

    fn check(&mut self, rows: &Table) -> Result<(), Fault> {
        let found = || (rows.columns.iter()).map(|c| (c.name.as_str(), discriminant(&c.values)));
        let layout = self
            .layout
            .get_or_insert_with(|| found().map(|(name, kind)| (name.into(), kind)).collect());
        if !found().eq(layout.iter().map(|(name, kind)| (name.as_str(), *kind))) {
            return Err("a batch of rows has other columns than the first".into());
        }
        let is_whole = |values: &Values| match values {
            Values::Number(values) => values.len() == rows.rows(),
            Values::Integer(values) => values.len() == rows.rows(),
            Values::Text { labels, codes } => {
                let largest = codes.iter().copied().max();
                codes.len() == rows.rows() && largest.is_none_or(|it| (it as usize) < labels.len())
            }
        };
        match rows.columns.iter().find(|column| !is_whole(&column.values)) {
            Some(column) => Err(format!("`{}` does not have one value a row", column.name).into()),
            None => Ok(()),
        }
    }
}

/// Writes each table that it is handed to a file of its own in one folder.
pub(crate) struct FolderSink {
    folder: PathBuf,
    format: TableFormat,
    writers: IndexMap<String, TableWriter>,
}

impl FolderSink {
    pub(crate) fn new(folder: &Path, format: TableFormat) -> Self {
        Self {
            folder: folder.into(),
            format,
            writers: IndexMap::new(),
        }
    }

    /// Adds rows to their table's file.
    pub(crate) fn add(&mut self, rows: &Table, may_spread: MaySpread) -> Result<()> {
        if !self.writers.contains_key(&rows.name) {
            let path = self.folder.join(self.format.file_name(&rows.name));
            let writer = TableWriter::create(&path, self.format)?;
            self.writers.insert(rows.name.clone(), writer);
        }
        self.writers[&rows.name].write(rows, may_spread)
    }

    /// Completes the files, and returns the tables' names in the order that they began.
    pub(crate) fn finish(self) -> Result<Vec<String>> {
        let writers = self.writers.into_iter();
        writers
            .map(|(name, writer)| writer.finish().map(|()| name))
            .collect()
    }
}

impl TableSink for FolderSink {
    fn write(&mut self, rows: Table) -> Result<()> {
        self.add(&rows, &is_outside_pool)
    }
}

/// The batches of a file that [`TableWriter`] wrote, each with labels of its own.
///
/// A table with no rows gives one empty batch. In CSV its columns then count as numbers.
pub(crate) struct TableReader {
    path: PathBuf,
    decoder: Decoder,
    started: bool,
    ended: bool,
}

enum Decoder {
    Csv(Box<CsvReader>),
    Parquet(ParquetReader),
}

impl TableReader {
    /// Opens a `.csv` or `.parquet` file.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let open = || -> Result<Decoder, Fault> {
            Ok(match path.extension().is_some_and(|end| end == "parquet") {
                true => Decoder::Parquet(ParquetReader::open(path)?),
                false => Decoder::Csv(Box::new(CsvReader::open(path)?)),
            })
        };
        Ok(Self {
            path: path.into(),
            decoder: open().map_err(|fault| unreadable(path, &fault))?,
            started: false,
            ended: false,
        })
    }

    /// Opens a user's file whose column `names` holds names, unless it needs the spreadsheet reader.
    pub(crate) fn of_plain_file(path: &Path, names: &str) -> Option<Self> {
        let mut reader = Self::open(path).ok()?;
        let is_plain = match &mut reader.decoder {
            Decoder::Csv(reader) => reader.expect_plain(names),
            Decoder::Parquet(reader) => reader.has_no_times(),
        };
        is_plain.then_some(reader)
    }
}

/// The first row of a table whose first column is `name`, found without reading the other rows.
///
/// It is for files just as [`TableWriter`] left them. `None` says only that [`TableReader`] must
/// settle whether there is such a row, or what is wrong with the file.
pub(crate) fn row_named(path: &Path, name: &str) -> Option<Table> {
    let empty = Table::new(path.file_stem()?.to_string_lossy());
    let row = match TableReader::open(path).ok()?.decoder {
        Decoder::Csv(reader) => reader.row_named(path, name, empty),
        Decoder::Parquet(reader) => reader.row_named(name, empty),
    };
    let is_named = |row: &Table| row.column("name").and_then(|it| it.text(0)) == Some(name);
    row.ok().filter(is_named)
}

impl Iterator for TableReader {
    type Item = Result<Table>;

    fn next(&mut self) -> Option<Result<Table>> {
        if self.ended {
            return None;
        }
        let empty = Table::new(self.path.file_stem().unwrap_or_default().to_string_lossy());
        let batch = match &mut self.decoder {
            Decoder::Csv(reader) => reader.read(empty),
            Decoder::Parquet(reader) => reader.read(empty),
        };
        self.ended = !batch.as_ref().is_ok_and(|batch| batch.rows() > 0);
        let is_first = !std::mem::replace(&mut self.started, true);
        match batch {
            Ok(batch) => (is_first || !self.ended).then_some(Ok(batch)),
            Err(fault) => Some(Err(unreadable(&self.path, &fault))),
        }
    }
}

fn unreadable(path: &Path, fault: &Fault) -> Error {
    let cause = format!("cannot read this table: {fault}");
    let fix = "restore the file as it was written, or do the run again";
    Problem::new(path.display().to_string(), cause, fix).into()
}
