//! Normal draws with the same bits on every machine.
//!
//! This is the ziggurat of Marsaglia and Tsang (2000), with 256 layers. `rand_distr` has it too,
//! but takes its logarithms from the platform. The two use a generator's bits alike, so a seed
//! gives the same draws from both, up to rounding.

use std::sync::LazyLock;

use rand::distr::Open01;
use rand::{Rng, RngExt};

const LAYERS: usize = 256;
/// Where the tail starts, and the area of each layer.
const TAIL: f64 = 3.654_152_885_361_009;
const AREA: f64 = 0.004_928_673_233_99;

/// The half-width of each layer, from the base up, and then 0.
static EDGES: LazyLock<[f64; LAYERS + 1]> = LazyLock::new(|| {
    let mut edges = [0.0; LAYERS + 1];
    (edges[0], edges[1]) = (AREA / density(TAIL), TAIL);
    for layer in 2..LAYERS {
        let below = edges[layer - 1];
        edges[layer] = (-2.0 * libm::log(AREA / below + density(below))).sqrt();
    }
    edges
});

/// Scaled to 1 at the mean.
fn density(x: f64) -> f64 {
    libm::exp(-x * x / 2.0)
}

/// A draw with mean 0 and variance 1.
pub fn standard_normal(generator: &mut impl Rng) -> f64 {
    loop {
        let bits = generator.next_u64();
        let layer = bits as usize % LAYERS;
        let (outer, inner) = (EDGES[layer], EDGES[layer + 1]);
        // The top 52 bits give a place from -1 to 1.
        let x = ((bits >> 12) as f64 * 2.0 * f64::EPSILON - 1.0) * outer;
        if x.abs() < inner {
            return x;
        }
        if layer == 0 {
            return beyond_tail(generator).copysign(x);
        }
        let (top, bottom) = (density(inner), density(outer));
        if top + (bottom - top) * generator.random::<f64>() < density(x) {
            return x;
        }
    }
}

fn beyond_tail(generator: &mut impl Rng) -> f64 {
    let mut exponential = || -libm::log(generator.sample(Open01));
    loop {
        let excess = exponential() / TAIL;
        if 2.0 * exponential() >= excess * excess {
            return TAIL + excess;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::StreamKey;

    #[test]
    fn the_draws_are_those_of_rand_distr_up_to_rounding() {
        let mut own = StreamKey::new(1).generator();
        let mut theirs = own.clone();
        let mut in_the_tail = 0;
        for _ in 0..200_000 {
            let expected: f64 = theirs.sample(rand_distr::StandardNormal);
            let draw = standard_normal(&mut own);
            assert!((draw - expected).abs() < 1e-11, "{draw} for {expected}");
            in_the_tail += u32::from(draw.abs() > TAIL);
        }
        assert!(in_the_tail > 20);
    }
}
