//! What a firm does to raise liquidity or to mend a constraint.

use std::sync::Arc;

use bevy_ecs::component::Component;
use serde::Deserialize;

use crate::rules::ConstraintLabel;
use crate::{FactorId, LineId, NonNegative, Param, Share};

/// Something that a firm can do to raise liquidity or to mend a constraint.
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
#[derive(Clone, Debug, Default)]
pub struct Waterfall(pub Arc<[Step]>);

/// Which of its assets a firm sells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub enum Order {
    /// Its waterfall chooses the lines, and a sale takes the same share of each security on one.
    #[default]
    Even,
    /// It meets an outflow with a slice of its cash and of all that it can sell.
    ProRata,
    /// Its waterfall chooses the lines, and a sale takes the most liquid securities on one.
    MostLiquidFirst,
}

/// How a firm sells.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Selling {
    pub order: Order,
    /// The most that it sells of a security in a day, as a multiple of that security's depth.
    pub daily_limit: Option<NonNegative>,
}

/// What a firm does about one constraint.
#[derive(Clone, Debug)]
pub struct Response {
    /// The position of the constraint's name in the scenario's list of labels.
    pub label: u32,
    pub remedies: Vec<Step>,
    pub defaults_below_minimum: bool,
}

/// A response for each of the firm's [`Constraints`](crate::Constraints), in the same order.
#[derive(Clone, Debug, Default)]
pub struct Responses(pub Arc<[Response]>);

/// Gives back capital that sponsors have put in, once a constraint no longer needs it.
#[derive(Component, Clone, Debug, Deserialize)]
pub struct ReturnsCapital {
    pub constraint: ConstraintLabel,
    /// The ratio above which cash goes back.
    pub above: NonNegative,
}

/// Raises a constraint's minimum, trigger and target after a sudden move in a factor.
#[derive(Component, Clone, Debug, Deserialize)]
pub struct RaisesTarget {
    pub constraint: ConstraintLabel,
    pub factor: FactorId,
    /// The largest move that changes nothing. It is negative if the firm fears a fall.
    pub after: Param,
    pub within_days: NonNegative,
    /// The rise in the levels for each unit by which a move passes `after`.
    pub per_unit: NonNegative,
    /// The highest target that it sets itself.
    pub up_to: NonNegative,
}

/// Lets other firms link to this one for capital.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Sponsor {
    /// The closes at which a call may stand unpaid. After that its promise lapses.
    pub grace_days: NonNegative,
    /// Whether what it pays in buys a stake. If not, it is a gift.
    pub owns_stake: bool,
    /// The asset line that includes its opening stakes. With none, it owns nothing at the start.
    pub stakes_from: Option<LineId>,
    /// The most that it commits on links with no stated exposure, as a share of size.
    pub commits_at_most: Option<NonNegative>,
    /// Whether it starts to raise cash when it hears of a call, and not when the call is due.
    pub uses_notice: bool,
}

impl Default for Sponsor {
    fn default() -> Self {
        Self {
            grace_days: NonNegative::fixed(5.0),
            owns_stake: true,
            stakes_from: None,
            commits_at_most: None,
            uses_notice: false,
        }
    }
}
