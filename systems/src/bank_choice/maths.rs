//! Elementary functions that vectorise, and give the same bits on every processor.
//!
//! The platform's `exp` and `ln` do neither. These have no branches and no tables, and use only
//! operations that IEEE 754 rounds exactly, never a fused multiply-add.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E};

/// Adding this to a small number rounds it, and leaves the integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const MANTISSA_BITS: u32 = 52;
const ONE_BITS: u64 = 1f64.to_bits();
/// Beyond this many standard deviations a normal tail underflows.
const FARTHEST_DEVIATE: f64 = 37.0;

/// The coefficients `sign^k / (first + stride k)!` of a Taylor series.
const fn taylor<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut term, mut power, mut k) = (1.0, 0, 0);
    while k < N {
        while power < first + stride * k {
            power += 1;
            term /= power as f64;
        }
        coefficients[k] = term;
        term *= sign;
        k += 1;
    }
    coefficients
}

/// A polynomial with an even number of coefficients, lowest first. Its odd and even terms are
/// summed apart, which halves the chain of operations that wait for each other.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let square = x * x;
    let (mut even, mut odd, mut k) = (coefficients[N - 2], coefficients[N - 1], N - 2);
    while k > 0 {
        k -= 2;
        even = even * square + coefficients[k];
        odd = odd * square + coefficients[k + 1];
    }
    even + x * odd
}

/// One instruction, where `f64::max` takes three to handle NaN.
#[inline(always)]
pub(super) fn at_least(value: f64, floor: f64) -> f64 {
    if value > floor { value } else { floor }
}

#[inline(always)]
fn at_most(value: f64, ceiling: f64) -> f64 {
    if value < ceiling { value } else { ceiling }
}

/// `e^x`, to 13 digits. It saturates where it would overflow.
#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    const SERIES: [f64; 12] = taylor(0, 1, 1.0);
    let x = at_most(at_least(x, -700.0), 700.0);
    let rounded = x * LOG2_E + ROUNDER;
    let power_of_two = (rounded.to_bits() << MANTISSA_BITS).wrapping_add(ONE_BITS);
    polynomial(x - (rounded - ROUNDER) * LN_2, &SERIES) * f64::from_bits(power_of_two)
}

/// The natural logarithm of a positive number, to 14 digits.
#[inline(always)]
pub(super) fn ln(x: f64) -> f64 {
    const ARTANH: [f64; 10] = {
        let (mut series, mut k) = ([0.0; 10], 0);
        while k < series.len() {
            series[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        series
    };
    // Splits x into a power of two and a factor between √½ and √2.
    let lowest = FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits().wrapping_add(ONE_BITS - lowest);
    let biased = f64::from_bits(ROUNDER.to_bits() | (shifted >> MANTISSA_BITS));
    let exponent = biased - (ROUNDER + (ONE_BITS >> MANTISSA_BITS) as f64);
    let factor = f64::from_bits((shifted & ((1 << MANTISSA_BITS) - 1)).wrapping_add(lowest));
    let ratio = (factor - 1.0) / (factor + 1.0);
    exponent * LN_2 + ratio * polynomial(ratio * ratio, &ARTANH)
}

/// `1/√x` to 13 digits: single precision and one Newton step, in a third of the time of a
/// double-precision root and division.
#[inline(always)]
pub(super) fn inverse_sqrt(x: f64) -> f64 {
    let guess = f64::from(1.0 / (x as f32).sqrt());
    guess * (1.5 - 0.5 * x * (guess * guess))
}

/// The normal distribution function Φ, to 14 decimal places, by Hart's rational approximation.
#[inline(always)]
pub(super) fn normal_cdf(x: f64) -> f64 {
    const NUMERATOR: [f64; 8] = [
        220.206_867_912_376,
        221.213_596_169_931,
        112.079_291_497_871,
        33.912_866_078_383,
        6.373_962_203_531_65,
        0.700_383_064_443_688,
        0.035_262_496_599_891_1,
        0.0,
    ];
    const DENOMINATOR: [f64; 8] = [
        440.413_735_824_752,
        793.826_512_519_948,
        637.333_633_378_831,
        296.564_248_779_674,
        86.780_732_202_946_1,
        16.064_177_579_207,
        1.755_667_163_182_64,
        0.088_388_347_648_318_4,
    ];
    let size = at_most(x.abs(), FARTHEST_DEVIATE);
    let ratio = polynomial(size, &NUMERATOR) / polynomial(size, &DENOMINATOR);
    let tail = exp(-0.5 * size * size) * ratio;
    if x > 0.0 { 1.0 - tail } else { tail }
}

/// Two independent standard normals from two uniforms in [0, 1), by the Box–Muller transform.
#[inline(always)]
pub(super) fn normal_pair(for_radius: f64, for_angle: f64) -> (f64, f64) {
    const SINE: [f64; 8] = taylor(1, 2, -1.0);
    const COSINE: [f64; 8] = taylor(0, 2, -1.0);
    let radius = (-2.0 * ln(1.0 - for_radius)).sqrt();
    // The series are short because they are given a quarter of the angle.
    let quarter = (for_angle - 0.5) * FRAC_PI_2;
    let sine = quarter * polynomial(quarter * quarter, &SINE);
    let cosine = polynomial(quarter * quarter, &COSINE);
    let (sine, cosine) = (2.0 * sine * cosine, cosine * cosine - sine * sine);
    (
        radius * (cosine * cosine - sine * sine),
        radius * (2.0 * sine * cosine),
    )
}

/// Φ⁻¹, which stays finite at 0 and 1. It is for setting up, and is too slow for paths.
pub(super) fn normal_quantile(probability: f64) -> f64 {
    if probability > 0.5 {
        return -normal_quantile(1.0 - probability);
    }
    let (mut low, mut high) = (-FARTHEST_DEVIATE, 0.0);
    for _ in 0..MANTISSA_BITS {
        let middle = 0.5 * (low + high);
        match 0.5 * libm::erfc(-middle * FRAC_1_SQRT_2) < probability {
            true => low = middle,
            false => high = middle,
        }
    }
    high
}
