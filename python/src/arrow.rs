//! Tables as buffers in Arrow's columnar layout, which pyarrow takes over without a copy.

use std::borrow::Cow;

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
            let widest = parts
                .clone()
                .max_by_key(|it| width(it))
                .unwrap_or(&header.values);
            let parts = Vec::from_iter(parts.map(|it| widened(it, widest)));
            let parts = parts.iter().map(|it| &**it);
            let (kind, buffers) = buffers(python, widest, parts, self.count())?;
            Ok((header.name.clone(), kind, buffers))
        });
        columns.collect()
    }
}

fn width(values: &Values) -> u8 {
    match values {
        Values::Integer(_) => 0,
        Values::Number(_) => 1,
        _ => 2,
    }
}

/// A file that was saved again can show a column's type only in a later batch: whole numbers can
/// give way to numbers, and empty cells, which are read as numbers, to text.
fn widened<'a>(part: &'a Values, like: &Values) -> Cow<'a, Values> {
    match (part, like) {
        (Values::Integer(cells), Values::Number(_)) => {
            Cow::Owned(Values::Number(cells.iter().map(|it| *it as f64).collect()))
        }
        (Values::Number(blanks), Values::Text { .. }) => Cow::Owned(Values::Text {
            labels: [String::new()].into(),
            codes: vec![0; blanks.len()],
        }),
        _ => Cow::Borrowed(part),
    }
}

fn buffers<'a, 'py>(
    python: Python<'py>,
    like: &Values,
    parts: impl Iterator<Item = &'a Values> + Clone,
    rows: usize,
) -> PyResult<(&'static str, Vec<Bound<'py, PyBytes>>)> {
    Ok(match like {
        Values::Integer(_) => {
            let cells = parts.flat_map(|part| match part {
                Values::Integer(cells) => &cells[..],
                _ => &[],
            });
            let valid = bitmap(python, rows, cells.clone().map(|_| true))?;
            let data = words(python, rows, cells.map(|it| it.to_ne_bytes()))?;
            ("int64", vec![valid, data])
        }
        Values::Number(_) => {
            let cells = parts.flat_map(|part| match part {
                Values::Number(cells) => &cells[..],
                _ => &[],
            });
            let cells = cells.map(|it| as_written(*it));
            let valid = bitmap(python, rows, cells.clone().map(|it| it.is_some()))?;
            let data = words(
                python,
                rows,
                cells.map(|it| it.unwrap_or(0.0).to_ne_bytes()),
            )?;
            ("float64", vec![valid, data])
        }
        _ => {
            let cells = parts.flat_map(|part| (0..).map_while(|row| part.text(row)));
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
