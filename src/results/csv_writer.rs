//! Tables to CSV. Formatting numbers is most of the cost of a large run's files, so the rows can
//! be formatted in parallel chunks, which a general CSV writer cannot do.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::mem::{swap, take};
use std::ops::Range;

use rayon::prelude::*;

use super::encoding::{EncodedLabels, Fault, MaySpread};
use crate::escape::escape_text;
use crate::table::{Table, Values};

/// The text of this many cells is still in the cache when it is written.
const CHUNK_CELLS: usize = 1 << 14;
/// How many chunks each thread formats before they are written, which bounds memory.
const CHUNKS_A_THREAD: usize = 4;
/// So many rows are formatted a column at a time, which reads memory in order, and only then
/// copied into lines. A copy straight after formatting would stall until the digits were stored.
const BLOCK_ROWS: usize = 32;

pub(super) struct CsvWriter {
    file: BufWriter<File>,
    /// One for each column, once the header is written.
    labels: Vec<EncodedLabels<Cells>>,
}

/// Finished cells, end to end.
#[derive(Default)]
struct Cells {
    bytes: Vec<u8>,
    bounds: Vec<usize>,
}

impl CsvWriter {
    pub(super) fn new(file: File) -> Self {
        Self {
            file: BufWriter::with_capacity(1 << 16, file),
            labels: Vec::new(),
        }
    }

    pub(super) fn write(&mut self, table: &Table, may_spread: MaySpread) -> Result<(), Fault> {
        if self.labels.is_empty() && !table.columns.is_empty() {
            self.write_header(table)?;
        }
        for (column, known) in table.columns.iter().zip(&mut self.labels) {
            if let Values::Text { labels, .. } = &column.values {
                known.update(labels, Cells::of);
            }
        }
        let columns = table.columns.iter().zip(&self.labels);
        let columns = columns.map(|(column, labels)| match &column.values {
            Values::Number(values) => Source::Numbers(values),
            Values::Integer(values) => Source::Integers(values),
            Values::Text { codes, .. } => Source::Texts(codes, &labels.encoded),
        });
        let columns: Vec<_> = columns.collect();
        let chunk_rows = CHUNK_CELLS.div_ceil(columns.len().max(1));
        let mut write_all = |texts: &mut Vec<Text>| {
            texts
                .iter_mut()
                .try_for_each(|text| self.file.write_all(text.take()))
        };
        let (mut ready, mut next, mut first) = (Vec::new(), Vec::<Text>::new(), 0);
        while first < table.rows() {
            let parallel = table.rows() - first > chunk_rows && may_spread();
            let chunks = match parallel {
                true => CHUNKS_A_THREAD * rayon::current_num_threads(),
                false => 1,
            };
            let format = |(chunk, text): (usize, &mut Text)| {
                let start = first + chunk * chunk_rows;
                let rows = start..table.rows().min(start + chunk_rows);
                // Neighbouring buffers' lengths share a cache line, so each is filled as a local.
                *text = format_rows(&columns, rows, take(text));
            };
            next.resize_with(chunks, Text::default);
            if parallel {
                let format_all = || next.par_iter_mut().enumerate().for_each(format);
                rayon::join(|| write_all(&mut ready), format_all).0?;
            } else {
                write_all(&mut ready)?;
                format((0, &mut next[0]));
            }
            swap(&mut ready, &mut next);
            first += chunks * chunk_rows;
        }
        Ok(write_all(&mut ready)?)
    }

    fn write_header(&mut self, table: &Table) -> Result<(), Fault> {
        let names = Vec::from_iter(table.columns.iter().map(|column| column.name.clone()));
        self.labels.resize_with(names.len(), EncodedLabels::default);
        let (names, mut line) = (Cells::of(&names), Text::default());
        let cells = Vec::from_iter((0..table.columns.len()).map(|column| names.get(column)));
        line.push_lines(&cells, 1);
        Ok(self.file.write_all(line.take())?)
    }

    pub(super) fn finish(mut self) -> Result<(), Fault> {
        Ok(self.file.flush()?)
    }
}

impl Cells {
    fn of(labels: &[String]) -> Self {
        let (mut bytes, mut bounds) = (Vec::new(), vec![0]);
        for label in labels {
            push_text(&mut bytes, label);
            bounds.push(bytes.len());
        }
        Self { bytes, bounds }
    }

    #[inline]
    fn get(&self, code: usize) -> &[u8] {
        &self.bytes[self.bounds[code]..self.bounds[code + 1]]
    }
}

/// A column, with its text ready to be copied.
enum Source<'a> {
    Numbers(&'a [f64]),
    Integers(&'a [i64]),
    Texts(&'a [u32], &'a Cells),
}

fn format_rows(columns: &[Source], rows: Range<usize>, mut text: Text) -> Text {
    let most = columns.len() * BLOCK_ROWS.min(rows.len());
    let mut floats = Vec::from_iter((0..most).map(|_| zmij::Buffer::new()));
    let mut integers = Vec::from_iter((0..most).map(|_| itoa::Buffer::new()));
    // Readers skip a blank line, which would lose the row.
    let blank: &[u8] = if columns.len() == 1 { b"\"\"" } else { b"" };
    for first in rows.clone().step_by(BLOCK_ROWS) {
        let block = first..rows.end.min(first + BLOCK_ROWS);
        let (mut floats, mut integers) = (floats.iter_mut(), integers.iter_mut());
        let mut cells = Vec::with_capacity(most);
        // An amount is often the one before it in its row, as when a firm gets all that it sought.
        let mut before = [(f64::NAN, blank); BLOCK_ROWS];
        for column in columns {
            match column {
                Source::Numbers(values) => {
                    for (row, &value) in values[block.clone()].iter().enumerate() {
                        cells.push(if value == 0.0 {
                            b"0.0"
                        } else if value == before[row].0 {
                            before[row].1
                        } else if let Some(digits) = floats.next().filter(|_| value.is_finite()) {
                            before[row] = (value, digits.format_finite(value).as_bytes());
                            before[row].1
                        } else {
                            blank
                        });
                    }
                }
                Source::Integers(values) => {
                    for &value in &values[block.clone()] {
                        cells.push(match value {
                            0..10 => &b"0123456789"[value as usize..][..1],
                            _ => integers
                                .next()
                                .map_or(blank, |it| it.format(value).as_bytes()),
                        });
                    }
                }
                Source::Texts(codes, labels) => {
                    for code in &codes[block.clone()] {
                        cells.push(labels.get(*code as usize));
                    }
                }
            }
        }
        text.push_lines(&cells, block.len());
    }
    text
}

/// Lines on their way to the file. Its bytes are used again, so they need not be filled first.
#[derive(Default)]
struct Text {
    bytes: Vec<u8>,
    end: usize,
}

impl Text {
    /// `cells` has so many lines of one column, and then of the next.
    fn push_lines(&mut self, cells: &[&[u8]], lines: usize) {
        let mut end = self.end;
        self.end += cells.iter().fold(cells.len(), |sum, cell| sum + cell.len());
        if self.bytes.len() < self.end {
            self.bytes.resize(2 * self.end, 0);
        }
        let bytes = &mut self.bytes[..];
        for mut position in 0..lines {
            while let Some(cell) = cells.get(position) {
                let room = &mut bytes[end..=end + cell.len()];
                room[cell.len()] = b',';
                copy_short(&mut room[..cell.len()], cell);
                (end, position) = (end + room.len(), position + lines);
            }
            bytes[end - 1] = b'\n';
        }
    }

    fn take(&mut self) -> &[u8] {
        &self.bytes[..take(&mut self.end)]
    }
}

/// Copies a few bytes as two overlapping pieces of a fixed size, which takes no call.
#[inline(always)]
fn copy_short(to: &mut [u8], from: &[u8]) {
    #[inline(always)]
    fn ends<const N: usize>(to: &mut [u8], from: &[u8]) {
        if let (Some(to), Some(from)) = (to.first_chunk_mut::<N>(), from.first_chunk()) {
            *to = *from;
        }
        if let (Some(to), Some(from)) = (to.last_chunk_mut::<N>(), from.last_chunk()) {
            *to = *from;
        }
    }
    match from.len() {
        16..=32 => ends::<16>(to, from),
        0 => {}
        1 => to[0] = from[0],
        2..4 => ends::<2>(to, from),
        4..8 => ends::<4>(to, from),
        8..16 => ends::<8>(to, from),
        _ => to.copy_from_slice(from),
    }
}

/// Text that is empty or looks like a number is quoted too, so that the reader can tell its type.
pub(super) fn push_text(line: &mut Vec<u8>, text: &str) {
    let text = escape_text(text);
    let needs_quotes = text.is_empty()
        || text
            .bytes()
            .any(|byte| matches!(byte, b',' | b';' | b'\t' | b'"' | b'\n' | b'\r'))
        || text.trim().len() != text.len()
        || text.parse::<f64>().is_ok();
    if needs_quotes {
        line.push(b'"');
        line.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        line.push(b'"');
    } else {
        line.extend_from_slice(text.as_bytes());
    }
}
