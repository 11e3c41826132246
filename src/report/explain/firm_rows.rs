//! One firm's rows of a run's tables.

use std::path::Path;

use indexmap::IndexMap;

use crate::error::Result;
use crate::report::frame::Frame;
use crate::report::words::number;
use crate::results::{RunManifest, TableReader};
use crate::spreadsheet::plain_name;
use crate::table::{Table, TableSink, Values};

/// Keeps the rows that name one firm.
pub(super) struct FirmRows<'a> {
    pub firm: &'a str,
    pub tables: IndexMap<String, Frame>,
}

impl<'a> FirmRows<'a> {
    pub(super) fn new(firm: &'a str) -> Self {
        let tables = IndexMap::new();
        Self { firm, tables }
    }

    pub(super) fn table(&self, name: &str) -> &Frame {
        self.tables.get(name).unwrap_or(Frame::EMPTY)
    }

    pub(super) fn read(
        &mut self,
        folder: &Path,
        manifest: &RunManifest,
        tables: &[&str],
    ) -> Result<()> {
        for path in tables
            .iter()
            .filter_map(|table| manifest.table_path(folder, table))
        {
            TableReader::open(&path)?.try_for_each(|batch| self.write(batch?))?;
        }
        Ok(())
    }

    /// The firm's totals that are not the same here as in `stored`.
    pub(super) fn disagreements(&self, stored: &Self) -> Vec<String> {
        let [own, other] = [self, stored].map(|it| it.table("firms").rows().next());
        let differing = stored.table("firms").headers().filter_map(|column| {
            let [now, then] =
                [own, other].map(|row| row.map_or(f64::NAN, |row| row.number(column)));
            let agree = now == then || now.is_nan() && then.is_nan();
            (!agree).then(|| format!("{column} is {}, not {}", number(now), number(then)))
        });
        differing.collect()
    }
}

impl TableSink for FirmRows<'_> {
    fn write(&mut self, batch: Table) -> Result<()> {
        if let Some(Values::Text { labels, codes }) = batch.column("name").or(batch.column("firm"))
        {
            // An older result may hold a name as it was typed, which a repeated run makes plain.
            let plain = plain_name(self.firm);
            let is_own =
                |row: &usize| [self.firm, &plain].contains(&&*labels[codes[*row] as usize]);
            let kept: Vec<_> = (0..codes.len()).filter(is_own).collect();
            self.tables
                .entry(batch.name.clone())
                .or_default()
                .push_rows(&batch, &kept);
        }
        Ok(())
    }
}
