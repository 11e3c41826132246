//! The records of a journal, as bytes. Numbers are kept bit for bit, little end first.
//!
//! A run is any number of records of its tables' rows, and then one record of its result.

use crate::table::{Table, Values};

const ROWS: u8 = 0;
const METRICS: u8 = 1;
const FAILURE: u8 = 2;

const NUMBER: u8 = 0;
const INTEGER: u8 = 1;
const TEXT: u8 = 2;

#[derive(Debug, PartialEq)]
pub(super) enum Record {
    Rows(Table),
    /// A value for each of the batch's metrics, with NaN for none.
    Metrics(Vec<f64>),
    /// The reason.
    Failure(String),
}

/// The run that an encoded record belongs to, and whether it is that run's last.
pub(super) fn heading(bytes: &[u8]) -> Option<(u64, bool)> {
    let mut cursor = Cursor(bytes);
    Some((u64::from_le_bytes(cursor.take()?), cursor.take()? != [ROWS]))
}

impl Record {
    pub(super) fn encode(&self, run: u64, bytes: &mut Vec<u8>) {
        bytes.extend(run.to_le_bytes());
        match self {
            Self::Metrics(values) => {
                bytes.push(METRICS);
                put_list(bytes, values, f64::to_le_bytes);
            }
            Self::Failure(reason) => {
                bytes.push(FAILURE);
                put_text(bytes, reason);
            }
            Self::Rows(table) => {
                bytes.push(ROWS);
                put_text(bytes, &table.name);
                for column in &table.columns {
                    put_text(bytes, &column.name);
                    put_values(bytes, &column.values);
                }
            }
        }
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor(bytes.get(size_of::<u64>()..)?);
        match cursor.take()? {
            [METRICS] => cursor.list(f64::from_le_bytes).map(Self::Metrics),
            [FAILURE] => cursor.text().map(Self::Failure),
            [ROWS] => {
                let mut table = Table::new(cursor.text()?);
                while !cursor.0.is_empty() {
                    table = table.with(cursor.text()?, cursor.values()?);
                }
                Some(Self::Rows(table))
            }
            _ => None,
        }
    }
}

fn put_length(bytes: &mut Vec<u8>, length: usize) {
    bytes.extend((length as u32).to_le_bytes());
}

fn put_text(bytes: &mut Vec<u8>, text: &str) {
    put_length(bytes, text.len());
    bytes.extend(text.as_bytes());
}

fn put_list<T: Copy, const N: usize>(bytes: &mut Vec<u8>, items: &[T], put: impl Fn(T) -> [u8; N]) {
    put_length(bytes, items.len());
    bytes.extend(items.iter().flat_map(|item| put(*item)));
}

fn put_values(bytes: &mut Vec<u8>, values: &Values) {
    match values {
        Values::Number(values) => {
            bytes.push(NUMBER);
            put_list(bytes, values, f64::to_le_bytes);
        }
        Values::Integer(values) => {
            bytes.push(INTEGER);
            put_list(bytes, values, i64::to_le_bytes);
        }
        Values::Text { labels, codes } => {
            bytes.push(TEXT);
            put_length(bytes, labels.len());
            labels.iter().for_each(|label| put_text(bytes, label));
            put_list(bytes, codes, u32::to_le_bytes);
        }
    }
}

/// The bytes that are still to be read.
struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn length(&mut self) -> Option<usize> {
        Some(u32::from_le_bytes(self.take()?) as usize)
    }

    fn list<T, const N: usize>(&mut self, get: impl Fn([u8; N]) -> T) -> Option<Vec<T>> {
        let size = self.length()?.checked_mul(N)?;
        let (items, _) = self.0.split_off(..size)?.as_chunks();
        Some(items.iter().map(|item| get(*item)).collect())
    }

    fn text(&mut self) -> Option<String> {
        String::from_utf8(self.list(u8::from_le_bytes)?).ok()
    }

    fn values(&mut self) -> Option<Values> {
        match self.take()? {
            [NUMBER] => self.list(f64::from_le_bytes).map(Values::Number),
            [INTEGER] => self.list(i64::from_le_bytes).map(Values::Integer),
            [TEXT] => Some(Values::Text {
                labels: (0..self.length()?)
                    .map(|_| self.text())
                    .collect::<Option<_>>()?,
                codes: self.list(u32::from_le_bytes)?,
            }),
            _ => None,
        }
    }
}
