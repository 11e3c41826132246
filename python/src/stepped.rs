//! A run that is done a day at a time.

use std::sync::Arc;

use ebbtide::cli::embed;
use ebbtide::{State, SteppedRun};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::arrow::Rows;
use crate::job::{Job, parts, raised};
use crate::scenario::{Loaded, Outcome};

#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Stepped {
    pub run: Arc<embed::Stepped>,
    /// `None` works on the caller's thread.
    pub threads: Option<usize>,
}

impl Stepped {
    fn start<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        &self,
        python: Python,
        work: impl FnOnce(&embed::Stepped) -> ebbtide::Result<T> + Send + 'static,
    ) -> PyResult<Job> {
        let run = Arc::clone(&self.run);
        Job::anywhere(python, self.threads, move || work(&run))
    }

    fn change(
        &self,
        python: Python,
        change: impl FnOnce(&mut SteppedRun) -> ebbtide::Result<()> + Send + 'static,
    ) -> PyResult<Job> {
        self.start(python, |it| it.change(change).map(parts))
    }
}

#[pymethods]
impl Stepped {
    fn calendar(&self) -> (u32, u32) {
        self.run.calendar().into()
    }

    fn works_here(&self) -> bool {
        self.threads.is_none()
    }

    fn step(&self, python: Python, days: u32) -> PyResult<Job> {
        self.start(python, move |it| it.step(days))
    }

    fn read(&self, python: Python, table: &str) -> PyResult<Job> {
        let state = match table {
            "firms" => State::Firms,
            "positions" => State::Positions,
            "links" => State::Links,
            "markets" => State::Markets,
            "factors" => State::Factors,
            other => return Err(PyKeyError::new_err(other.to_owned())),
        };
        self.start(python, move |it| {
            it.with(|run| Ok(Rows(vec![run.read(state)?])))
        })
    }

    fn add_policy(&self, python: Python, ron: String) -> PyResult<Job> {
        self.change(python, move |run| run.add_policy(&ron).map(drop))
    }

    fn add_event(&self, python: Python, ron: String) -> PyResult<Job> {
        self.change(python, move |run| run.add_event(&ron).map(drop))
    }

    fn set_paths(&self, python: Python, paths: Vec<(String, Vec<f64>)>) -> PyResult<Job> {
        self.change(python, move |run| run.set_paths(&paths).map(drop))
    }

    fn fork(&self) -> PyResult<Self> {
        Ok(Self {
            run: self.run.fork().map_err(raised)?.into(),
            threads: self.threads,
        })
    }

    fn loaded(&self) -> PyResult<(Loaded, Vec<(String, String)>)> {
        let (loaded, settings) = self.run.loaded().map_err(raised)?;
        Ok((Loaded(loaded.into()), settings))
    }

    fn finish(&self, python: Python) -> PyResult<Job> {
        self.start(python, |it| it.finish().map(Outcome))
    }
}
