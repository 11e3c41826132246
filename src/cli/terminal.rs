//! Standard output and standard error, written without panicking when they are closed.

use std::io::{ErrorKind, Write};

use crate::error::{Error, Problem, Result};

/// Prints a line of results. A reader that has gone away, as `head` does, is not an error.
pub(crate) fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::Failure(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

/// Prints a line of progress or advice to standard error.
pub(crate) fn note(text: &str) {
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(std::io::stderr().lock(), "{text}");
}

pub(crate) fn warn(warnings: &[Problem]) {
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
