//! What a scenario declares about markets: factors, lines and the markets themselves.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::corporate_bonds::DealerCostRule;
use crate::{FactorId, LineId, MarketId, NonNegative, Share, Side};

/// The unit of a factor's path, and of the sensitivities to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unit {
    /// A cumulative change in basis points.
    Bps,
    /// A cumulative change in percent.
    Percent,
    /// A cumulative change in percentage points.
    Points,
    /// A level, such as the VIX.
    Level,
    /// A price. Sensitivities are to its change in percent of its base.
    Price,
}

impl Unit {
    /// One unit as a change in yield, or 0 if the unit is not one of yields.
    pub fn as_yield(self) -> f64 {
        match self {
            Self::Bps => 1e-4,
            Self::Points => 1e-2,
            Self::Percent | Self::Level | Self::Price => 0.0,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct Factor {
    pub unit: Unit,
    /// The level before the first day.
    #[serde(default)]
    pub base: f64,
    /// Whether the path is scaled by the absolute value of `shock.scale`.
    #[serde(default)]
    pub unsigned: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Line {
    pub side: Side,
    /// Where it is sold. A line with no market cannot be sold.
    #[serde(default)]
    pub market: Option<MarketId>,
    /// A line with no haircut cannot be pledged.
    #[serde(default)]
    pub haircut: Option<Haircut>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Haircut {
    pub base: Share,
    /// A factor, in percentage points, that is added to the base.
    #[serde(default)]
    pub factor: Option<FactorId>,
}

/// How the fall in price grows with sales.
#[derive(Clone, Debug, Deserialize)]
pub enum ImpactRule {
    Linear,
    Exponential,
    /// The discount is `impact` times the square root of all sales so far over `depth`.
    SquareRoot,
    /// The discount that covers a dealer's cost of holding what is sold, as in SWP 803. It takes
    /// the place of the market's `impact` and `depth`.
    DealerCost(Box<DealerCostRule>),
}

/// The sales that cause a market's stated impact.
#[derive(Clone, Copy, Debug, Deserialize)]
pub enum Depth {
    /// An amount of money.
    Amount(f64),
    /// A share of the units that all firms held at the start.
    ShareOfHoldings(f64),
}

#[derive(Clone, Debug, Deserialize)]
pub struct Market {
    pub rule: ImpactRule,
    /// The fall in price, as a share, when `depth` is sold to dealers with all their capacity.
    pub impact: Share,
    pub depth: Depth,
    /// The move in each factor for a fall of 1% of the opening price. The first factor gives the price index.
    pub moves: IndexMap<FactorId, f64>,
    /// Whether the price index is that of a convex line. `moves` are then for 1% of today's price.
    #[serde(default)]
    pub convex: bool,
    /// The share of the effect of sales that wears off each night.
    #[serde(default)]
    pub decay: Share,
    /// How much steeper the impact is once dealers are full: 1 doubles it.
    #[serde(default)]
    pub steepening: NonNegative,
    /// The bid-ask spread in calm markets.
    #[serde(default)]
    pub spread_bps: NonNegative,
    /// How much wider the spread is once dealers are full: 1 doubles it.
    #[serde(default)]
    pub widening: NonNegative,
    /// The share of the overhang of expected sales that buyers price as if it had been sold.
    #[serde(default)]
    pub anticipation: Share,
    /// The line on which dealers hold what they buy.
    #[serde(default)]
    pub inventory: Option<LineId>,
}
