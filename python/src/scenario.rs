//! A loaded scenario, and the outcome of its runs.

use std::sync::Arc;

use ebbtide::cli::embed;
use pyo3::prelude::*;

use crate::arrow::Rows;
use crate::class::Supplied;
use crate::job::{Job, raised};
use crate::stepped::Stepped;

#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Loaded(pub Arc<embed::Loaded>);

#[pyfunction]
pub(crate) fn open(arguments: Vec<String>, threads: usize, supplied: &Supplied) -> PyResult<Job> {
    Job::supplied(threads, supplied.0.clone(), move || {
        Ok(Loaded(embed::Loaded::open(&arguments)?.into()))
    })
}

impl Loaded {
    fn start<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        &self,
        threads: usize,
        work: impl FnOnce(&embed::Loaded) -> ebbtide::Result<T> + Send + 'static,
    ) -> PyResult<Job> {
        let loaded = Arc::clone(&self.0);
        Job::start(threads, move || work(&loaded))
    }
}

#[pymethods]
impl Loaded {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn readings(&self) -> Vec<String> {
        self.0.readings().into()
    }

    fn fingerprint(&self, python: Python) -> String {
        python.detach(|| self.0.fingerprint())
    }

    fn describe(&self, threads: usize) -> PyResult<Job> {
        self.start(threads, |it| it.describe().map(|it| (it.keys, it.metrics)))
    }

    fn run_here(&self, python: Python, seed: u64) -> PyResult<Outcome> {
        let outcome = python.detach(|| self.0.run_here(seed));
        outcome.map(Outcome).map_err(raised)
    }

    fn run(&self, seed: u64, threads: usize) -> PyResult<Job> {
        self.start(threads, move |it| {
            let (outcome, firms) = it.run(seed)?;
            Ok((Outcome(outcome), firms.map(|it| Rows(vec![it]))))
        })
    }

    fn tables(
        &self,
        seed: u64,
        wanted: Option<String>,
        earlier: Option<u64>,
        threads: usize,
    ) -> PyResult<Job> {
        self.start(threads, move |it| {
            let tables = it.tables(seed, wanted.as_deref(), earlier)?.into_iter();
            let kept = |batches: Vec<_>| (!batches.is_empty()).then_some(Rows(batches));
            Ok(Vec::from_iter(tables.map(|(name, it)| (name, kept(it)))))
        })
    }

    fn perform(
        &self,
        arguments: Vec<String>,
        earlier: Option<u64>,
        threads: usize,
    ) -> PyResult<Job> {
        self.start(threads, move |it| it.perform(&arguments, earlier))
    }

    fn begin(&self, python: Python, seed: u64, threads: usize) -> PyResult<Job> {
        let (loaded, threads) = (
            Arc::clone(&self.0),
            self.0.uses_threads().then_some(threads),
        );
        Job::anywhere(python, threads, move || {
            let run = loaded.start(seed)?.into();
            Ok(Stepped { run, threads })
        })
    }
}

#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Outcome(pub ebbtide::Outcome);

#[pymethods]
impl Outcome {
    fn firms(&self) -> usize {
        self.0.firms
    }

    fn metrics(&self) -> Vec<(&str, Option<f64>)> {
        let metrics = self.0.metrics.iter();
        Vec::from_iter(metrics.map(|(name, it)| (&**name, it.and_then(crate::arrow::as_written))))
    }

    fn history(&self) -> Option<u64> {
        embed::history(&self.0)
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes.clone()
    }
}
