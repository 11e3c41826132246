//! A firm's running totals.

use std::ops::{Index, IndexMut};

use ebbtide_components::{Role, TotalId};
use smallvec::SmallVec;

/// A value for each market. Scenarios seldom have more than four.
pub type ByMarket = SmallVec<[f64; 4]>;

macro_rules! tallies {
    ($($(#[$doc:meta])* $tally:ident $name:literal,)*) => {
        /// A running total that is kept for each firm.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// What remedies raised, beside the waterfall. Their capital is in `Recapitalisation`.
    RemedySales "remedy_sales",
    RemedyCentralBank "remedy_central_bank",
    RemedyCuttingLending "remedy_cutting_lending",
    /// All capital that has been called, and the part that is still on its way.
    CapitalCalled "capital_called",
    CapitalPromised "capital_promised",
    TradingGains "trading_gains",
    /// What linked creditors have written off the firm's debts. Its lines stay at face value.
    DebtRelief "debt_relief",
    BankruptcyCosts "bankruptcy_costs",
    PaidToOwners "paid_to_owners",
    /// Net cash against equity that no other total explains, such as injections.
    OtherTransfers "other_transfers",
    /// Margin that a dealer paid because its clients did not.
    MarginFound "margin_found",
    /// Payments to the firm that fell due together with its own outflows. It is negative.
    ReceiptsNetted "receipts_netted",
    /// What a dealer bought to close the hedges of failed clients who were short.
    ShortCovering "short_covering",
    /// The part of its profit and loss that is on units of linked funds.
    GainsOnLinkedUnits "gains_on_linked_units",
    /// Funding that ran from other firms and was placed with this one.
    Inflows "inflows",
    /// Cash that came back, or came in unasked, and that no other total of the need counts.
    OtherReceipts "other_receipts",
    /// What its clients have drawn on their committed repo lines and credit facilities.
    LinesDrawn "lines_drawn",
    /// What anyone sold because this firm defaulted: its collateral, its assets, and hedges.
    DefaultSales "default_sales",
}

impl Tally {
    /// The totals that lead from opening to closing equity, each with its role and its words. The
    /// audit, the measures of loss and `explain` all read this list, and then the added totals.
    pub const BRIDGE: [(Self, Role, &str); 9] = [
        (Self::ProfitAndLoss, Role::Gain, "market moves"),
        (Self::TradingCosts, Role::Cost, "trading costs"),
        (Self::TradingGains, Role::Gain, "gains from dealing"),
        (Self::CreditLosses, Role::Cost, "credit losses"),
        (Self::DebtRelief, Role::Gain, "debts that it left unpaid"),
        (Self::BankruptcyCosts, Role::Cost, "costs of its default"),
        (Self::Recapitalisation, Role::CapitalIn, "new capital"),
        (Self::PaidToOwners, Role::CapitalOut, "paid to its owners"),
        (Self::OtherTransfers, Role::CapitalIn, "other transfers"),
    ];

    /// The tallies of how needs were met.
    pub fn sources() -> &'static [Self] {
        &Self::ALL[Self::ByCash as usize..=Self::ByOther as usize]
    }

    /// The name of one of those sources, such as `sales`.
    pub fn source_name(self) -> &'static str {
        self.name().trim_start_matches("met_by_")
    }

    /// What one of those sources gave, through waterfalls and as a remedy. `of` gives each total.
    pub fn raised(self, of: impl Fn(Self) -> f64) -> f64 {
        match self {
            Self::BySponsor => of(Self::Recapitalisation),
            Self::BySales => of(self) + of(Self::RemedySales),
            Self::ByCentralBank => of(self) + of(Self::RemedyCentralBank),
            Self::ByCuttingLending => of(self) + of(Self::RemedyCuttingLending),
            _ => of(self),
        }
    }
}

/// The tallies before this one are marks and drains, which most firms have.
const COMMON: usize = Tally::Need as usize;

/// A bit for each tally of the bridge, and the roles of those tallies by position.
static IN_BRIDGE: (u64, [Role; Tally::ALL.len()]) = {
    let (mut bits, mut roles, mut next) = (0, [Role::Gain; _], 0);
    while next < Tally::BRIDGE.len() {
        let (tally, role, _) = Tally::BRIDGE[next];
        bits |= 1 << tally as u32;
        roles[tally as usize] = role;
        next += 1;
    }
    (bits, roles)
};

/// A firm stores the common tallies, and of the others only those that it has used.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    common: [f64; COMMON],
    /// A bit for each of the others that is stored, and their values in the same order. The totals
    /// that a scenario adds follow them, up to the last that the firm has used.
    used: u64,
    others: Vec<f64>,
    pub sold: ByMarket,
}

const _: () = assert!(Tally::ALL.len() <= u64::BITS as usize);

impl Totals {
    /// In the order of [`Tally::ALL`].
    #[inline]
    pub fn tallies(&self) -> [f64; Tally::ALL.len()] {
        let (mut all, mut used) = ([0.0; _], self.used);
        all[..COMMON].copy_from_slice(&self.common);
        for value in &self.others[..self.used.count_ones() as usize] {
            all[used.trailing_zeros() as usize] = *value;
            used &= used - 1;
        }
        all
    }

    /// Whether a tally is among `others`, and its position there.
    #[inline(always)]
    fn find(&self, tally: Tally) -> (bool, usize) {
        let bit = 1 << tally as u32;
        let earlier = self.used & (bit - 1);
        (self.used & bit != 0, earlier.count_ones() as usize)
    }

    #[cold]
    fn insert(&mut self, tally: Tally, position: usize) {
        self.used |= 1 << tally as u32;
        self.others.insert(position, 0.0);
    }

    /// The totals that the scenario adds, in the order of their ids. Those past the end are zero.
    #[inline]
    pub fn added(&self) -> &[f64] {
        &self.others[self.used.count_ones() as usize..]
    }

    pub(crate) fn added_mut(&mut self, total: TotalId) -> &mut f64 {
        let position = self.used.count_ones() as usize + total.index();
        self.others.resize(self.others.len().max(position + 1), 0.0);
        &mut self.others[position]
    }

    /// Adds up the bridge, with a weight for each role. `added` has the roles of the added totals.
    #[inline(always)]
    fn over_bridge(&self, added: &[Role], weight: impl Fn(Role) -> f64) -> f64 {
        // The audit does this for every firm on every day, so it visits only what the firm stores.
        let (mut sum, mut left) = (0.0, IN_BRIDGE.0 & (self.used | ((1 << COMMON) - 1)));
        while left != 0 {
            let index = left.trailing_zeros() as usize;
            sum += weight(IN_BRIDGE.1[index]) * self[Tally::ALL[index]];
            left &= left - 1;
        }
        let added = added.iter().zip(self.added());
        added.fold(sum, |sum, (role, total)| sum + weight(*role) * total)
    }

    #[inline]
    pub(crate) fn change_in_equity(&self, added: &[Role]) -> f64 {
        self.over_bridge(added, Role::sign)
    }

    /// Net of gains.
    pub fn losses(&self, added: &[Role]) -> f64 {
        self.over_bridge(added, Role::loss)
    }

    /// What the firm has lost on its own positions, or zero if it has gained. A loss that reaches it
    /// from a debtor or a linked fund is that firm's own.
    pub fn gross_losses(&self, added: &[Role]) -> f64 {
        let passed_on = self[Tally::DebtRelief] - self[Tally::CreditLosses];
        (self.losses(added) + passed_on + self[Tally::GainsOnLinkedUnits]).max(0.0)
    }

    pub fn margin_calls(&self) -> f64 {
        self[Tally::VariationMarginCalls]
            + self[Tally::CollateralCalls]
            + self[Tally::InitialMarginCalls]
    }
}

impl Index<Tally> for Totals {
    type Output = f64;

    #[inline(always)]
    fn index(&self, tally: Tally) -> &f64 {
        match (self.common.get(tally as usize), self.find(tally)) {
            (Some(total), _) => total,
            (None, (true, position)) => &self.others[position],
            (None, (false, _)) => &0.0,
        }
    }
}

impl IndexMut<Tally> for Totals {
    #[inline(always)]
    fn index_mut(&mut self, tally: Tally) -> &mut f64 {
        if (tally as usize) < COMMON {
            return &mut self.common[tally as usize];
        }
        let (is_stored, position) = self.find(tally);
        if !is_stored {
            self.insert(tally, position);
        }
        &mut self.others[position]
    }
}
