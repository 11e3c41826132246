//! Reading a table's rows, and settling what no single cell can.

use std::borrow::Cow;

use super::columns::{Builder, UNKNOWN_VALUES, require_empty};
use super::grid::{BESIDE_TAG, untagged};
use super::readings::{Reading, Way, Witness};
use super::sheet::too_many_rows;
use super::{Cells, Decimal, Findings, Kind, MAX_CELLS, Sheet, key, numbers, quote};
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

/// What a row below the header is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Data,
    /// It is skipped with a warning.
    Note,
    /// It belongs to something that was not asked for.
    Other,
}

impl Sheet<'_> {
    /// A kind for each header, before any column is chosen.
    pub(crate) fn unread_kinds(&self) -> Vec<Kind> {
        let kinds = self.headers.iter().map(|it| match it.as_str() {
            "" => Kind::Unnamed,
            _ => Kind::Skipped,
        });
        kinds.collect()
    }

    /// Reads every row, with a kind for each header.
    pub(crate) fn read(&self, kinds: &[Kind]) -> Result<Rows, Problem> {
        self.read_where(kinds, |_| Verdict::Data)
    }

    /// Reads the rows that `judge` takes for data. It sees cells with their tags.
    pub(crate) fn read_where(
        &self,
        kinds: &[Kind],
        judge: impl Fn(&[Cow<str>]) -> Verdict,
    ) -> Result<Rows, Problem> {
        let is_kept = |kind: &&Kind| !matches!(kind, Kind::Skipped | Kind::Witness | Kind::Unnamed);
        if self.lines * kinds.iter().filter(is_kept).count() > MAX_CELLS {
            return Err(too_many_cells(&self.label));
        }
        let mut builders: Vec<_> = kinds.iter().map(|_| Builder::default()).collect();
        for builder in &mut builders {
            builder.epoch = self.options.epoch.or(self.origin.epoch);
        }
        // Columns past these need no visit in a row that ends before them.
        let width = kinds
            .iter()
            .rposition(|it| is_kept(&it))
            .map_or(0, |it| it + 1);
        let (mut problems, mut warnings) = (self.findings(), self.findings());
        let mut numbers = Vec::new();
        self.scan(|row, cells| {
            if !self.is_data(row, cells, &judge, &mut warnings) {
                return Ok(());
            }
            if cells.len() < width.min(self.headers.len()) && !self.origin.is_grid {
                warnings.add("short rows", (row, cells.len()), || {
                    let cause = "the row ends before this column, so the rest is taken as blank";
                    (cause, "check that no cell was left out")
                });
            }
            if numbers.len() == self.max_rows {
                return Err(too_many_rows(&self.label, self.max_rows));
            }
            numbers.push(row);
            for column in 0..width.max(cells.len()) {
                let cell = cells.get(column).map_or("", |cell| cell);
                let read = match builders.get_mut(column).zip(kinds.get(column)) {
                    Some((builder, kind)) => builder.push(*kind, row, cell),
                    None => require_empty(cell),
                };
                if let Err((kind, cause, fix)) = read {
                    let list = match kind {
                        UNKNOWN_VALUES => &mut warnings,
                        _ => &mut problems,
                    };
                    list.add(kind, (row, column), || (cause, fix));
                }
            }
            Ok(())
        })?;
        self.settle_numbers(kinds, &mut builders, &mut problems, &mut warnings);
        self.settle_dates(&mut builders, &mut problems);
        for (column, builder) in builders.iter_mut().enumerate() {
            for (index, cause, fix) in builder.clues.mend(&mut builder.dates.values, self.options) {
                warnings.add("date errors", (numbers[index], column), || (cause, fix));
            }
        }
        let columns = Vec::from_iter(builders.into_iter().map(Builder::finish));
        let used = Vec::from_iter((0..kinds.len()).filter(|it| is_kept(&&kinds[*it])));
        let headers = used
            .iter()
            .filter_map(|it| self.headers.get(*it))
            .map(String::as_str);
        let texts = headers.chain(columns.iter().flat_map(|it| it.texts.iter()));
        let doubts = self.doubts.warnings(&self.label, (&numbers, &used), texts);
        Ok(Rows {
            numbers,
            columns,
            problems,
            warnings: [self.warnings.clone(), doubts, warnings.finish()].concat(),
        })
    }

    /// False for a blank row, a note, or the header again, as in files that were joined.
    fn is_data(
        &self,
        row: u32,
        cells: &[Cow<str>],
        judge: impl Fn(&[Cow<str>]) -> Verdict,
        warnings: &mut Findings,
    ) -> bool {
        let is_filled = |cell: &&Cow<str>| !cell.is_empty() && !cell.starts_with(BESIDE_TAG);
        let mut filled = cells.iter().filter(is_filled);
        let Some(first) = filled.next() else {
            return false;
        };
        let shown = cells.iter().map(|cell| untagged(cell));
        if shown.take(self.headers.len()).eq(&self.headers) {
            return false;
        }
        let verdict = match filled.next().is_none() && is_footnote(untagged(first)) {
            true => Verdict::Note,
            false => judge(cells),
        };
        if verdict == Verdict::Note {
            warnings.add("notes", (row, 0), || {
                let cause = format!("{} is taken for a note, and skipped", quote(first));
                (cause, "delete the row to silence this")
            });
        }
        verdict == Verdict::Data
    }

    /// A column that does not show its decimal mark follows the option, or the other columns.
    fn settle_numbers(
        &self,
        kinds: &[Kind],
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
        let way = way.or_else(|| self.witnessed(kinds).filter(|_| first.is_none()));
        for (column, builder) in builders.iter_mut().enumerate() {
            let Some(Witness { row, cell }) = builder.numbers.ambiguous.take() else {
                continue;
            };
            let fix = self.options.decimal_advice();
            match way {
                Some(way) => builder.numbers.settle(way),
                // Programs that write decimal commas part their cells with something else.
                None if self.origin.has_commas && first.is_none() => {
                    if cell.contains(',') {
                        let cause = format!("the comma in {} is read as thousands", quote(&cell));
                        warnings.add("ambiguous", (row, column), || (cause, fix));
                    }
                }
                None => {
                    let cause = format!(
                        "the mark in {} could be for decimals or for thousands, \
                         and the column does not settle it",
                        quote(&cell)
                    );
                    problems.add("ambiguous", (row, column), || (cause, fix));
                }
            }
        }
    }

    /// The decimal mark that the columns which are not read agree on, in the first rows. A grid's
    /// own numbers say nothing of how its text was typed.
    fn witnessed(&self, kinds: &[Kind]) -> Option<Way> {
        let columns = (0..kinds.len()).filter(|it| kinds[*it] == Kind::Witness);
        let mut scratch = String::new();
        let cells = columns.flat_map(|column| self.sample_of(column));
        let mut ways = cells.filter_map(|cell| match numbers::parse(cell, &mut scratch)?.reading {
            Reading::Only(way, _) => Some(way),
            _ => None,
        });
        let first = ways.next().filter(|_| !self.origin.is_grid)?;
        ways.all(|way| way == first).then_some(first)
    }

    fn settle_dates(&self, builders: &mut [Builder], problems: &mut Findings) {
        for (column, builder) in builders.iter_mut().enumerate() {
            match (builder.dates.ambiguous.take(), self.options.dates) {
                (None, _) => {}
                (_, Some(order)) => builder.dates.settle(order.way()),
                (Some(Witness { row, cell }), None) => problems.add("ambiguous", (row, column), || {
                    let cause = format!(
                        "{} could be day first or month first, and no date in the column settles it",
                        quote(&cell)
                    );
                    (cause, self.options.dates_advice())
                }),
            }
        }
    }
}

pub(super) fn too_many_cells(label: &str) -> Problem {
    let cause = format!("the table has more cells than the limit of {MAX_CELLS}");
    Problem::new(label, cause, "delete unused columns")
}

pub(super) fn is_footnote(cell: &str) -> bool {
    let label = cell.split_once(':').map(|(label, _)| key(label));
    cell.starts_with(['#', '*', '©'])
        || matches!(
            label.as_deref(),
            Some("source" | "sources" | "note" | "notes")
        )
}
