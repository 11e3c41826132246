//! Writing a shock file.

use std::path::Path;

use super::{DAY, SHOCK, Shock};
use crate::error::{Problem, Result};
use crate::results::{TableFormat, TableWriter, write_atomic_with};
use crate::table::{Table, Values};

const SHOCKS_IN_A_BATCH: usize = 256;

/// The format that a shock file's name asks for.
pub(crate) fn format_of(out: &Path) -> Result<TableFormat> {
    let ending = out.extension().unwrap_or_default().to_ascii_lowercase();
    let mut formats = [TableFormat::Csv, TableFormat::Parquet].into_iter();
    formats.find(|it| ending == it.extension()).ok_or_else(|| {
        let (cause, fix) = (
            "a shock file is CSV or Parquet",
            "end its name in .csv or .parquet",
        );
        Problem::new(format!("--out {}", out.display()), cause, fix).into()
    })
}

/// Writes each shock with its name, whole or not at all.
pub(crate) fn write_shocks(
    out: &Path,
    factors: &[String],
    shocks: impl Iterator<Item = Result<(String, Shock)>>,
) -> Result<()> {
    let format = format_of(out)?;
    write_atomic_with(out, |staged| {
        write_rows(TableWriter::create(staged, format)?, factors, shocks)
    })
}

fn write_rows(
    mut writer: TableWriter,
    factors: &[String],
    mut shocks: impl Iterator<Item = Result<(String, Shock)>>,
) -> Result<()> {
    loop {
        let batch = shocks.by_ref().take(SHOCKS_IN_A_BATCH);
        let (names, batch): (Vec<_>, Vec<_>) = batch.collect::<Result<_>>()?;
        let Some(days) = batch.first().map(|shock| shock[0].len()) else {
            break;
        };
        let rows = 0..batch.len() * days;
        let names = Values::Text {
            labels: names.into(),
            codes: rows.clone().map(|row| (row / days) as u32).collect(),
        };
        let mut table = (Table::new("shocks").with(SHOCK, names))
            .with_integers(DAY, rows.map(|row| (row % days + 1) as i64));
        for (index, name) in factors.iter().enumerate() {
            let values = batch.iter().flat_map(|shock| &shock[index]);
            table = table.with_numbers(name, values.copied());
        }
        writer.write(&table, &|| false)?;
    }
    writer.finish()
}
