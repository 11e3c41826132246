//! The links in a matrix of exposures.

use super::link_file::{Matrix, MatrixRows};
use super::links::{Checker, Ends};
use super::{amount_fault, says_total, totals_row};
use crate::models::daily::population::MAX_LINKS;
use crate::numbers::number;
use crate::spreadsheet::{Rows, quote};

impl Checker<'_> {
    /// Adds a link for each cell above zero, and returns the matrix's clients.
    pub(super) fn matrix(&mut self, matrix: &Matrix, header_row: u32, rows: &Rows) -> Vec<u32> {
        let mut end = |name: &str, at: (u32, usize)| {
            if says_total(name) && self.find(name).is_none() {
                let (cause, _) = totals_row(name);
                let fix = "delete the row and the column of totals";
                self.problems.add("totals", at, || (cause, fix));
                return None;
            }
            self.firm(name, at)
        };
        let across = matrix
            .firms
            .iter()
            .map(|(column, name)| end(name, (header_row, *column)));
        let across: Vec<_> = across.collect();
        let labels = &rows.columns[matrix.labels].texts;
        let down = rows.numbers.iter().enumerate();
        let down = down.map(|(index, row)| end(labels.get(index), (*row, matrix.labels)));
        let down: Vec<_> = down.collect();

        let columns = matrix.firms.iter().map(|it| &rows.columns[it.0].numbers);
        let links = columns.flatten().filter(|cell| **cell > 0.0).count();
        if links > MAX_LINKS {
            let [links, limit] = [links, MAX_LINKS].map(|count| number(count as f64));
            let cause = format!("the matrix has {links} links, and the limit on links is {limit}");
            let (at, fix) = (
                (header_row, matrix.labels),
                "leave out the smallest exposures",
            );
            self.problems.add("dense matrices", at, || (cause, fix));
            return Vec::new();
        }
        let mut cells = Vec::with_capacity(links);
        for (&(column, _), top) in matrix.firms.iter().zip(&across) {
            let exposures = rows.columns[column].numbers.iter().zip(&rows.numbers);
            for ((&exposure, &row), side) in exposures.zip(&down) {
                if let Some(fault) = amount_fault(exposure, false) {
                    self.problems
                        .add("impossible amounts", (row, column), || fault);
                } else if let (true, Some(side), Some(top)) = (exposure > 0.0, side, top) {
                    cells.push((*side, *top, exposure, (row, column)));
                }
            }
        }

        let leans = |sign: i8| {
            let mut pairs = cells.iter();
            pairs.any(|(side, top, ..)| {
                (self.kinds.fit(*side, *top) - self.kinds.fit(*top, *side)).signum() == sign
            })
        };
        let rows_are = matrix.rows_are.or_else(|| match (leans(1), leans(-1)) {
            (true, false) => Some(MatrixRows::Clients),
            (false, true) => Some(MatrixRows::Hubs),
            _ => None,
        });
        let Some(rows_are) = rows_are else {
            let Some(&(side, top, exposure, at)) = cells.first() else {
                return down.into_iter().chain(across).flatten().collect();
            };
            let [side, top] = [side, top].map(|firm| quote(self.name(firm)));
            self.problems.add("open matrices", at, || {
                let cause = format!("this matrix does not show whether {side} owes {top} this {exposure}, or is owed it");
                let fix = "set `population.links_rows` to Clients if each row owes, or to Hubs if it is owed";
                (cause, fix)
            });
            return Vec::new();
        };
        for (side, top, exposure, at) in cells {
            let (client, hub) = match rows_are {
                MatrixRows::Clients => (side, top),
                MatrixRows::Hubs => (top, side),
            };
            self.add(
                Ends { client, hub, at },
                None,
                [exposure, f64::NAN, f64::NAN],
            );
        }
        let clients = if rows_are == MatrixRows::Clients {
            down
        } else {
            across
        };
        clients.into_iter().flatten().collect()
    }
}
