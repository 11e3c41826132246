//! The progress of many runs: a bar on a terminal, and an occasional plain line in a log.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indicatif::HumanDuration;

use super::host::Host;
use super::layout::{count, number};
use super::terminal::{self, LateProgress};
use crate::experiments::Progress;

const REDRAW_MS: u64 = 100;
/// A log gets its first line after this, and then each after a longer wait, up to the longest.
const FIRST_LINE_MS: u64 = 2_000;
const LONGEST_WAIT_MS: u64 = 300_000;

pub(super) struct Meter {
    /// What is being counted, such as `run`.
    noun: &'static str,
    bar: Option<LateProgress>,
    began: Instant,
    done_before: AtomicU64,
    done: AtomicU64,
    total: AtomicU64,
    next_report_ms: AtomicU64,
}

impl Meter {
    pub(super) fn new(noun: &'static str) -> Self {
        let is_watched = Host::current().is_some() || std::io::stderr().is_terminal();
        let bar = is_watched.then(LateProgress::new);
        Self {
            noun,
            began: Instant::now(),
            done_before: AtomicU64::new(0),
            done: AtomicU64::new(0),
            total: AtomicU64::new(0),
            next_report_ms: AtomicU64::new(if bar.is_some() { 0 } else { FIRST_LINE_MS }),
            bar,
        }
    }

    fn line(&self, done: u64, total: u64) -> String {
        let here = (done - self.done_before.load(Relaxed)) as f64;
        let seconds = self.began.elapsed().as_secs_f64() * (total - done) as f64 / here;
        let left = HumanDuration(Duration::from_secs(seconds.min(1e12) as u64));
        let total = count(total as usize, self.noun);
        format!("{} of {total} done, about {left} left", number(done as f64))
    }
}

impl Progress for Meter {
    fn start(&self, done: u64, total: u64) {
        self.done_before.store(done, Relaxed);
        self.done.store(done, Relaxed);
        self.total.store(total, Relaxed);
        if done > 0 {
            let (done, total) = (number(done as f64), count(total as usize, self.noun));
            terminal::note(&format!("Resuming with {done} of {total} done"));
        }
    }

    fn advance(&self) {
        let done = self.done.fetch_add(1, Relaxed) + 1;
        let now = self.began.elapsed().as_millis() as u64;
        let due = self.next_report_ms.load(Relaxed);
        let wait = self
            .bar
            .as_ref()
            .map_or(now.min(LONGEST_WAIT_MS), |_| REDRAW_MS);
        // Of the threads that find a report due, one makes it.
        let next = &self.next_report_ms;
        if now < due
            || next
                .compare_exchange(due, now + wait, Relaxed, Relaxed)
                .is_err()
        {
            return;
        }
        let total = self.total.load(Relaxed).max(done);
        let before = self.done_before.load(Relaxed);
        match &self.bar {
            // The bar would take runs that were resumed for a burst of speed.
            Some(bar) => bar.show(done - before, total - before),
            None => terminal::note(&self.line(done, total)),
        }
    }
}
