//! What the engine remembers about each firm.

use std::ops::{Index, IndexMut};

use bevy_ecs::component::Component;
use smallvec::SmallVec;

use super::DefaultReason;

/// A value for each market. Scenarios seldom have more than four.
pub type ByMarket = SmallVec<[f64; 4]>;

macro_rules! tallies {
    ($($(#[$doc:meta])* $tally:ident $name:literal,)*) => {
        /// A running total that is kept for each firm.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[doc(hidden)]
        pub enum Tally {
            $($(#[$doc])* $tally,)*
        }

        impl Tally {
            pub const ALL: &[Self] = &[$(Self::$tally),*];

            /// Its column in the outputs.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$tally => $name,)*
                }
            }
        }
    };
}

tallies! {
    FirstDrain "e1",
    FeedbackDrain "e2",
    ProfitAndLoss "profit_and_loss",
    StressMeasure "stress_measure",
    VariationMarginCalls "variation_margin_calls",
    /// Paid is positive.
    VariationMarginNet "variation_margin_net",
    CollateralCalls "collateral_calls",
    InitialMarginCalls "initial_margin_calls",
    Outflows "outflows",
    RepoWithdrawn "repo_withdrawn",
    TradingCosts "trading_costs",
    CreditLosses "credit_losses",
    Need "need",
    RepoAsked "repo_asked",
    RepoGranted "repo_granted",
    /// Capital that has arrived from the sponsor.
    Recapitalisation "recapitalisation",
    RedemptionsStopped "redemptions_stopped",
    ByCash "met_by_cash",
    ByRepo "met_by_repo",
    ByCollateral "met_by_collateral",
    BySponsor "met_by_sponsor",
    ByCommittedRepo "met_by_committed_repo",
    ByCreditFacility "met_by_credit_facility",
    ByCentralBank "met_by_central_bank",
    BySales "met_by_sales",
    ByRedemptions "met_by_redemptions",
    ByCuttingLending "met_by_cutting_lending",
    ByOther "met_by_other",
}

impl Tally {
    /// The tallies of how needs were met.
    pub fn sources() -> &'static [Self] {
        &Self::ALL[Self::ByCash as usize..]
    }
}

/// A firm's day so far, its standing, and its totals over the run.
#[derive(Component, Clone, Debug, Default)]
#[repr(C)]
#[doc(hidden)]
pub struct Accounts {
    // Fields that every round touches come first, to share cache lines.
    /// Set when the firm defaults. It then does nothing more.
    pub failed: Option<DefaultReason>,
    pub(crate) wound_up: bool,
    pub reacted_today: bool,
    pub ever_reacted: bool,
    pub ever_breached: bool,
    pub ever_refused: bool,
    /// Whether its latest waterfall left a payment uncovered.
    pub(crate) unable_to_pay: bool,
    pub(crate) asked_today: bool,
    pub(crate) granted_today: bool,
    /// A bit for each constraint whose remedies the firm has already used today.
    pub(crate) mended_today: u8,
    pub(crate) days_unable: u32,
    pub default_day: u32,
    /// B0.
    pub buffer: f64,
    /// Today's E1.
    pub first_drain: f64,
    /// Today's E2.
    pub feedback_drain: f64,
    /// The gain on margined lines that has not been settled yet.
    pub(crate) margined_gain: f64,
    /// All gains since outflows were last worked out.
    pub(crate) recent_gain: f64,
    /// Secured debt that had no collateral at the start, and so is never called for.
    pub(crate) uncovered: f64,
    /// Variation margin paid in cash, which bonds could replace.
    pub(crate) margin_paid_in_cash: f64,
    /// Net cash received from other firms.
    pub(crate) cash_from_firms: f64,
    /// Opening cash plus net cash received from outside parties.
    pub(crate) cash_from_outside: f64,
    /// Liquidity raised today.
    pub raised: f64,
    /// E2 that has come since the firm last considered its waterfall, perhaps yesterday.
    pub(crate) unanswered: f64,
    /// The need that the firm has already gone down its waterfall for today.
    pub(crate) sought: f64,
    /// What is left, in lenders' minds, of earlier days' drain over B0.
    pub(crate) past_stress: f64,
    /// The highest strain of any earlier day.
    pub(crate) past_peak: f64,
    pub(crate) opening_initial_margin: f64,
    /// The parts of repo borrowing, of all lending and of fund units that are with linked firms.
    pub(crate) borrowed_from_firms: f64,
    pub(crate) lent_to_firms: f64,
    pub(crate) held_in_funds: f64,
    /// The credit facility drawn from linked banks.
    pub(crate) drawn_from_firms: f64,
    totals: [f64; Tally::ALL.len()],
    pub sold: ByMarket,
    /// Capital on its way from the sponsor, with the day on which it arrives.
    pub(crate) promised: Vec<(u32, f64)>,
}

#[doc(hidden)]
impl Accounts {
    /// Today's drain over B0.
    #[inline]
    pub fn strain(&self) -> f64 {
        let drain = self.first_drain + self.feedback_drain;
        if self.buffer > 0.0 {
            drain / self.buffer
        } else {
            0.0
        }
    }

    /// Today's strain, with what is remembered of earlier days'.
    #[inline]
    pub fn stress(&self) -> f64 {
        self.past_stress + self.strain()
    }

    /// The highest of any day's drain over B0.
    pub fn peak_strain(&self) -> f64 {
        self.past_peak.max(self.strain())
    }

    pub fn margin_calls(&self) -> f64 {
        self[Tally::VariationMarginCalls]
            + self[Tally::CollateralCalls]
            + self[Tally::InitialMarginCalls]
    }

    pub(crate) fn promised_capital(&self) -> f64 {
        self.promised
            .iter()
            .fold(0.0, |sum, (_, amount)| sum + amount)
    }
}

impl Index<Tally> for Accounts {
    type Output = f64;

    #[inline]
    fn index(&self, tally: Tally) -> &f64 {
        &self.totals[tally as usize]
    }
}

impl IndexMut<Tally> for Accounts {
    #[inline]
    fn index_mut(&mut self, tally: Tally) -> &mut f64 {
        &mut self.totals[tally as usize]
    }
}

/// What a firm has done this round that the markets must hear of. It is kept apart from
/// [`Accounts`] because it is summed over all firms on one thread.
#[derive(Component, Clone, Debug, Default)]
#[doc(hidden)]
pub struct Orders {
    /// Today's drain so far.
    pub(crate) drain: f64,
    /// Liquidity raised from others, on which crowding and reputation costs fall.
    pub(crate) raised: f64,
    pub(crate) offered: ByMarket,
}
