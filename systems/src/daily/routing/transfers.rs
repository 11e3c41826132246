//! The results of a routing pass, until each firm has booked its own.

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::chunks::Amounts;

/// What a firm has to book for its own requests and debts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transfer {
    /// What its request got.
    pub granted: f64,
    /// The linked fund units that it has given up: their value at the last close, and their price.
    pub units_given_up: f64,
    pub owed_for_units: f64,
    pub paid_by_funds: f64,
    /// Borrowing that its lenders have called in.
    pub withdrawn: f64,
    /// The share of all its dues that it pays.
    pub share_paid: f64,
}

const NOTHING: Transfer = Transfer {
    granted: 0.0,
    units_given_up: 0.0,
    owed_for_units: 0.0,
    paid_by_funds: 0.0,
    withdrawn: 0.0,
    share_paid: 0.0,
};

/// What a firm has to book for its loans to others.
#[derive(Clone, Copy)]
pub(crate) enum LoanFlow {
    LentSecured,
    LentUnsecured,
    /// Repo that its clients have repaid.
    RepaidByFirms,
    /// Repo to clients that outside lenders have taken over.
    TakenOver,
    /// Repo that outside borrowers have repaid.
    RepaidByOutsiders,
    /// What else linked firms have paid of their dues.
    RepaidUnsecured,
    MarginRepaid,
}

const LOAN_FLOWS: usize = LoanFlow::MarginRepaid as usize + 1;

const NO_IDS: Range<usize> = Range {
    start: usize::MAX,
    end: 0,
};

/// Flags that say what a firm has to book. Without the first, its `Transfer` is out of date.
const HAS_TRANSFER: u8 = 1;
const HAS_LOAN_FLOWS: u8 = 2;

/// Each list is by firm id.
#[derive(Resource)]
pub(crate) struct Transfers {
    flags: Vec<u8>,
    transfers: Vec<Transfer>,
    /// Lenders are reached in no order, so each kind of flow has a list that is small enough to cache.
    loan_flows: [Vec<f64>; LOAN_FLOWS],
    /// For each kind of flow, the range of ids outside which its list is all zero.
    ids_in_use: [Range<usize>; LOAN_FLOWS],
}

/// The transfers of one chunk of firms.
pub(super) struct TransfersPart<'a> {
    first: usize,
    flags: &'a mut [u8],
    transfers: &'a mut [Transfer],
}

/// Resets a transfer when it is first used in a pass, so that only the flags need clearing.
#[inline(always)]
fn fresh<'a>(flags: &mut u8, transfer: &'a mut Transfer) -> &'a mut Transfer {
    if *flags & HAS_TRANSFER == 0 {
        (*flags, *transfer) = (*flags | HAS_TRANSFER, NOTHING);
    }
    transfer
}

impl TransfersPart<'_> {
    /// As [`Transfers::to`].
    #[inline(always)]
    pub(super) fn to(&mut self, firm: FirmId) -> &mut Transfer {
        let index = firm.index() - self.first;
        fresh(&mut self.flags[index], &mut self.transfers[index])
    }
}

impl Transfers {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            flags: vec![0; count],
            transfers: vec![NOTHING; count],
            loan_flows: std::array::from_fn(|_| vec![0.0; count]),
            ids_in_use: [NO_IDS; _],
        }
    }

    pub(super) fn clear(&mut self) {
        self.flags.fill(0);
        for (amounts, ids) in self.loan_flows.iter_mut().zip(&mut self.ids_in_use) {
            let ids = std::mem::replace(ids, NO_IDS);
            amounts.get_mut(ids).unwrap_or_default().fill(0.0);
        }
    }

    #[inline]
    pub(super) fn split(&mut self, firms: usize) -> impl Iterator<Item = TransfersPart<'_>> {
        let parts = (self.flags.chunks_mut(firms)).zip(self.transfers.chunks_mut(firms));
        parts
            .enumerate()
            .map(move |(number, (flags, transfers))| TransfersPart {
                first: number * firms,
                flags,
                transfers,
            })
    }

    /// A firm's transfer, to be filled in. The firm will book it even if it is left empty.
    #[inline(always)]
    pub(super) fn to(&mut self, firm: FirmId) -> &mut Transfer {
        let id = firm.index();
        fresh(&mut self.flags[id], &mut self.transfers[id])
    }

    #[inline(always)]
    pub(crate) fn add_for_lender(&mut self, firm: FirmId, flow: LoanFlow, amount: f64) {
        let (id, ids) = (firm.index(), &mut self.ids_in_use[flow as usize]);
        *ids = ids.start.min(id)..ids.end.max(id + 1);
        self.flags[id] |= HAS_LOAN_FLOWS;
        self.loan_flows[flow as usize][id] += amount;
    }

    /// Adds each amount for its lender, and empties the list.
    #[inline(never)]
    pub(super) fn add_for_lenders(&mut self, flow: LoanFlow, amounts: &mut Amounts) {
        (amounts.iter()).for_each(|(firm, amount)| self.add_for_lender(*firm, flow, *amount));
        amounts.clear();
    }

    /// Whether the firm has anything to book, even as a lender.
    #[inline(always)]
    pub(super) fn has_any(&self, firm: FirmId) -> bool {
        self.flags[firm.index()] != 0
    }

    #[inline(always)]
    pub(super) fn of(&self, firm: FirmId) -> &Transfer {
        match self.flags[firm.index()] & HAS_TRANSFER {
            0 => &NOTHING,
            _ => &self.transfers[firm.index()],
        }
    }

    #[inline(always)]
    pub(super) fn has_loan_flows(&self, firm: FirmId) -> bool {
        self.flags[firm.index()] & HAS_LOAN_FLOWS != 0
    }

    #[inline(always)]
    pub(super) fn loan_flow(&self, firm: FirmId, flow: LoanFlow) -> f64 {
        match self.ids_in_use[flow as usize].end {
            0 => 0.0,
            _ => self.loan_flows[flow as usize][firm.index()],
        }
    }

    #[inline]
    pub(super) fn repo_returned(&self, lender: FirmId) -> f64 {
        use LoanFlow::{RepaidByFirms, RepaidByOutsiders, TakenOver};
        let flow = |flow| self.loan_flow(lender, flow);
        flow(RepaidByFirms) + flow(TakenOver) + flow(RepaidByOutsiders)
    }
}

pub(in crate::daily) fn clear_transfers(mut transfers: ResMut<Transfers>) {
    transfers.clear();
}

pub(in crate::daily) fn any_transfer(transfers: Res<Transfers>) -> bool {
    transfers.flags.iter().any(|flags| *flags != 0)
}
