//! Parquet as a [`Grid`], laid out as pandas would write it to CSV.

mod cells;
mod pages;
mod parts;

use std::borrow::Cow;

use bytes::Bytes;
use parquet::basic::{ConvertedType, Repetition};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::Type;

pub(crate) use self::pages::ParquetFile;
use super::grid::{Grid, NESTED, too_large};
use super::sheet::too_many_rows;
use super::{MAX_BYTES, MAX_CELLS};
use crate::document::Location;
use crate::error::Problem;

/// How pandas heads an index that has no name.
pub(crate) const UNNAMED_INDEX: &str = "__index_level_";

type Fault = Box<dyn std::error::Error>;

fn is_parquet(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'A', b'R', b'1', ..0x20, ..])
}

/// The bytes of a file, or of a folder of Parquet parts. An error is a cause and a fix.
pub(crate) fn read_bytes(location: &Location) -> Result<Cow<'static, [u8]>, (String, String)> {
    match location {
        Location::Disk(path) if path.is_dir() => {
            parts::pack(path).map(Cow::Owned).map_err(|cause| {
                let fix =
                    "name one file, or a folder that holds only the parts of one Parquet table";
                (
                    format!("cannot read the folder {location}: {cause}"),
                    fix.into(),
                )
            })
        }
        _ => location.read(MAX_BYTES),
    }
}

/// `None` if the bytes are not Parquet.
pub(super) fn text(label: &str, bytes: &[u8], max_rows: usize) -> Option<Result<String, Problem>> {
    let damaged = |cause: Fault| {
        let cause = format!("this is not Parquet that can be read: {cause}");
        let fix = "save it again as one file with `compression=\"snappy\"`, or as CSV";
        Problem::new(label, cause, fix)
    };
    let mut table = Table::default();
    let added = parts::unpack(bytes)?
        .into_iter()
        .try_for_each(|(bytes, folders)| {
            let file = ParquetFile::new(bytes).map_err(|it| damaged(it.into()))?;
            let groups = file.metadata.row_groups().iter();
            match groups.fold(table.rows.into(), |sum: u64, it| {
                sum.saturating_add(it.num_rows() as u64)
            }) {
                rows if rows > max_rows as u64 => Err(too_many_rows(label, max_rows)),
                rows => table.add(&file, rows, &folders).map_err(damaged),
            }
        });
    Some(added.map(|()| table.grid.text))
}

#[derive(Default)]
struct Table {
    grid: Grid,
    headers: Vec<String>,
    rows: u32,
    unpacked: u64,
}

impl Table {
    /// Adds a part, which brings the table to so many `rows`.
    fn add(
        &mut self,
        file: &ParquetFile<Bytes>,
        rows: u64,
        folders: &[(String, String)],
    ) -> Result<(), Fault> {
        let (about, groups) = (file.metadata.file_metadata(), file.metadata.row_groups());
        let entries = about.key_value_metadata().into_iter().flatten();
        let entry = |key| entries.clone().find(|it| it.key == key)?.value.as_deref();
        let columns = about.schema().get_fields();
        let chunks = groups.iter().flat_map(|it| it.columns());
        let sizes = chunks.map(|it| it.uncompressed_size() as u64);
        self.unpacked = sizes.fold(self.unpacked, u64::saturating_add);
        if self.unpacked > MAX_BYTES || rows * columns.len() as u64 > MAX_CELLS as u64 {
            return Err(too_large().into());
        }
        let remarks = entry("ARROW:schema").and_then(cells::remarks);
        let pandas = entry("pandas").and_then(|it| serde_json::from_str(it).ok());
        let pandas: serde_json::Value = pandas.unwrap_or_default();
        let index = pandas["index_columns"].as_array().into_iter().flatten();
        let is_index = |name: &str| index.clone().any(|it| it == name);
        let mut order = Vec::from_iter(0..columns.len());
        // The first part puts its index first, and the others follow its order.
        order.sort_by_cached_key(|at| {
            let name = columns[*at].name();
            (
                self.headers.iter().position(|it| it == name),
                !is_index(name),
            )
        });
        let is_new = |it: &&(String, _)| columns.iter().all(|own| own.name() != it.0);
        let folders = Vec::from_iter(folders.iter().rev().filter(is_new));
        let names = order.iter().map(|at| columns[*at].name());
        let names = Vec::from_iter(names.chain(folders.iter().map(|it| &*it.0)));
        if self.headers.is_empty() {
            self.headers = names.iter().map(|it| (*it).into()).collect();
            let placed = (0..).zip(&names);
            for (place, name) in placed.filter(|it| !it.1.starts_with(UNNAMED_INDEX)) {
                self.grid.put((0, place), name)?;
            }
        } else if self.headers != names {
            let (first, next) = (self.headers.join(", "), names.join(", "));
            return Err(format!("one part has the columns {first}, and another {next}").into());
        }

        // A column that no cell could show does no harm unless it is used.
        let plain = Vec::from_iter((0..columns.len()).filter(|it| is_plain(&columns[*it])));
        let fields = plain.iter().map(|it| columns[*it].clone()).collect();
        let projection = Type::group_type_builder(about.schema().name());
        let projection = projection.with_fields(fields).build()?;
        for group in (0..groups.len()).map(|it| file.group(it)) {
            let records = group.get_row_iter(Some(projection.clone()))?;
            for record in records.take(group.metadata().num_rows() as usize) {
                let fields = record?.into_columns();
                let spell = |at: &usize| {
                    let (_, field) = fields.get(plain.binary_search(at).ok()?)?;
                    let remark = remarks.as_ref().and_then(|it| it.get(*at)?.as_ref());
                    Some(cells::spell(field, &columns[*at], remark))
                };
                let own = order
                    .iter()
                    .map(|at| spell(at).unwrap_or_else(|| NESTED.into()));
                self.rows += 1;
                for (place, cell) in (0..).zip(own.chain(folders.iter().map(|it| it.1.clone()))) {
                    self.grid.put((self.rows, place), &cell)?;
                }
            }
        }
        Ok(())
    }
}

fn is_plain(column: &Type) -> bool {
    let about = column.get_basic_info();
    let is_interval = about.converted_type() == ConvertedType::INTERVAL;
    column.is_primitive() && about.repetition() != Repetition::REPEATED && !is_interval
}
