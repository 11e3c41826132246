//! Columns whose cells can be read in two ways, such as `1.234` or `01/02/2022`.
//!
//! One cell that fits only one convention decides the whole column.

/// One of the two conventions: a decimal point or day first, or else the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    First,
    Second,
}

/// What a cell can mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading<T> {
    /// The same in both conventions.
    Plain(T),
    Only(Way, T),
    Either(T, T),
}

impl<T: PartialEq> Reading<T> {
    pub(super) fn of(first: Option<T>, second: Option<T>) -> Option<Self> {
        match (first, second) {
            (Some(first), Some(second)) if first == second => Some(Self::Plain(first)),
            (Some(first), Some(second)) => Some(Self::Either(first, second)),
            (Some(first), None) => Some(Self::Only(Way::First, first)),
            (None, Some(second)) => Some(Self::Only(Way::Second, second)),
            (None, None) => None,
        }
    }

    pub(super) fn map<U>(self, change: impl Fn(T) -> U) -> Reading<U> {
        match self {
            Self::Plain(value) => Reading::Plain(change(value)),
            Self::Only(way, value) => Reading::Only(way, change(value)),
            Self::Either(first, second) => Reading::Either(change(first), change(second)),
        }
    }
}

/// A cell that is cited in messages.
#[derive(Clone, Debug)]
pub(super) struct Witness {
    pub row: u32,
    pub cell: String,
}

/// A column being read.
#[derive(Default)]
pub(super) struct Readings<T> {
    pub values: Vec<T>,
    /// The column's convention, and the first cell that showed it.
    pub shown: Option<(Way, Witness)>,
    /// The first cell that could be read either way, until the convention is known.
    pub ambiguous: Option<Witness>,
    /// The second readings of such cells, by position. `values` holds their first.
    seconds: Vec<(usize, T)>,
}

impl<T: Copy> Readings<T> {
    pub(super) fn way(&self) -> Option<Way> {
        self.shown.as_ref().map(|(way, _)| *way)
    }

    /// Adds a cell, or returns the earlier cell that it contradicts.
    pub(super) fn push(
        &mut self,
        reading: Reading<T>,
        row: u32,
        cell: &str,
    ) -> Result<(), Witness> {
        let witness = || Witness {
            row,
            cell: cell.into(),
        };
        let value = match (reading, &self.shown) {
            (Reading::Plain(value), _)
            | (Reading::Either(value, _), Some((Way::First, _)))
            | (Reading::Either(_, value), Some((Way::Second, _))) => value,
            (Reading::Only(way, value), Some((shown, _))) if way == *shown => value,
            (Reading::Only(..), Some((_, earlier))) => return Err(earlier.clone()),
            (Reading::Only(way, value), None) => {
                self.settle(way);
                self.shown = Some((way, witness()));
                value
            }
            (Reading::Either(first, second), None) => {
                self.ambiguous.get_or_insert_with(witness);
                self.seconds.push((self.values.len(), second));
                first
            }
        };
        self.values.push(value);
        Ok(())
    }

    /// Reads the ambiguous cells this way.
    pub(super) fn settle(&mut self, way: Way) {
        self.ambiguous = None;
        let seconds = std::mem::take(&mut self.seconds);
        if way == Way::Second {
            for (index, value) in seconds {
                self.values[index] = value;
            }
        }
    }
}
