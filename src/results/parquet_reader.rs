//! Reads back the parquet that this program writes, or that pandas has saved again, a row group
//! at a time.

use std::fs::File;
use std::path::Path;

use parquet::basic::Type as Physical;
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FloatType, Int32Type, Int64Type,
};
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use super::encoding::{Fault, TextColumn};
use crate::spreadsheet::{UNNAMED_INDEX, check_compression};
use crate::table::{Table, Values};

pub(super) struct ParquetReader {
    file: SerializedFileReader<File>,
    next_group: usize,
}

impl ParquetReader {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let file = SerializedFileReader::new(File::open(path)?)?;
        check_compression(file.metadata())?;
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
            if column.name().starts_with(UNNAMED_INDEX) {
                continue;
            }
            let values = match column.physical_type() {
                Physical::DOUBLE => numbers(cells::<DoubleType>(group, index)?),
                Physical::FLOAT => numbers(cells::<FloatType>(group, index)?),
                Physical::INT64 => integers(cells::<Int64Type>(group, index)?),
                Physical::INT32 => integers(cells::<Int32Type>(group, index)?),
                Physical::BOOLEAN => integers(cells::<BoolType>(group, index)?),
                Physical::BYTE_ARRAY => {
                    let mut texts = TextColumn::default();
                    for cell in cells::<ByteArrayType>(group, index)? {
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

/// A column's value in each row of a group.
fn cells<T: DataType>(
    group: Option<&dyn RowGroupReader>,
    column: usize,
) -> Result<Vec<Option<T::T>>, Fault> {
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
        return Ok(values.into_iter().map(Some).collect());
    }
    let mut present = values.into_iter();
    let cells = levels
        .iter()
        .map(|level| if *level > 0 { present.next() } else { None });
    Ok(cells.collect())
}
