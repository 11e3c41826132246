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
pub(super) struct Few<'a> {
    seen: Vec<&'a str>,
    /// By a hash of its address, the code that a value probably has.
    guesses: [u32; 256],
    codes: Vec<u32>,
}

impl<'a> Few<'a> {
    pub(super) fn with_capacity(rows: usize) -> Self {
        Self {
            seen: Vec::new(),
            guesses: [0; _],
            codes: Vec::with_capacity(rows),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, value: &'a str) {
        let is_value = |known: &&str| std::ptr::eq(*known, value);
        let hash = (value.as_ptr().addr() as u32).wrapping_mul(0x9e37_79b9) >> 24;
        let guess = &mut self.guesses[hash as usize];
        if !self.seen.get(*guess as usize).is_some_and(is_value) {
            let known = self.seen.iter().position(is_value);
            *guess = known.unwrap_or(self.seen.len()) as u32;
            self.seen.extend(known.is_none().then_some(value));
        }
        self.codes.push(*guess);
    }

    pub(super) fn finish(self) -> Values {
        Values::Text {
            codes: self.codes,
            labels: self.seen.into_iter().map(String::from).collect(),
        }
    }
}

pub(super) fn few<'a>(values: impl IntoIterator<Item = &'a str>) -> Values {
    let values = values.into_iter();
    let mut column = Few::with_capacity(values.size_hint().0);
    values.for_each(|value| column.push(value));
    column.finish()
}

/// A table of one day's rows, which starts with the `day` column.
pub(super) fn day_table(name: &str, day: u32, rows: usize) -> Table {
    Table::new(name).with_integers("day", std::iter::repeat_n(day.into(), rows))
}

/// Numeric columns that are filled row by row. A row may come in parts.
pub(super) struct Numbers {
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    next: usize,
}

impl Numbers {
    pub(super) fn new(names: impl IntoIterator<Item = String>, rows: usize) -> Self {
        let names: Vec<_> = names.into_iter().collect();
        let columns = names.iter().map(|_| Vec::with_capacity(rows)).collect();
        Self {
            names,
            columns,
            next: 0,
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, values: &[f64]) {
        for (offset, value) in values.iter().enumerate() {
            self.columns[self.next + offset].push(*value);
        }
        self.next += values.len();
        if self.next == self.columns.len() {
            self.next = 0;
        }
    }

    pub(super) fn append_to(self, table: Table) -> Table {
        let columns = self.names.into_iter().zip(self.columns);
        columns.fold(table, |table, (name, values)| {
            table.with(name, Values::Number(values))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_values_than_there_are_guesses_keep_one_label_each() {
        let words = Vec::from_iter((0..700).map(|word| word.to_string()));
        // A word's first letter has the address of the word.
        let values = words.iter().flat_map(|word| [&word[..], &word[..1]]);
        let values = Vec::from_iter(values.clone().chain(values.rev()));
        let column = few(values.iter().copied());
        assert!((0..values.len()).all(|row| column.text(row) == Some(values[row])));
        assert!(matches!(column, Values::Text { labels, .. } if labels.len() == 700 + 690));
    }
}
