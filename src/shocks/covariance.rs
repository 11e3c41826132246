//! The second moments of last-day moves about zero: given, or estimated from shocks.

use std::path::Path;

use nalgebra::{DMatrix, DVector};
use sha2::{Digest, Sha256};

use super::{Options, find_factor};
use crate::document::{Location, parse_setting};
use crate::error::{Error, Problem, Result};
use crate::models::Factor;
use crate::numbers::{count, number};
use crate::results::{TableFormat, TableWriter};
use crate::spreadsheet::{
    Header, Kind, Lack, Layout, Percent, Sheet, filled, is_number, key, quote, read_bytes,
};
use crate::table::Table;

/// A direction with less than this share of the largest variance, once every factor has a variance
/// of 1, holds only rounding error.
const NEGLIGIBLE: f64 = 1e-12;
/// What typing a matrix to four digits may do to its correlations.
const TYPING_ERROR: f64 = 1e-3;
/// With fewer shocks for each factor, some direction's variance is far too low by chance.
const SHOCKS_FOR_A_FACTOR: u64 = 10;
const MAX_FACTORS: usize = 1024;

#[derive(Clone)]
pub(crate) struct Covariance {
    matrix: DMatrix<f64>,
    /// The principal axes of the correlations, longest first, each as the move at a distance of 1.
    axes: DMatrix<f64>,
    /// Takes a move to its coordinates along those axes.
    inverse: DMatrix<f64>,
    root: DMatrix<f64>,
    /// The least eigenvalue of the correlations.
    least: f64,
}

/// Each row's factor as it is typed, and its numbers.
type TypedRows = Vec<(String, Vec<f64>)>;

impl Covariance {
    /// `None` if it cannot be decomposed. Correlations are used so that units do not matter.
    fn new(matrix: DMatrix<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let scales = matrix.diagonal().map(f64::sqrt);
        let over = |value: f64, scale: f64| if scale > 0.0 { value / scale } else { 0.0 };
        let correlations = DMatrix::from_fn(size, size, |i, j| {
            over(matrix[(i, j)], scales[i] * scales[j])
        });
        let is_sound = size > 0 && matrix.iter().chain(&correlations).all(|it| it.is_finite());
        let eigen = is_sound.then(|| correlations.try_symmetric_eigen(f64::EPSILON, 100_000))??;
        let (values, vectors) = (&eigen.eigenvalues, &eigen.eigenvectors);
        let mut kept =
            Vec::from_iter((0..size).filter(|it| values[*it] > NEGLIGIBLE * values.max()));
        kept.sort_by(|a, b| values[*b].total_cmp(&values[*a]));
        let axes = DMatrix::from_fn(size, kept.len(), |factor, axis| {
            scales[factor] * vectors[(factor, kept[axis])] * values[kept[axis]].sqrt()
        });
        let inverse = DMatrix::from_fn(kept.len(), size, |axis, factor| {
            let length = scales[factor] * values[kept[axis]].sqrt();
            over(vectors[(factor, kept[axis])], length)
        });
        Some(Self {
            // This root is unique, so draws do not depend on the signs or the order of the axes.
            root: &axes * vectors.select_columns(&kept).transpose(),
            least: values.min(),
            matrix,
            axes,
            inverse,
        })
    }

    /// From the last-day moves of some shocks in some factors.
    pub(super) fn estimate(
        place: &str,
        (shocks, factors): (u64, usize),
        moves: impl Fn(u64) -> Result<Vec<f64>>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        let mut sums = DMatrix::zeros(factors, factors);
        for index in 0..shocks {
            let moves = DVector::from_vec(moves(index)?);
            sums.ger(1.0, &moves, &moves, 1.0);
        }
        let moving = sums.diagonal().iter().filter(|it| **it != 0.0).count();
        let (have, of) = (count(shocks as usize, "shock"), count(moving, "factor"));
        let enough = SHOCKS_FOR_A_FACTOR * moving as u64;
        let more = format!("give {enough} shocks or more, or a --covariance");
        let refuse = |cause: &str, fix: &str| Error::from(Problem::new(place, cause, fix));
        if moving == 0 {
            let cause = "no factor has moved on any shock's last day, so there is no covariance";
            return Err(refuse(
                cause,
                "give each day's move since the start, not its change",
            ));
        }
        if shocks < moving.max(2) as u64 {
            let cause =
                format!("there are too few shocks to estimate a covariance: {have} for {of}");
            return Err(refuse(&cause, &more));
        }
        if shocks < enough {
            let cause = format!("a covariance of {of} from {have} is a rough one");
            warnings.push(Problem::new(place, cause, more));
        }
        Self::new(sums / shocks as f64)
            .ok_or_else(|| refuse("the moves are too large to square", "check their units"))
    }

    /// Reads the value of `--covariance`. Its factors come back in the order of `declared`.
    pub(super) fn read(
        typed: &str,
        options: &Options,
        declared: &[Factor],
    ) -> Result<(Vec<Factor>, Self)> {
        let (place, rows) = match typed.trim_start().starts_with('{') {
            true => ("--covariance", rows_of_text(typed)?),
            false => (typed, rows_of_file(typed, options)?),
        };
        let problem = |(cause, fix): (String, String)| Problem::new(place, cause, fix);
        let mut order = Vec::new();
        for (row, (name, numbers)) in rows.iter().enumerate() {
            let factor = find_factor(name, declared).map_err(problem)?;
            let (name, size) = (quote(name), rows.len());
            if order.iter().any(|(known, _)| *known == factor) {
                let cause = format!("{name} is given twice");
                return Err(problem((cause, "keep one".into())).into());
            }
            if numbers.len() != size || !numbers.iter().all(|it| it.is_finite()) {
                let cause = format!("the row of {name} is not {}", count(size, "number"));
                return Err(problem((cause, "fill in the whole square".into())).into());
            }
            order.push((factor, row));
        }
        order.sort_unstable();
        let factors = Vec::from_iter(order.iter().map(|it| declared[it.0].clone()));
        let size = order.len();
        let matrix = DMatrix::from_fn(size, size, |i, j| rows[order[i].1].1[order[j].1]);
        let covariance = Self::checked(matrix, &factors).map_err(|(cause, fix)| {
            problem((format!("this is no covariance: {cause}"), fix.into()))
        })?;
        Ok((factors, covariance))
    }

    fn checked(matrix: DMatrix<f64>, factors: &[Factor]) -> Result<Self, (String, &'static str)> {
        let (size, name) = (factors.len(), |it: usize| &factors[it].name);
        if let Some(it) = (0..size).find(|it| matrix[(*it, *it)] < 0.0) {
            let fix = "put the square of its standard deviation on the diagonal";
            return Err((format!("the variance of `{}` is negative", name(it)), fix));
        }
        for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let most = matrix[(i, i)].sqrt() * matrix[(j, j)].sqrt();
            let (below, above) = (matrix[(i, j)], matrix[(j, i)]);
            let pair = || format!("`{}` and `{}`", name(j), name(i));
            if (below - above).abs() > TYPING_ERROR * most {
                let cause = format!("{} have {above} one way and {below} the other", pair());
                return Err((cause, "make the matrix symmetric"));
            }
            if below.abs() > (1.0 + TYPING_ERROR) * most {
                let cause = format!("{} have {below}, which is a correlation beyond 1", pair());
                return Err((
                    cause,
                    "give variances on the diagonal, not standard deviations",
                ));
            }
        }
        let found = Self::new(matrix.zip_map(&matrix.transpose(), f64::midpoint));
        match found.filter(|it| it.axes.ncols() > 0) {
            None => Err((
                "it moves no factor".into(),
                "give some factor a variance above zero",
            )),
            Some(found) if found.least < -TYPING_ERROR => Err((
                format!(
                    "its correlations cannot all hold at once, since they have an eigenvalue of {}",
                    number(found.least)
                ),
                "estimate every entry from the same days, so that it is positive semidefinite",
            )),
            Some(found) => Ok(found),
        }
    }

    /// Takes independent standard normals, one for each factor, to a move with this covariance.
    pub(super) fn root(&self) -> &DMatrix<f64> {
        &self.root
    }

    /// A row for each factor, and a column for each direction in which the shocks can move.
    pub(crate) fn axes(&self) -> &DMatrix<f64> {
        &self.axes
    }

    /// A move's place along the axes. Its length is the Mahalanobis distance.
    pub(crate) fn coordinates(&self, moves: &[f64]) -> DVector<f64> {
        &self.inverse * DVector::from_column_slice(&moves[..self.axes.nrows()])
    }

    pub(crate) fn variance(&self, factor: usize) -> f64 {
        self.matrix[(factor, factor)]
    }

    pub(super) fn hash_into(&self, factors: &[Factor], hash: &mut Sha256) {
        factors.iter().for_each(|it| hash.update(&it.name));
        (self.matrix.iter()).for_each(|it| hash.update((it + 0.0).to_le_bytes()));
    }

    pub(super) fn write(&self, factors: &[Factor], path: &Path) -> Result<()> {
        let mut table = Table::new("").with_texts("factor", factors.iter().map(|it| &it.name));
        for (factor, column) in factors.iter().zip(self.matrix.column_iter()) {
            table = table.with_numbers(&factor.name, column.iter().copied());
        }
        let mut writer = TableWriter::create(path, TableFormat::Csv)?;
        writer.write(&table, &|| false)?;
        writer.finish()
    }
}

fn rows_of_text(typed: &str) -> Result<TypedRows> {
    let node = parse_setting("--covariance", typed)?;
    let rows = node.entries().iter().map(|entry| {
        let numbers = entry.node.items().iter();
        let numbers = numbers.map(|it| it.number().unwrap_or(f64::NAN));
        (entry.key.to_string(), numbers.collect())
    });
    Ok(rows.collect())
}

/// A square table, with the factors' names along the top and down the first column.
fn rows_of_file(label: &str, options: &Options) -> Result<TypedRows> {
    let bytes = read_bytes(&Location::Disk(label.into()));
    let bytes = bytes.map_err(|(cause, fix)| Problem::new("--covariance", cause, fix))?;
    let is_header = |row: &Vec<String>| {
        let mut names = filled(row.get(1..).unwrap_or_default()).peekable();
        names.peek().is_some() && !names.any(is_number)
    };
    let fix = "name the factors along the top and down the first column, as pandas' `cov` does";
    let layout = Layout {
        finders: &[&|rows| rows.iter().position(is_header).map(Header::at)],
        explain: &|rows| Lack::in_header(rows, "no row names the factors", fix),
        max_rows: MAX_FACTORS,
    };
    let options = options.for_reader();
    let sheet = Sheet::open(label, &bytes, &options, &layout)?;
    let mut kinds = vec![Kind::Number(Percent::Refused); sheet.headers.len()];
    kinds[0] = Kind::Text;
    let table = sheet.read(&kinds)?;
    if !table.problems.is_empty() {
        return Err(Error::Input(table.problems.finish()));
    }
    let (names, headers) = (&table.columns[0].texts, &sheet.headers[1..]);
    let size = table.numbers.len();
    let rows = headers.iter().map(|header| {
        let row = (0..size).find(|it| key(names.get(*it)) == key(header));
        let Some(row) = row.filter(|_| size == headers.len()) else {
            let cause = "the rows do not name the same factors as the columns";
            return Err(Problem::new(label, cause, fix).into());
        };
        let numbers = table.columns[1..].iter().map(|it| it.numbers[row]);
        Ok((header.clone(), numbers.collect()))
    });
    rows.collect()
}
