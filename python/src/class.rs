//! Python classes as components. `_driver.py` holds their state, and checks what they return.

use std::path::PathBuf;
use std::sync::Arc;

use ebbtide::cli::embed::{self, Cells, Requests, Returned, Returns};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use pyo3::{IntoPyObjectExt, create_exception};

create_exception!(ebbtide._native, Mistake, PyException);

/// A class's name, digest, methods and mentions, and what makes its drivers.
type Description = (String, String, Vec<(String, usize)>, Vec<String>, Py<PyAny>);

#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Supplied(pub embed::Supplied);

#[pymethods]
impl Supplied {
    #[new]
    fn new(classes: Vec<Description>, scenario: Option<(PathBuf, String)>) -> Self {
        let class = |(name, digest, methods, mentions, factory): Description| {
            let code = Arc::new(Callable(factory));
            Arc::new(embed::PythonClass {
                name,
                digest,
                methods,
                mentions,
                code,
            })
        };
        Self(embed::Supplied {
            classes: classes.into_iter().map(class).collect(),
            scenario: scenario.map(|(path, text)| (path, text.into())),
        })
    }
}

/// What makes a driver, or a driver.
struct Callable(Py<PyAny>);

fn in_python<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T, embed::Mistake> {
    let result = Python::try_attach(|python| {
        work(python).map_err(|error| {
            let parts = error
                .value(python)
                .getattr("args")
                .and_then(|it| it.extract());
            let parts = parts
                .ok()
                .filter(|_| error.is_instance_of::<Mistake>(python));
            let (cause, fix): (String, String) = parts.unwrap_or((error.to_string(), "".into()));
            embed::Mistake::new(cause, fix)
        })
    });
    result.unwrap_or_else(|| Err(embed::Mistake::new("Python is shutting down", "")))
}

fn raised(mistake: embed::Mistake) -> PyErr {
    Mistake::new_err((mistake.cause, mistake.fix))
}

/// Eight bytes for each value, for `numpy.frombuffer`.
fn packed(
    python: Python<'_>,
    words: impl ExactSizeIterator<Item = [u8; 8]>,
) -> PyResult<Bound<'_, PyByteArray>> {
    PyByteArray::new_with(python, words.len() * 8, |bytes| {
        let places = bytes.as_chunks_mut().0.iter_mut();
        places.zip(words).for_each(|(place, word)| *place = word);
        Ok(())
    })
}

fn floats<'py>(python: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    packed(python, values.iter().map(|it| it.to_ne_bytes()))
}

fn unpacked(bytes: &Bound<PyBytes>) -> Vec<f64> {
    let words = bytes.as_bytes().as_chunks().0.iter();
    words.map(|it| f64::from_ne_bytes(*it)).collect()
}

impl embed::Class for Callable {
    fn instantiate(
        &self,
        firms: usize,
        parameters: Vec<(&str, Vec<f64>)>,
    ) -> Result<Box<dyn embed::Object>, embed::Mistake> {
        in_python(|python| {
            let columns = parameters
                .iter()
                .map(|it| Ok((it.0, floats(python, &it.1)?)));
            let columns = columns.collect::<PyResult<Vec<_>>>()?;
            Ok(Box::new(Self(self.0.call1(python, (firms, columns))?)) as _)
        })
    }
}

/// A verb, its names, its amounts, and who asks.
type Request<'py> = (
    String,
    Vec<Vec<String>>,
    Bound<'py, PyBytes>,
    Option<Vec<usize>>,
);

impl embed::Object for Callable {
    fn call(
        &self,
        (function, returns): (&str, Returns),
        firms: Arc<embed::Firms>,
        need: Option<&[f64]>,
    ) -> Result<Returned, embed::Mistake> {
        let returns = match returns {
            Returns::Nothing => "nothing",
            Returns::Requests => "requests",
            Returns::Numbers => "numbers",
            Returns::Metric => "metric",
            Returns::Ratios => "ratios",
        };
        in_python(|python| {
            let need = need.map(|it| floats(python, it)).transpose()?;
            let returned = (self.0.bind(python)).call1((function, returns, Call(firms), need))?;
            let (columns, requests): (Vec<Bound<PyBytes>>, Vec<Request>) = returned.extract()?;
            let requests = requests.into_iter().map(|(verb, names, amounts, by)| {
                let amounts = unpacked(&amounts);
                Requests {
                    verb,
                    names,
                    amounts,
                    by,
                }
            });
            Ok(Returned {
                columns: columns.iter().map(unpacked).collect(),
                requests: requests.collect(),
            })
        })
    }
}

#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Call(Arc<embed::Firms>);

#[pymethods]
impl Call {
    fn rows<'py>(&self, python: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        packed(
            python,
            self.0.rows().iter().map(|it| (*it as i64).to_ne_bytes()),
        )
    }

    fn names(&self) -> Vec<&str> {
        self.0.names().collect()
    }

    fn column<'py>(
        &self,
        python: Python<'py>,
        name: &str,
        of: &str,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        floats(python, &self.0.column(name, of).map_err(raised)?)
    }

    fn of_markets(&self, name: &str, of: &str, among: Option<&str>) -> PyResult<f64> {
        self.0.of_markets(name, of, among).map_err(raised)
    }

    fn links(&self, python: Python) -> PyResult<Columns> {
        columns(python, self.0.links().map_err(raised)?)
    }

    fn holdings(&self, python: Python) -> PyResult<Columns> {
        columns(python, self.0.holdings())
    }
}

type Columns = Vec<(&'static str, Py<PyAny>)>;

fn columns(python: Python, table: Vec<(&'static str, Cells)>) -> PyResult<Columns> {
    let column = |(name, cells)| match cells {
        Cells::Numbers(values) => Ok((name, floats(python, &values)?.into_py_any(python)?)),
        Cells::Texts(values) => Ok((name, values.into_py_any(python)?)),
    };
    table.into_iter().map(column).collect()
}
