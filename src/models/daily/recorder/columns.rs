//! Ways to build columns without a string for each row.

use std::sync::Arc;

use indexmap::IndexSet;

use crate::models::daily::Daily;
use crate::table::{Table, Values};

/// The lists of names that text columns point into.
pub(super) struct Labels {
    pub firms: Arc<[String]>,
    pub types: Arc<[String]>,
    pub sectors: Arc<[String]>,
    /// For each type, the position of its sector.
    pub sector_of: Vec<u32>,
}

impl Labels {
    pub(super) fn new(model: &Daily) -> Self {
        let mut sectors = IndexSet::new();
        let positions = model
            .types
            .iter()
            .map(|kind| sectors.insert_full(kind.sector.clone()).0 as u32);
        Self {
            sector_of: positions.collect(),
            sectors: sectors.into_iter().collect(),
            firms: Arc::clone(model.population.names()),
            types: model.names.types.iter().cloned().collect(),
        }
    }
}

pub(super) fn coded(labels: &Arc<[String]>, codes: impl IntoIterator<Item = u32>) -> Values {
    Values::Text {
        labels: Arc::clone(labels),
        codes: codes.into_iter().collect(),
    }
}

/// A column with few distinct values, which are told apart by their addresses.
pub(super) fn few<'a>(values: impl IntoIterator<Item = &'a str>) -> Values {
    let mut seen: Vec<&str> = Vec::new();
    let codes = values.into_iter().map(|value| {
        let known = seen.iter().position(|known| std::ptr::eq(*known, value));
        known.unwrap_or_else(|| {
            seen.push(value);
            seen.len() - 1
        }) as u32
    });
    Values::Text {
        codes: codes.collect(),
        labels: seen.into_iter().map(String::from).collect(),
    }
}

/// A table of one day's rows, which starts with the `day` column.
pub(super) fn day_table(name: &str, day: u32, rows: usize) -> Table {
    Table::new(name).with_integers("day", std::iter::repeat_n(day.into(), rows))
}

/// Numeric columns that are filled row by row.
pub(super) struct Numbers {
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
}

impl Numbers {
    pub(super) fn new(names: impl IntoIterator<Item = String>, rows: usize) -> Self {
        let names: Vec<_> = names.into_iter().collect();
        let columns = names.iter().map(|_| Vec::with_capacity(rows)).collect();
        Self { names, columns }
    }

    pub(super) fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        let mut columns = self.columns.iter_mut();
        row.into_iter().for_each(|value| {
            columns
                .next()
                .into_iter()
                .for_each(|column| column.push(value))
        });
    }

    pub(super) fn append_to(self, table: Table) -> Table {
        let columns = self.names.into_iter().zip(self.columns);
        columns.fold(table, |table, (name, values)| {
            table.with(name, Values::Number(values))
        })
    }
}
