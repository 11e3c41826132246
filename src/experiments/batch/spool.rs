//! Rows of numbers that wait in a temporary file, to be read again in order.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use crate::error::{Error, Result};

pub(super) struct Spool<'a> {
    scratch: &'a Path,
    file: BufWriter<File>,
}

pub(super) struct Replay<'a> {
    scratch: &'a Path,
    file: BufReader<File>,
    row: Vec<f64>,
}

impl<'a> Spool<'a> {
    /// `scratch` is a folder for the file.
    pub(super) fn new(scratch: &'a Path) -> Result<Self> {
        let file =
            tempfile::tempfile_in(scratch).map_err(|it| Error::io("write to", scratch, it))?;
        let file = BufWriter::new(file);
        Ok(Self { scratch, file })
    }

    pub(super) fn push(&mut self, row: impl Iterator<Item = f64>) -> Result<()> {
        let written = (row.map(f64::to_le_bytes)).try_for_each(|it| self.file.write_all(&it));
        written.map_err(|error| Error::io("write to", self.scratch, error))
    }

    /// Reads the rows from the first, after which no more may be pushed.
    pub(super) fn replay(&mut self, width: usize) -> Result<Replay<'a>> {
        let file = (self.file.rewind()).and_then(|()| self.file.get_ref().try_clone());
        Ok(Replay {
            scratch: self.scratch,
            file: BufReader::new(file.map_err(|it| Error::io("write to", self.scratch, it))?),
            row: vec![0.0; width],
        })
    }
}

impl Replay<'_> {
    pub(super) fn next_row(&mut self) -> Result<&[f64]> {
        let read = self.row.iter_mut().try_for_each(|value| {
            let mut bytes = [0; _];
            self.file.read_exact(&mut bytes)?;
            *value = f64::from_le_bytes(bytes);
            io::Result::Ok(())
        });
        read.map_err(|error| Error::io("read from", self.scratch, error))?;
        Ok(&self.row)
    }
}
