//! A Parquet file as a [`Grid`], laid out as pandas would write it to CSV.

use bytes::Bytes;
use jiff::Timestamp;
use parquet::basic::{Compression, LogicalType, TimeUnit};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::ColumnDescriptor;

use super::grid::{Grid, NUMBER_TAG, too_large};
use super::sheet::too_many_rows;
use super::{MAX_BYTES, MAX_CELLS, quote};
use crate::error::Problem;

/// How pandas heads an index that has no name.
pub(crate) const UNNAMED_INDEX: &str = "__index_level_";

pub(super) fn text(label: &str, bytes: &[u8], max_rows: usize) -> Result<String, Problem> {
    let damaged = |cause: String| {
        let cause = format!("this is not a Parquet file that can be read: {cause}");
        let fix = "save it again with `compression=\"snappy\"`, or as CSV";
        Problem::new(label, cause, fix)
    };
    let file = SerializedFileReader::new(Bytes::copy_from_slice(bytes));
    let file = file.map_err(|error| damaged(error.to_string()))?;
    let groups = file.metadata().row_groups().iter();
    let rows = groups.fold(0u64, |sum, it| sum.saturating_add(it.num_rows() as u64));
    if rows > max_rows as u64 {
        return Err(too_many_rows(label, max_rows));
    }
    write(&file, rows).map_err(damaged)
}

/// Says why a file's compression cannot be undone, if it cannot.
pub(crate) fn check_compression(metadata: &ParquetMetaData) -> Result<(), String> {
    let chunks = metadata.row_groups().iter().flat_map(|it| it.columns());
    let is_known = |it: &Compression| {
        use Compression::{GZIP, SNAPPY, UNCOMPRESSED};
        matches!(it, UNCOMPRESSED | SNAPPY | GZIP(_))
    };
    let Some(other) = chunks.map(|it| it.compression()).find(|it| !is_known(it)) else {
        return Ok(());
    };
    let name = format!("{other:?}").to_lowercase();
    let name = name.split('(').next().unwrap_or_default();
    Err(format!("it is compressed with {name}, not snappy or gzip"))
}

fn write(file: &SerializedFileReader<Bytes>, rows: u64) -> Result<String, String> {
    let metadata = file.metadata();
    check_compression(metadata)?;
    let columns = metadata.file_metadata().schema_descr().columns();
    let chunks = metadata.row_groups().iter().flat_map(|it| it.columns());
    let unpacked = chunks.fold(0u64, |sum, it| {
        sum.saturating_add(it.uncompressed_size() as u64)
    });
    if unpacked > MAX_BYTES || rows * columns.len() as u64 > MAX_CELLS as u64 {
        return Err(too_large());
    }
    let is_nested =
        |it: &&_| ColumnDescriptor::path(it).parts().len() > 1 || it.max_rep_level() > 0;
    if let Some(nested) = columns.iter().map(|it| &**it).find(is_nested) {
        let name = quote(&nested.path().string());
        return Err(format!("column {name} holds lists or records"));
    }
    let index = index_columns(metadata).unwrap_or_default();
    let mut order: Vec<_> = (0..columns.len()).collect();
    order.sort_by_key(|at| !index.iter().any(|name| name == columns[*at].name()));

    let mut grid = Grid::default();
    for (place, at) in (0..).zip(&order) {
        if !columns[*at].name().starts_with(UNNAMED_INDEX) {
            grid.put((0, place), columns[*at].name())?;
        }
    }
    let records = file.get_row_iter(None).map_err(|error| error.to_string())?;
    for (row, record) in (1..=rows as u32).zip(records) {
        let fields = record.map_err(|error| error.to_string())?.into_columns();
        for (place, at) in (0..).zip(&order) {
            let (_, field) = fields.get(*at).ok_or("a row is cut short")?;
            grid.put((row, place), &spell(field, &columns[*at]))?;
        }
    }
    Ok(grid.text)
}

/// The columns that were a data frame's index.
fn index_columns(metadata: &ParquetMetaData) -> Option<Vec<String>> {
    let entries = metadata.file_metadata().key_value_metadata()?;
    let entry = entries.iter().find(|entry| entry.key == "pandas")?;
    let notes: serde_json::Value = serde_json::from_str(entry.value.as_ref()?).ok()?;
    let names = notes["index_columns"].as_array()?.iter();
    Some(names.filter_map(|it| Some(it.as_str()?.into())).collect())
}

fn spell(field: &Field, column: &ColumnDescriptor) -> String {
    const SECONDS_A_DAY: i64 = 86_400;
    let stamp = match column.logical_type_ref() {
        Some(LogicalType::Timestamp(stamp)) => Some(stamp),
        _ => None,
    };
    let is_utc = stamp.is_some_and(|it| it.is_adjusted_to_u_t_c);
    let moment = |seconds: i64| match Timestamp::from_second(seconds) {
        Ok(moment) if is_utc => moment.to_string(),
        Ok(moment) => moment.to_string().replace('Z', ""),
        Err(_) => "########".into(),
    };
    match field {
        Field::Null => String::new(),
        Field::Double(number) if number.is_nan() => String::new(),
        Field::Float(number) if number.is_nan() => String::new(),
        Field::Str(text) => text.clone(),
        Field::Bytes(bytes) => String::from_utf8_lossy(bytes.data()).into(),
        Field::Bool(flag) => flag.to_string(),
        Field::Date(days) => moment(i64::from(*days) * SECONDS_A_DAY),
        Field::TimestampMillis(count) => moment(count.div_euclid(1_000)),
        Field::TimestampMicros(count) => moment(count.div_euclid(1_000_000)),
        Field::Long(count) if stamp.is_some_and(|it| it.unit == TimeUnit::NANOS) => {
            moment(count.div_euclid(1_000_000_000))
        }
        Field::Double(number) => format!("{NUMBER_TAG}{number}"),
        // The shortest spelling of a single-precision 2.1 is 2.1, as its writer saw it.
        Field::Float(number) => format!("{NUMBER_TAG}{number}"),
        number => format!("{NUMBER_TAG}{number}"),
    }
}
