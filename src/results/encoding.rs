//! What the readers and writers of both table formats share.

use std::sync::Arc;

use indexmap::IndexSet;

use crate::table::Values;

/// What went wrong inside a format, before the file's name is added.
pub(super) type Fault = Box<dyn std::error::Error + Send + Sync>;

/// Whether a writer may use every thread just now.
pub(crate) type MaySpread<'a> = &'a (dyn Fn() -> bool + Sync);

/// A worker that waited for others could pick up another run, and with it a lock that it holds.
pub(super) fn is_outside_pool() -> bool {
    rayon::current_thread_index().is_none()
}

/// A column of text that is being read, with each distinct string held once.
#[derive(Default)]
pub(super) struct TextColumn {
    labels: IndexSet<String>,
    codes: Vec<u32>,
}

impl TextColumn {
    pub(super) fn push(&mut self, text: &str) {
        let last = self.codes.last().map(|code| *code as usize);
        let repeated = last.filter(|code| self.labels[*code] == text);
        let known = repeated.or_else(|| self.labels.get_index_of(text));
        let code = known.unwrap_or_else(|| self.labels.insert_full(text.into()).0);
        self.codes.push(code as u32);
    }

    pub(super) fn finish(self) -> Values {
        Values::Text {
            labels: self.labels.into_iter().collect(),
            codes: self.codes,
        }
    }
}

/// A column's labels in a file's encoding, kept for as long as batches share the same list.
#[derive(Default)]
pub(super) struct EncodedLabels<T> {
    source: Arc<[String]>,
    pub encoded: T,
}

impl<T> EncodedLabels<T> {
    pub(super) fn update(&mut self, labels: &Arc<[String]>, encode: impl FnOnce(&[String]) -> T) {
        if !Arc::ptr_eq(&self.source, labels) {
            self.encoded = encode(labels);
            self.source = Arc::clone(labels);
        }
    }
}
