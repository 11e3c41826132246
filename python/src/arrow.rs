//! Tables as buffers in Arrow's columnar layout, which pyarrow takes over without a copy.

use ebbtide::{Table, Values};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// A table's batches of rows.
#[pyclass(frozen, module = "ebbtide._native")]
pub(crate) struct Rows(pub Vec<Table>);

/// A column's name, pyarrow's name for its type, and its buffers, with the validity bitmap first.
type Column<'py> = (String, &'static str, Vec<Bound<'py, PyBytes>>);

/// A number as the files hold it: never NaN, an infinity or -0.
pub(crate) fn as_written(number: f64) -> Option<f64> {
    number.is_finite().then_some(number + 0.0)
}

#[pymethods]
impl Rows {
    fn count(&self) -> usize {
        self.0.iter().map(Table::rows).sum()
    }

    fn columns<'py>(&self, python: Python<'py>) -> PyResult<Vec<Column<'py>>> {
        let headers = self.0.first().map_or(&[][..], |first| &first.columns);
        let columns = headers.iter().enumerate().map(|(index, header)| {
            let parts = self.0.iter().map(|batch| &batch.columns[index].values);
            let (kind, buffers) = buffers(python, parts, self.count())?;
            Ok((header.name.clone(), kind, buffers))
        });
        columns.collect()
    }
}

fn buffers<'a, 'py>(
    python: Python<'py>,
    parts: impl Iterator<Item = &'a Values> + Clone,
    rows: usize,
) -> PyResult<(&'static str, Vec<Bound<'py, PyBytes>>)> {
    // A file that was saved again can show a column's type only in a later batch: whole numbers can
    // give way to numbers, and empty cells, which are read as numbers, to text.
    let widest = parts.clone().max_by_key(|part| match part {
        Values::Integer(_) => 0,
        Values::Number(_) => 1,
        _ => 2,
    });
    let cells = parts
        .clone()
        .flat_map(|part| (0..length(part)).map(move |row| (part, row)));
    Ok(match widest {
        Some(Values::Integer(_)) => {
            let cells = parts.flat_map(|part| match part {
                Values::Integer(cells) => &cells[..],
                _ => &[],
            });
            let valid = bitmap(python, rows, cells.clone().map(|_| true))?;
            let data = words(python, rows, cells.map(|it| it.to_ne_bytes()))?;
            ("int64", vec![valid, data])
        }
        Some(Values::Number(_)) => {
            let cells = cells.map(|(part, row)| part.number(row).and_then(as_written));
            let valid = bitmap(python, rows, cells.clone().map(|it| it.is_some()))?;
            let data = words(
                python,
                rows,
                cells.map(|it| it.unwrap_or(0.0).to_ne_bytes()),
            )?;
            ("float64", vec![valid, data])
        }
        _ => {
            let cells = cells.map(|(part, row)| part.text(row).unwrap_or_default());
            let valid = bitmap(python, rows, cells.clone().map(|it| !it.is_empty()))?;
            let mut text = String::new();
            let ends = std::iter::once("").chain(cells).map(|cell| {
                text.push_str(cell);
                (text.len() as i64).to_ne_bytes()
            });
            let offsets = words(python, rows + 1, ends)?;
            let data = PyBytes::new(python, text.as_bytes());
            ("large_string", vec![valid, offsets, data])
        }
    })
}

fn length(values: &Values) -> usize {
    match values {
        Values::Integer(cells) => cells.len(),
        Values::Number(cells) => cells.len(),
        Values::Text { codes, .. } => codes.len(),
        _ => 0,
    }
}

fn words(
    python: Python<'_>,
    count: usize,
    words: impl Iterator<Item = [u8; 8]>,
) -> PyResult<Bound<'_, PyBytes>> {
    PyBytes::new_with(python, count * 8, |bytes| {
        let (places, _) = bytes.as_chunks_mut();
        words.enumerate().for_each(|(at, word)| places[at] = word);
        Ok(())
    })
}

fn bitmap(
    python: Python<'_>,
    count: usize,
    bits: impl Iterator<Item = bool>,
) -> PyResult<Bound<'_, PyBytes>> {
    PyBytes::new_with(python, count.div_ceil(8), |bytes| {
        bits.enumerate()
            .for_each(|(at, bit)| bytes[at / 8] |= u8::from(bit) << (at % 8));
        Ok(())
    })
}
