//! Reads back the parquet that this program writes, or that pandas has saved again, a row group
//! at a time.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use parquet::basic::{LogicalType, Type as Physical};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int32Type, Int64Type,
};
use parquet::file::reader::RowGroupReader;

use super::encoding::{Fault, TextColumn};
use crate::spreadsheet::{ParquetFile, UNNAMED_INDEX};
use crate::table::{Table, Values};

pub(super) struct ParquetReader {
    file: ParquetFile<File>,
    next_group: usize,
}

/// Some rows of a row group.
struct Part<'a> {
    group: &'a dyn RowGroupReader,
    rows: Range<usize>,
}

impl<'a> Part<'a> {
    fn whole(group: &'a dyn RowGroupReader) -> Result<Self, Fault> {
        let rows = 0..usize::try_from(group.metadata().num_rows())?;
        Ok(Self { group, rows })
    }
}

impl ParquetReader {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let file = ParquetFile::new(File::open(path)?)?;
        let next_group = 0;
        Ok(Self { file, next_group })
    }

    /// Dates, times and decimals would be read as bare counts.
    pub(super) fn has_no_times(&self) -> bool {
        let schema = self.file.metadata.file_metadata().schema_descr();
        let mut types = schema
            .columns()
            .iter()
            .filter_map(|it| it.logical_type_ref());
        types.all(|it| matches!(it, LogicalType::String | LogicalType::Integer { .. }))
    }

    /// Fills `table` with the next rows, or with empty columns at the end of the file.
    pub(super) fn read(&mut self, table: Table) -> Result<Table, Fault> {
        self.next_group += 1;
        if self.next_group > self.file.metadata.num_row_groups() {
            return self.fill(table, None);
        }
        let group = self.file.group(self.next_group - 1);
        self.fill(table, Some(&Part::whole(&group)?))
    }

    /// Fills `table` with the first row that has this text in the first column.
    pub(super) fn row_named(&self, name: &str, table: Table) -> Result<Table, Fault> {
        let schema = self.file.metadata.file_metadata().schema_descr();
        if schema.columns().first().map(|it| it.physical_type()) != Some(Physical::BYTE_ARRAY) {
            return Ok(table);
        }
        for group in 0..self.file.metadata.num_row_groups() {
            let group = &self.file.group(group);
            let names = cells::<ByteArrayType>(Some(&Part::whole(group)?), 0)?;
            let mut names = names.iter().map(|it| it.as_ref().map(ByteArray::data));
            if let Some(row) = names.position(|it| it.unwrap_or_default() == name.as_bytes()) {
                let rows = row..row + 1;
                return self.fill(table, Some(&Part { group, rows }));
            }
        }
        Ok(table)
    }

    fn fill(&self, mut table: Table, part: Option<&Part>) -> Result<Table, Fault> {
        let schema = self.file.metadata.file_metadata().schema_descr();
        for (index, column) in schema.columns().iter().enumerate() {
            if column.name().starts_with(UNNAMED_INDEX) {
                continue;
            }
            let values = match column.physical_type() {
                Physical::DOUBLE => numbers(cells::<DoubleType>(part, index)?),
                Physical::FLOAT => numbers(cells::<FloatType>(part, index)?),
                Physical::INT64 => integers(cells::<Int64Type>(part, index)?),
                Physical::INT32 => integers(cells::<Int32Type>(part, index)?),
                Physical::BOOLEAN => integers(cells::<BoolType>(part, index)?),
                Physical::BYTE_ARRAY => {
                    let mut texts = TextColumn::default();
                    for cell in cells::<ByteArrayType>(part, index)? {
                        texts.push(cell.as_ref().map_or(Ok(""), |cell| cell.as_utf8())?);
                    }
                    texts.finish()
                }
                other => return Err(format!("`{}` holds {other}", column.name()).into()),
            };
            table = table.with(column.name(), values);
        }
        Ok(table)
    }
}

fn numbers<T: Into<f64>>(cells: Vec<Option<T>>) -> Values {
    Values::Number(
        cells
            .into_iter()
            .map(|it| it.map_or(f64::NAN, Into::into))
            .collect(),
    )
}

/// Whole numbers have no mark for a missing value, so a column with one holds numbers.
fn integers<T: Into<i64> + Copy>(cells: Vec<Option<T>>) -> Values {
    let whole = cells.iter().map(|cell| cell.map(Into::into));
    match whole.clone().collect() {
        Some(whole) => Values::Integer(whole),
        None => numbers(whole.map(|cell| cell.map(|it| it as f64)).collect()),
    }
}

/// A column's value in each row of a part.
fn cells<T: DataType>(part: Option<&Part>, column: usize) -> Result<Vec<Option<T::T>>, Fault> {
    let Some(Part { group, rows }) = part else {
        return Ok(Vec::new());
    };
    let mut reader = get_typed_column_reader::<T>(group.get_column_reader(column)?);
    reader.skip_records(rows.start)?;
    let rows = rows.len();
    let (mut values, mut levels) = (Vec::new(), Vec::new());
    let (read, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    if read != rows {
        return Err("a column is cut short".into());
    }
    if values.len() == rows {
        return Ok(values.into_iter().map(Some).collect());
    }
    let mut present = values.into_iter();
    let cells = levels
        .iter()
        .map(|level| if *level > 0 { present.next() } else { None });
    Ok(cells.collect())
}
