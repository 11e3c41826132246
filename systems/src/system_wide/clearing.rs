//! The search for the first stable equilibrium (section 3.3).
//!
//! Prices move from 1 in small steps, each the way that excess demand pushes it. The model has
//! unstable equilibria too, some of them nearer, and a Newton solver can land on those.

use ebbtide_components::system_wide::{Asset, Prices};

/// How prices are moved, and when to give up.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// The move in a price for each unit of excess demand, at the start and at most.
    pub gain: f64,
    /// The factor on the gain after a step that overshot.
    pub gain_cut: f64,
    /// The factor on the gain after any other step.
    pub gain_growth: f64,
    pub smallest_gain: f64,
    pub largest_move: f64,
    /// The largest excess demand at which a market has cleared.
    pub tolerance: f64,
    pub lowest_price: f64,
    pub highest_price: f64,
    pub most_steps: u64,
}

/// Why the search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Cleared,
    /// The next step would take this price out of bounds.
    RanAway(Asset),
    /// Demand jumps across zero, so no price clears.
    Stalled,
    OutOfSteps,
    /// Demand is not a finite number.
    Overflowed,
}

/// One trial.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub prices: Prices,
    pub excess: [f64; 3],
}

impl Step {
    pub fn largest_excess(&self) -> f64 {
        largest(self.excess)
    }
}

fn largest(values: [f64; 3]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// Returns why the search ended, and every trial that it made.
pub fn search(rule: &Rule, mut excess_at: impl FnMut(Prices) -> [f64; 3]) -> (Stop, Vec<Step>) {
    let mut path: Vec<Step> = Vec::new();
    let (mut prices, mut gain) = ([1.0; 3], rule.gain);
    let stop = loop {
        let excess = excess_at(prices);
        if let Some(last) = path.last() {
            let agreement: f64 = excess.iter().zip(last.excess).map(|(a, b)| a * b).sum();
            gain = match agreement < 0.0 {
                true => gain * rule.gain_cut,
                false => (gain * rule.gain_growth).min(rule.gain),
            };
        }
        path.push(Step { prices, excess });
        if !excess.iter().all(|excess| excess.is_finite()) {
            break Stop::Overflowed;
        } else if largest(excess) < rule.tolerance {
            break Stop::Cleared;
        } else if gain < rule.smallest_gain {
            break Stop::Stalled;
        } else if path.len() as u64 > rule.most_steps {
            break Stop::OutOfSteps;
        }
        let pace = gain.min(rule.largest_move / largest(excess));
        prices = std::array::from_fn(|market| prices[market] + pace * excess[market]);
        let bounds = rule.lowest_price..=rule.highest_price;
        let mut assets = Asset::TRADED.into_iter();
        if let Some(asset) = assets.find(|asset| !bounds.contains(&prices[*asset as usize])) {
            break Stop::RanAway(asset);
        }
    };
    (stop, path)
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULE: Rule = Rule {
        gain: 0.00025,
        gain_cut: 0.5,
        gain_growth: 1.05,
        smallest_gain: 1e-12,
        largest_move: 0.002,
        tolerance: 1e-7,
        lowest_price: 0.2,
        highest_price: 1.5,
        most_steps: 50_000,
    };

    fn gilts_only(rule: &Rule, demand: fn(f64) -> f64) -> (Stop, f64) {
        let (stop, path) = search(rule, |prices| [demand(prices[0]), 0.0, 0.0]);
        (stop, path.last().unwrap().prices[0])
    }

    #[test]
    fn it_passes_over_a_nearer_unstable_root_and_stops_at_the_first_stable_one() {
        let demand = |p: f64| 1e5 * (p - 1.01) * (p - 0.9) * (p - 0.8) * (p - 0.6);
        let (stop, price) = gilts_only(&RULE, demand);
        assert!(stop == Stop::Cleared && (price - 0.9).abs() < 1e-8);
    }

    #[test]
    fn it_says_why_it_gave_up() {
        let hurried = Rule {
            most_steps: 3,
            ..RULE
        };
        assert_eq!(gilts_only(&RULE, |_| 5.0).0, Stop::RanAway(Asset::Gilts));
        assert_eq!(gilts_only(&RULE, |p| (0.9 - p).signum()).0, Stop::Stalled);
        assert_eq!(gilts_only(&hurried, |p| 0.9 - p).0, Stop::OutOfSteps);
        assert_eq!(gilts_only(&RULE, |_| f64::NAN).0, Stop::Overflowed);
    }
}
