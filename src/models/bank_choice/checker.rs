//! Tests of matrices, weights and lists of names, which report at the key that fails them.

use std::fmt::Display;
use std::ops::RangeInclusive;

use ebbtide_components::bank_choice::Matrix;
use ebbtide_systems::bank_choice::cholesky;

use crate::error::suggest;
use crate::inputs::Inputs;

const MAX_MATRIX_ROWS: usize = 100;
/// Published shares are rounded, so they may miss their total by this part of it.
const ROUNDING: f64 = 0.005;

pub(super) struct Checker<'a>(pub &'a Inputs<'a>);

impl Checker<'_> {
    /// Whether a matrix is square. It is reported unless it is also symmetric and positive definite.
    pub fn covariance(&self, key: &str, matrix: &Matrix) -> bool {
        if !self.square(key, matrix) {
            return false;
        }
        let names: Vec<_> = matrix.keys().collect();
        let mut below = (0..names.len()).flat_map(|row| (0..row).map(move |column| (row, column)));
        if let Some((row, column)) = below.find(|&(i, j)| matrix[i][j] != matrix[j][i]) {
            let cause = format!(
                "is not symmetric: it has {} for `{}`, whose own row has {}",
                matrix[row][column], names[column], matrix[column][row]
            );
            self.fail(
                &format!("{key}.{}", names[row]),
                &cause,
                "make the two entries equal",
            );
        } else if let Some(size) = (1..=names.len()).find(|&size| cholesky(matrix, size).is_none())
        {
            let row = names[size - 1];
            let cause = format!("is not positive definite: it first fails at the row `{row}`");
            let fix = "no variables can move together like that; \
                       check that row against those above it, and weaken its strongest links";
            self.fail(key, &cause, fix);
        }
        true
    }

    pub fn square(&self, key: &str, matrix: &Matrix) -> bool {
        let size = matrix.len();
        if size > MAX_MATRIX_ROWS {
            self.fail(
                key,
                &format!("has {size} rows"),
                &format!("use at most {MAX_MATRIX_ROWS}"),
            );
            return false;
        }
        let ragged = matrix.iter().find(|(_, row)| row.len() != size);
        if let Some((name, row)) = ragged {
            let cause = format!("has {} entries, and the matrix has {size} rows", row.len());
            let fix = "give each row one entry for every row; \
                       to drop inherited rows, write the matrix inside Replace(..)";
            self.fail(&format!("{key}.{name}"), &cause, fix);
        }
        ragged.is_none()
    }

    pub fn adds_up(&self, key: &str, parts: impl Iterator<Item = f64>, total: f64) {
        let sum = parts.fold(0.0, |sum, part| sum + part);
        self.0.require(
            (sum / total - 1.0).abs() <= ROUNDING,
            key,
            &format!("adds up to {sum:.4}, not {total}"),
            &format!(
                "make the entries add up to {total}, within {}",
                ROUNDING * total
            ),
        );
    }

    pub fn names_among<'n>(
        &self,
        key: &str,
        names: impl Iterator<Item = &'n String>,
        valid: impl Iterator<Item = &'n String> + Clone,
        kind: &str,
    ) {
        for name in names.filter(|name| !valid.clone().any(|valid| valid == *name)) {
            let fix = suggest(name, valid.clone());
            self.fail(&format!("{key}.{name}"), &format!("names no {kind}"), &fix);
        }
    }

    pub fn same_names<'n>(
        &self,
        key: &str,
        names: impl Iterator<Item = &'n String> + Clone,
        wanted: impl Iterator<Item = &'n String> + Clone,
        kind: &str,
    ) {
        self.names_among(key, names.clone(), wanted.clone(), kind);
        for missing in wanted.filter(|wanted| !names.clone().any(|name| name == *wanted)) {
            self.fail(
                key,
                &format!("lacks `{missing}`"),
                &format!("add \"{missing}\" to it"),
            );
        }
    }

    pub fn distinct<T: PartialEq>(&self, key: &str, values: &[T]) {
        let repeats = (0..values.len()).any(|index| values[..index].contains(&values[index]));
        self.0
            .require(!repeats, key, "lists a value twice", "list each once");
    }

    pub fn within<T: PartialOrd + Display>(&self, key: &str, value: T, range: RangeInclusive<T>) {
        if !range.contains(&value) {
            let fix = format!("choose a value from {} to {}", range.start(), range.end());
            self.fail(key, &format!("cannot be {value}"), &fix);
        }
    }

    pub fn fail(&self, key: &str, cause: &str, fix: &str) {
        self.0.require(false, key, cause, fix);
    }
}
