//! When a firm reacts, and when it fails.

use std::sync::Arc;

use bevy_ecs::component::Component;
use serde::Deserialize;

use crate::{BalanceSheet, LineId, NonNegative, Param, Parameters, Weights};

/// The size by which a firm's floors and capacities scale. It does not change during a run.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq)]
pub struct Size(pub f64);

/// How the morning's liquidity buffer, B0, is measured.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Buffer {
    /// The weight of each unencumbered line. A liability's is negative.
    pub weights: Weights,
    /// The weight of equity.
    #[serde(default)]
    pub equity: Param,
    /// The least that B0 can be, as a share of size. It keeps E1/B0 defined; it is not cash.
    #[serde(default)]
    pub floor: NonNegative,
}

impl Buffer {
    /// B0 on these books.
    #[inline]
    pub fn measure(&self, sheet: &BalanceSheet, parameters: &Parameters, size: Size) -> f64 {
        let weighted = self.weights.total_free(sheet, parameters)
            + self.equity.of(parameters) * sheet.equity();
        weighted.max(self.floor.of(parameters) * size.0)
    }
}

/// The drain at which a firm reacts: E1/B0 > θ(1 + u).
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Reaction {
    /// θ.
    pub threshold: NonNegative,
    /// u: how much further the firm is willing to run its buffer down.
    #[serde(default)]
    pub usability: NonNegative,
    /// The share of the drain that it seeks beyond its shortfall.
    pub precaution: NonNegative,
}

/// A firm without the component reacts only when it cannot pay.
impl Default for Reaction {
    fn default() -> Self {
        Self {
            threshold: NonNegative::fixed(f64::INFINITY),
            usability: NonNegative::default(),
            precaution: NonNegative::default(),
        }
    }
}

/// When a firm defaults. Without the component, only an event or a constraint makes it.
#[derive(Component, Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// The closes in a row at which it may be unable to pay.
    pub grace_days: NonNegative,
    /// Whether negative equity is a default.
    #[serde(default = "yes")]
    pub on_insolvency: bool,
    /// The lines that its estate sells. Lenders sell what was pledged to them in any case.
    #[serde(default)]
    pub liquidates: Arc<[LineId]>,
}

fn yes() -> bool {
    true
}

impl Default for Failure {
    fn default() -> Self {
        Self {
            grace_days: NonNegative::fixed(f64::INFINITY),
            on_insolvency: false,
            liquidates: Arc::default(),
        }
    }
}
