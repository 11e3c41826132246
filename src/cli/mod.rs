//! The command line.

mod import;
mod options;
mod run;
mod terminal;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Result;

/// A simulator of system-wide liquidity stress.
#[derive(Parser)]
#[command(name = "ebbtide", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Import(import::Arguments),
}

impl Command {
    fn execute(self) -> Result<()> {
        match self {
            Self::Run(arguments) => arguments.execute(),
            Self::Import(arguments) => arguments.execute(),
        }
    }
}

/// Runs the command that the process was given, and returns its exit code.
pub fn main() -> ExitCode {
    match Arguments::parse().command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::report(&error);
            ExitCode::from(error.exit_code())
        }
    }
}
