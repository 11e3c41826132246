//! The part that a running total plays in a firm's equity.

use serde::Deserialize;

/// How a running total leads from a firm's opening equity to its closing equity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Role {
    /// It adds to equity, and counts against losses.
    Gain,
    /// It takes from equity, and counts as a loss.
    Cost,
    /// It adds to equity, and is no gain.
    CapitalIn,
    /// It takes from equity, and is no loss.
    CapitalOut,
}

impl Role {
    /// What one more unit of such a total adds to equity.
    #[inline(always)]
    pub const fn sign(self) -> f64 {
        match self {
            Self::Gain | Self::CapitalIn => 1.0,
            Self::Cost | Self::CapitalOut => -1.0,
        }
    }

    /// What one more unit of such a total adds to losses.
    #[inline(always)]
    pub const fn loss(self) -> f64 {
        match self {
            Self::Gain | Self::Cost => -self.sign(),
            Self::CapitalIn | Self::CapitalOut => 0.0,
        }
    }
}
