//! One number for each path of a block, and the loops over them that all stages share.
//!
//! Each loop is compiled for several sets of vector instructions, and one is chosen at run time.

use multiversion::multiversion;

/// Sums are kept in this many lanes whatever the width of the processor's vectors, so that the
/// order of the additions, and with it the result, never changes. A column's length is a multiple.
pub(super) const LANES: usize = 8;

pub(super) type Column = Vec<f64>;

#[multiversion(targets = "simd")]
pub(super) fn add_scaled(total: &mut [f64], scale: f64, column: &[f64]) {
    for (total, value) in total.iter_mut().zip(column) {
        *total += scale * value;
    }
}

/// The weighted sum of some columns of `length` paths.
pub(super) fn combine(length: usize, weights: &[f64], columns: &[Column]) -> Column {
    let mut total = vec![0.0; length];
    for (&weight, column) in weights.iter().zip(columns) {
        if weight != 0.0 {
            add_scaled(&mut total, weight, column);
        }
    }
    total
}

/// The sum over paths of `weight × term(value)`.
#[inline(always)]
pub(super) fn weighted_sum(weights: &[f64], values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let mut lanes = [0.0; LANES];
    let (weights, values) = (weights.as_chunks::<LANES>(), values.as_chunks::<LANES>());
    for (weights, values) in weights.0.iter().zip(values.0) {
        for lane in 0..LANES {
            lanes[lane] += weights[lane] * term(values[lane]);
        }
    }
    lanes.iter().sum()
}

/// The weighted sum of the values, and that of their squares.
#[multiversion(targets = "simd")]
pub(super) fn sum_and_squares(weights: &[f64], values: &[f64]) -> [f64; 2] {
    [
        weighted_sum(weights, values, |value| value),
        weighted_sum(weights, values, |value| value * value),
    ]
}
