//! Regulatory and internal limits, each a ratio that should stay above a minimum.

use std::sync::Arc;

use bevy_ecs::component::Component;
use indexmap::IndexMap;
use serde::{Deserialize, Deserializer};

use crate::{BalanceSheet, FactorId, LineId, NonNegative, Param, Parameters, Share};

/// A weight for each of some balance-sheet lines.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "IndexMap<LineId, Param>")]
pub struct Weights(Arc<[(LineId, Param)]>);

impl From<IndexMap<LineId, Param>> for Weights {
    fn from(weights: IndexMap<LineId, Param>) -> Self {
        weights.into_iter().collect()
    }
}

impl<P: Into<Param>> FromIterator<(LineId, P)> for Weights {
    fn from_iter<I: IntoIterator<Item = (LineId, P)>>(weights: I) -> Self {
        let pairs = weights.into_iter();
        Self(pairs.map(|(line, weight)| (line, weight.into())).collect())
    }
}

impl Weights {
    /// The lines and their weights.
    pub fn iter(&self) -> impl Iterator<Item = &(LineId, Param)> {
        self.0.iter()
    }

    /// The weight of a line, which is zero if it is not listed.
    #[inline]
    pub fn of(&self, line: LineId, parameters: &Parameters) -> f64 {
        let listed = self.0.iter().find(|(listed, _)| *listed == line);
        listed.map_or(0.0, |(_, weight)| weight.of(parameters))
    }

    /// The weighted sum of whole lines.
    #[inline]
    pub fn total(&self, sheet: &BalanceSheet, parameters: &Parameters) -> f64 {
        self.sum(parameters, |line| sheet.amount(line))
    }

    /// The weighted sum of the unencumbered parts of lines.
    #[inline]
    pub fn total_free(&self, sheet: &BalanceSheet, parameters: &Parameters) -> f64 {
        self.sum(parameters, |line| sheet.free(line))
    }

    #[inline]
    fn sum(&self, parameters: &Parameters, amount: impl Fn(LineId) -> f64) -> f64 {
        self.0.iter().fold(0.0, |sum, (line, weight)| {
            sum + weight.of(parameters) * amount(*line)
        })
    }
}

/// What a firm has, over what it is measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ratio {
    /// Capital or liquidity.
    pub resources: f64,
    /// Assets, risk or outflows.
    pub exposure: f64,
}

impl Ratio {
    /// The ratio itself, or `None` with no exposure.
    #[inline]
    pub fn value(self) -> Option<f64> {
        (self.exposure > 0.0).then(|| self.resources / self.exposure)
    }

    /// The resources beyond those that `level` requires. Negative in a breach.
    #[inline]
    pub fn surplus(self, level: f64) -> f64 {
        self.resources - level * self.exposure
    }

    /// The exposure that could be added before the ratio falls to `level`. Negative in a breach.
    #[inline]
    pub fn room(self, level: f64) -> f64 {
        self.resources / level - self.exposure
    }
}

/// The liquidity coverage ratio of 12 CFR 249.21 and 249.30, whose caps are the defaults.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "LiquidityCoverage")]
#[non_exhaustive]
pub struct CappedCoverage {
    /// The part of each line that counts as level 1.
    pub liquid: Weights,
    /// The run-off rate of each line.
    pub outflows: Weights,
    /// The part of each line that counts as level 2A, before the caps.
    #[serde(default, deserialize_with = "shares")]
    pub level_2a: Weights,
    /// The same for level 2B.
    #[serde(default, deserialize_with = "shares")]
    pub level_2b: Weights,
    /// The part of each line that flows in.
    #[serde(default, deserialize_with = "shares")]
    pub inflows: Weights,
    /// The most that all of level 2 may be of the liquid assets.
    #[serde(default = "percent::<40>")]
    pub level_2_cap: Share,
    /// The most that level 2B may be of them.
    #[serde(default = "percent::<15>")]
    pub level_2b_cap: Share,
    /// The most of the outflows that inflows may offset.
    #[serde(default = "percent::<75>")]
    pub inflow_cap: Share,
}

fn shares<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Weights, D::Error> {
    let shares = IndexMap::<LineId, Share>::deserialize(deserializer)?;
    Ok(shares.into_iter().map(|(line, it)| (line, *it)).collect())
}

fn percent<const N: u8>() -> Share {
    Share::fixed(f64::from(N) / 100.0)
}

impl From<CappedCoverage> for Measure {
    /// With level 1 alone and no inflows, no cap can bind.
    fn from(it: CappedCoverage) -> Self {
        match [&it.level_2a, &it.level_2b, &it.inflows].map(|weights| weights.0.is_empty()) {
            [true, true, true] => Self::LiquidityCoverage {
                liquid: it.liquid,
                outflows: it.outflows,
            },
            _ => Self::CappedLiquidityCoverage(it.into()),
        }
    }
}

impl CappedCoverage {
    #[inline(never)]
    fn assets_and_net_outflows(&self, sheet: &BalanceSheet, parameters: &Parameters) -> (f64, f64) {
        let [one, two_a, two_b] = [&self.liquid, &self.level_2a, &self.level_2b]
            .map(|it| it.total_free(sheet, parameters));
        // If a level may be at most `cap` of the total, the better levels are at least the rest.
        let most = |better: f64, cap: &Share| match 1.0 - cap.of(parameters) {
            0.0 => f64::INFINITY,
            rest => better / rest,
        };
        let assets = (one + two_a + two_b)
            .min(most(one + two_a, &self.level_2b_cap))
            .min(most(one, &self.level_2_cap));
        let [outflows, inflows] =
            [&self.outflows, &self.inflows].map(|it| it.total(sheet, parameters));
        (
            assets,
            outflows - inflows.min(self.inflow_cap.of(parameters) * outflows),
        )
    }
}

/// How a constraint's ratio is measured.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub enum Measure {
    /// Equity over total assets.
    LeverageRatio,
    /// Equity over risk-weighted assets.
    RiskWeightedCapital {
        /// The risk weight of each line.
        weights: Weights,
    },
    /// The liquidity coverage ratio: unencumbered liquid assets over stressed outflows.
    LiquidityCoverage {
        /// The part of each line that counts as liquid.
        liquid: Weights,
        /// The run-off rate of each line.
        outflows: Weights,
    },
    /// The same with levels of liquid assets, inflows, and the caps on both. In RON it is
    /// `LiquidityCoverage` with any of the further fields.
    #[serde(skip)]
    CappedLiquidityCoverage(Arc<CappedCoverage>),
    /// The net stable funding ratio: equity and stable liabilities over the funding required.
    StableFunding {
        /// The part of each liability that counts as stable.
        available: Weights,
        /// The stable funding that each asset requires.
        required: Weights,
    },
    /// An insurer's own funds over its capital requirement.
    SolvencyRatio {
        /// The capital charge on each line.
        charges: Weights,
    },
    /// The rise in yields, in basis points, that unencumbered collateral can absorb.
    YieldBuffer {
        /// The part of each line that counts as collateral.
        liquid: Weights,
        /// The yields that rise together.
        factors: Vec<FactorId>,
    },
    /// The value-at-risk limit over value at risk, with factors taken as independent.
    ValueAtRisk {
        /// The limit, as a share of equity.
        limit: NonNegative,
        /// The move of each factor at the chosen confidence, in calm markets.
        moves: IndexMap<FactorId, NonNegative>,
    },
}

impl Measure {
    /// The ratio on these books.
    ///
    /// `exposure_to` gives the firm's gain from a unit rise in a factor, and `volatility` is
    /// today's over that of calm markets. Only the last two measures use them.
    #[inline(always)]
    pub fn ratio_in_market(
        &self,
        sheet: &BalanceSheet,
        parameters: &Parameters,
        exposure_to: impl Fn(FactorId) -> f64,
        volatility: f64,
    ) -> Ratio {
        let equity = sheet.equity();
        let whole = |weights: &Weights| weights.total(sheet, parameters);
        let free = |weights: &Weights| weights.total_free(sheet, parameters);
        let (resources, exposure) = match self {
            Self::LeverageRatio => (equity, sheet.assets()),
            Self::RiskWeightedCapital { weights } => (equity, whole(weights)),
            Self::LiquidityCoverage { liquid, outflows } => (free(liquid), whole(outflows)),
            Self::CappedLiquidityCoverage(it) => it.assets_and_net_outflows(sheet, parameters),
            Self::StableFunding {
                available,
                required,
            } => (equity + whole(available), whole(required)),
            Self::SolvencyRatio { charges } => (equity, whole(charges)),
            Self::YieldBuffer { liquid, factors } => {
                let gain: f64 = factors.iter().map(|factor| exposure_to(*factor)).sum();
                (free(liquid), -gain)
            }
            Self::ValueAtRisk { limit, moves } => {
                let squares = moves
                    .iter()
                    .map(|(factor, size)| (exposure_to(*factor) * size.of(parameters)).powi(2));
                let at_risk = volatility * squares.sum::<f64>().sqrt();
                (limit.of(parameters) * equity, at_risk)
            }
        };
        Ratio {
            resources,
            exposure,
        }
    }

    /// The ratio on these books, for a measure that needs no market data and no firm parameters.
    #[inline]
    pub fn ratio(&self, sheet: &BalanceSheet) -> Ratio {
        self.ratio_in_market(sheet, &Parameters::default(), |_| 0.0, 1.0)
    }
}

/// A ratio with the levels at which a firm acts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Constraint {
    /// How the ratio is measured.
    pub measure: Measure,
    /// The lowest ratio allowed. Headroom is measured from here.
    pub minimum: Param,
    /// The ratio below which the firm acts.
    pub trigger: Param,
    /// The ratio that its remedies aim for.
    pub target: Param,
}

impl Constraint {
    /// A constraint whose trigger and target are its minimum.
    pub fn new(measure: Measure, minimum: f64) -> Self {
        Self {
            measure,
            minimum: minimum.into(),
            trigger: minimum.into(),
            target: minimum.into(),
        }
    }
}

/// A firm's constraints, in the order in which it tests them.
#[derive(Component, Clone, Debug, Default)]
pub struct Constraints(Arc<[Constraint]>);

impl FromIterator<Constraint> for Constraints {
    fn from_iter<I: IntoIterator<Item = Constraint>>(constraints: I) -> Self {
        Self(constraints.into_iter().collect())
    }
}

impl std::ops::Deref for Constraints {
    type Target = [Constraint];

    #[inline]
    fn deref(&self) -> &[Constraint] {
        &self.0
    }
}
