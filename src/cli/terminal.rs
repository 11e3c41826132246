//! Standard output and standard error, written without panicking when they are closed.

use std::fmt::Write as _;
use std::io::{ErrorKind, Write};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::host::{Host, locked};
use crate::error::{Error, Problem, Result};

/// Prints a line of results. A reader that has gone away, as `head` does, is not an error.
pub(crate) fn print(text: &str) -> Result<()> {
    if let Some(host) = Host::current() {
        let text = console::strip_ansi_codes(text);
        let _ = writeln!(locked(&host.transcript).output, "{text}");
        return Ok(());
    }
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::Failure(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

/// Prints a line of progress or advice to standard error.
pub(crate) fn note(text: &str) {
    if let Some(host) = Host::current() {
        return locked(&host.transcript).notes.push(text.into());
    }
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(std::io::stderr().lock(), "{text}");
}

pub(crate) fn warn(warnings: &[Problem]) {
    if let Some(host) = Host::current() {
        return locked(&host.transcript)
            .warnings
            .extend_from_slice(warnings);
    }
    for warning in warnings {
        note(&format!("warning: {warning}"));
    }
}

pub(super) fn report(error: &Error) {
    match error {
        Error::Input(problems) => problems
            .iter()
            .for_each(|problem| note(&format!("error: {problem}"))),
        Error::Failure(cause) => note(&format!("error: {cause}")),
    }
}

/// A progress bar that appears only on a terminal, and only once the work has proved long.
pub(super) struct LateProgress {
    began: Instant,
    bar: OnceLock<ProgressBar>,
}

impl LateProgress {
    const DELAY: Duration = Duration::from_millis(300);

    pub(super) fn new() -> Self {
        Self {
            began: Instant::now(),
            bar: OnceLock::new(),
        }
    }

    pub(super) fn show(&self, done: u64, total: u64) {
        if let Some(host) = Host::current() {
            *locked(&host.progress) = (done, total);
            return;
        }
        if self.began.elapsed() < Self::DELAY {
            return;
        }
        let bar = self.bar.get_or_init(|| {
            let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left");
            ProgressBar::new(total)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_position(done)
                .with_finish(ProgressFinish::AndClear)
        });
        bar.set_length(total);
        bar.set_position(done);
    }
}
