//! Each factor's level: the scenario's path, plus the effect of sales.

use ebbtide_components::market::{Market, Unit};
use ebbtide_components::rules::Rules;

use super::MarketState;
use super::measure::Measure;

#[derive(Clone)]
pub(crate) struct Factors {
    /// The scenario's own levels today.
    pub fundamentals: Vec<f64>,
    pub levels: Vec<f64>,
    /// The levels at which lines were last marked.
    marked: Vec<f64>,
    /// The latest change, which for a price is in percent of its last level.
    pub changes: Vec<f64>,
    /// The move from the base to the latest marks, and to the marks before. A price's is in percent.
    pub moves: Vec<f64>,
    pub earlier_moves: Vec<f64>,
    /// How much a rise of one unit, or of 1% in a price, adds to `moves`.
    pub unit_rises: Vec<f64>,
    pub has_moved: bool,
    /// How the latest change counts as stress.
    pub measure: Measure,
}

impl Factors {
    pub(crate) fn opening(rules: &Rules) -> Self {
        let bases: Vec<_> = rules.factors.iter().map(|factor| factor.base).collect();
        Self {
            fundamentals: bases.clone(),
            levels: bases.clone(),
            changes: vec![0.0; bases.len()],
            moves: vec![0.0; bases.len()],
            earlier_moves: vec![0.0; bases.len()],
            unit_rises: vec![1.0; bases.len()],
            marked: bases,
            has_moved: false,
            measure: Measure::default(),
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
            let of_opening_price = fall_pct * price_index(rules, market, &self.fundamentals);
            for (factor, per_percent) in &market.moves {
                let level = &mut self.levels[factor.index()];
                match rules.factors[factor.index()].unit {
                    Unit::Price => *level *= (1.0 + per_percent * fall_pct / 100.0).max(0.0),
                    _ => *level += per_percent * of_opening_price,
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
            self.earlier_moves[index] = self.moves[index];
            self.moves[index] = match factor.unit {
                Unit::Price => 100.0 * (new / factor.base - 1.0),
                _ => new - factor.base,
            };
            if factor.unit == Unit::Price {
                self.unit_rises[index] = 1.0 + self.moves[index] / 100.0;
            }
        }
        self.has_moved = self.moves != self.earlier_moves;
    }
}

/// The price, from 1, of a holding that falls 1% for the market's move in its first factor.
pub(crate) fn price_index(rules: &Rules, market: &Market, levels: &[f64]) -> f64 {
    market.moves.first().map_or(1.0, |(factor, per_percent)| {
        let (level, declared) = (levels[factor.index()], &rules.factors[factor.index()]);
        match declared.unit {
            Unit::Price => level / declared.base,
            _ => (1.0 - (level - declared.base) / per_percent / 100.0).max(0.0),
        }
    })
}
