//! A shock file's rows, kept on disk so that memory holds little more than the shocks' names.

use std::cmp::Ordering;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use super::Shock;
use crate::error::{Error, Result};
use crate::spreadsheet::Texts;

/// A row starts with its number in the file and its day. The factors' values follow.
pub(super) const LEADING: usize = 2;

pub(super) fn scratch_error(error: io::Error) -> Error {
    let action = "keep the shocks in the folder for temporary files, which TMPDIR sets:";
    Error::io(action, &std::env::temp_dir(), error)
}

/// Consecutive rows of one shock make a stretch. In most files a shock is one stretch.
#[derive(Default)]
struct Stretches {
    names: Texts,
    /// The position of each one's first row.
    starts: Vec<u32>,
}

pub(super) struct StoreWriter {
    file: BufWriter<File>,
    factors: usize,
    rows: u32,
    stretches: Stretches,
}

impl StoreWriter {
    pub(super) fn new(factors: usize) -> Result<Self> {
        Ok(Self {
            file: BufWriter::new(tempfile::tempfile().map_err(scratch_error)?),
            factors,
            rows: 0,
            stretches: Stretches::default(),
        })
    }

    pub(super) fn push(&mut self, name: &str, row: impl Iterator<Item = f64>) -> Result<()> {
        let Stretches { names, starts } = &mut self.stretches;
        if (starts.len().checked_sub(1)).is_none_or(|last| names.get(last) != name) {
            names.push(name);
            starts.push(self.rows);
        }
        self.rows += 1;
        let mut words = row.map(f64::to_le_bytes);
        (words.try_for_each(|word| self.file.write_all(&word))).map_err(scratch_error)
    }

    /// Puts the shocks in the order of their names, so that the order of rows changes nothing.
    pub(super) fn finish(mut self) -> Result<Store> {
        let Stretches { names, starts } = &mut self.stretches;
        let mut order = Vec::from_iter(0..starts.len() as u32);
        let name = |stretch: &u32| names.get(*stretch as usize);
        order.sort_unstable_by(|a, b| natural_order(name(a), name(b)).then(a.cmp(b)));
        let mut firsts = vec![0];
        for shock in order.chunk_by(|a, b| name(a) == name(b)) {
            firsts.push(firsts[firsts.len() - 1] + shock.len() as u32);
        }
        starts.push(self.rows);
        let file = self.file.into_inner();
        Ok(Store {
            file: Mutex::new(file.map_err(|error| scratch_error(error.into_error()))?),
            width: LEADING + self.factors,
            stretches: self.stretches,
            order,
            firsts,
        })
    }
}

pub(super) struct Store {
    file: Mutex<File>,
    width: usize,
    stretches: Stretches,
    /// The stretches by name, and the position there of each shock's first.
    order: Vec<u32>,
    firsts: Vec<u32>,
}

impl Store {
    pub(super) fn count(&self) -> u64 {
        self.firsts.len() as u64 - 1
    }

    fn stretches_of(&self, index: u64) -> &[u32] {
        let index = index as usize;
        &self.order[self.firsts[index] as usize..self.firsts[index + 1] as usize]
    }

    pub(super) fn name(&self, index: u64) -> &str {
        self.stretches
            .names
            .get(self.stretches_of(index)[0] as usize)
    }

    /// A shock's rows in the order of their days.
    pub(super) fn rows(&self, index: u64) -> Result<Vec<Vec<f64>>> {
        let (row_bytes, mut bytes) = (self.width * size_of::<f64>(), Vec::new());
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        for stretch in self.stretches_of(index).iter().map(|it| *it as usize) {
            let [start, end] = [stretch, stretch + 1].map(|it| self.stretches.starts[it]);
            let filled = bytes.len();
            bytes.resize(filled + (end - start) as usize * row_bytes, 0);
            let found = file.seek(SeekFrom::Start(u64::from(start) * row_bytes as u64));
            (found.and_then(|_| file.read_exact(&mut bytes[filled..]))).map_err(scratch_error)?;
        }
        drop(file);
        let row =
            |row: &[u8]| Vec::from_iter(row.as_chunks().0.iter().map(|it| f64::from_le_bytes(*it)));
        let mut rows = Vec::from_iter(bytes.chunks(row_bytes).map(row));
        rows.sort_by(|a, b| a[1].total_cmp(&b[1]));
        Ok(rows)
    }

    pub(super) fn shock(&self, index: u64) -> Result<Shock> {
        let rows = self.rows(index)?;
        let path = |column: usize| rows.iter().map(|row| row[column]).collect();
        Ok((LEADING..self.width).map(path).collect())
    }
}

/// Compares runs of digits as numbers, so that `s2` comes before `s10`.
fn natural_order(a: &str, b: &str) -> Ordering {
    fn parts(name: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let parts = (name.as_bytes()).chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        parts.map(|part| match part[0].is_ascii_digit() {
            true => {
                let zeros = part.iter().take_while(|it| **it == b'0').count();
                (part.len() - zeros, &part[zeros..])
            }
            false => (usize::MAX, part),
        })
    }
    parts(a).cmp(parts(b)).then_with(|| a.cmp(b))
}
