//! Reading a table's rows, and settling what no single cell can.

use std::borrow::Cow;

use super::columns::{Builder, require_empty};
use super::readings::{Way, Witness};
use super::records::Records;
use super::sheet::too_many_rows;
use super::{Cells, DateOrder, Decimal, Findings, Kind, MAX_CELLS, Sheet, key, quote};
use crate::error::Problem;

/// A table's rows, less the blank ones.
pub(crate) struct Rows {
    /// Each row's number in the file.
    pub numbers: Vec<u32>,
    pub columns: Vec<Cells>,
    /// Faulty cells. The caller adds its own, so that all are reported together.
    pub problems: Findings,
    pub warnings: Vec<Problem>,
}

impl Sheet<'_> {
    /// Reads every row, with a kind for each header.
    pub(crate) fn read(&self, kinds: &[Kind]) -> Result<Rows, Problem> {
        let is_kept = |kind: &&Kind| !matches!(kind, Kind::Skipped | Kind::Unnamed);
        if self.lines * kinds.iter().filter(is_kept).count() > MAX_CELLS {
            let cause = format!("the table has more cells than the limit of {MAX_CELLS}");
            return Err(Problem::new(&self.label, cause, "delete unused columns"));
        }
        let mut builders: Vec<_> = kinds.iter().map(|_| Builder::default()).collect();
        let (mut problems, mut warnings) = (self.findings(), self.findings());
        let mut records = Records::new(&self.text, self.delimiter);
        let (mut cells, mut numbers) = (Vec::new(), Vec::new());
        while records.next(&mut cells).map_err(|_| {
            let place = format!("{}, row {}", self.label, records.row);
            let fix = "close it; inside quotes, write a quote twice";
            Problem::new(place, "a quote is opened and never closed", fix)
        })? {
            let row = records.row;
            if row <= self.header_row || !self.is_data(row, &cells, &mut warnings) {
                continue;
            }
            if numbers.len() == self.max_rows {
                return Err(too_many_rows(&self.label, self.max_rows));
            }
            numbers.push(row);
            for column in 0..kinds.len().max(cells.len()) {
                let cell = cells.get(column).map_or("", |cell| cell);
                let read = match builders.get_mut(column).zip(kinds.get(column)) {
                    Some((builder, kind)) => builder.push(*kind, row, cell),
                    None => require_empty(cell),
                };
                if let Err((kind, cause, fix)) = read {
                    problems.add(kind, (row, column), || (cause, fix));
                }
            }
        }
        self.settle_numbers(&mut builders, &mut problems, &mut warnings);
        self.settle_dates(&mut builders, &mut problems);
        Ok(Rows {
            numbers,
            columns: builders.into_iter().map(Builder::finish).collect(),
            problems,
            warnings: [self.warnings.clone(), warnings.finish()].concat(),
        })
    }

    /// False for a blank row or a footnote.
    fn is_data(&self, row: u32, cells: &[Cow<str>], warnings: &mut Findings) -> bool {
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        let Some(first) = filled.next() else {
            return false;
        };
        if filled.next().is_none() && is_footnote(first) {
            warnings.add("notes", (row, 0), || {
                let cause = format!("{} is taken for a note, and skipped", quote(first));
                (cause, "delete the row to silence this")
            });
            return false;
        }
        if cells.len() < self.headers.len() && !self.is_workbook {
            warnings.add("short rows", (row, cells.len()), || {
                let cause = "the row ends before this column, so the rest is taken as blank";
                (cause, "check that no cell was left out")
            });
        }
        true
    }

    /// A column that does not show its decimal mark follows the option, or the other columns.
    fn settle_numbers(
        &self,
        builders: &mut [Builder],
        problems: &mut Findings,
        warnings: &mut Findings,
    ) {
        let mut shown = builders.iter().filter_map(|builder| builder.numbers.way());
        let first = shown.next();
        let is_unanimous = shown.all(|way| Some(way) == first);
        let chosen = self.options.decimal.map(|decimal| match decimal {
            Decimal::Point => Way::First,
            Decimal::Comma => Way::Second,
        });
        let way = chosen.or(first.filter(|_| is_unanimous));
        for (column, builder) in builders.iter_mut().enumerate() {
            let Some(Witness { row, cell }) = builder.numbers.doubt.take() else {
                continue;
            };
            let fix = self.options.advice("decimal", &["Point", "Comma"]);
            match way {
                Some(way) => builder.numbers.settle(way),
                // Programs that write decimal commas part their cells with something else.
                None if self.delimiter == b',' && first.is_none() => {
                    if cell.contains(',') {
                        let cause = format!("the comma in {} is read as thousands", quote(&cell));
                        warnings.add("doubts", (row, column), || (cause, fix));
                    }
                }
                None => {
                    let cause = format!(
                        "the mark in {} could be for decimals or for thousands, \
                         and the column does not settle it",
                        quote(&cell)
                    );
                    problems.add("doubts", (row, column), || (cause, fix));
                }
            }
        }
    }

    fn settle_dates(&self, builders: &mut [Builder], problems: &mut Findings) {
        for (column, builder) in builders.iter_mut().enumerate() {
            match (builder.dates.doubt.take(), self.options.dates) {
                (None, _) => {}
                (_, Some(DateOrder::DayFirst)) => builder.dates.settle(Way::First),
                (_, Some(DateOrder::MonthFirst)) => builder.dates.settle(Way::Second),
                (Some(Witness { row, cell }), None) => problems.add("doubts", (row, column), || {
                    let cause = format!(
                        "{} could be day first or month first, and no date in the column settles it",
                        quote(&cell)
                    );
                    let orders = ["day-first", "month-first"];
                    (cause, self.options.advice("dates", &orders))
                }),
            }
        }
    }
}

fn is_footnote(cell: &str) -> bool {
    let label = cell.split_once(':').map(|(label, _)| key(label));
    cell.starts_with(['#', '*', '©'])
        || matches!(
            label.as_deref(),
            Some("source" | "sources" | "note" | "notes")
        )
}
