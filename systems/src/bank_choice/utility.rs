//! Expected HARA utility, `(A + W)^(1 − γ) / (1 − γ)`, of many choices in one pass over the paths.

use bevy_ecs::component::Component;
use ebbtide_components::bank_choice::Choice;
use multiversion::multiversion;

use super::columns::{LANES, weighted_sum};
use super::equity::{Block, net_worth_if_funded_long};
use super::estimate::Estimate;
use super::maths::{at_least, exp, inverse_sqrt, ln};
use super::sample::Sample;

/// Risk aversions whose utilities are successive powers of one inverse square root, and so cost
/// little more together than one does alone. Any other needs a logarithm and an exponential.
const LADDER: [f64; 4] = [2.0, 2.5, 3.0, 3.5];

#[derive(Component, Clone, Copy, Debug)]
pub struct Preferences {
    /// A, which keeps the utility of a default finite.
    pub intercept: f64,
    /// γ. At 1, utility is the logarithm.
    pub risk_aversion: f64,
}

impl Preferences {
    /// The sure `A + W` that has this utility.
    pub fn sure_wealth(self, utility: f64) -> f64 {
        match 1.0 - self.risk_aversion {
            0.0 => libm::exp(utility),
            power => libm::pow(power * utility, power.recip()),
        }
    }

    /// The sure payoff that has this utility.
    pub fn certainty_equivalent(self, utility: f64) -> f64 {
        self.sure_wealth(utility) - self.intercept
    }
}

/// A choice, and the risk aversion at which to value it.
pub(super) type Probe = (Choice, f64);

/// Neighbours in `probes` share work if they differ only in short funding or in risk aversion.
pub(super) fn expected_utilities(
    sample: &Sample,
    intercept: f64,
    probes: &[Probe],
) -> Vec<Estimate> {
    if probes.is_empty() {
        return Vec::new();
    }
    let assets = |(choice, _): &Probe| (choice.liquid_assets, choice.sub_investment_grade);
    sample.means(probes.len(), &|block, sums| {
        let mut sums = sums.iter_mut();
        let mut if_long = vec![0.0; block.weights.len()];
        for row in probes.chunk_by(|a, b| assets(a) == assets(b)) {
            net_worth_if_funded_long(block, row[0].0, &mut if_long);
            for probes in row.chunk_by(|a, b| a.0 == b.0) {
                let wealth = Wealth {
                    block,
                    if_long: &if_long,
                    short_funding: probes[0].0.short_funding,
                    intercept,
                };
                let (mut ladder, mut logs) = (None, None);
                for (&(_, risk_aversion), sum) in probes.iter().zip(&mut sums) {
                    let power = 1.0 - risk_aversion;
                    *sum += match LADDER.iter().position(|&rung| rung == risk_aversion) {
                        Some(rung) => {
                            ladder.get_or_insert_with(|| ladder_sums(wealth))[rung] / power
                        }
                        None => {
                            let logs = logs.get_or_insert_with(|| log_wealth(wealth));
                            utility_sum(&block.weights, logs, power)
                        }
                    };
                }
            }
        }
    })
}

/// `A + W` on the paths of a block.
#[derive(Clone, Copy)]
struct Wealth<'a> {
    block: &'a Block,
    if_long: &'a [f64],
    short_funding: f64,
    intercept: f64,
}

impl Wealth<'_> {
    #[inline(always)]
    fn on_path(self, if_long: f64, shorter: f64) -> f64 {
        self.intercept + at_least(if_long + self.short_funding * shorter, 0.0)
    }
}

/// The weighted sums of `(A + W)^(1 − γ)` for the [`LADDER`]. Most of a run is spent here.
#[multiversion(targets = "simd")]
fn ladder_sums(wealth: Wealth<'_>) -> [f64; LADDER.len()] {
    let mut sums = [[0.0; LANES]; LADDER.len()];
    let if_long = wealth.if_long.as_chunks::<LANES>().0;
    let shorter = wealth.block.shorter.as_chunks::<LANES>().0;
    let weights = wealth.block.weights.as_chunks::<LANES>().0;
    for ((if_long, shorter), weights) in if_long.iter().zip(shorter).zip(weights) {
        for lane in 0..LANES {
            let root = inverse_sqrt(wealth.on_path(if_long[lane], shorter[lane]));
            let inverse = root * root;
            let first = weights[lane] * inverse;
            let second = first * root;
            sums[0][lane] += first;
            sums[1][lane] += second;
            sums[2][lane] += first * inverse;
            sums[3][lane] += second * inverse;
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}

#[multiversion(targets = "simd")]
fn log_wealth(wealth: Wealth<'_>) -> Vec<f64> {
    let mut logs = wealth.if_long.to_vec();
    for (value, shorter) in logs.iter_mut().zip(&wealth.block.shorter) {
        *value = ln(wealth.on_path(*value, *shorter));
    }
    logs
}

#[multiversion(targets = "simd")]
fn utility_sum(weights: &[f64], log_wealth: &[f64], power: f64) -> f64 {
    if power == 0.0 {
        return weighted_sum(weights, log_wealth, |log| log);
    }
    let mut powers = log_wealth.to_vec();
    for value in &mut powers {
        *value = exp(power * *value);
    }
    weighted_sum(weights, &powers, |value| value) / power
}
