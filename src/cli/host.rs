//! What stands in for the terminal while a command runs inside another program.

use std::cell::OnceCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Problem;

/// What a command has said so far.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    /// What it would have printed on standard output.
    pub output: String,
    /// Its lines of advice.
    pub notes: Vec<String>,
    /// Likely mistakes.
    pub warnings: Vec<Problem>,
}

#[derive(Default)]
pub(super) struct Host {
    pub transcript: Mutex<Transcript>,
    /// The steps done, and the steps in all.
    pub progress: Mutex<(u64, u64)>,
}

thread_local! {
    static HOST: OnceCell<Arc<Host>> = const { OnceCell::new() };
}

impl Host {
    /// Takes the terminal's place for the rest of this thread's life.
    pub(super) fn take_over(self: Arc<Self>) {
        HOST.with(|own| drop(own.set(self)));
    }

    pub(super) fn current() -> Option<Arc<Self>> {
        HOST.with(|own| own.get().cloned())
    }
}

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
