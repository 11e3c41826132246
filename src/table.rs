//! Tables of results, held by column.

use std::sync::Arc;

use crate::error::Result;

/// A named table, or one batch of its rows.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// The file's name without its extension, such as `firms`.
    pub name: String,
    /// The columns, all of one length.
    pub columns: Vec<Column>,
}

/// One column of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// The header.
    pub name: String,
    /// A value for each row.
    pub values: Values,
}

/// The values of a [`Column`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Values {
    /// Numbers. NaN stands for no value, and is written as an empty cell.
    Number(Vec<f64>),
    /// Whole numbers.
    Integer(Vec<i64>),
    /// Text, as positions in a list that many batches of rows can share.
    Text {
        /// The strings that occur.
        labels: Arc<[String]>,
        /// For each row, a position in `labels`.
        codes: Vec<u32>,
    },
}

impl Table {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            columns: Vec::new(),
        }
    }

    pub(crate) fn with(mut self, name: impl Into<String>, values: Values) -> Self {
        let name = name.into();
        self.columns.push(Column { name, values });
        self
    }

    pub(crate) fn with_numbers(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.with(name, Values::Number(values.into_iter().collect()))
    }

    pub(crate) fn with_integers(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = i64>,
    ) -> Self {
        self.with(name, Values::Integer(values.into_iter().collect()))
    }

    pub(crate) fn with_texts<S: Into<String>>(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = S>,
    ) -> Self {
        let labels: Arc<[String]> = values.into_iter().map(Into::into).collect();
        let codes = (0..labels.len() as u32).collect();
        self.with(name, Values::Text { labels, codes })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self.columns.first().map(|column| &column.values) {
            None => 0,
            Some(Values::Number(values)) => values.len(),
            Some(Values::Integer(values)) => values.len(),
            Some(Values::Text { codes, .. }) => codes.len(),
        }
    }

    /// The column with this header.
    pub fn column(&self, name: &str) -> Option<&Values> {
        let column = self.columns.iter().find(|column| column.name == name);
        column.map(|column| &column.values)
    }
}

impl Values {
    /// The number in a row, if there is one.
    #[inline]
    pub fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Number(values) => values.get(row).copied().filter(|value| !value.is_nan()),
            Self::Integer(values) => values.get(row).map(|value| *value as f64),
            Self::Text { .. } => None,
        }
    }

    /// The text in a row, if this is a column of text.
    #[inline]
    pub fn text(&self, row: usize) -> Option<&str> {
        match self {
            Self::Text { labels, codes } => labels.get(*codes.get(row)? as usize).map(|s| &**s),
            _ => None,
        }
    }
}

/// Takes a run's tables as they are made, so that a long run need not hold them.
///
/// A table may arrive in several batches with the same name and columns, some of them empty.
pub trait TableSink: Send {
    /// Takes the next rows of a table.
    fn write(&mut self, rows: Table) -> Result<()>;
}

/// Keeps every batch in memory.
impl TableSink for Vec<Table> {
    fn write(&mut self, rows: Table) -> Result<()> {
        self.push(rows);
        Ok(())
    }
}
