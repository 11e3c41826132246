//! The links in a matrix of exposures.

use super::amount_fault;
use super::link_file::{HEADERS, LinkFile};
use super::links::Checker;
use super::totals::{self, Total, says_total, sum_of_others};
use crate::models::daily::population::MAX_LINKS;
use crate::numbers::number;
use crate::spreadsheet::{is_number, quote};

impl Checker<'_> {
    /// Adds a link for each cell above zero, and returns the matrix's clients.
    pub(super) fn matrix(&mut self, file: &LinkFile) -> Option<Vec<u32>> {
        let (rows, (labels, firms)) = (&file.table.rows, file.table.columns.split_first()?);
        let corner = (file.table.header_row, labels.at);
        let is_amount = |name: &str| is_number(name) && self.find(name).is_none();
        let is_data = is_number(&labels.name) || self.find(&labels.name).is_some();
        if is_data && firms.iter().any(|it| is_amount(&it.name)) {
            let fix = format!("add a first row such as {HEADERS}");
            let describe = || ("the table has no header", fix);
            self.problems.add("missing headers", corner, describe);
            return None;
        }
        let columns = Vec::from_iter(firms.iter().map(|it| &rows.columns[it.at].numbers));
        let cell = |row: usize, column: usize| columns[column][row].max(0.0);
        let (height, width) = (rows.numbers.len(), firms.len());
        let mut end = |name: &str, at, noun, sum: Option<&Total>| {
            let is_total = match self.find(name) {
                Some(_) => !file.sums_are_firms && sum.is_some_and(|it| it.is_certain),
                None => sum.is_some() || says_total(name),
            };
            if is_total {
                let describe = || sum_of_others(name, noun);
                self.problems.add("totals", at, describe);
                return None;
            }
            self.firm(name, at)
        };
        let sums = totals::find((width, height), |column, row| cell(row, column));
        let across = firms.iter().zip(0..);
        let across = across.map(|(it, i)| end(&it.name, (corner.0, it.at), "column", sums.get(&i)));
        let across = Vec::from_iter(across);
        let sums = totals::find((height, width), cell);
        let down = rows.columns[labels.at].texts.iter().zip(0..);
        let down = down.map(|(it, i)| end(it, (rows.numbers[i], labels.at), "row", sums.get(&i)));
        let down = Vec::from_iter(down);

        let exposures = columns.iter().copied().flatten();
        let links = exposures.filter(|cell| **cell > 0.0).count();
        if links > MAX_LINKS {
            let [links, limit] = [links, MAX_LINKS].map(|count| number(count as f64));
            let cause = format!("the matrix has {links} links, and the limit on links is {limit}");
            let fix = "leave out the smallest exposures";
            self.problems.add("dense matrices", corner, || (cause, fix));
            return None;
        }
        let mut cells = Vec::with_capacity(links);
        for ((firm, exposures), top) in firms.iter().zip(columns).zip(&across) {
            for ((&exposure, &row), side) in exposures.iter().zip(&rows.numbers).zip(&down) {
                let at = (row, firm.at);
                if let Some(fault) = amount_fault(exposure, false) {
                    self.problems.add("impossible amounts", at, || fault);
                } else if let (true, Some(side), Some(top)) = (exposure > 0.0, side, top) {
                    cells.push((*side, *top, exposure, at));
                }
            }
        }

        let pairs = cells.iter().map(|it| (it.0, it.1, None));
        self.direction = self.direction.with_types(&self.kinds, pairs);
        let Some(rows_are) = self.direction.rows() else {
            let Some(&(side, top, exposure, at)) = cells.first() else {
                return Some(down.into_iter().chain(across).flatten().collect());
            };
            let [side, top] = [side, top].map(|firm| quote(self.name(firm)));
            let cause = format!(
                "this matrix does not show whether {side} owes {top} this {exposure}, or is owed it"
            );
            let fix =
                "set `population.links_rows` to Clients if each row owes, or to Hubs if it is owed";
            self.problems.add("open matrices", at, || (cause, fix));
            return None;
        };
        for (side, top, exposure, at) in cells {
            let amounts = [exposure, f64::NAN, f64::NAN];
            self.add(rows_are.order(side, top), at, None, amounts);
        }
        let (clients, _) = rows_are.order(down, across);
        Some(clients.into_iter().flatten().collect())
    }
}
