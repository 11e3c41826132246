//! The problems of one file, capped so that a million bad rows do not bury the other mistakes.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::error::Problem;

/// How many problems of one kind, in one column, are shown in full.
const SHOWN: usize = 10;

/// The row of the file that a cell came from, by its row and column in a reshaped table.
pub(super) type Moved = Arc<HashMap<(u32, usize), u32>>;

pub(crate) struct Findings {
    label: Arc<str>,
    headers: Arc<[String]>,
    moved: Moved,
    /// By kind and column.
    groups: IndexMap<(&'static str, usize), Group>,
}

#[derive(Default)]
struct Group {
    count: usize,
    /// With their rows.
    shown: Vec<(u32, Problem)>,
}

impl Findings {
    pub(super) fn new(label: &str, headers: &[String], moved: &Moved) -> Self {
        Self {
            label: label.into(),
            headers: headers.into(),
            moved: Arc::clone(moved),
            groups: IndexMap::new(),
        }
    }

    /// An empty list for the same table.
    pub(crate) fn fresh(&self) -> Self {
        Self {
            label: Arc::clone(&self.label),
            headers: Arc::clone(&self.headers),
            moved: Arc::clone(&self.moved),
            groups: IndexMap::new(),
        }
    }

    /// Records a problem in a cell. `kind` is a plural, such as "duplicate names", and `describe`
    /// gives the cause and the fix.
    pub(crate) fn add<C: Into<String>, F: Into<String>>(
        &mut self,
        kind: &'static str,
        (row, column): (u32, usize),
        describe: impl FnOnce() -> (C, F),
    ) {
        let group = self.groups.entry((kind, column)).or_default();
        group.count += 1;
        if group.count <= SHOWN {
            let (cause, fix) = describe();
            let row = self.moved.get(&(row, column)).copied().unwrap_or(row);
            let place = format!("{}, row {row}, {}", self.label, name(&self.headers, column));
            group.shown.push((row, Problem::new(place, cause, fix)));
        }
    }

    /// Removes the problems in some columns, and returns them.
    pub(crate) fn take(&mut self, is_taken: impl Fn(usize) -> bool) -> Self {
        let taken = self
            .groups
            .extract_if(.., |(_, column), _| is_taken(*column));
        Self {
            groups: taken.collect(),
            ..self.fresh()
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// The problems in the order of their rows, and then counts of those not shown.
    pub(crate) fn finish(self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for ((kind, column), Group { count, shown }) in self.groups {
            problems.extend(shown);
            if count > SHOWN {
                let place = format!("{}, {}", self.label, name(&self.headers, column));
                let cause = format!("there are {count} {kind} in all");
                let fix = format!("only the first {SHOWN} {kind} are shown; mend them all alike");
                problems.push((u32::MAX, Problem::new(place, cause, fix)));
            }
        }
        problems.sort_by_key(|(row, _)| *row);
        problems.into_iter().map(|(_, problem)| problem).collect()
    }
}

fn name(headers: &[String], column: usize) -> String {
    match headers.get(column).filter(|header| !header.is_empty()) {
        Some(header) => format!("column {}", super::quote(header)),
        None => format!("column {}", column + 1),
    }
}
