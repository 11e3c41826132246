//! Columns that a data frame adds when it is saved.

use super::{Sheet, is_number, key};

/// Whether a header is blank, or one that a program makes up for an index or for row names.
pub(crate) fn heads_index(header: &str) -> bool {
    let stem = key(header).replace(|it: char| it.is_ascii_digit() || it == '.', "");
    let is_made_up = matches!(
        &*stem,
        "" | "x"
            | "unnamed"
            | "index"
            | "level"
            | "indexlevel"
            | "row"
            | "rowname"
            | "rownames"
            | "rowlabels"
            | "rn"
    );
    is_made_up && !header.starts_with('#')
}

impl Sheet<'_> {
    /// Marks the index columns as the user's own, and returns the last that could hold names:
    /// text, or ids too large to be the rows' numbers.
    pub(crate) fn set_aside_index(&mut self) -> Option<usize> {
        /// An index has no more levels than this.
        const MOST: usize = 8;
        let is_index = |column: &usize| {
            let mut cells = self.sample_of(*column);
            heads_index(&self.headers[*column])
                && cells.all(|it| it.parse::<u64>().is_ok() || !is_number(it))
        };
        let count = (0..self.headers.len().min(MOST))
            .take_while(is_index)
            .count();
        self.headers[..count].fill("#".into());
        let is_id = |cell: &str| cell.parse().is_ok_and(|it: usize| it > self.lines);
        let with_text = (0..count).rfind(|it| self.sample_of(*it).any(|cell| !is_number(cell)));
        with_text.or_else(|| (0..count).rfind(|it| self.sample_of(*it).next().is_some_and(is_id)))
    }
}
