//! Finding the header in a text, or the reason why there is none.

use std::borrow::Cow;

use super::grid::untagged;
use super::records::Records;
use super::{HEAD_ROWS, quote};
use crate::error::Problem;

/// Commas come last, since they also occur inside the numbers of other files.
pub(super) const DELIMITERS: [u8; 4] = *b"\t;|,";

/// Picks the header from the rows at the top of a file.
pub(crate) type Finder<'a> = &'a dyn Fn(&[Vec<String>]) -> Option<Header>;

/// What a kind of table looks like.
pub(crate) struct Layout<'a> {
    /// Each is tried only where those before it find nothing, on any sheet.
    pub finders: &'a [Finder<'a>],
    /// Says why these rows hold no such table.
    pub explain: &'a dyn Fn(&[Vec<String>]) -> Lack,
    pub max_rows: usize,
}

/// Positions among the rows at the top of a file.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    /// The row that best names the columns.
    pub row: usize,
    /// The first row of data.
    pub body: usize,
}

impl Header {
    /// A header of one row.
    pub(crate) fn at(row: usize) -> Self {
        Self { row, body: row + 1 }
    }
}

/// Why a file holds no table of some kind.
pub(crate) struct Lack {
    /// A position among the rows at the top.
    pub row: usize,
    pub cause: String,
    pub fix: String,
}

impl Lack {
    /// Cites the first of the fullest rows, which is most likely meant as the header.
    pub(crate) fn in_header(rows: &[Vec<String>], lacks: &str, fix: &str) -> Self {
        let row = (0..rows.len())
            .rev()
            .max_by_key(|it| filled(&rows[*it]).count());
        let row = row.unwrap_or(0);
        let cells: Vec<_> = rows
            .get(row)
            .into_iter()
            .flat_map(|it| filled(it))
            .collect();
        Self {
            row,
            cause: format!("{lacks}; this row is {}", quote(&cells.join(", "))),
            fix: fix.into(),
        }
    }
}

/// A row's cells that are not blank.
pub(crate) fn filled(row: &[String]) -> impl Iterator<Item = &str> + Clone {
    row.iter().map(String::as_str).filter(|it| !it.is_empty())
}

/// A text whose header has been found.
pub(super) struct Found {
    /// The text to read instead, if it had to be mended.
    pub mended: Option<String>,
    pub delimiter: u8,
    pub rows: Vec<Vec<String>>,
    pub header: Header,
}

pub(super) fn find(text: &str, delimiters: &[u8], finder: Finder) -> Option<Found> {
    let attempt = |text: &str, delimiter: u8| {
        let rows = top_rows(text, delimiter);
        Some(Found {
            mended: None,
            delimiter,
            header: finder(&rows)?,
            rows,
        })
    };
    let mended = |text: String, delimiters: &[u8]| {
        let found = delimiters.iter().find_map(|mark| attempt(&text, *mark))?;
        let mended = Some(text);
        Some(Found { mended, ..found })
    };
    let with_row_names = || {
        let mark = *b" \t,;".iter().find(|mark| has_row_names(text, **mark))?;
        mended(format!("{}{text}", mark as char), &[mark])
    };
    let spaced = || {
        let rows = top_rows(text, b' ');
        let is_even = |row: &Vec<String>| row.len() == rows[0].len() && !row.contains(&"".into());
        rows.iter().all(is_even).then(|| attempt(text, b' '))?
    };
    with_row_names()
        .or_else(|| delimiters.iter().find_map(|mark| attempt(text, *mark)))
        .or_else(|| mended(unwrapped(text, delimiters)?, &DELIMITERS))
        .or_else(spaced)
}

/// R's `write.table` quotes its header and row names, and has no header for the latter.
fn has_row_names(text: &str, delimiter: u8) -> bool {
    if !text.lines().take(3).all(|line| line.starts_with('"')) {
        return false;
    }
    let rows = top_rows(text, delimiter);
    // With commas, the extra cell could be half of a number.
    let is_name = |cell: &str| delimiter.is_ascii_whitespace() || cell.parse::<u64>().is_ok();
    let is_longer = |row: &Vec<String>| row.len() == rows[0].len() + 1 && is_name(&row[0]);
    let ends_in_value = |row: &Vec<String>| row.last().is_some_and(|cell| !cell.is_empty());
    rows.len() > 1 && rows[1..].iter().all(is_longer) && rows[1..].iter().any(ends_in_value)
}

/// A spreadsheet that expects another delimiter puts each row in one cell, and saves it so.
fn unwrapped(text: &str, delimiters: &[u8]) -> Option<String> {
    delimiters.iter().find_map(|mark| {
        let mut records = Records::new(text, *mark);
        let (mut lines, mut cells) = (String::new(), Vec::<Cow<str>>::new());
        while records.next(&mut cells).ok()? {
            if cells[1..].iter().any(|cell| !cell.is_empty()) {
                return None;
            }
            lines.extend([&cells[0], "\n"]);
        }
        Some(lines)
    })
}

/// Stops at a faulty row, which is reported when the whole table is read.
pub(super) fn top_rows(text: &str, delimiter: u8) -> Vec<Vec<String>> {
    const MOST_BYTES: usize = 4 << 20;
    let mut records = Records::new(&text[..text.floor_char_boundary(MOST_BYTES)], delimiter);
    let (mut rows, mut cells) = (Vec::new(), Vec::new());
    while rows.len() < HEAD_ROWS && matches!(records.next(&mut cells), Ok(true)) {
        rows.push(cells.iter().map(|cell| untagged(cell).into()).collect());
    }
    rows
}

/// The cause, where [`find`] finds nothing.
pub(super) fn no_table(label: &str, text: &str, delimiters: &[u8], layout: &Layout) -> Problem {
    let resave = "save the table as CSV or xlsx";
    match text.trim_start().as_bytes() {
        [] => return Problem::new(label, "the file is empty", "check that it is the right one"),
        [b'<', ..] => return Problem::new(label, "this is a web page or XML, not a table", resave),
        [b'{', ..] | [b'[', b'{' | b'[' | b'\n' | b'\r', ..] => {
            return Problem::new(label, "this is JSON, not a table", resave);
        }
        _ => {}
    }
    let splits = delimiters.iter().map(|mark| top_rows(text, *mark));
    let parted = |rows: &Vec<Vec<String>>| rows.iter().filter(|it| it.len() > 1).count();
    let rows = splits.rev().max_by_key(parted).unwrap_or_default();
    if rows.is_empty() {
        return Problem::new(label, "a quote is never closed", "close it");
    }
    let single = rows.iter().filter(|row| filled(row).count() == 1);
    let spaced = single.filter(|row| row[0].split_whitespace().count() > 1);
    let Lack { row, cause, fix } = match spaced.count() * 2 > rows.len() && parted(&rows) < 2 {
        true => Lack {
            row: rows.len().min(2) - 1,
            cause: "the cells of this row are not parted by commas, semicolons or tabs".into(),
            fix: "use one of them throughout, in the header and in every row".into(),
        },
        false => (layout.explain)(&rows),
    };
    Problem::new(format!("{label}, row {}", row + 1), cause, fix)
}
