//! How markets reach a firm: sensitivities, margin agreements and collateral.

use std::sync::Arc;

use bevy_ecs::component::Component;
use indexmap::IndexMap;
use serde::Deserialize;

use crate::{BalanceSheet, FactorId, LineId, NonNegative, Param, Parameters, Share};

type Terms = Box<[(FactorId, Param)]>;

/// For each line, its change in value as a share of its amount when a factor rises by one unit.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[serde(from = "IndexMap<LineId, IndexMap<FactorId, Param>>")]
pub struct Sensitivities(Arc<[(LineId, Terms)]>);

impl From<IndexMap<LineId, IndexMap<FactorId, Param>>> for Sensitivities {
    fn from(lines: IndexMap<LineId, IndexMap<FactorId, Param>>) -> Self {
        let lines = lines.into_iter();
        Self(
            lines
                .map(|(line, terms)| (line, terms.into_iter().collect()))
                .collect(),
        )
    }
}

impl Sensitivities {
    /// Each line with its factors and its sensitivity to each.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (LineId, &[(FactorId, Param)])> {
        self.0.iter().map(|(line, terms)| (*line, &**terms))
    }

    /// The gain in equity when `factor` rises by one unit.
    #[inline]
    pub fn exposure(&self, factor: FactorId, sheet: &BalanceSheet, parameters: &Parameters) -> f64 {
        let mut gain = 0.0;
        for (line, terms) in self.iter() {
            if let Some((_, sensitivity)) = terms.iter().find(|term| term.0 == factor) {
                let value = sheet.amount(line) * sensitivity.of(parameters);
                gain += if line.side().sign() < 0.0 {
                    -value
                } else {
                    value
                };
            }
        }
        gain
    }
}

/// The terms on which a firm is margined. Without it, all calls are due in cash.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Margin {
    /// The share of a variation margin call that may be met in bonds.
    pub variation_in_bonds: Share,
    /// The share of a repo top-up that may be met in bonds.
    pub top_up_in_bonds: Share,
    /// The relative rise in initial margin for a relative rise in volatility.
    pub initial_margin_elasticity: NonNegative,
}

/// The lines that a firm can pledge.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Collateral {
    /// Groups of lines. A group is pledged pro rata, and used up before the next.
    pub tiers: Arc<[Box<[LineId]>]>,
}
