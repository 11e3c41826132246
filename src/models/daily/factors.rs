//! The scenario's factors, for shocks that come from outside it.

use std::collections::BTreeSet;

use ebbtide_components::FactorId;
use ebbtide_components::market::Unit;

use super::Daily;
use crate::error::{Error, Result};
use crate::models::{Factor, Paths};

impl Daily {
    pub(super) fn factors(&self) -> Vec<Factor> {
        let used = BTreeSet::from_iter(self.used_factors().map(|it| it.index()));
        let volatility = self.rules.volatility.map(|it| it.factor.index());
        let factors = self.names.factors.iter().zip(&self.rules.factors);
        let factors = factors.enumerate().map(|(index, (name, it))| Factor {
            name: name.clone(),
            unit: it.unit,
            base: it.base,
            is_never_negative: it.unit == Unit::Price || volatility == Some(index),
            is_used: used.contains(&index),
        });
        factors.collect()
    }

    /// Those that move the prices of what firms hold, their haircuts, or their margin.
    fn used_factors(&self) -> impl Iterator<Item = FactorId> {
        let firms = 0..self.population.names().len();
        let kinds = BTreeSet::from_iter(firms.map(|id| self.population.kind(id).index()));
        let lines = (kinds.into_iter()).flat_map(|it| self.behaviours[it].sensitivities.iter());
        let terms = lines.flat_map(|(_, terms)| terms);
        let haircuts = self.rules.lines.iter();
        terms
            .filter(|(_, size)| *size != 0.0.into())
            .map(|(factor, _)| *factor)
            .chain(self.population.factors_of_securities())
            .chain(haircuts.filter_map(|it| it.haircut.as_ref()?.factor))
            .chain(self.rules.volatility.map(|it| it.factor))
    }

    /// If no factor makes a quarter of its largest move on `day`, a day on which one makes its largest.
    pub(super) fn busier_day_than(&self, day: u32) -> Option<u32> {
        const QUIET: f64 = 0.25;
        let mut busier = None;
        for (factor, path) in self.rules.factors.iter().zip(&self.rules.paths) {
            let before = std::iter::once(&factor.base).chain(path);
            let moves = path
                .iter()
                .zip(before)
                .map(|(now, before)| (self.rules.scale * (now - before)).abs());
            let moves = Vec::from_iter(moves.take(self.rules.days as usize));
            let (most, own) = (
                moves.iter().fold(0.0, |a, b| b.max(a)),
                moves.get(day as usize - 1),
            );
            if most > 0.0 && own.is_some_and(|it| *it >= QUIET * most) {
                return None;
            }
            busier = busier.or(moves.iter().position(|it| *it == most && most > 0.0));
        }
        busier.map(|it| it as u32 + 1)
    }

    /// A path for every factor. An empty one stays at its base.
    pub(super) fn in_order_of_factors(&self, (names, paths): Paths) -> Result<Vec<Vec<f64>>> {
        let mut all = vec![Vec::new(); self.names.factors.len()];
        for (name, path) in names.iter().zip(paths) {
            let unknown = || Error::Failure(format!("these settings leave no factor `{name}`"));
            all[self.names.factors.get_index_of(name).ok_or_else(unknown)?].clone_from(path);
        }
        Ok(all)
    }
}
