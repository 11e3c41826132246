//! Finding the header in a text, or the reason why there is none.

use std::borrow::Cow;

use super::grid::untagged;
use super::records::Records;
use super::{HEAD_ROWS, is_date, is_number, key, quote};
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
    /// The row below names the first columns, as in a pivot table.
    pub is_split: bool,
}

impl Header {
    /// A header of one row.
    pub(crate) fn at(row: usize) -> Self {
        Self {
            row,
            body: row + 1,
            is_split: false,
        }
    }

    /// The first header that `fits`: a row, or a row with the names of its index below it.
    pub(crate) fn find(rows: &[Vec<String>], fits: impl Fn(&[String]) -> bool) -> Option<Self> {
        (0..rows.len()).find_map(|row| match fits(&rows[row]) {
            true => Some(Self::at(row)),
            false => Self::split_at(rows, row).filter(|it| fits(&it.cells(rows))),
        })
    }

    /// The header at this row, if the next row has only its first cells, and the one after has more.
    pub(crate) fn split_at(rows: &[Vec<String>], row: usize) -> Option<Self> {
        let [upper, lower, data] = rows.get(row..)?.first_chunk()?;
        let names = lower.iter().take_while(|it| !it.is_empty()).count();
        let is_split = names > 0
            && filled(lower).count() == names
            && data.len() > names
            && upper.get(names).is_some_and(|it| !it.is_empty());
        is_split.then_some(Self {
            row,
            body: row + 2,
            is_split,
        })
    }

    pub(crate) fn has_numbers(self, rows: &[Vec<String>]) -> bool {
        rows[self.body..].iter().flatten().any(|it| is_number(it))
    }

    pub(super) fn cells(self, rows: &[Vec<String>]) -> Vec<String> {
        let mut cells = rows[self.row].clone();
        if self.is_split {
            let names = filled(&rows[self.row + 1]);
            cells
                .iter_mut()
                .zip(names)
                .for_each(|(cell, name)| name.clone_into(cell));
        }
        cells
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
    /// This cause, unless the first row holds numbers as the second does. `example` is a header.
    pub(crate) fn or_no_header(self, rows: &[Vec<String>], example: &str) -> Self {
        let has_number = |row: &Vec<String>| row.iter().any(|it| is_number(it));
        let Some(first) = rows
            .first()
            .filter(|it| filled(it).count() > 1 && rows.iter().take(2).all(has_number))
        else {
            return self;
        };
        let cause = format!(
            "the table has no header: its first row is {}",
            quote(&first.join(", "))
        );
        Self {
            row: 0,
            cause,
            fix: format!("add a first row such as {example}"),
        }
    }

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
    // A workbook or a Parquet file has already been cut into cells.
    let is_text = delimiters.len() > 1;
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
    let with_row_names = |is_certain: bool| {
        let marks = DELIMITERS.iter().chain(b" ").filter(|_| is_text);
        let mut marks = marks.filter(|mark| row_names(text, **mark) == Some(is_certain));
        marks.find_map(|mark| mended(format!("{}{text}", *mark as char), &[*mark]))
    };
    let spaced = || {
        let rows = top_rows(text, b' ');
        let is_even = |row: &Vec<String>| row.len() == rows[0].len();
        let is_full = !rows.iter().flatten().skip(1).any(String::is_empty);
        (is_text && is_full && rows.iter().all(is_even)).then(|| attempt(text, b' '))?
    };
    with_row_names(true)
        .or_else(|| delimiters.iter().find_map(|mark| attempt(text, *mark)))
        .or_else(|| mended(unwrapped(text, delimiters)?, &DELIMITERS))
        .or_else(spaced)
        .or_else(|| with_row_names(false))
}

/// R's `write.table` gives its row names no header, so each row has one cell more than the header.
/// Says whether that is certain. The extra cell could also be the last, or half of a number.
fn row_names(text: &str, delimiter: u8) -> Option<bool> {
    let rows = top_rows(text, delimiter);
    let (header, rows) = rows.split_first()?;
    let is_longer = |row: &Vec<String>| row.len() == header.len() + 1;
    let ends_in_value = |row: &Vec<String>| row.last().is_some_and(|cell| !cell.is_empty());
    let is_quoted = text.lines().take(3).all(|line| line.starts_with('"'));
    let first = rows.first().filter(|_| rows.iter().all(is_longer))?;
    let is_numbered = rows.iter().all(|row| row[0].parse::<u64>().is_ok());
    let is_repeated = header.len() > 1 && [&header[0], &first[1]].contains(&&first[0]);
    let heads_dates = ["dat", "time"]
        .iter()
        .any(|it| key(&header[0]).contains(it));
    let is_indexed = is_date(&first[0]) && !heads_dates && !is_number(&first[1..].join(","));
    let is_certain = match is_quoted {
        true => is_numbered || delimiter.is_ascii_whitespace() || is_indexed,
        false => is_numbered && first[0] == "1" && !is_number(&first[1]) && header.len() > 1,
    };
    rows.iter()
        .any(ends_in_value)
        .then_some(is_certain || is_repeated)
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
    let by_spaces = top_rows(text, b' ');
    let is_even = by_spaces.iter().all(|row| row.len() == by_spaces[0].len());
    let Lack { row, cause, fix } = match spaced.count() * 2 > rows.len() && parted(&rows) < 2 {
        true if is_even => (layout.explain)(&by_spaces),
        true => Lack {
            row: rows.len().min(2) - 1,
            cause: "the cells of this row are not parted by commas, semicolons or tabs".into(),
            fix: "use one of them throughout, in the header and in every row".into(),
        },
        false => (layout.explain)(&rows),
    };
    Problem::new(format!("{label}, row {}", row + 1), cause, fix)
}
