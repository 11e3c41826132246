//! Tables to CSV. Formatting numbers is most of the cost of a large run's files, so the rows are
//! formatted in parallel chunks, which a general CSV writer cannot do.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use rayon::prelude::*;

use super::encoding::{EncodedLabels, Fault};
use crate::escape::escape_text;
use crate::table::{Table, Values};

const CHUNK_ROWS: usize = 1024;
/// How many chunks are formatted before they are written, which bounds memory.
const CHUNKS_AT_ONCE: usize = 32;

pub(super) struct CsvWriter {
    file: BufWriter<File>,
    /// One for each column, once the header is written.
    labels: Vec<EncodedLabels<Cells>>,
    buffers: Vec<Vec<u8>>,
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
            buffers: vec![Vec::new(); CHUNKS_AT_ONCE],
        }
    }

    pub(super) fn write(&mut self, table: &Table) -> Result<(), Fault> {
        if self.labels.is_empty() && !table.columns.is_empty() {
            self.write_header(table)?;
        }
        for (column, known) in table.columns.iter().zip(&mut self.labels) {
            if let Values::Text { labels, .. } = &column.values {
                known.update(labels, Cells::of);
            }
        }
        // A worker that waited here could pick up another run, and with it a lock that it holds.
        let parallel = table.rows() > CHUNK_ROWS && rayon::current_thread_index().is_none();
        for first in (0..table.rows()).step_by(CHUNK_ROWS * CHUNKS_AT_ONCE) {
            let chunks = (table.rows() - first).div_ceil(CHUNK_ROWS);
            let buffers = &mut self.buffers[..chunks.min(CHUNKS_AT_ONCE)];
            let format = |(chunk, buffer): (usize, &mut Vec<u8>)| {
                let start = first + chunk * CHUNK_ROWS;
                let rows = start..table.rows().min(start + CHUNK_ROWS);
                // Neighbouring buffers' lengths share a cache line, so each is filled as a local.
                *buffer = format_rows(table, &self.labels, rows, std::mem::take(buffer));
            };
            match parallel {
                true => buffers.par_iter_mut().enumerate().for_each(format),
                false => buffers.iter_mut().enumerate().for_each(format),
            }
            for buffer in buffers {
                self.file.write_all(buffer)?;
            }
        }
        Ok(())
    }

    fn write_header(&mut self, table: &Table) -> Result<(), Fault> {
        let mut line = Vec::new();
        for column in &table.columns {
            push_text(&mut line, &column.name);
            line.push(b',');
            self.labels.push(EncodedLabels::default());
        }
        end_line(&mut line, 0);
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

    fn get(&self, code: usize) -> &[u8] {
        &self.bytes[self.bounds[code]..self.bounds[code + 1]]
    }
}

fn format_rows(
    table: &Table,
    labels: &[EncodedLabels<Cells>],
    rows: Range<usize>,
    mut text: Vec<u8>,
) -> Vec<u8> {
    let (mut float, mut integer) = (zmij::Buffer::new(), itoa::Buffer::new());
    text.clear();
    for row in rows {
        let line_start = text.len();
        for (column, labels) in table.columns.iter().zip(labels) {
            match &column.values {
                Values::Number(values) => match values[row] {
                    0.0 => text.extend_from_slice(b"0.0"),
                    value if value.is_finite() => {
                        text.extend_from_slice(float.format_finite(value).as_bytes());
                    }
                    _ => {}
                },
                Values::Integer(values) => {
                    text.extend_from_slice(integer.format(values[row]).as_bytes());
                }
                Values::Text { codes, .. } => {
                    text.extend_from_slice(labels.encoded.get(codes[row] as usize));
                }
            }
            text.push(b',');
        }
        end_line(&mut text, line_start);
    }
    text
}

/// Turns the last comma into the line's end.
fn end_line(text: &mut Vec<u8>, line_start: usize) {
    text.pop();
    // Readers skip a blank line, which would lose the row.
    if text.len() == line_start {
        text.extend_from_slice(b"\"\"");
    }
    text.push(b'\n');
}

/// Text that is empty or looks like a number is quoted too, so that the reader can tell its type.
fn push_text(line: &mut Vec<u8>, text: &str) {
    let text = escape_text(text);
    let needs_quotes = text.is_empty()
        || text.contains([',', ';', '\t', '"', '\n', '\r'])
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
