//! The commands, for a program that is not a terminal. The Python package is built on this.
//!
//! Arguments are those of the command line, so the checks and the results are too. This module
//! follows the package's needs, and unlike the rest of the crate may change in any release.

mod job;
mod loaded;
mod stepped;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Parser;
#[doc(hidden)]
pub use ebbtide_systems::daily::internal::{
    Cells, Class, Firms, Mistake, Object, Requests, Returned, Returns,
};

pub use self::job::Job;
pub(super) use self::loaded::run_arguments;
pub use self::loaded::{Description, Loaded, history};
pub use self::stepped::Stepped;
pub use super::host::Transcript;
use super::{Arguments, Command};
use crate::error::{Problem, Result};
use crate::results::{self, TableReader};
pub use crate::supplied::{PythonClass, Supplied};
use crate::table::Table;

/// Acts as the program `ebbtide`, started by the script `launcher`, and returns its exit code.
pub fn main(launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
    super::LAUNCHER.get_or_init(|| launcher);
    super::exit_code_of(["ebbtide".into()].into_iter().chain(arguments).collect())
}

/// Does a command, such as `["validate", "swes"]`. Within a [`Job`] it prints nothing.
pub fn command(arguments: &[String]) -> Result<()> {
    parse(arguments)?.execute()
}

/// The batches of rows of a table's file in a result folder.
pub fn read_table(path: &Path) -> Result<Vec<Table>> {
    TableReader::open(path)?.collect()
}

/// Copies a result folder, whole or not at all. Only `force` lets it replace other results.
pub fn copy_results(from: &Path, to: &Path, force: bool) -> Result<()> {
    results::copy_results(from, to, force)
}

fn parse(arguments: &[String]) -> Result<Command> {
    let words = arguments.iter().map(String::as_str);
    let parsed = Arguments::try_parse_from(["ebbtide"].into_iter().chain(words));
    let parsed = parsed.map_err(|error| {
        let message = error.to_string();
        let cause = message.split("\n\n").next().unwrap_or_default();
        let command = arguments.first().map_or("ebbtide", String::as_str);
        Problem::new(command, cause.trim_start_matches("error: "), "")
    })?;
    Ok(parsed.command)
}
