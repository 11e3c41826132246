//! The stress measure.

use ebbtide_components::rules::StressMeasure;

use crate::daily::Conditions;

/// Turns the terms of a line's move into stress.
#[derive(Clone, Copy, Default)]
pub(crate) struct Measure {
    gross_weight: f64,
    net_weight: f64,
}

impl Measure {
    /// `net` is the sum of the terms' gains, and `gross` of their absolute values.
    #[inline]
    pub(crate) fn of(self, net: f64, gross: f64) -> f64 {
        self.gross_weight * gross - self.net_weight * net
    }
}

impl Conditions {
    #[inline]
    pub(crate) fn stress_measure(&self) -> Measure {
        let (gross_weight, net_weight) = match self.rules.stress.measure {
            StressMeasure::NetLoss | StressMeasure::AssetLoss => (0.0, 1.0),
            StressMeasure::Unsigned if self.is_morning() => (1.0, 0.0),
            // Count only losses. Otherwise support that lifts a price would seem to amplify the shock.
            StressMeasure::Unsigned => (0.5, 0.5),
        };
        Measure {
            gross_weight,
            net_weight,
        }
    }
}
