//! How firms' values of a custom metric become one.

use serde::Deserialize;

/// How firms' values of a metric become the figure for a sector, a group or the system.
///
/// Firms with no value are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Total {
    /// Their sum.
    Sum,
    /// Their mean, in which every firm counts the same.
    Mean,
    /// The lowest.
    Min,
    /// The highest.
    Max,
}

impl Total {
    /// With no values, a sum is zero and the others are `None`.
    pub(crate) fn of(self, values: impl Iterator<Item = f64>) -> Option<f64> {
        let values = values.filter(|value| value.is_finite());
        let add = |(sum, count), value| (sum + value, count + 1.0);
        let total = match self {
            Self::Sum => Some(values.fold((0.0, 0.0), add).0),
            Self::Mean => Some(values.fold((0.0, 0.0), add)).map(|(sum, count)| sum / count),
            Self::Min => values.reduce(f64::min),
            Self::Max => values.reduce(f64::max),
        };
        total.filter(|total| total.is_finite())
    }
}
