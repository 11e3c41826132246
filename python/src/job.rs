//! Work that Python waits for with the GIL released, and its errors.

use std::time::Duration;

use ebbtide::cli::embed;
use ebbtide::{Error, Problem};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::{IntoPyObjectExt, create_exception};

create_exception!(ebbtide._native, Refusal, PyException);
create_exception!(ebbtide._native, Failure, PyException);

/// Each problem's place, cause and fix.
type Problems = Vec<(String, String, String)>;

pub(crate) fn parts(problems: Vec<Problem>) -> Problems {
    Vec::from_iter(problems.into_iter().map(|it| (it.place, it.cause, it.fix)))
}

pub(crate) fn raised(error: Error) -> PyErr {
    match error {
        Error::Input(problems) => Refusal::new_err((parts(problems),)),
        other => Failure::new_err(other.to_string()),
    }
}

/// Makes a Python object of a result, once the GIL is held.
type Answer = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;

fn answer<T: for<'py> IntoPyObject<'py> + Send + 'static>(value: T) -> Answer {
    Box::new(|python| value.into_py_any(python))
}

#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Job(embed::Job<Answer>);

impl Job {
    pub(crate) fn start<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        threads: usize,
        work: impl FnOnce() -> ebbtide::Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        Self::supplied(threads, embed::Supplied::default(), work)
    }

    /// For work that loads a scenario.
    pub(crate) fn supplied<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        threads: usize,
        supplied: embed::Supplied,
        work: impl FnOnce() -> ebbtide::Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        let job = embed::Job::start(threads, supplied, move || work().map(answer));
        job.map(Self).map_err(raised)
    }

    /// With no `threads`, the work is done on this one before the job is returned.
    pub(crate) fn anywhere<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        python: Python,
        threads: Option<usize>,
        work: impl FnOnce() -> ebbtide::Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        match threads {
            Some(threads) => Self::start(threads, work),
            None => Ok(Self(
                python.detach(|| embed::Job::here(|| work().map(answer))),
            )),
        }
    }
}

#[pymethods]
impl Job {
    fn wait(&self, python: Python, milliseconds: u64) -> bool {
        python.detach(|| self.0.wait(Duration::from_millis(milliseconds)))
    }

    fn is_done(&self) -> bool {
        self.0.is_done()
    }

    fn progress(&self) -> (u64, u64) {
        self.0.progress()
    }

    fn stop(&self) {
        self.0.stop();
    }

    fn transcript(&self) -> (String, Vec<String>, Problems) {
        let said = self.0.transcript();
        (said.output, said.notes, parts(said.warnings))
    }

    fn result(&self, python: Python) -> PyResult<Py<PyAny>> {
        let result = self.0.take_result();
        let result = result.ok_or_else(|| Failure::new_err("the job has no result"))?;
        result.map_err(raised)?(python)
    }
}
