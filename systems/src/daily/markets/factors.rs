//! Each factor's level: the scenario's path, plus the effect of sales.

use ebbtide_components::market::{Factor, Market, Unit};
use ebbtide_components::pricing::growth;
use ebbtide_components::rules::{LOWEST_PRICE, Rules};
use ebbtide_components::{FactorId, MarketId};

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
    /// By market and then factor: see [`Self::move_for_fall`].
    moves_for_falls: Vec<Option<f64>>,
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
            moves_for_falls: vec![None; rules.markets.len() * bases.len()],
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
            let for_yields = match market.convex {
                true => -100.0 * libm::log(state.effect.max(LOWEST_PRICE)),
                false => fall_pct * price_index(rules, market, &self.fundamentals),
            };
            for (factor, per_percent) in &market.moves {
                let level = &mut self.levels[factor.index()];
                match rules.factors[factor.index()].unit {
                    Unit::Price => *level *= (1.0 + per_percent * fall_pct / 100.0).max(0.0),
                    _ => *level += per_percent * for_yields,
                }
            }
        }
        for (index, market) in rules.markets.iter().enumerate() {
            let price = if market.convex {
                1.0
            } else {
                price_index(rules, market, &self.levels)
            };
            for (factor, per_percent) in &market.moves {
                let (level, declared) =
                    (self.levels[factor.index()], &rules.factors[factor.index()]);
                let scale = if declared.unit == Unit::Price {
                    level / declared.base
                } else {
                    price
                };
                self.moves_for_falls[index * self.levels.len() + factor.index()] =
                    Some(100.0 * per_percent * scale);
            }
        }
    }

    /// The rate at which a factor moves as sales lower a market's price index from here, for a fall
    /// of all of that price. `None` if the market does not move the factor.
    #[inline]
    pub(crate) fn move_for_fall(&self, market: MarketId, factor: FactorId) -> Option<f64> {
        self.moves_for_falls[market.index() * self.levels.len() + factor.index()]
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
            self.moves[index] = move_to(new, factor);
            if factor.unit == Unit::Price {
                self.unit_rises[index] = 1.0 + self.moves[index] / 100.0;
            }
        }
        self.has_moved = self.moves != self.earlier_moves;
    }

    /// What `moves` would be with no sales.
    pub(crate) fn scenario_moves(&self, rules: &Rules) -> Vec<f64> {
        let levels = self.fundamentals.iter().zip(&rules.factors);
        levels
            .map(|(level, factor)| move_to(*level, factor))
            .collect()
    }
}

fn move_to(level: f64, factor: &Factor) -> f64 {
    match factor.unit {
        Unit::Price => 100.0 * (level / factor.base - 1.0),
        _ => level - factor.base,
    }
}

/// The price, from 1, of a holding that falls 1% for the market's move in its first factor.
pub(crate) fn price_index(rules: &Rules, market: &Market, levels: &[f64]) -> f64 {
    market.moves.first().map_or(1.0, |(factor, per_percent)| {
        let (level, declared) = (levels[factor.index()], &rules.factors[factor.index()]);
        let fall = (level - declared.base) / per_percent / 100.0;
        match declared.unit {
            Unit::Price => level / declared.base,
            _ if market.convex => growth(-fall),
            _ => (1.0 - fall).max(0.0),
        }
    })
}
