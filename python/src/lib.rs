//! `ebbtide._native`: the library's `cli::embed`, as Python objects. `_native.pyi` describes them.
#![cfg(feature = "extension")]

mod arrow;
mod class;
mod job;
mod scenario;
mod stepped;

use std::ffi::OsString;
use std::path::PathBuf;

use ebbtide::cli::embed;
use pyo3::prelude::*;

use self::arrow::Rows;
use self::class::Supplied;
use self::job::Job;

#[pyfunction]
fn main(python: Python, launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
    python.detach(|| embed::main(launcher, arguments))
}

/// List the bundled scenarios.
#[pyfunction]
fn bundled() -> Vec<&'static str> {
    ebbtide::Scenario::bundled()
}

#[pyfunction]
fn command(arguments: Vec<String>, threads: usize, supplied: &Supplied) -> PyResult<Job> {
    Job::supplied(threads, supplied.0.clone(), move || {
        embed::command(&arguments)
    })
}

#[pyfunction]
fn read_table(path: PathBuf) -> PyResult<Job> {
    Job::start(1, move || embed::read_table(&path).map(Rows))
}

#[pyfunction]
fn copy_results(source: PathBuf, target: PathBuf, force: bool) -> PyResult<Job> {
    Job::start(1, move || embed::copy_results(&source, &target, force))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        arrow::Rows,
        bundled,
        class::{Call, Mistake, Supplied},
        command, copy_results,
        job::{Failure, Job, Refusal},
        main, read_table,
        scenario::{Loaded, Outcome, open},
        stepped::Stepped,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
