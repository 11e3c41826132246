//! The records of a journal, as bytes. Numbers are kept bit for bit, little end first.
//!
//! A run is any number of records of its tables' rows, and then one record of its result. That
//! record ends with its [`Firms`], if it has any: journals from before they were kept have none.

use crate::models::{FirmGroup, FirmResult};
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
    Metrics(Vec<f64>, Firms),
    /// The reason.
    Failure(String, Firms),
}

/// What a run adds to the summary by firm.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Firms {
    /// Only a point's first run has them, since its other runs have the same.
    pub groups: Vec<FirmGroup>,
    pub results: Vec<FirmResult>,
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
            Self::Metrics(values, firms) => {
                bytes.push(METRICS);
                put_list(bytes, values, f64::to_le_bytes);
                put_firms(bytes, firms);
            }
            Self::Failure(reason, firms) => {
                bytes.push(FAILURE);
                put_text(bytes, reason);
                put_firms(bytes, firms);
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
            [METRICS] => Some(Self::Metrics(
                cursor.list(f64::from_le_bytes)?,
                cursor.firms()?,
            )),
            [FAILURE] => Some(Self::Failure(cursor.text()?, cursor.firms()?)),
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

fn put_firms(bytes: &mut Vec<u8>, firms: &Firms) {
    if *firms == Firms::default() {
        return;
    }
    put_length(bytes, firms.groups.len());
    for it in &firms.groups {
        // No firm has an empty name.
        for text in [it.name.as_deref().unwrap_or_default(), &it.kind, &it.sector] {
            put_text(bytes, text);
        }
        bytes.extend(it.firms.to_le_bytes());
    }
    put_length(bytes, firms.results.len());
    for it in &firms.results {
        bytes.extend(it.group.to_le_bytes());
        bytes.push(it.has_defaulted.into());
        bytes.extend(it.days.into_iter().flat_map(u32::to_le_bytes));
        bytes.extend(it.peaks.into_iter().flat_map(f64::to_le_bytes));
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

    fn firms(&mut self) -> Option<Firms> {
        let mut firms = Firms::default();
        if self.0.is_empty() {
            return Some(firms);
        }
        for _ in 0..self.length()? {
            firms.groups.push(FirmGroup {
                name: Some(self.text()?).filter(|it| !it.is_empty()),
                kind: self.text()?,
                sector: self.text()?,
                firms: u32::from_le_bytes(self.take()?),
            });
        }
        for _ in 0..self.length()? {
            firms.results.push(FirmResult {
                group: u32::from_le_bytes(self.take()?),
                has_defaulted: self.take()? != [0],
                days: [self.take()?, self.take()?].map(u32::from_le_bytes),
                peaks: [self.take()?, self.take()?].map(f64::from_le_bytes),
            });
        }
        Some(firms)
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
