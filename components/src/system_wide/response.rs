//! What a firm does at a trial price vector, and why.

use bevy_ecs::component::Component;

use crate::{LineId, Measure};

/// Something that can force a firm's hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Solvency,
    Leverage,
    RiskWeightedCapital,
    LiquidityCoverage,
    /// It is granted less short repo than it wants.
    Funding,
    /// It holds too few gilts to secure its repo and swaps.
    Collateral,
    /// It must pay more than it has on deposit.
    Cash,
}

impl Limit {
    pub const ALL: [Self; 7] = [
        Self::Solvency,
        Self::Leverage,
        Self::RiskWeightedCapital,
        Self::LiquidityCoverage,
        Self::Funding,
        Self::Collateral,
        Self::Cash,
    ];

    /// The limit that a constraint sets.
    #[inline]
    pub fn of(measure: &Measure) -> Self {
        match measure {
            Measure::SolvencyRatio { .. } => Self::Solvency,
            Measure::RiskWeightedCapital { .. } => Self::RiskWeightedCapital,
            Measure::LiquidityCoverage { .. } => Self::LiquidityCoverage,
            _ => Self::Leverage,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Solvency => "solvency",
            Self::Leverage => "leverage",
            Self::RiskWeightedCapital => "risk_weighted_capital",
            Self::LiquidityCoverage => "liquidity_coverage",
            Self::Funding => "funding",
            Self::Collateral => "collateral",
            Self::Cash => "cash",
        }
    }
}

/// Why an entry was made in the books.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Revaluation,
    Injection,
    VariationMargin,
    InvestorFlow,
    Rebalancing,
    Hedging,
    LeverageTarget,
    Repo,
    Arbitrage,
    Default,
    Forced(Limit),
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Revaluation => "revaluation",
            Self::Injection => "injection",
            Self::VariationMargin => "variation_margin",
            Self::InvestorFlow => "investor_flow",
            Self::Rebalancing => "rebalancing",
            Self::Hedging => "hedging",
            Self::LeverageTarget => "leverage_target",
            Self::Repo => "repo",
            Self::Arbitrage => "arbitrage",
            Self::Default => "default",
            Self::Forced(limit) => limit.name(),
        }
    }
}

/// One double entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub reason: Reason,
    pub line: LineId,
    pub change: f64,
    /// The other side of the entry. `None` is equity.
    pub counter: Option<LineId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Standing {
    #[default]
    Sound,
    /// A bank or dealer with no equity, which leaves short repo. It sells nothing unless it is
    /// wound up.
    Defaulted,
    /// It has done all that its rules allow, and still cannot meet this limit.
    Failed(Limit),
}

/// A firm's answer to the current trial prices. Amounts are values at those prices.
#[derive(Component, Clone, Debug, Default)]
pub struct Response {
    /// Net purchases of each [`Asset`](super::Asset).
    pub bought: [f64; 4],
    /// The gain on the opening holdings of the three traded assets.
    pub traded_gain: f64,
    /// What investors put in, net.
    pub inflow: f64,
    pub margin_paid: f64,
    /// The short repo that it would like to owe.
    pub repo_wanted: f64,
    /// The most short repo that it would lend.
    pub repo_offered: f64,
    /// For each [`Limit`], the trades that it forced or the repo that it withheld.
    pub forced: [f64; Limit::ALL.len()],
    pub standing: Standing,
    /// Every entry in order. Kept only for the trial that is reported.
    pub journal: Option<Vec<Entry>>,
}
