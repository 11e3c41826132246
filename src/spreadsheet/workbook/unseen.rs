//! Cells that do not hold what a spreadsheet shows in them: uncomputed formulas and merged cells.

use std::collections::{BTreeMap, HashMap, HashSet};

use calamine::{Data, Dimensions};

use super::SHEET_ROWS;
use crate::spreadsheet::grid::{BELOW_TAG, BESIDE_TAG, Grid, UNSAVED_TAG, address, untagged};
use crate::spreadsheet::is_missing;

/// A row and a column, each from 0.
pub(super) type Position = (u32, u32);

const MAX_MERGED_CELLS: u64 = 4_000_000;

/// The values that a sheet's formulas were saved with.
#[derive(Default)]
pub(super) struct Formulas {
    /// The workbook says that its values need computing.
    pub is_stale: bool,
    /// The workbook shows that a spreadsheet has computed it.
    pub is_calculated: bool,
    unsaved: Vec<Position>,
    /// Zero or empty text, which programs save in place of a value.
    hollow: Vec<Position>,
    has_real_value: bool,
}

impl Formulas {
    pub(super) fn add(&mut self, at: Position, value: &Data) {
        match value {
            Data::Empty => self.unsaved.push(at),
            Data::Float(0.0) | Data::Int(0) => self.hollow.push(at),
            Data::String(text) if text.is_empty() || text == "0" => self.hollow.push(at),
            Data::DateTime(moment) if moment.as_f64() == 0.0 => self.hollow.push(at),
            _ => self.has_real_value = true,
        }
    }

    /// Marks the formulas that surely have no value, and returns those that may have none.
    pub(super) fn judge(mut self, overlay: &mut Overlay) -> Vec<Position> {
        if self.is_stale && !self.has_real_value {
            self.unsaved.append(&mut self.hollow);
        }
        let unsaved = self.unsaved.iter().filter(|at| at.0 < SHEET_ROWS);
        overlay
            .covers
            .extend(unsaved.map(|at| (*at, Cover::Unsaved)));
        let is_doubtful = self.is_stale || !(self.has_real_value || self.is_calculated);
        if is_doubtful { self.hollow } else { Vec::new() }
    }
}

#[derive(Clone, Copy)]
enum Cover {
    Unsaved,
    /// Part of the merged cell that starts here.
    Merged(Position),
}

/// A grid in which covered cells are tagged, whether or not the workbook lists them.
#[derive(Default)]
pub(super) struct Overlay {
    /// Cells that are shown as percentages, where their style does not say so.
    pub percents: HashSet<Position>,
    covers: BTreeMap<Position, Cover>,
    /// The first cell of each merged range, once it has been seen.
    anchors: HashMap<Position, String>,
    grid: Grid,
}

impl Overlay {
    /// `width` is the last column in use, past which a merged cell hides nothing.
    pub(super) fn merge(&mut self, ranges: &[Dimensions], width: u32) -> Result<(), String> {
        let mut count = 0;
        for &Dimensions { start, end } in ranges {
            self.anchors.insert(start, String::new());
            for row in start.0..=end.0.min(SHEET_ROWS - 1) {
                let columns = start.1..=end.1.min(width);
                count += 1 + u64::from(columns.end().saturating_sub(start.1));
                if count > MAX_MERGED_CELLS {
                    return Err(format!("more than {MAX_MERGED_CELLS} cells are merged"));
                }
                let covered = columns
                    .map(|column| (row, column))
                    .filter(|at| *at != start);
                self.covers
                    .extend(covered.map(|at| (at, Cover::Merged(start))));
            }
        }
        Ok(())
    }

    pub(super) fn put(&mut self, at: Position, cell: &str) -> Result<(), String> {
        match self.cover_up_to(at)? {
            true => Ok(()),
            false => self.write(at, cell),
        }
    }

    pub(super) fn finish(mut self) -> Result<String, String> {
        self.cover_up_to((u32::MAX, u32::MAX))?;
        Ok(self.grid.text)
    }

    /// Writes the covered cells as far as `end`, and says whether that is one of them.
    fn cover_up_to(&mut self, end: Position) -> Result<bool, String> {
        let mut is_covered = false;
        while let Some(next) = self.covers.first_entry().filter(|it| *it.key() <= end) {
            let (at, cover) = next.remove_entry();
            let cell = match cover {
                Cover::Unsaved => format!("{UNSAVED_TAG}{}", address(at)),
                Cover::Merged(start) => match self.anchors.get(&start) {
                    Some(anchor) if is_missing(untagged(anchor).trim()) => String::new(),
                    Some(anchor) if at.1 == start.1 => format!("{BELOW_TAG}{}", anchor.trim()),
                    _ => BESIDE_TAG.into(),
                },
            };
            self.write(at, &cell)?;
            is_covered = at == end;
        }
        Ok(is_covered)
    }

    fn write(&mut self, at: Position, cell: &str) -> Result<(), String> {
        if let Some(anchor) = self.anchors.get_mut(&at) {
            cell.clone_into(anchor);
        }
        self.grid.put(at, cell)
    }
}
