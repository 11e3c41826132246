//! Each factor's level: the scenario's path, plus the effect of sales.

use ebbtide_components::market::Unit;
use ebbtide_components::rules::Rules;

use super::MarketState;

#[derive(Clone)]
pub(crate) struct Factors {
    /// The scenario's own levels today.
    pub fundamentals: Vec<f64>,
    pub levels: Vec<f64>,
    /// The levels at which lines were last marked.
    marked: Vec<f64>,
    pub changes: Vec<f64>,
    pub has_moved: bool,
}

impl Factors {
    pub(crate) fn opening(rules: &Rules) -> Self {
        let bases: Vec<_> = rules.factors.iter().map(|factor| factor.base).collect();
        Self {
            fundamentals: bases.clone(),
            levels: bases.clone(),
            changes: vec![0.0; bases.len()],
            marked: bases,
            has_moved: false,
        }
    }

    pub(crate) fn follow_paths(&mut self, rules: &Rules, day: u32) {
        for (index, (factor, path)) in rules.factors.iter().zip(&rules.paths).enumerate() {
            let point = path.get(day as usize - 1).or(path.last());
            let scale = if factor.unsigned {
                rules.scale.abs()
            } else {
                rules.scale
            };
            let level = factor.base + scale * point.map_or(0.0, |point| point - factor.base);
            self.fundamentals[index] = match factor.unit {
                Unit::Price => level.max(0.0),
                _ => level,
            };
        }
    }

    pub(crate) fn add_effect_of_sales(&mut self, rules: &Rules, markets: &[MarketState]) {
        self.levels.copy_from_slice(&self.fundamentals);
        for (state, market) in markets.iter().zip(&rules.markets) {
            let fall_pct = 100.0 * (1.0 - state.effect);
            for (factor, per_percent) in &market.moves {
                let level = &mut self.levels[factor.index()];
                match rules.factors[factor.index()].unit {
                    Unit::Price => *level *= (1.0 + per_percent * fall_pct / 100.0).max(0.0),
                    _ => *level += per_percent * fall_pct,
                }
            }
        }
    }

    /// Sets the changes that the next marking applies.
    pub(crate) fn take_changes(&mut self, rules: &Rules) {
        for (index, factor) in rules.factors.iter().enumerate() {
            let (new, old) = (self.levels[index], self.marked[index]);
            self.changes[index] = match factor.unit {
                Unit::Price if old > 0.0 => 100.0 * (new / old - 1.0),
                Unit::Price => 0.0,
                _ => new - old,
            };
            self.marked[index] = new;
        }
        self.has_moved = self.changes.iter().any(|change| *change != 0.0);
    }
}
