//! Reads back the parquet that this program writes, a row group at a time.

use std::fs::File;
use std::path::Path;

use parquet::basic::Type as Physical;
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use super::encoding::{Fault, TextColumn};
use crate::table::{Table, Values};

pub(super) struct ParquetReader {
    file: SerializedFileReader<File>,
    next_group: usize,
}

impl ParquetReader {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let file = SerializedFileReader::new(File::open(path)?)?;
        let next_group = 0;
        Ok(Self { file, next_group })
    }

    /// Fills `table` with the next rows, or with empty columns at the end of the file.
    pub(super) fn read(&mut self, mut table: Table) -> Result<Table, Fault> {
        let has_group = self.next_group < self.file.num_row_groups();
        let group = has_group.then(|| self.file.get_row_group(self.next_group));
        let group = group.transpose()?;
        let group = group.as_deref();
        self.next_group += 1;
        let schema = self.file.metadata().file_metadata().schema_descr();
        for (index, column) in schema.columns().iter().enumerate() {
            let values = match column.physical_type() {
                Physical::DOUBLE => Values::Number(cells::<DoubleType>(group, index, f64::NAN)?),
                Physical::INT64 => Values::Integer(cells::<Int64Type>(group, index, 0)?),
                Physical::BYTE_ARRAY => {
                    let mut texts = TextColumn::default();
                    for cell in cells::<ByteArrayType>(group, index, "".into())? {
                        texts.push(cell.as_utf8()?);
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

/// A column's value in each row of a group, with `missing` where a row has none.
fn cells<T: DataType>(
    group: Option<&dyn RowGroupReader>,
    column: usize,
    missing: T::T,
) -> Result<Vec<T::T>, Fault> {
    let Some(group) = group else {
        return Ok(Vec::new());
    };
    let rows = usize::try_from(group.metadata().num_rows())?;
    let mut reader = get_typed_column_reader::<T>(group.get_column_reader(column)?);
    let (mut values, mut levels) = (Vec::new(), Vec::new());
    let (read, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    if read != rows {
        return Err("a column is cut short".into());
    }
    if values.len() == rows {
        return Ok(values);
    }
    let mut present = values.into_iter();
    let cells = levels.iter().map(|level| {
        let value = if *level > 0 { present.next() } else { None };
        value.unwrap_or_else(|| missing.clone())
    });
    Ok(cells.collect())
}
