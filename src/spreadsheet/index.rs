//! Columns that a data frame adds when it is saved.

use super::{Sheet, is_number, key};

/// Whether a column is the index that pandas writes, or the row names that R writes.
fn is_index(sheet: &Sheet, column: usize) -> bool {
    let is_made_up = |header: &String| {
        let stem = key(header).replace(|it: char| it.is_ascii_digit() || it == '.', "");
        matches!(&*stem, "" | "x" | "unnamed" | "index" | "level") && !header.starts_with('#')
    };
    let mut cells = sheet.sample_of(column);
    sheet.headers[..=column].iter().all(is_made_up)
        && match sheet.headers[column].is_empty() {
            true => cells.all(|cell| cell.parse::<u64>().is_ok() || !is_number(cell)),
            false => cells.all(|cell| cell.parse::<u64>().is_ok()),
        }
}

impl Sheet<'_> {
    /// Marks the index columns as the user's own, and returns the last that holds text.
    pub(crate) fn set_aside_index(&mut self) -> Option<usize> {
        /// An index has no more levels than this.
        const MOST: usize = 8;
        let leading = 0..self.headers.len().min(MOST);
        let count = leading.take_while(|it| is_index(self, *it)).count();
        self.headers[..count].fill("#".into());
        (0..count).rfind(|it| self.sample_of(*it).any(|cell| !is_number(cell)))
    }
}
