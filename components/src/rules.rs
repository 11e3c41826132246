//! The rules of a daily scenario that are the same for every firm.

use serde::Deserialize;

pub use crate::balance_sheet::Holding;
use crate::market::{Factor, Line, Market};
use crate::network::{Contracts, DebtLines};
pub use crate::param::Bounds;
pub use crate::pricing::LOWEST_PRICE;
use crate::{FactorId, FirmId, LineId, MarketId, NonNegative, Role, Share, TypeId};

/// The built-in lines with their names in RON. A scenario's own lines follow them.
pub const BUILT_IN: &[(&str, LineId)] = crate::lines::NAMED;

/// A checked daily scenario, less its firms. Lists are indexed by the matching id.
#[derive(Clone, Debug)]
pub struct Rules {
    pub days: u32,
    pub factors: Vec<Factor>,
    pub lines: Vec<Line>,
    pub markets: Vec<Market>,
    pub scale: f64,
    /// Each factor's level by day. An empty path stays at its base.
    pub paths: Vec<Vec<f64>>,
    pub volatility: Option<Volatility>,
    pub stress: Stress,
    pub realisation: Realisation,
    pub feedback: Feedback,
    pub contagion: Contagion,
    pub contracts: Contracts,
    /// The role of each running total that the scenario or a plugin adds.
    pub totals: Vec<Role>,
    pub dealers: Dealers,
    pub events: Vec<Event>,
    pub policies: Vec<Policy>,
    /// The names of constraints, steps and remedies.
    pub labels: Vec<String>,
}

impl Rules {
    /// Links, pledges and the audit depend on such a line, so nothing else may move it.
    pub fn is_moved_by_engine(&self, line: LineId) -> bool {
        let mut loans = self.contracts.loans();
        line.index() < BUILT_IN.len() || loans.any(|(_, it)| it.lent == line || it.borrowed == line)
    }

    /// Whether any policy changes firms' own thresholds or constraints during a run.
    pub fn has_policy_on_firms_rules(&self) -> bool {
        use Policy::{BufferUsability, ConstraintChange};
        let mut policies = self.policies.iter();
        policies.any(|it| matches!(it, BufferUsability { .. } | ConstraintChange { .. }))
    }

    pub fn line_ids(&self) -> impl Iterator<Item = LineId> + Clone {
        let lines = self.lines.iter().enumerate();
        lines.map(|(index, line)| LineId::new(index, line.side))
    }
}

/// The factor that spreads, initial margin and run-off follow.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Volatility {
    pub factor: FactorId,
    /// Its level in calm markets.
    pub calm: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum StressMeasure {
    /// The absolute value of each line's move on each factor, added up.
    Unsigned,
    /// The net loss.
    NetLoss,
    /// The net loss on unpledged assets.
    AssetLoss,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Stress {
    pub measure: StressMeasure,
    /// The share of a firm's drain over B0 that lenders still count the next day.
    pub memory: Share,
}

/// The part of each kind of step that is carried out on the day.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Realisation {
    pub central_bank: Share,
    pub redemption: Share,
    /// Collateral posting, recapitalisation, the credit facility and cash.
    pub other: Share,
    /// A sale's rate is 1 less the spread in basis points over 100, but at least this.
    pub sale_floor: Share,
    /// Repo's rate falls from 1 by this for each multiple of calm by which volatility has risen.
    pub repo_slope: NonNegative,
    pub repo_floor: Share,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Feedback {
    /// The most rounds in a day. 0 turns feedback off.
    pub rounds: u32,
    /// Rounds stop when one drains no more than this share of the day's E1.
    pub tolerance: NonNegative,
    pub price_impact: bool,
    pub repo_withdrawal: bool,
    pub redemptions: bool,
    pub defaults: bool,
    /// The cost of raising liquidity when all firms do so, in calm markets.
    pub crowding_bps: NonNegative,
    /// The cost of being seen to raise it when volatility is four times calm.
    pub reputation_bps: NonNegative,
    /// The days within which buyers expect the sales of firms that are below their triggers.
    #[serde(default = "a_week")]
    pub horizon_days: u32,
}

fn a_week() -> u32 {
    5
}

/// What an unsecured claim on a firm is worth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub enum ContagionRule {
    /// Its share of what the debtor can pay: Eisenberg and Noe, with Rogers and Veraart's costs.
    #[default]
    Clearing,
    /// Par until the debtor fails, and then the recovery rate: Furfine.
    Cascade,
    /// Par, less the share of its opening equity that the debtor has lost: Bardoscia and others.
    DebtRank,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub struct Contagion {
    pub rule: ContagionRule,
    /// α: the share of an estate's outside assets that is left after bankruptcy costs.
    pub external_recovery: Share,
    /// β: the same for its unsecured loans to linked firms.
    pub interbank_recovery: Share,
    /// What a claim on a failed firm is worth under `Cascade`.
    pub recovery: Share,
    /// The lines that unsecured links are on. Without them there can be no such links.
    pub lines: Option<DebtLines>,
    /// Whether only events bring defaults, so that no default causes another.
    pub events_only: bool,
}

impl Default for Contagion {
    fn default() -> Self {
        Self {
            rule: ContagionRule::default(),
            external_recovery: Share::fixed(1.0),
            interbank_recovery: Share::fixed(1.0),
            recovery: Share::default(),
            lines: None,
            events_only: false,
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub struct Dealers {
    /// Multiplies every dealer's capacity in every market.
    pub capacity_scale: NonNegative,
}

impl Default for Dealers {
    fn default() -> Self {
        Self {
            capacity_scale: NonNegative::fixed(1.0),
        }
    }
}

/// Something that happens to firms on a given day.
#[derive(Clone, Debug, Deserialize)]
pub enum Event {
    /// The middle-sized firms of these types default: this share of their number, at least one.
    Default {
        day: u32,
        types: Vec<TypeId>,
        share: Share,
    },
    /// A named firm defaults.
    FirmDefault { day: u32, firm: String },
    /// Outside investors redeem a share of the opening net assets of funds, evenly over `days`.
    Redemptions {
        day: u32,
        days: u32,
        types: Vec<TypeId>,
        share: Share,
    },
    /// Creditors ask for `amount` of a liability back: of a named firm, or shared among these types
    /// by what each owes.
    Withdrawal {
        day: u32,
        #[serde(default)]
        firm: Option<String>,
        #[serde(default)]
        types: Vec<TypeId>,
        line: LineId,
        amount: NonNegative,
    },
}

/// The firms that events single out, each with the event's position.
pub type Targets = Vec<(usize, FirmId)>;

/// Where in a waterfall a firm turns to the central bank's facility.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
pub enum Place {
    /// At each step that sells, for what that step would have sold. With no such step, last.
    #[default]
    InsteadOfSales,
    First,
    Last,
    /// Ahead of the step of this name.
    Before(String),
}

/// Something that the authorities do from a given day.
#[derive(Clone, Debug, Deserialize)]
pub enum Policy {
    /// The central bank buys what is offered in a market, up to an even part of `size` each day.
    Purchases {
        day: u32,
        days: u32,
        market: MarketId,
        size: NonNegative,
    },
    /// The central bank announces that it will buy up to `daily_limit` a day, and `size` in all.
    Backstop {
        day: u32,
        days: u32,
        market: MarketId,
        daily_limit: NonNegative,
        size: NonNegative,
    },
    /// The central bank lends up to `size` against collateral.
    RepoFacility {
        day: u32,
        types: Vec<TypeId>,
        size: NonNegative,
        #[serde(default)]
        place: Place,
        /// If any are listed, it takes only these lines, and lends their opening value in full.
        #[serde(default)]
        at_par: Vec<LineId>,
    },
    /// These types get `size` in cash as new equity, shared by their size.
    CapitalInjection {
        day: u32,
        types: Vec<TypeId>,
        size: NonNegative,
    },
    /// These types get `size` in cash as an unsecured loan, shared by their size.
    LiquidityInjection {
        day: u32,
        types: Vec<TypeId>,
        size: NonNegative,
    },
    /// The haircut on these lines is at least `size`.
    HaircutFloor {
        day: u32,
        lines: Vec<LineId>,
        size: Share,
    },
    /// `size` is added to the minimum, the trigger and the target of these types' constraint.
    ConstraintChange {
        day: u32,
        types: Vec<TypeId>,
        constraint: ConstraintLabel,
        size: f64,
    },
    /// The buffer usability of these types becomes `size`.
    BufferUsability {
        day: u32,
        types: Vec<TypeId>,
        size: NonNegative,
    },
}

/// The position of a constraint's name in the scenario's list of labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct ConstraintLabel(pub u32);

impl Event {
    pub fn day(&self) -> u32 {
        match self {
            Self::Default { day, .. }
            | Self::FirmDefault { day, .. }
            | Self::Withdrawal { day, .. }
            | Self::Redemptions { day, .. } => *day,
        }
    }
}

impl Policy {
    pub fn day(&self) -> u32 {
        match self {
            Self::Purchases { day, .. }
            | Self::Backstop { day, .. }
            | Self::RepoFacility { day, .. }
            | Self::CapitalInjection { day, .. }
            | Self::LiquidityInjection { day, .. }
            | Self::HaircutFloor { day, .. }
            | Self::ConstraintChange { day, .. }
            | Self::BufferUsability { day, .. } => *day,
        }
    }
}
