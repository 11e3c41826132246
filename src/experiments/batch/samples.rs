//! Numbered samples of any size, which come back sorted. Exact quantiles need every value, so what
//! does not fit in memory waits in a temporary file, in sorted blocks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::rc::Rc;

use crate::error::{Error, Result};

/// The most values that stay in memory.
const HELD_VALUES: usize = 1 << 18;

pub(super) struct Samples<'a> {
    /// A folder for the file.
    scratch: &'a Path,
    /// By sample.
    held: Vec<Vec<i64>>,
    count: usize,
    limit: usize,
    file: Option<Rc<File>>,
    blocks: Vec<Block>,
}

/// For each sample in turn, its length and then its values.
struct Block {
    source: BufReader<Place>,
    samples: usize,
    /// The values of the sample in hand that are still to be read.
    left: i64,
}

/// One of many readers of the same file.
struct Place(Rc<File>, u64);

impl Read for Place {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.as_ref().seek(SeekFrom::Start(self.1))?;
        let count = self.0.as_ref().read(buffer)?;
        self.1 += count as u64;
        Ok(count)
    }
}

/// Turns a number's bits into an integer that sorts as the number does, and back.
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

impl Block {
    fn word(&mut self) -> io::Result<i64> {
        let mut bytes = [0; _];
        self.source.read_exact(&mut bytes)?;
        Ok(i64::from_le_bytes(bytes))
    }

    fn next(&mut self) -> io::Result<Option<i64>> {
        self.left -= 1;
        (self.left >= 0).then(|| self.word()).transpose()
    }
}

impl<'a> Samples<'a> {
    pub(super) fn new(scratch: &'a Path) -> Self {
        Self {
            scratch,
            held: Vec::new(),
            count: 0,
            limit: HELD_VALUES,
            file: None,
            blocks: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, sample: usize, value: f64) -> Result<()> {
        if self.held.len() <= sample {
            self.held.resize(sample + 1, Vec::new());
        }
        self.held[sample].push(ordered(value.to_bits() as i64));
        self.count += 1;
        // A block has a word for every sample, so it should have at least as many values.
        if self.count >= self.limit.max(self.held.len()) {
            self.write_block()
                .map_err(|error| Error::io("write to", self.scratch, error))?;
        }
        Ok(())
    }

    fn write_block(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(self.scratch)?.into()),
        };
        let mut writer = BufWriter::new(file.as_ref());
        self.blocks.push(Block {
            source: BufReader::with_capacity(
                1 << 12,
                Place(Rc::clone(file), writer.seek(SeekFrom::End(0))?),
            ),
            samples: self.held.len(),
            left: 0,
        });
        for mut values in self.held.drain(..) {
            values.sort_unstable();
            let mut words = [values.len() as i64].into_iter().chain(values);
            words.try_for_each(|word| writer.write_all(&word.to_le_bytes()))?;
        }
        self.count = 0;
        writer.flush()
    }

    /// Hands over a sample's values from the least to the greatest. Ask for every sample in turn.
    pub(super) fn in_order(&mut self, sample: usize, mut visit: impl FnMut(f64)) -> Result<()> {
        let mut held = self
            .held
            .get_mut(sample)
            .map(std::mem::take)
            .unwrap_or_default();
        held.sort_unstable();
        let mut visit = |word| visit(f64::from_bits(ordered(word) as u64));
        let mut held = held.into_iter().peekable();
        let mut merge = || {
            let mut heads = BinaryHeap::new();
            for (index, block) in self.blocks.iter_mut().enumerate() {
                block.left = if sample < block.samples {
                    block.word()?
                } else {
                    0
                };
                heads.extend(block.next()?.map(|word| Reverse((word, index))));
            }
            while let Some(Reverse((word, index))) = heads.pop() {
                std::iter::from_fn(|| held.next_if(|it| *it < word)).for_each(&mut visit);
                visit(word);
                heads.extend(
                    self.blocks[index]
                        .next()?
                        .map(|word| Reverse((word, index))),
                );
            }
            io::Result::Ok(())
        };
        merge().map_err(|error| Error::io("read from", self.scratch, error))?;
        held.for_each(visit);
        Ok(())
    }

    pub(super) fn clear(&mut self) {
        self.held.clear();
        self.blocks.clear();
        (self.file, self.count) = (None, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_go_to_disk_all_come_back_in_order() {
        let scratch = tempfile::tempdir().unwrap();
        let mut samples = Samples::new(scratch.path());
        samples.limit = 7;
        for _point in 0..2 {
            // Sample 1 stays empty, and sample 3 starts after the first blocks.
            let mut expected = vec![Vec::new(); 5];
            for step in 0..200 {
                let sample = [0, 2, if step < 50 { 0 } else { 3 }][step % 3];
                let value = (step * 37 % 101) as f64 / 4.0 - 10.0;
                samples.add(sample, value).unwrap();
                expected[sample].push(value);
            }
            assert_eq!(samples.blocks.len(), 200 / 7);
            for (sample, mut expected) in expected.into_iter().enumerate() {
                let mut found = Vec::new();
                samples.in_order(sample, |it| found.push(it)).unwrap();
                expected.sort_by(f64::total_cmp);
                assert_eq!(found, expected);
            }
            samples.clear();
        }
    }
}
