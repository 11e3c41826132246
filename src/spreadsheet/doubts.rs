//! What a file may not show as it is read. Only the rows and columns that are used are warned of.

use std::ops::RangeInclusive;

use super::encoding::RESAVE;
use super::grid::address;
use super::{RECALCULATE, quote};
use crate::error::Problem;
use crate::numbers::count;

/// Rows and columns count from 0.
#[derive(Default)]
pub(super) struct Doubts {
    pub is_code_page: bool,
    /// The formulas that are saved as zero or blank, and may never have been computed.
    pub placeholders: Vec<(u32, u32)>,
    /// In order.
    pub hidden_rows: Vec<RangeInclusive<u32>>,
    pub hidden_columns: Vec<RangeInclusive<u32>>,
}

impl Doubts {
    /// `rows` are in order, and count from 1. `texts` are the headers and the names that are used.
    pub(super) fn warnings<'a>(
        &self,
        label: &str,
        (rows, columns): (&[u32], &[usize]),
        texts: impl Iterator<Item = &'a str>,
    ) -> Vec<Problem> {
        let mut warnings = Vec::new();
        let mut warn = |cause: String, fix: &str| warnings.push(Problem::new(label, cause, fix));
        let is_accented = |letter: char| !letter.is_ascii() && letter.is_alphabetic();
        // A file does not say which code page it is in, so the user is shown a word to judge by.
        if let Some(sample) = texts
            .take_while(|_| self.is_code_page)
            .find(|it| it.contains(is_accented))
        {
            let cause = format!(
                "the file is not UTF-8, and was read as Windows-1252, which gives {}",
                quote(sample)
            );
            warn(cause, &format!("if that is misspelt, {RESAVE}"));
        }
        let mut placeholders = self.placeholders.iter().filter(|(row, column)| {
            rows.binary_search(&(row + 1)).is_ok()
                && columns.binary_search(&(*column as usize)).is_ok()
        });
        if let Some(first) = placeholders.next() {
            let others = match placeholders.count() {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            let cell = address(*first);
            warn(
                format!(
                    "the formula in {cell}{others} is saved as zero or blank, which may be a placeholder"
                ),
                RECALCULATE,
            );
        }
        let hides = |ranges: &[RangeInclusive<u32>], at: u32| {
            let next = ranges.get(ranges.partition_point(|it| *it.end() < at));
            next.is_some_and(|it| it.contains(&at))
        };
        let hidden_rows = rows.iter().filter(|it| hides(&self.hidden_rows, **it - 1));
        let hidden_columns = columns
            .iter()
            .filter(|it| hides(&self.hidden_columns, **it as u32));
        let hidden_columns = hidden_columns.map(|it| *it as u32 + 1).collect();
        for (noun, hidden) in [
            ("row", Vec::from_iter(hidden_rows.copied())),
            ("column", hidden_columns),
        ] {
            if let Some(first) = hidden.first() {
                let cause = format!(
                    "the reading includes {} that the sheet hides, starting with {noun} {first}",
                    count(hidden.len(), noun)
                );
                warn(cause, "delete what should be left out, and unhide the rest");
            }
        }
        warnings
    }
}
