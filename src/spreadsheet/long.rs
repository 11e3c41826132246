//! A long table, with a row for each subject and item, as a wide one with a column for each item.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use indexmap::IndexMap;

use super::grid::{BELOW_TAG, Grid, untagged};
use super::rows::{is_footnote, too_many_cells};

use super::sheet::too_many_columns;
use super::{Findings, MAX_CELLS, MAX_COLUMNS, Sheet, is_missing, key, plain_name, quote};
use crate::error::Problem;

/// A subject's first row, and its cells by column, each with the row that it came from.
type Subject = (u32, BTreeMap<usize, (u32, String)>);

impl Sheet<'_> {
    /// Gives each item a column, and each subject one row, which stands where its first row stood.
    /// The arguments are the columns of subjects, items and values.
    /// Other columns describe the subject. Later problems still name the rows of the file.
    pub(crate) fn widen(
        &mut self,
        names: usize,
        labels: usize,
        values: usize,
    ) -> Result<Findings, Problem> {
        let mut problems = self.findings();
        let width = self.headers.len();
        let mut subjects: IndexMap<String, Subject> = IndexMap::new();
        let mut items: IndexMap<String, (u32, String)> = IndexMap::new();
        let (mut notes, mut used_rows) = (Vec::new(), Vec::new());
        self.scan(|row, cells| {
            let shown = |column: usize| cells.get(column).map_or("", |cell| untagged(cell));
            let mut filled = (0..cells.len()).filter(|it| !shown(*it).is_empty());
            match (filled.next(), filled.next_back()) {
                (None, _) => return Ok(()),
                (Some(only), None) if is_footnote(shown(only)) => {
                    notes.push((row, shown(only).to_owned()));
                    return Ok(());
                }
                (_, Some(last)) if last >= width => {
                    let describe = || super::columns::under_no_header(shown(last));
                    problems.add("cells under no header", (row, last), describe);
                }
                _ => {}
            }
            used_rows.push(row);
            let item = shown(labels);
            if item.is_empty() && !is_missing(shown(values)) {
                let cause = || format!("{} is for no item", quote(shown(values)));
                let fix = "name its item, or delete the row if it holds totals";
                problems.add("missing items", (row, labels), || (cause(), fix));
            }
            let item_column = (!item.is_empty()).then(|| {
                let entry = items.entry(key(item));
                let column = width + entry.index();
                entry.or_insert_with(|| (row, item.into()));
                column
            });
            let name = plain_name(shown(names));
            let (_, known) = subjects
                .entry(name.to_string())
                .or_insert((row, BTreeMap::new()));
            for (column, cell) in cells.iter().enumerate().take(width) {
                let target = match column {
                    _ if cell.is_empty() || column == labels => None,
                    _ if column == values => item_column,
                    _ => Some(column),
                };
                let Some(target) = target else { continue };
                let cell = match column == values {
                    true => cell,
                    false => cell.trim_start_matches(BELOW_TAG),
                };
                let (first, earlier) = known.entry(target).or_insert_with(|| (row, cell.into()));
                let is_free = column == names || self.is_aside(column);
                if *first != row && (column == values || !is_free && earlier != cell) {
                    problems.add("values given twice", (row, column), || {
                        let header = &self.headers[column];
                        let what = if column == values { item } else { header };
                        let (name, what, earlier) = (quote(&name), quote(what), quote(earlier));
                        let cause =
                            format!("{name} already has {earlier} for {what}, in row {first}");
                        (cause, "keep one value, for one date")
                    });
                }
            }
            Ok(())
        })?;
        if width + items.len() > MAX_COLUMNS {
            return Err(too_many_columns(&self.label));
        }
        if subjects.len() * (width + items.len()) > MAX_CELLS {
            return Err(too_many_cells(&self.label));
        }
        let used = Vec::from_iter((0..width).filter(|it| !self.is_aside(*it)));
        let texts = subjects
            .keys()
            .chain(items.values().map(|it| &it.1))
            .map(String::as_str);
        let doubts =
            std::mem::take(&mut self.doubts).warnings(&self.label, (&used_rows, &used), texts);
        self.warnings.extend(doubts);

        let mut rows: Vec<Subject> = subjects.into_values().collect();
        let notes = notes.into_iter();
        rows.extend(notes.map(|(row, note)| (row, [(names, (row, note))].into())));
        let own = self.headers.iter().cloned().enumerate();
        let own = own.filter(|(column, _)| ![labels, values].contains(column));
        let own = own.map(|(column, header)| (column, (self.header_row, header)));
        let headers = own.chain((width..).zip(items.into_values()));
        rows.push((self.header_row, headers.collect()));
        rows.sort_by_key(|(row, _)| *row);
        self.rewrite(rows)?;
        Ok(problems)
    }

    /// Whether a column is the user's own or an index, and so may differ between a subject's rows.
    fn is_aside(&self, column: usize) -> bool {
        self.headers[column].is_empty() || self.headers[column].starts_with('#')
    }

    fn rewrite(&mut self, rows: Vec<Subject>) -> Result<(), Problem> {
        let (mut grid, mut moved) = (Grid::default(), HashMap::new());
        for (row, cells) in rows {
            for (column, (source, cell)) in cells {
                let put = grid.put((row - 1, column as u32), &cell);
                put.map_err(|cause| Problem::new(&self.label, cause, "cut the table"))?;
                moved.extend((source != row).then_some(((row, column), source)));
            }
        }
        self.moved = Arc::new(moved);
        self.replace_text(grid)
    }
}
