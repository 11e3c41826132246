//! Tables to CSV. Formatting numbers is most of the cost of a large run's files, so the rows can
//! be formatted in parallel chunks, which a general CSV writer cannot do.

use std::fs::File;
use std::io::{self, BufWriter, Write};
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
        let mut write_all = |texts: &mut Vec<Vec<u8>>| {
            texts.iter_mut().try_for_each(|text| {
                self.file.write_all(text)?;
                text.clear();
                io::Result::Ok(())
            })
        };
        let (mut ready, mut next, mut first) = (Vec::new(), Vec::<Vec<u8>>::new(), 0);
        while first < table.rows() {
            let parallel = table.rows() - first > chunk_rows && may_spread();
            let chunks = match parallel {
                true => CHUNKS_A_THREAD * rayon::current_num_threads(),
                false => 1,
            };
            let format = |(chunk, text): (usize, &mut Vec<u8>)| {
                let start = first + chunk * chunk_rows;
                let rows = start..table.rows().min(start + chunk_rows);
                // Neighbouring buffers' lengths share a cache line, so each is filled as a local.
                *text = format_rows(&columns, rows, take(text));
            };
            next.resize_with(chunks, Vec::new);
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
        let (names, mut line) = (Cells::of(&names), Vec::new());
        let cells = Vec::from_iter((0..table.columns.len()).map(|column| names.get(column)));
        push_lines(&mut line, &cells, cells.len());
        Ok(self.file.write_all(&line)?)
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

fn format_rows(columns: &[Source], rows: Range<usize>, mut text: Vec<u8>) -> Vec<u8> {
    let (width, height) = (columns.len(), BLOCK_ROWS.min(rows.len()));
    let mut floats = Vec::from_iter((0..width * height).map(|_| zmij::Buffer::new()));
    let mut integers = Vec::from_iter((0..width * height).map(|_| itoa::Buffer::new()));
    // Readers skip a blank line, which would lose the row.
    let blank: &[u8] = if width == 1 { b"\"\"" } else { b"" };
    for first in rows.clone().step_by(BLOCK_ROWS) {
        let block = first..rows.end.min(first + BLOCK_ROWS);
        let mut cells = vec![blank; width * block.len()];
        // An amount is often the one before it in its row, as when a firm gets all that it sought.
        let mut before = [(f64::NAN, blank); BLOCK_ROWS];
        let digits = floats.chunks_mut(height).zip(integers.chunks_mut(height));
        for (index, (column, (floats, integers))) in columns.iter().zip(digits).enumerate() {
            let cells = cells.chunks_exact_mut(width).map(|line| &mut line[index]);
            match column {
                Source::Numbers(values) => {
                    let values = values[block.clone()].iter().zip(&mut before);
                    for ((cell, digits), (&value, before)) in cells.zip(floats).zip(values) {
                        if value == 0.0 {
                            *cell = b"0.0";
                        } else if value == before.0 {
                            *cell = before.1;
                        } else if value.is_finite() {
                            *cell = digits.format_finite(value).as_bytes();
                            *before = (value, *cell);
                        }
                    }
                }
                Source::Integers(values) => {
                    for ((cell, digits), &value) in cells.zip(integers).zip(&values[block.clone()])
                    {
                        *cell = match value {
                            0..10 => &b"0123456789"[value as usize..][..1],
                            _ => digits.format(value).as_bytes(),
                        };
                    }
                }
                Source::Texts(codes, labels) => {
                    for (cell, code) in cells.zip(&codes[block.clone()]) {
                        *cell = labels.get(*code as usize);
                    }
                }
            }
        }
        push_lines(&mut text, &cells, width);
    }
    text
}

fn push_lines(text: &mut Vec<u8>, cells: &[&[u8]], width: usize) {
    let mut end = text.len();
    let length: usize = cells.iter().map(|cell| cell.len() + 1).sum();
    text.resize(end + length, b',');
    let text = text.as_mut_slice();
    for line in cells.chunks(width) {
        for cell in line {
            copy_short(&mut text[end..end + cell.len()], cell);
            end += cell.len() + 1;
        }
        text[end - 1] = b'\n';
    }
}

/// Copies a few bytes as two overlapping pieces of a fixed size, which takes no call.
#[inline(always)]
fn copy_short(to: &mut [u8], from: &[u8]) {
    #[inline(always)]
    fn ends<const N: usize>(to: &mut [u8], from: &[u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..][..N].copy_from_slice(&from[last..][..N]);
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
