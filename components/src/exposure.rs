//! How markets reach a firm: sensitivities, margin agreements and collateral.

use std::sync::Arc;

use bevy_ecs::component::Component;
use indexmap::IndexMap;
use serde::Deserialize;

use crate::{BalanceSheet, FactorId, LineId, NonNegative, Param, Parameters, Share, Side};

type Terms = Box<[(FactorId, Param)]>;

/// For each line, its change in value as a share of its amount when a factor rises by one unit.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[serde(from = "IndexMap<LineId, IndexMap<FactorId, Param>>")]
pub struct Sensitivities(Arc<Table>);

/// The same terms twice, since marking goes by line and constraints go by factor.
#[derive(Debug, Default)]
struct Table {
    by_line: Box<[(LineId, Terms)]>,
    by_factor: Vec<Vec<(LineId, Param)>>,
}

impl From<IndexMap<LineId, IndexMap<FactorId, Param>>> for Sensitivities {
    fn from(lines: IndexMap<LineId, IndexMap<FactorId, Param>>) -> Self {
        let mut by_factor: Vec<Vec<_>> = Vec::new();
        for (line, terms) in &lines {
            for (factor, sensitivity) in terms {
                by_factor.resize(by_factor.len().max(factor.index() + 1), Vec::new());
                by_factor[factor.index()].push((*line, *sensitivity));
            }
        }
        let by_line = lines
            .into_iter()
            .map(|(line, terms)| (line, terms.into_iter().collect()));
        Self(Arc::new(Table {
            by_line: by_line.collect(),
            by_factor,
        }))
    }
}

impl Sensitivities {
    /// Each line with its factors and its sensitivity to each.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (LineId, &[(FactorId, Param)])> {
        self.0.by_line.iter().map(|(line, terms)| (*line, &**terms))
    }

    /// The gain in equity when `factor` rises by one unit.
    #[inline]
    pub fn exposure(&self, factor: FactorId, sheet: &BalanceSheet, parameters: &Parameters) -> f64 {
        let terms = self.0.by_factor.get(factor.index()).into_iter().flatten();
        terms.fold(0.0, |gain, (line, sensitivity)| {
            let value = sheet.amount(*line) * sensitivity.of(parameters);
            if line.side() == Side::Liability {
                gain - value
            } else {
                gain + value
            }
        })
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
