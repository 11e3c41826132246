//! Work on threads of its own, which its caller can watch and stop.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use ebbtide_systems::threads;

use crate::cli::host::{Host, Transcript, locked};
use crate::error::{Error, Result};
use crate::supplied::Supplied;

/// That of a program's main thread, on which the command does the same work.
const STACK_BYTES: usize = 8 << 20;

/// Work that is under way. Dropping it stops the work.
///
/// Each job has a rayon pool, so jobs can differ in their threads, and a forked process needs none
/// of its parent's.
pub struct Job<T> {
    host: Arc<Host>,
    stop: Arc<AtomicBool>,
    end: Arc<(Mutex<Option<Result<T>>>, Condvar)>,
}

impl<T: Send + 'static> Job<T> {
    /// Does `work` on this thread, which spares the cost of starting others. It must not print.
    pub fn here(work: impl FnOnce() -> Result<T>) -> Self {
        Self::with_result(Some(without_unwinding(work)))
    }

    fn with_result(result: Option<Result<T>>) -> Self {
        Self {
            host: Arc::default(),
            stop: Arc::default(),
            end: Arc::new((Mutex::new(result), Condvar::new())),
        }
    }

    /// Starts `work` on so many threads, or with 0 on one for each core.
    pub fn start(
        threads: usize,
        supplied: Supplied,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        let job = Self::with_result(None);
        let (host, stop, end) = (job.host.clone(), job.stop.clone(), job.end.clone());
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_BYTES)
            .start_handler(move |_| {
                Arc::clone(&host).take_over();
                supplied.clone().offer();
                threads::stop_on(Arc::clone(&stop));
            })
            .build()
            .map_err(|error| Error::Failure(format!("cannot start threads: {error}")))?;
        // The pool's threads end when this has.
        pool.spawn(move || {
            let result = without_unwinding(work);
            *locked(&end.0) = Some(result);
            end.1.notify_all();
        });
        Ok(job)
    }

    /// Waits for at most this long, and says whether the work has ended.
    pub fn wait(&self, longest: Duration) -> bool {
        let (result, ended) = &*self.end;
        let waited = ended.wait_timeout_while(locked(result), longest, |it| it.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
    }

    /// Whether there is a result to take.
    pub fn is_done(&self) -> bool {
        locked(&self.end.0).is_some()
    }

    /// The work's result, if it has ended and that has not been taken.
    pub fn take_result(&self) -> Option<Result<T>> {
        locked(&self.end.0).take()
    }

    /// The steps done and the steps in all, which are 0 until the work has counted them.
    pub fn progress(&self) -> (u64, u64) {
        *locked(&self.host.progress)
    }

    /// What the work has said so far.
    pub fn transcript(&self) -> Transcript {
        locked(&self.host.transcript).clone()
    }

    /// Makes the work fail at its next step. Files that it has staged are removed.
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}

pub(super) fn without_unwinding<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or(panic.downcast_ref::<&str>().copied());
        Err(Error::Failure(format!(
            "internal error: {}",
            message.unwrap_or_default()
        )))
    })
}
