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
/// Nearer to a risk aversion of 1 than this, the power formula loses more to rounding than it
/// differs from the logarithm.
const LOGARITHMIC: f64 = 1e-6;

/// `1 − γ`, or 0 where utility is the logarithm.
fn power(risk_aversion: f64) -> f64 {
    match 1.0 - risk_aversion {
        power if power.abs() < LOGARITHMIC => 0.0,
        power => power,
    }
}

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
        match power(self.risk_aversion) {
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
        let [mut if_long, mut scratch] = [(); 2].map(|()| vec![0.0; block.weights.len()]);
        for row in probes.chunk_by(|a, b| assets(a) == assets(b)) {
            net_worth_if_funded_long(block, row[0].0, &mut if_long);
            for probes in row.chunk_by(|a, b| a.0 == b.0) {
                let wealth = Wealth {
                    block,
                    if_long: &if_long,
                    short_funding: probes[0].0.short_funding,
                    intercept,
                };
                let mut ladder = None;
                for (&(_, risk_aversion), sum) in probes.iter().zip(&mut sums) {
                    let power = power(risk_aversion);
                    let Some(rung) = LADDER.iter().position(|&rung| rung == risk_aversion) else {
                        *sum += utility_sum(wealth, power, &mut scratch);
                        continue;
                    };
                    let ladder = ladder.get_or_insert_with(|| {
                        let mut lanes = Ladder::default();
                        climb_ladder(wealth, &mut scratch, &mut lanes);
                        lanes
                    });
                    *sum += ladder[rung].iter().sum::<f64>() / power;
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
    fn map_into(self, column: &mut [f64], function: impl Fn(f64) -> f64) {
        let terms = self.if_long.iter().zip(&self.block.shorter);
        for (value, (if_long, shorter)) in column.iter_mut().zip(terms) {
            let payoff = at_least(if_long + self.short_funding * shorter, 0.0);
            *value = function(self.intercept + payoff);
        }
    }
}

/// For each rung of the [`LADDER`], the weighted sum of `(A + W)^(1 − γ)` in each lane.
type Ladder = [[f64; LANES]; LADDER.len()];

/// Most of a run is spent here. The caller adds up the lanes: if this function did, the compiler
/// would vectorise across the rungs instead of the paths, and it would be six times slower.
#[multiversion(targets = "simd")]
fn climb_ladder(wealth: Wealth<'_>, roots: &mut [f64], lanes: &mut Ladder) {
    wealth.map_into(roots, inverse_sqrt);
    let mut sums = Ladder::default();
    let weights = wealth.block.weights.as_chunks::<LANES>().0;
    for (roots, weights) in roots.as_chunks::<LANES>().0.iter().zip(weights) {
        for lane in 0..LANES {
            let inverse = roots[lane] * roots[lane];
            let first = weights[lane] * inverse;
            let second = first * roots[lane];
            sums[0][lane] += first;
            sums[1][lane] += second;
            sums[2][lane] += first * inverse;
            sums[3][lane] += second * inverse;
        }
    }
    *lanes = sums;
}

/// The weighted sum of utilities at any risk aversion, which is `1 − power`.
#[multiversion(targets = "simd")]
fn utility_sum(wealth: Wealth<'_>, power: f64, values: &mut [f64]) -> f64 {
    wealth.map_into(values, ln);
    if power != 0.0 {
        for value in values.iter_mut() {
            *value = exp(power * *value) * power.recip();
        }
    }
    weighted_sum(&wealth.block.weights, values, |utility| utility)
}
