//! A figure by day, worked out from the rows of one run's daily table.

use indexmap::IndexMap;

use super::frame::Row;

/// Days and values, by title.
pub(super) type Paths = IndexMap<String, Vec<(f64, f64)>>;

/// How the rows' values make a day's.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fold {
    /// The sum of that day's.
    Today,
    /// The sum of all so far.
    SoFar,
    /// The highest so far.
    Peak,
}

pub(super) struct Path {
    pub table: &'static str,
    /// The title of the path that a row belongs to.
    pub by: fn(Row) -> String,
    /// NaN leaves the row out.
    pub value: fn(Row) -> f64,
    pub fold: Fold,
}

impl Path {
    /// One path for all the rows.
    pub(super) const fn of_system(table: &'static str, fold: Fold, value: fn(Row) -> f64) -> Self {
        Self {
            table,
            by: |_| String::new(),
            value,
            fold,
        }
    }

    /// Takes the next row. Rows come in the order of their days.
    pub(super) fn add(&self, paths: &mut Paths, row: Row) {
        let (name, day, value) = ((self.by)(row), row.day(), (self.value)(row));
        if value.is_nan() {
            return;
        }
        let days = paths.entry(name).or_default();
        let before = days
            .last()
            .filter(|it| it.0 == day || self.fold != Fold::Today);
        let value = before.map_or(value, |(_, before)| match self.fold {
            Fold::Peak => before.max(value),
            _ => before + value,
        });
        days.pop_if(|last| last.0 == day);
        days.push((day, value));
    }

    pub(super) fn through<'a>(&self, rows: impl Iterator<Item = Row<'a>>) -> Paths {
        let mut paths = Paths::new();
        rows.for_each(|row| self.add(&mut paths, row));
        paths
    }
}
