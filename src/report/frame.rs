//! A table's batches, read row by row.

use indexmap::IndexSet;

use crate::numbers::ron_number;
use crate::table::{Column, Table, Values};

/// In millions. Less than this is rounding error in any system.
const LEAST_AMOUNT: f64 = 1e-6;
/// Beside a larger amount, one below this share of it is not told.
pub(super) const MINOR: f64 = 0.1;

/// The batches of one table. A table that a run did not write has no rows.
#[derive(Default)]
pub(super) struct Frame(Vec<Table>);

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    table: &'a Table,
    index: usize,
}

pub(super) fn rows(table: &Table) -> impl Iterator<Item = Row<'_>> + Clone {
    (0..table.rows()).map(move |index| Row { table, index })
}

/// What `meaning` makes of each row's text in a column. It is asked once for each label.
pub(super) fn meanings<T: Copy>(
    table: &Table,
    column: &str,
    mut meaning: impl FnMut(&str) -> T,
) -> Vec<T> {
    let Some(Values::Text { labels, codes }) = table.column(column) else {
        return rows(table).map(|_| meaning("")).collect();
    };
    let mut known = vec![None; labels.len()];
    let of = |code: usize| *known[code].get_or_insert_with(|| meaning(&labels[code]));
    codes.iter().map(|code| *code as usize).map(of).collect()
}

pub(super) fn columns_of(batch: &Table, wanted: impl Fn(&str) -> bool) -> Table {
    let columns = batch.columns.iter().filter(|column| wanted(&column.name));
    Table {
        name: batch.name.clone(),
        columns: columns.cloned().collect(),
    }
}

impl Frame {
    pub(super) const EMPTY: &'static Self = &Self(Vec::new());

    pub(super) fn push(&mut self, batch: Table) {
        self.0.push(batch);
    }

    /// Adds a batch, with only the columns that are wanted.
    pub(super) fn push_columns(&mut self, batch: &Table, wanted: impl Fn(&str) -> bool) {
        self.push(columns_of(batch, wanted));
    }

    /// Adds the rows of a batch at these positions.
    pub(super) fn push_rows(&mut self, batch: &Table, kept: &[usize]) {
        fn pick<T: Copy>(values: &[T], kept: &[usize]) -> Vec<T> {
            kept.iter().map(|row| values[*row]).collect()
        }
        if kept.is_empty() {
            return;
        }
        let column = |column: &Column| Column {
            name: column.name.clone(),
            values: match &column.values {
                Values::Number(values) => Values::Number(pick(values, kept)),
                Values::Integer(values) => Values::Integer(pick(values, kept)),
                Values::Text { labels, codes } => Values::Text {
                    labels: labels.clone(),
                    codes: pick(codes, kept),
                },
            },
        };
        self.0.push(Table {
            name: batch.name.clone(),
            columns: batch.columns.iter().map(column).collect(),
        });
    }

    pub(super) fn batches(&self) -> &[Table] {
        &self.0
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.0.iter().flat_map(rows)
    }

    /// The rows that have this text in a column.
    pub(super) fn having<'a>(
        &'a self,
        column: &'a str,
        text: &'a str,
    ) -> impl Iterator<Item = Row<'a>> + Clone {
        self.rows().filter(move |row| row.text(column) == text)
    }

    pub(super) fn headers(&self) -> impl Iterator<Item = &str> + Clone {
        let columns = self.0.iter().take(1).flat_map(|table| &table.columns);
        columns.map(|column| column.name.as_str())
    }

    /// The distinct texts of a column, in the order in which they first occur.
    pub(super) fn distinct(&self, column: &str) -> IndexSet<&str> {
        self.rows().map(|row| row.text(column)).collect()
    }
}

impl<'a> Row<'a> {
    /// NaN where there is no value.
    pub(super) fn number(self, column: &str) -> f64 {
        number_in(self.table.column(column), self.index)
    }

    /// Empty where there is no value.
    pub(super) fn text(self, column: &str) -> &'a str {
        let values = self.table.column(column);
        values.and_then(|it| it.text(self.index)).unwrap_or("")
    }

    /// A cell as it was typed, whether it is text or a number.
    pub(super) fn written(self, column: &str) -> String {
        match self.table.column(column) {
            Some(Values::Integer(values)) => values[self.index].to_string(),
            Some(Values::Number(values)) => ron_number(values[self.index]),
            _ => self.text(column).into(),
        }
    }

    pub(super) fn headers(self) -> impl Iterator<Item = &'a str> + Clone {
        self.table.columns.iter().map(|column| column.name.as_str())
    }

    pub(super) fn day(self) -> f64 {
        self.number("day")
    }
}

/// [`Row::number`], for a column that is looked up once for many rows.
#[inline]
pub(super) fn number_in(column: Option<&Values>, row: usize) -> f64 {
    let number = column.and_then(|values| values.number(row));
    // Files hold no -0 and no infinity, and a page must not depend on where it was made from.
    number.filter(|it| it.is_finite()).unwrap_or(f64::NAN) + 0.0
}

/// The sum of a column's values.
pub(super) fn total<'a>(rows: impl IntoIterator<Item = Row<'a>>, column: &str) -> f64 {
    let values = rows.into_iter().map(|row| row.number(column));
    values
        .filter(|it| !it.is_nan())
        .fold(0.0, |sum, it| sum + it)
}

/// What a sentence names of some amounts: the largest, and the next two if they are a tenth of it.
pub(super) fn leading<T>(amounts: impl IntoIterator<Item = (T, f64)>) -> Vec<(T, f64)> {
    let mut all = Vec::from_iter(amounts.into_iter().filter(|it| it.1 > LEAST_AMOUNT));
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let least = all.first().map_or(0.0, |it| MINOR * it.1);
    all.truncate(3);
    all.retain(|it| it.1 >= least);
    all
}

/// The first item with the largest size, among those that have one.
pub(super) fn largest<T>(
    items: impl IntoIterator<Item = T>,
    size: impl Fn(&T) -> f64,
) -> Option<T> {
    let sized = items.into_iter().filter(|item| !size(item).is_nan());
    sized.reduce(|best, item| {
        if size(&item) > size(&best) {
            item
        } else {
            best
        }
    })
}
