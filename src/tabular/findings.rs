//! The problems of one file, capped so that a million bad rows do not bury the other mistakes.

use indexmap::IndexMap;

use crate::error::Problem;

/// How many problems of one kind, in one column, are shown in full.
const SHOWN: usize = 10;

pub(crate) struct Findings {
    label: String,
    problems: Vec<Problem>,
    /// How often each kind has been met, by column.
    counts: IndexMap<(&'static str, usize), usize>,
    headers: Vec<String>,
}

impl Findings {
    pub(super) fn new(label: &str, headers: &[String]) -> Self {
        Self {
            label: label.into(),
            problems: Vec::new(),
            counts: IndexMap::new(),
            headers: headers.to_vec(),
        }
    }

    /// Records a problem in a cell. `kind` is a plural, such as "repeated names", and `describe`
    /// gives the cause and the fix.
    pub(crate) fn add<C: Into<String>, F: Into<String>>(
        &mut self,
        kind: &'static str,
        (row, column): (u32, usize),
        describe: impl FnOnce() -> (C, F),
    ) {
        let count = self.counts.entry((kind, column)).or_default();
        *count += 1;
        if *count <= SHOWN {
            let (cause, fix) = describe();
            let place = format!("{}, row {row}, {}", self.label, self.column(column));
            self.problems.push(Problem::new(place, cause, fix));
        }
    }

    fn column(&self, column: usize) -> String {
        match self.headers.get(column).filter(|header| !header.is_empty()) {
            Some(header) => format!("column {}", super::quote(header)),
            None => format!("column {}", column + 1),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.problems.is_empty()
    }

    /// The problems in the order found, and then a count of those not shown.
    pub(crate) fn finish(mut self) -> Vec<Problem> {
        for (&(kind, column), count) in self.counts.iter().filter(|(_, count)| **count > SHOWN) {
            let place = format!("{}, {}", self.label, self.column(column));
            let cause = format!("there are {count} {kind} in all");
            let fix = format!("only the first {SHOWN} {kind} are shown; mend them all alike");
            self.problems.push(Problem::new(place, cause, fix));
        }
        self.problems
    }
}
