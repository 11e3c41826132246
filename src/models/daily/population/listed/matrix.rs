//! The links in a matrix of exposures.

use super::amount_fault;
use super::direction::Direction;
use super::link_file::{HEADERS, LinkFile, Matrix};
use super::links::{Checker, Ends};
use super::totals::{self, Total, says_total, sum_of_others};
use crate::models::daily::population::MAX_LINKS;
use crate::numbers::number;
use crate::spreadsheet::{is_number, quote};

impl Checker<'_> {
    /// Adds a link for each cell above zero, and returns the matrix's clients.
    pub(super) fn matrix(&mut self, matrix: &Matrix, file: &LinkFile) -> Vec<u32> {
        let (rows, header_row) = (&file.rows, file.header_row);
        let is_unknown = |it: &(usize, String)| is_number(&it.1) && self.find(&it.1).is_none();
        if (is_number(&matrix.corner) || self.find(&matrix.corner).is_some())
            && matrix.firms.iter().any(is_unknown)
        {
            let fix = format!("add a first row such as {HEADERS}");
            self.problems
                .add("missing headers", (header_row, matrix.labels), || {
                    ("the table has no header", fix)
                });
            return Vec::new();
        }
        let cell =
            |row: usize, column: usize| rows.columns[matrix.firms[column].0].numbers[row].max(0.0);
        let (height, width) = (rows.numbers.len(), matrix.firms.len());
        let (summed_rows, summed_columns) = (
            totals::find((height, width), cell),
            totals::find((width, height), |a, b| cell(b, a)),
        );
        let mut end =
            |name: &str, at: (u32, usize), (noun, sums, index): (&str, &[Total], usize)| {
                let sum = sums.iter().find(|it| it.row == index);
                let is_total = match self.find(name) {
                    Some(_) => !file.sums_are_firms && sum.is_some_and(|it| it.is_certain),
                    None => sum.is_some() || says_total(name),
                };
                if is_total {
                    self.problems
                        .add("totals", at, || sum_of_others(name, noun));
                    return None;
                }
                self.firm(name, at)
            };
        let across = matrix
            .firms
            .iter()
            .enumerate()
            .map(|(index, (column, name))| {
                end(
                    name,
                    (header_row, *column),
                    ("column", &summed_columns, index),
                )
            });
        let across: Vec<_> = across.collect();
        let labels = &rows.columns[matrix.labels].texts;
        let down = rows.numbers.iter().enumerate();
        let down = down.map(|(index, row)| {
            end(
                labels.get(index),
                (*row, matrix.labels),
                ("row", &summed_rows, index),
            )
        });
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

        self.direction = self
            .direction
            .with_types(&self.kinds, cells.iter().map(|it| (it.0, it.1, None)));
        let (Direction::Stated(rows_are) | Direction::Guessed(rows_are)) = self.direction else {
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
            let (client, hub) = rows_are.order(side, top);
            self.add(
                Ends { client, hub, at },
                None,
                [exposure, f64::NAN, f64::NAN],
            );
        }
        rows_are
            .order(down, across)
            .0
            .into_iter()
            .flatten()
            .collect()
    }
}
