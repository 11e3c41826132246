//! What [`Dealings`](super::Dealings) has made fall due, until it is counted against firms' buffers.

use bevy_ecs::prelude::*;
use ebbtide_components::{ContractKind, FirmId};

use crate::daily::ledger::{Cause, Tally};
use crate::daily::{Books, Conditions, Firm};

/// What a payment between firms is for, which decides the total that counts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// It counts in `variation_margin_calls`.
    VariationMargin,
    /// It counts in `initial_margin_calls`.
    InitialMargin,
    /// It counts in `outflows`.
    Outflow,
    /// The return of what the payer held for the payee. It drains no buffer.
    Repayment,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Calls {
    /// For each purpose, what the firm is to pay less what it is to receive.
    net: [f64; 4],
    /// What it is to pay, less the receipts that no settlement will count.
    gross: f64,
    /// What firms that stand are to pay it.
    awaited: f64,
}

#[derive(Resource, Default)]
pub(in crate::daily) struct NewCalls {
    /// By firm id, as far as the last firm that has had any.
    firms: Vec<Calls>,
    any: bool,
    any_default: bool,
}

impl NewCalls {
    #[inline]
    fn of(&mut self, firm: FirmId) -> &mut Calls {
        if self.firms.len() <= firm.index() {
            self.firms.resize(firm.index() + 1, Calls::default());
        }
        self.any = true;
        &mut self.firms[firm.index()]
    }

    #[inline]
    pub(super) fn add(
        &mut self,
        (payer, payee): (FirmId, FirmId),
        amount: f64,
        purpose: Purpose,
        is_awaited: bool,
    ) {
        self.add_paid(payer, amount, purpose);
        let payee = self.of(payee);
        payee.net[purpose as usize] -= amount;
        payee.awaited += f64::from(is_awaited) * amount;
    }

    #[inline]
    pub(super) fn add_paid(&mut self, payer: FirmId, amount: f64, purpose: Purpose) {
        let payer = self.of(payer);
        payer.net[purpose as usize] += amount;
        payer.gross += amount;
    }

    pub(super) fn count_set_off(&mut self, payee: FirmId, amount: f64) {
        let payee = self.of(payee);
        payee.gross -= amount;
        payee.awaited -= amount;
    }

    pub(super) fn count_default(&mut self) {
        (self.any, self.any_default) = (true, true);
    }
}

pub(in crate::daily) fn any_new_call(calls: Res<NewCalls>) -> bool {
    calls.any
}

pub(in crate::daily) fn any_declared_default(calls: Res<NewCalls>) -> bool {
    calls.any_default
}

pub(in crate::daily) fn count_calls(
    mut firms: Query<(Firm, ())>,
    (conditions, mut calls): (Res<Conditions>, ResMut<NewCalls>),
) {
    let all = &calls.firms;
    let has_any = |id: FirmId| (all.get(id.index())).is_some_and(|it| *it != Calls::default());
    conditions.for_some_firms(&mut firms, has_any, |books, ()| {
        count(books, all[books.id.index()])
    });
    calls.firms.clear();
    (calls.any, calls.any_default) = (false, false);
}

fn count(books: &mut Books, calls: Calls) {
    let [variation, initial, outflow, _] = calls.net;
    books.ledger.totals[Tally::VariationMarginNet] += variation;
    // Nothing is called from an estate, and margin that is set off against its debts is no receipt.
    if books.has_failed() {
        return;
    }
    let mut counted = variation;
    for (cause, net) in [
        (Cause::VariationMargin, variation),
        (Cause::InitialMargin, initial),
        (Cause::Outflow, outflow),
    ] {
        if net > books.dust() {
            books.drain(cause, net);
            counted += f64::from(cause != Cause::VariationMargin) * net;
        }
    }
    if calls.awaited > 0.0 && books.awaits_settlement() {
        books.count_on([(ContractKind::PAYMENT, calls.awaited)]);
    }
    // The need takes in all that is to be paid, since receipts come off it only as they arrive.
    books.count_receipt(counted - calls.gross);
}
