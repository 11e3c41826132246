//! Payments that have fallen due and have not been made. Their payees have had nothing.

use ebbtide_components::LineId;
use ebbtide_components::lines::{CASH, OVERDUE};

use super::{Cause, Note};
use crate::daily::{Books, Party};

/// What lies behind the `overdue` line, and the debts on other lines that have been called in.
#[derive(Clone, Debug, Default)]
pub struct Arrears {
    /// The part of `overdue` that is owed to linked firms. They are paid over their links.
    pub to_firms: f64,
    /// Loans that linked firms have called in. They stay on their lines until they are paid.
    pub called_repo: f64,
    pub called_unsecured: f64,
    /// Secured debts that outside lenders have called in.
    pub called_by_outsiders: Vec<(LineId, f64)>,
    /// What the rest of `overdue` is for, where that matters in a default.
    pub margin: UnpaidMargin,
    /// What linked funds owe this firm for units that it has redeemed.
    pub awaited_from_funds: f64,
    /// The value of its units in funds that have failed.
    pub units_in_estates: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct UnpaidMargin {
    /// Variation margin that the firm's dealers have not yet had to find.
    pub variation: f64,
    /// Variation margin that is owed outside the system.
    pub cleared: f64,
    pub initial: f64,
    pub top_up: f64,
}

impl Arrears {
    /// The dues among which a firm shares its cash, after it has paid outside payees of `overdue`.
    pub(crate) fn due(&self) -> f64 {
        self.to_firms + self.called()
    }

    /// What outside lenders have called in on one line.
    #[inline]
    pub(crate) fn outside_calls_on(&self, line: LineId) -> impl Iterator<Item = f64> {
        let calls = self.called_by_outsiders.iter();
        calls.filter(move |it| it.0 == line).map(|it| it.1)
    }

    /// The debts that are due, but not on the `overdue` line.
    pub fn called(&self) -> f64 {
        let outside = self.called_by_outsiders.iter();
        outside.fold(self.called_repo + self.called_unsecured, |sum, it| {
            sum + it.1
        })
    }
}

impl Books<'_> {
    pub(crate) fn arrears(&mut self) -> &mut Arrears {
        self.ledger.counterparties.arrears.get_or_insert_default()
    }

    /// What is due beyond the cash in hand.
    #[inline]
    pub(crate) fn overdue(&self) -> f64 {
        let on_line = self.sheet.amount(OVERDUE);
        match &self.ledger.counterparties.arrears {
            Some(arrears) => (on_line + arrears.called() - self.sheet.amount(CASH)).max(0.0),
            None => on_line,
        }
    }

    /// The cash that no creditor is waiting for.
    pub(crate) fn spare_cash(&self) -> f64 {
        self.ledger.counterparties.spare(self.sheet.amount(CASH))
    }

    #[inline]
    pub(crate) fn overdue_to_outsiders(&self) -> f64 {
        let arrears = self.ledger.counterparties.arrears.as_ref();
        (self.sheet.amount(OVERDUE) - arrears.map_or(0.0, |it| it.to_firms)).max(0.0)
    }

    /// Books a flow when cash is short. Receipts go to outside payees pro rata.
    #[cold]
    pub(in crate::daily) fn move_short_cash(&mut self, from: Party, amount: f64) {
        let (cash, before) = (self.sheet.amount(CASH), self.overdue_to_outsiders());
        let net = cash - before + amount;
        let after = (-net).max(0.0);
        self.sheet.book(CASH, net.max(0.0) - cash);
        self.sheet.book(OVERDUE, after - before);
        self.trace(Note::Cash(from, Some(OVERDUE)), after - before);
        if let Some(arrears) = self.ledger.counterparties.arrears.as_mut()
            && after < before
        {
            let it = &mut arrears.margin;
            for part in [
                &mut it.variation,
                &mut it.cleared,
                &mut it.initial,
                &mut it.top_up,
            ] {
                *part *= after / before;
            }
        }
    }

    /// Notes the part of a margin payment, just made, that cash did not cover.
    #[inline]
    pub(crate) fn note_unpaid(&mut self, paid: f64, part: fn(&mut UnpaidMargin) -> &mut f64) {
        let unpaid = paid.min(self.overdue_to_outsiders());
        if unpaid > 0.0 {
            *part(&mut self.arrears().margin) += unpaid;
        }
    }

    /// Changes what is overdue to linked firms, against equity.
    pub(crate) fn owe_to_firms(&mut self, change: f64) {
        let change = change.max(-self.arrears().to_firms);
        self.arrears().to_firms += change;
        self.ledger.counterparties.owed_unsecured += change;
        let on_line = change.max(-self.sheet.amount(OVERDUE));
        self.sheet.book(OVERDUE, on_line);
    }

    /// Outside lenders call in a secured debt.
    pub(crate) fn call_in(&mut self, line: LineId, amount: f64) {
        self.drain(Cause::Withdrawal, amount);
        self.arrears().called_by_outsiders.push((line, amount));
    }

    /// Pays them what it can. Only that frees collateral.
    #[inline]
    pub(crate) fn pay_outside_lenders(&mut self) {
        let Some(arrears) = self.ledger.counterparties.arrears.as_mut() else {
            return;
        };
        let mut called = std::mem::take(&mut arrears.called_by_outsiders);
        called.retain_mut(|(line, due)| {
            *due = due.min(self.sheet.amount(*line));
            let payable = due.min(self.sheet.amount(CASH));
            *due -= self.repay_secured(Party::OutsideLenders, payable, *line);
            *due > self.dust()
        });
        self.arrears().called_by_outsiders = called;
    }
}
