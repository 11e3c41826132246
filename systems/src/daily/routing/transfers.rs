//! The results of a routing pass, until each firm has booked its own.

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::{ContractKind, FirmId};

use super::chunks::Amounts;

/// What a firm has to book for its own requests and debts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transfer {
    /// What its request got.
    pub granted: f64,
    /// The linked fund units that it has given up: their value at the last close, and their price.
    pub units_given_up: f64,
    pub owed_for_units: f64,
    /// Borrowing that its lenders have called in.
    pub withdrawn: f64,
    /// What it owes as a sponsor, if this settlement is of capital.
    pub capital_due: f64,
    /// The share of all its dues that it pays.
    pub share_paid: f64,
}

const NOTHING: Transfer = Transfer {
    granted: 0.0,
    units_given_up: 0.0,
    owed_for_units: 0.0,
    withdrawn: 0.0,
    capital_due: 0.0,
    share_paid: 0.0,
};

/// What a firm has to book as a creditor.
#[derive(Clone, Copy)]
pub(crate) enum Flow {
    LentSecured,
    LentUnsecured,
    /// Repo to clients that outside lenders have taken over.
    TakenOver,
    /// Repo that outside borrowers have repaid.
    RepaidByOutsiders,
    /// The part of `LentSecured` that is on committed lines.
    LentOnLines,
    /// What linked firms have paid under a kind of contract.
    Paid(ContractKind),
}

impl Flow {
    #[inline(always)]
    const fn index(self) -> usize {
        match self {
            Self::LentSecured => 0,
            Self::LentUnsecured => 1,
            Self::TakenOver => 2,
            Self::RepaidByOutsiders => 3,
            Self::LentOnLines => 4,
            Self::Paid(kind) => FIRST_PAID + kind.index(),
        }
    }
}

const FIRST_PAID: usize = 5;

/// One kind of flow, by firm id. Creditors are reached in no order, so each kind has a list of its
/// own that is small enough to cache.
struct Flows {
    /// Empty until there is such a flow.
    amounts: Vec<f64>,
    /// The range of ids outside which all are zero.
    ids: Range<usize>,
}

const NO_IDS: Range<usize> = Range {
    start: usize::MAX,
    end: 0,
};

/// Flags that say what a firm has to book. Without the first, its `Transfer` is out of date.
const HAS_TRANSFER: u8 = 1;
const HAS_FLOWS: u8 = 2;

/// Each list is by firm id.
#[derive(Resource)]
pub(crate) struct Transfers {
    flags: Vec<u8>,
    transfers: Vec<Transfer>,
    flows: Vec<Flows>,
}

/// The transfers of one chunk of firms.
pub(in crate::daily) struct TransfersPart<'a> {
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
    pub(crate) fn to(&mut self, firm: FirmId) -> &mut Transfer {
        let index = firm.index() - self.first;
        fresh(&mut self.flags[index], &mut self.transfers[index])
    }
}

impl Transfers {
    pub(crate) fn for_firms(count: usize, kinds_of_contract: usize) -> Self {
        let unused = || Flows {
            amounts: Vec::new(),
            ids: NO_IDS,
        };
        Self {
            flags: vec![0; count],
            transfers: vec![NOTHING; count],
            flows: Vec::from_iter(
                std::iter::repeat_with(unused).take(FIRST_PAID + kinds_of_contract),
            ),
        }
    }

    pub(super) fn clear(&mut self) {
        self.flags.fill(0);
        for Flows { amounts, ids } in &mut self.flows {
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
    pub(crate) fn to(&mut self, firm: FirmId) -> &mut Transfer {
        let id = firm.index();
        fresh(&mut self.flags[id], &mut self.transfers[id])
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, creditor: FirmId, flow: Flow, amount: f64) {
        if amount == 0.0 {
            return;
        }
        let (id, Flows { amounts, ids }) = (creditor.index(), &mut self.flows[flow.index()]);
        if amounts.is_empty() {
            std::hint::cold_path();
            *amounts = vec![0.0; self.flags.len()];
        }
        *ids = ids.start.min(id)..ids.end.max(id + 1);
        self.flags[id] |= HAS_FLOWS;
        amounts[id] += amount;
    }

    /// Adds each amount for its creditor, and empties the list.
    #[inline(never)]
    pub(super) fn add_all(&mut self, flow: Flow, amounts: &mut Amounts) {
        (amounts.iter()).for_each(|(firm, amount)| self.add(*firm, flow, *amount));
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
    pub(super) fn has_flows(&self, firm: FirmId) -> bool {
        self.flags[firm.index()] & HAS_FLOWS != 0
    }

    #[inline(always)]
    pub(super) fn flow(&self, firm: FirmId, flow: Flow) -> f64 {
        self.flows[flow.index()].of(firm)
    }

    /// Each kind of contract under which a firm has been paid, with the amount.
    #[inline(always)]
    pub(super) fn receipts(&self, firm: FirmId) -> impl Iterator<Item = (ContractKind, f64)> {
        let kinds = self.flows[FIRST_PAID..].iter().enumerate();
        let amounts = kinds.map(move |(kind, it)| (ContractKind::new(kind), it.of(firm)));
        amounts.filter(|(_, amount)| *amount != 0.0)
    }

    /// The repo that has left a lender's links, whoever paid.
    #[inline]
    pub(super) fn repo_ended(&self, lender: FirmId) -> f64 {
        let paid = |kind| self.flow(lender, Flow::Paid(kind));
        paid(ContractKind::BANK)
            + paid(ContractKind::MONEY_FUND)
            + self.flow(lender, Flow::TakenOver)
    }

    #[inline]
    pub(super) fn repo_returned(&self, lender: FirmId) -> f64 {
        self.repo_ended(lender) + self.flow(lender, Flow::RepaidByOutsiders)
    }
}

impl Flows {
    #[inline(always)]
    fn of(&self, firm: FirmId) -> f64 {
        match self.ids.contains(&firm.index()) {
            true => self.amounts[firm.index()],
            false => 0.0,
        }
    }
}

pub(in crate::daily) fn clear_transfers(mut transfers: ResMut<Transfers>) {
    transfers.clear();
}
