//! When a firm reacts, and what it then does.

use std::sync::Arc;

use bevy_ecs::component::Component;
use serde::Deserialize;

use crate::{BalanceSheet, LineId, NonNegative, Param, Parameters, Share, Weights};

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

/// Something that a firm can do to raise liquidity or to mend a constraint.
#[doc(hidden)]
#[derive(Clone, Debug, Deserialize)]
pub enum Action {
    /// Count cash in hand towards the need.
    UseCash,
    /// Ask the firm's banks for repo.
    Repo,
    /// Draw committed repo lines.
    CommittedRepo,
    /// Draw the revolving credit facility.
    CreditFacility,
    /// Pledge bonds in place of cash already posted as margin.
    PostCollateral { lines: Vec<LineId> },
    /// Call on the sponsor, whose cash arrives at the close of a later day.
    Recapitalise { delay_days: NonNegative },
    /// Borrow from the central bank against these lines.
    CentralBank { lines: Vec<LineId> },
    /// Sell the unencumbered part of these lines, pro rata. A notional is closed out.
    Sell { lines: Vec<LineId> },
    /// Sell the pledged part of these lines, and repay the repo that it secured.
    Unwind { lines: Vec<LineId> },
    /// Redeem fund units.
    Redeem,
    /// Call in repo lending.
    CutLending,
    /// Repay a liability from cash.
    Repay { line: LineId },
    /// Pause for a script or a plugin to act.
    Custom,
}

/// An action with its limits.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Step {
    /// The position of the step's name in the scenario's list of labels.
    pub label: u32,
    pub action: Action,
    /// The share of the remaining need that the step takes.
    pub share: Share,
    /// The most that it takes, as a share of what is left of its source.
    pub cap: Share,
}

/// The steps by which a firm raises liquidity, in order.
#[doc(hidden)]
#[derive(Component, Clone, Debug, Default)]
pub struct Waterfall(pub Arc<[Step]>);

/// What a firm does about one constraint.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Response {
    /// The position of the constraint's name in the scenario's list of labels.
    pub label: u32,
    pub remedies: Vec<Step>,
    pub defaults_below_minimum: bool,
}

/// A response for each of the firm's [`Constraints`](crate::Constraints), in the same order.
#[doc(hidden)]
#[derive(Component, Clone, Debug, Default)]
pub struct Responses(pub Arc<[Response]>);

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
