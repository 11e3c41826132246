//! Each firm books its own end of a settlement: first its receipts, and then its payments.

use ebbtide_components::LineId;
use ebbtide_components::lines::{OVERDUE, REPO_BORROWING};
use ebbtide_components::network::{ContractKind, Form};

use crate::daily::ledger::{Cause, Note, Tally};
use crate::daily::routing::Transfer;
use crate::daily::{Books, Party};

impl Books<'_> {
    /// Takes on the repo that lenders have just called in. Most firms pay it at once and owe nothing
    /// else, and so never need a record of arrears. For them it is returned, to be paid.
    #[inline]
    pub(in crate::daily) fn accept_calls(&mut self, transfer: &Transfer) -> f64 {
        let called = transfer.withdrawn;
        if called == 0.0 {
            return 0.0;
        } else if !self.conditions.feeds_back(|it| it.repo_withdrawal) {
            self.ledger.counterparties.owed_in_repo -= called;
            return 0.0;
        }
        self.drain(Cause::RepoWithdrawn, called);
        let has_arrears = self.ledger.counterparties.arrears.is_some();
        let is_late = has_arrears || self.sheet.amount(OVERDUE) != 0.0;
        if transfer.share_paid == 1.0 && !is_late {
            return called;
        }
        self.note_call(REPO_BORROWING).by_firms += called;
        0.0
    }

    /// Books what linked firms have paid under one kind of contract.
    #[inline]
    pub(in crate::daily) fn collect_under(&mut self, kind: ContractKind, amount: f64) {
        self.note_receipt(kind, amount);
        let terms = &self.conditions.rules.contracts[kind];
        match terms.form {
            Form::Loan | Form::SecuredLoan => self.count_repayment(amount),
            Form::Payment | Form::Notional => self.count_receipt(amount),
            // The firm raised these itself.
            Form::Units | Form::Commitment => {}
        }
        match terms.lines {
            // In the table of cash flows this is a payment, as it is at the payer's end.
            Some(lines) if terms.form == Form::Payment => {
                self.ledger.counterparties.lent_to_firms -= amount;
                self.write_off(lines.lent, amount);
                self.move_cash(Party::Firm, amount, None);
            }
            Some(lines) => self.collect(Party::Firm, amount, lines.lent),
            None => self.receive_capital(Party::Firm, amount),
        }
    }

    /// Pays the same share of all that is due, to linked firms and to outside parties.
    #[inline]
    pub(in crate::daily) fn pay_dues(&mut self, transfer: &Transfer, repo: f64) {
        let share = transfer.share_paid;
        if repo > 0.0 {
            self.repay_firms(REPO_BORROWING, repo);
        } else if transfer.capital_due > 0.0 {
            self.pay_capital(transfer.capital_due, share);
        } else if self.ledger.counterparties.arrears.is_some() {
            self.pay_arrears(share);
        }
    }

    #[inline(never)]
    fn pay_arrears(&mut self, share: f64) {
        if share > 0.0 {
            let outside = share * self.overdue_to_outsiders();
            self.await_settlement();
            let missed = share * self.arrears().to_firms;
            self.move_cash(Party::Firm, -missed, None);
            self.owe_to_firms(-missed);
            let mut called = std::mem::take(&mut self.arrears().called);
            for it in &mut called {
                self.repay_firms(it.line, share * it.by_firms);
                it.by_firms -= share * it.by_firms;
                it.by_outsiders = it.by_outsiders.min(self.sheet.amount(it.line));
                if it.by_outsiders > 0.0 {
                    self.repay_secured(Party::OutsideLenders, share * it.by_outsiders, it.line);
                    it.by_outsiders -= share * it.by_outsiders;
                }
            }
            called.retain(|it| it.by_firms + it.by_outsiders > 0.0);
            self.arrears().called = called;
            self.pay_overdue(outside);
        }
        if self.awaits_settlement() && self.arrears().due() <= self.dust() {
            self.stop_awaiting_settlement();
        }
    }

    /// Repays linked firms' loans on a line. Only that frees any collateral.
    #[inline]
    fn repay_firms(&mut self, line: LineId, amount: f64) {
        if amount > 0.0 {
            self.repay_secured(Party::Firm, amount, line);
            *self.owed_on(line) -= amount;
        }
    }

    fn pay_capital(&mut self, due: f64, share: f64) {
        if due > self.dust() {
            self.note(Note::CapitalPaid, due, share * due);
        }
        self.transfer(Party::Firm, -share * due);
        self.ledger.totals[Tally::OtherTransfers] -= share * due;
    }
}
