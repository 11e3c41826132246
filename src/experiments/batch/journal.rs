//! Files of finished runs, which survive a crash at any byte.
//!
//! Each thread appends to a file of its own, so threads share no lock and none waits for an
//! earlier run. A thread takes runs in rising order, so reading the files side by side gives every
//! run in order with little memory. A record is its length, its CRC-32 and its bytes; whatever
//! follows a file's last whole run is ignored.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::record::{self, Record};
use crate::error::{Error, Result};

const SIGNATURE: &[u8] = b"Ebbtide journal, format 1\n";
const FRAME_BYTES: usize = size_of::<u64>() + size_of::<u32>();
/// A run's tables are written out whenever this much has gathered.
const HELD_BYTES: usize = 1 << 20;

pub(super) struct JournalWriter {
    path: PathBuf,
    file: File,
    held: Vec<u8>,
    written: u64,
    /// Where the run in hand starts.
    run_start: u64,
}

impl JournalWriter {
    pub(super) fn create(path: &Path) -> Result<Self> {
        // Not in append mode, in which Windows would refuse to cut the file short.
        let file = File::create_new(path);
        Ok(Self {
            path: path.into(),
            file: file.map_err(|error| Error::io("write", path, error))?,
            held: SIGNATURE.into(),
            written: 0,
            run_start: SIGNATURE.len() as u64,
        })
    }

    /// Adds a record, which may not reach the file until the next [`JournalWriter::flush`].
    pub(super) fn append(&mut self, run: u64, record: &Record) -> Result<()> {
        if matches!(record, Record::Failure(..)) {
            self.drop_rows()?;
        }
        let start = self.held.len();
        self.held.extend([0; FRAME_BYTES]);
        record.encode(run, &mut self.held);
        let (frame, bytes) = self.held[start..].split_at_mut(FRAME_BYTES);
        let (length, checksum) = frame.split_at_mut(size_of::<u64>());
        length.copy_from_slice(&(bytes.len() as u64).to_le_bytes());
        checksum.copy_from_slice(&crc32fast::hash(bytes).to_le_bytes());
        if !matches!(record, Record::Rows(_)) {
            self.run_start = self.written + self.held.len() as u64;
        }
        if self.held.len() >= HELD_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// The tables of a run that failed would be incomplete, so none of their rows is kept.
    fn drop_rows(&mut self) -> Result<()> {
        if self.written > self.run_start {
            let cut = self.file.set_len(self.run_start);
            let cut = cut.and_then(|()| self.file.seek(SeekFrom::Start(self.run_start)));
            cut.map_err(|error| Error::io("write", &self.path, error))?;
            self.written = self.run_start;
        }
        self.held.truncate((self.run_start - self.written) as usize);
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        let written = self.file.write_all(&self.held);
        written.map_err(|error| Error::io("write", &self.path, error))?;
        self.written += self.held.len() as u64;
        self.held.clear();
        Ok(())
    }
}

/// A file that is open only during a read, since there may be more than a process can keep open.
struct Reopened {
    path: PathBuf,
    position: u64,
}

impl Read for Reopened {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(self.position))?;
        let count = file.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

struct JournalFile {
    source: BufReader<Reopened>,
    position: u64,
    end: u64,
    /// The next record, and its [`record::heading`] if there is one.
    bytes: Vec<u8>,
    heading: Option<(u64, bool)>,
}

impl JournalFile {
    /// Reads the file through once, to find where its last whole run ends.
    fn open(path: &Path) -> io::Result<Self> {
        let mut file = Self::open_up_to(path, path.metadata()?.len())?;
        let mut end = 0;
        while let Some((_, ends_run)) = file.heading {
            if ends_run {
                end = file.position;
            }
            file.advance()?;
        }
        Self::open_up_to(path, end)
    }

    fn open_up_to(path: &Path, end: u64) -> io::Result<Self> {
        let (path, position) = (path.into(), 0);
        let mut file = Self {
            source: BufReader::with_capacity(1 << 16, Reopened { path, position }),
            position,
            end,
            bytes: Vec::new(),
            heading: None,
        };
        if file.read(SIGNATURE.len() as u64)? && file.bytes == SIGNATURE {
            file.advance()?;
        }
        Ok(file)
    }

    /// Fills `bytes`, unless the file ends first.
    fn read(&mut self, count: u64) -> io::Result<bool> {
        if count > self.end - self.position {
            return Ok(false);
        }
        self.bytes.resize(count as usize, 0);
        self.source.read_exact(&mut self.bytes)?;
        self.position += count;
        Ok(true)
    }

    fn advance(&mut self) -> io::Result<()> {
        self.heading = None;
        if !self.read(FRAME_BYTES as u64)? {
            return Ok(());
        }
        let length = u64::from_le_bytes(*self.bytes.first_chunk().unwrap_or(&[0; _]));
        let checksum = u32::from_le_bytes(*self.bytes.last_chunk().unwrap_or(&[0; _]));
        if self.read(length)? && crc32fast::hash(&self.bytes) == checksum {
            self.heading = record::heading(&self.bytes);
        }
        Ok(())
    }
}

/// Hands `visit` the records of every whole run in `paths`, in order of run, and each run once.
pub(super) fn read_in_order(
    paths: &[PathBuf],
    mut visit: impl FnMut(u64, Record) -> Result<()>,
) -> Result<()> {
    let open = |path: &PathBuf| JournalFile::open(path).map_err(|e| Error::io("read", path, e));
    let mut files = paths.iter().map(open).collect::<Result<Vec<_>>>()?;
    let mut next = 0;
    loop {
        let unread = files
            .iter_mut()
            .zip(paths)
            .filter(|(file, _)| file.heading.is_some());
        let Some((file, path)) = unread.min_by_key(|(file, _)| file.heading) else {
            return Ok(());
        };
        let unreadable = |error: io::Error| Error::io("read", path, error);
        // Stay with this file for as long as it has the very next run.
        let mut limit = file.heading.map_or(next, |(run, _)| run.max(next));
        while let Some((run, ends_run)) = file.heading.filter(|(run, _)| *run <= limit) {
            if run >= next {
                let record = Record::decode(&file.bytes);
                visit(
                    run,
                    record.ok_or_else(|| unreadable(ErrorKind::InvalidData.into()))?,
                )?;
                next = run + u64::from(ends_run);
                limit = next;
            }
            file.advance().map_err(unreadable)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::Table;

    fn rows(count: usize) -> Record {
        let table = Table::new("firms").with_numbers("cash", vec![0.1; count]);
        let table = table.with_integers("day", vec![-3; count]);
        Record::Rows(table.with_texts("name", vec!["£"; count]))
    }

    fn whole_runs(runs: &[u64]) -> Vec<(u64, Record)> {
        let metrics = |run: u64| Record::Metrics(vec![run as f64], Default::default());
        let records = |run: &u64| [(*run, rows(2)), (*run, metrics(*run))];
        runs.iter().flat_map(records).collect()
    }

    fn write(path: PathBuf, records: &[(u64, Record)]) -> PathBuf {
        let mut writer = JournalWriter::create(&path).unwrap();
        for (run, record) in records {
            writer.append(*run, record).unwrap();
        }
        writer.flush().unwrap();
        path
    }

    fn read(paths: &[PathBuf]) -> Vec<(u64, Record)> {
        let mut records = Vec::new();
        let keep = |run, record| {
            records.push((run, record));
            Ok(())
        };
        read_in_order(paths, keep).unwrap();
        records
    }

    #[test]
    fn files_are_read_side_by_side_and_a_repeated_run_counts_once() {
        let folder = tempfile::tempdir().unwrap();
        let paths = [("a", &[1, 2, 7][..]), ("b", &[0, 2, 3]), ("c", &[])]
            .map(|(name, runs)| write(folder.path().join(name), &whole_runs(runs)));
        assert_eq!(read(&paths), whole_runs(&[0, 1, 2, 3, 7]));
    }

    #[test]
    fn a_file_cut_or_damaged_at_any_byte_keeps_the_whole_runs_before_it() {
        let folder = tempfile::tempdir().unwrap();
        let first = write(folder.path().join("first"), &whole_runs(&[0]));
        let first_end = first.metadata().unwrap().len() as usize;
        let paths = [write(folder.path().join("both"), &whole_runs(&[0, 1]))];
        let bytes = std::fs::read(&paths[0]).unwrap();
        for place in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[place] ^= 0x40;
            for bytes in [&bytes[..place], &damaged] {
                std::fs::write(&paths[0], bytes).unwrap();
                let kept: &[u64] = if place < first_end { &[] } else { &[0] };
                assert_eq!(read(&paths), whole_runs(kept), "at byte {place}");
            }
        }
    }

    #[test]
    fn a_failed_run_leaves_no_rows() {
        for count in [1, HELD_BYTES / 16] {
            let folder = tempfile::tempdir().unwrap();
            let mut records = whole_runs(&[0]);
            records.extend([
                (1, rows(count)),
                (1, Record::Failure("why".into(), Default::default())),
            ]);
            records.extend(whole_runs(&[2]));
            let path = write(folder.path().join("a"), &records);
            records.remove(2);
            assert_eq!(read(&[path]), records);
        }
    }
}
