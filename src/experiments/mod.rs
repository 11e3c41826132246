//! Experiments of many runs, for any scenario of any model.

pub(crate) mod attribution;
pub(crate) mod batch;
pub(crate) mod breaking;
pub(crate) mod calibrate;
pub(crate) mod condition;
pub(crate) mod context;
mod hypercube;
pub(crate) mod keys;
pub(crate) mod rank;
pub(crate) mod reverse;
pub(crate) mod statistics;

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Problem};
use crate::models::{Outcome, Run};
use crate::scenario::Simulation;
use crate::table::TableSink;

/// Is told how an experiment is getting on.
pub(crate) trait Progress: Sync {
    fn start(&self, done: u64, total: u64);

    /// One more step is done.
    fn advance(&self);
}

/// Does one of many runs on the calling thread, or gives the reason why it failed.
fn run_alone(
    simulation: &Simulation,
    seed: u64,
    tables: Option<&mut dyn TableSink>,
) -> Result<Outcome, String> {
    let run = Run::new(seed).on_one_thread();
    attempt(
        simulation,
        match tables {
            Some(tables) => run.with_tables(tables),
            None => run,
        },
    )
}

/// Does one of many runs, or gives the reason why it failed.
pub(crate) fn attempt(simulation: &Simulation, run: Run) -> Result<Outcome, String> {
    // A defect that one run meets must not cost the user all the others.
    match catch_unwind(AssertUnwindSafe(|| simulation.run(run))) {
        Ok(outcome) => outcome.map_err(|error| reason(&error)),
        Err(panic) => {
            // A run that was told to stop has not failed.
            ebbtide_systems::threads::checkpoint();
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let message = formatted.or(panic.downcast_ref::<&str>().copied());
            Err(format!("internal error: {}", message.unwrap_or_default()))
        }
    }
}

/// An error on one line.
pub(crate) fn reason(error: &Error) -> String {
    let describe = |problem: &Problem| match problem.place.starts_with("--") {
        // The option that set the value adds nothing to a row that shows the value.
        true => format!("{}\nfix: {}", problem.cause, problem.fix),
        false => problem.to_string(),
    };
    let text = match error {
        Error::Input(problems) => Vec::from_iter(problems.iter().map(describe)).join("\n"),
        Error::Failure(cause) => cause.clone(),
    };
    let lines: Vec<_> = text.lines().map(str::trim).collect();
    lines.join("; ")
}
