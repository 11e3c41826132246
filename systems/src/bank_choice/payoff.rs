//! The distribution of the equity payoff under one choice.

use ebbtide_components::bank_choice::Choice;
use multiversion::multiversion;

use super::columns::weighted_sum;
use super::estimate::Estimate;
use super::maths::at_least;
use super::sample::Sample;
use super::utility::{Preferences, expected_utilities};

/// The histogram ends this many standard deviations above the mean, with one open bin.
const HISTOGRAM_REACH: f64 = 5.0;
/// With a variance below this share of the mean square, moments about zero lose the kurtosis to
/// rounding, so they are taken again about the mean.
const NARROW: f64 = 1e-3;
/// Assets start at 1, so a variance below this is rounding error.
const NEGLIGIBLE: f64 = 1e-24;

#[derive(Clone, Debug)]
pub struct Payoff {
    pub choice: Choice,
    pub mean: Estimate,
    pub standard_deviation: Estimate,
    /// NaN if the payoff does not vary, as is the kurtosis.
    pub skewness: Estimate,
    /// 3 for a normal distribution.
    pub kurtosis: Estimate,
    pub default_probability: Estimate,
    pub utility: Estimate,
}

impl Payoff {
    pub(super) fn measure(sample: &Sample, choice: Choice, preferences: Preferences) -> Self {
        let probe = (choice, preferences.risk_aversion);
        let moments_about = |origin| {
            sample.means(5, &|block, sums| {
                let added = power_sums(&block.weights, &block.net_worth(choice), origin);
                sums.iter_mut().zip(added).for_each(|(sum, x)| *sum += x);
            })
        };
        let mut means = moments_about(0.0);
        let (mean, square) = (means[1].clone(), means[2].value);
        if square - mean.value * mean.value < NARROW * square {
            means = moments_about(mean.value);
        }
        let raw = [1, 2, 3, 4].map(|power| &means[power]);
        let variance = |[m1, m2, ..]: [f64; 4]| match m2 - m1 * m1 {
            variance if variance <= NEGLIGIBLE => 0.0,
            variance => variance,
        };
        let standardised = |central: f64, scale: f64| match scale {
            0.0 => f64::NAN,
            _ => central / scale,
        };
        Self {
            choice,
            mean,
            standard_deviation: Estimate::of(raw, |raw| variance(raw).sqrt()),
            skewness: Estimate::of(raw, |raw @ [m1, m2, m3, _]| {
                let third = m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1);
                standardised(third, variance(raw) * variance(raw).sqrt())
            }),
            kurtosis: Estimate::of(raw, |raw @ [m1, m2, m3, m4]| {
                let fourth = m4 - m1 * (4.0 * m3 - m1 * (6.0 * m2 - 3.0 * m1 * m1));
                standardised(fourth, variance(raw) * variance(raw))
            }),
            default_probability: probability(&means[0]),
            utility: expected_utilities(sample, preferences.intercept, &[probe]).remove(0),
        }
    }
}

/// Where no path or every path counts, the batches agree, but that does not make the error zero.
fn probability(share_of_paths: &Estimate) -> Estimate {
    match share_of_paths.value {
        0.0 | 1.0 => share_of_paths.without_error(),
        _ => share_of_paths.clone(),
    }
}

/// The weight of the defaults, and the weighted sums of the first four powers of the payoff less
/// `origin`.
#[multiversion(targets = "simd")]
fn power_sums(weights: &[f64], net_worth: &[f64], origin: f64) -> [f64; 5] {
    let payoff = |worth| at_least(worth, 0.0) - origin;
    let square = |worth| payoff(worth) * payoff(worth);
    [
        weighted_sum(weights, net_worth, |worth| f64::from(worth <= 0.0)),
        weighted_sum(weights, net_worth, payoff),
        weighted_sum(weights, net_worth, square),
        weighted_sum(weights, net_worth, |worth| square(worth) * payoff(worth)),
        weighted_sum(weights, net_worth, |worth| square(worth) * square(worth)),
    ]
}

/// Payoffs between `from` and `to`.
#[derive(Clone, Debug)]
pub struct Bin {
    pub from: f64,
    /// NaN for the last bin, which is open.
    pub to: f64,
    pub probability: Estimate,
}

/// The defaults, from 0 to 0, then `bins` bins of equal width, then all higher payoffs.
pub(super) fn histogram(sample: &Sample, payoff: &Payoff, bins: usize) -> Vec<Bin> {
    let top = payoff.mean.value + HISTOGRAM_REACH * payoff.standard_deviation.value;
    let width = top / bins as f64;
    let probabilities = sample.means(bins + 2, &|block, sums| {
        for (worth, weight) in block.net_worth(payoff.choice).iter().zip(&block.weights) {
            let bin = match *worth > 0.0 {
                true => ((worth / width) as usize).min(bins) + 1,
                false => 0,
            };
            sums[bin] += weight;
        }
    });
    let bin = |(bin, share_of_paths): (usize, Estimate)| Bin {
        from: bin.saturating_sub(1) as f64 * width,
        to: if bin > bins {
            f64::NAN
        } else {
            bin as f64 * width
        },
        probability: probability(&share_of_paths),
    };
    probabilities.into_iter().enumerate().map(bin).collect()
}
