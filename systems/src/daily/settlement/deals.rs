//! Books the deals that scripts and plugins have asked for, at both ends.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::network::{ContractKind, DebtLines, Form, Network};
use ebbtide_components::{FirmId, TotalId};

use super::debts::Contract;
use super::{Action, Deal, Debts, Dues, Netting};
use crate::daily::access::Firms;
use crate::daily::estates::{Claims, Estates};
use crate::daily::ledger::{Cause, Note, Tally};
use crate::daily::{Books, Conditions, Names, Party, guards};

struct Ledgers<'a, 'w, 's> {
    debts: Debts<'a, 'w, 's>,
    netting: Netting,
}

pub(in crate::daily) fn book_deals(
    (mut firms, names): (Firms, Res<Names>),
    (conditions, mut estates): (Res<Conditions>, ResMut<Estates>),
    (mut network, mut dues, mut claims): (ResMut<Network>, ResMut<Dues>, ResMut<Claims>),
) {
    let (deals, mut loans) = (conditions.deals.take(), Vec::new());
    let mut with = Ledgers {
        debts: Debts {
            firms: &mut firms,
            network: &mut network,
            dues: &mut dues,
            estates: &mut estates,
            now: &conditions,
        },
        netting: Netting::default(),
    };
    for deal in deals {
        if let Some((cause, fix)) = deal.fault(&conditions.rules.contracts) {
            guards::refuse_deal(names.of_firm(deal.by), &conditions, &cause, fix);
        }
        let Deal {
            by, other, amount, ..
        } = deal;
        let (note, done): (fn(FirmId) -> Note, _) = match deal.action {
            Action::WriteDown(kind) => {
                (Note::ClaimCancelled, with.cancel((other, kind, by), amount))
            }
            Action::CallLoan(kind) => (Note::LoanCalled, with.call((other, kind, by), amount)),
            Action::RepayLoan(kind) => (Note::LoanRepayable, with.call((by, kind, other), amount)),
            Action::Pay(total) => (Note::PaymentOwed, with.pay((by, other), amount, total)),
            Action::Lend(kind) => {
                loans.push((deal, kind, amount));
                continue;
            }
        };
        with.books(by).note(note(other), amount, done);
    }
    with.lend(&mut loans);
    with.netting.book(with.debts.firms, &conditions);
    let made = loans.iter().filter(|(.., lent)| *lent > 0.0);
    claims.add_borrowers(made.map(|(deal, ..)| deal.other));
}

/// A request, and what is lent.
type Loan = (Deal, ContractKind, f64);

impl Ledgers<'_, '_, '_> {
    fn books(&mut self, firm: FirmId) -> Books<'_> {
        self.debts.books(firm)
    }

    /// A contract's link and its lines, if the two firms have it.
    fn find(&self, (debtor, kind, creditor): Contract) -> Option<(usize, DebtLines)> {
        let link = self.debts.network.find(debtor, kind, creditor);
        link.zip(self.debts.now.rules.contracts[kind].lines)
    }

    fn pay(
        &mut self,
        (payer, payee): (FirmId, FirmId),
        amount: f64,
        total: Option<TotalId>,
    ) -> f64 {
        if self.books(payer).has_failed() {
            return 0.0;
        }
        (self.debts).charge((payer, payee), amount, |books, rise| {
            books.count_in(total, rise)
        });
        self.books(payer).drain(Cause::Outflow, amount);
        (self.books(payee)).note(Note::PaymentAwaited(payer), amount, amount);
        self.netting.owes(payer, amount);
        self.netting.awaits(payee, ContractKind::PAYMENT, amount);
        amount
    }

    fn call(&mut self, contract @ (debtor, kind, creditor): Contract, amount: f64) -> f64 {
        let Some((number, lines)) = self.find(contract) else {
            return 0.0;
        };
        let (link, books) = (
            &mut self.debts.network[number],
            &mut self.debts.firms.books(debtor, self.debts.now),
        );
        let amount = amount.min(link.exposure - link.due);
        if books.has_failed() || amount <= 0.0 {
            return 0.0;
        }
        books.reopen_outflows();
        books.note_call(lines.borrowed).by_firms += amount;
        books.drain(Cause::Withdrawal(lines.borrowed), amount);
        self.debts.dues.debts.add(link, (number, debtor), amount);
        self.netting.owes(debtor, amount);
        self.netting.awaits(creditor, kind, amount);
        amount
    }

    /// The part of a loan that has not been called goes first.
    fn cancel(&mut self, contract @ (debtor, _, creditor): Contract, amount: f64) -> f64 {
        let Some((number, lines)) = self.find(contract) else {
            return 0.0;
        };
        let mut written_down = self.debts.network.written_down(number);
        let link = &mut self.debts.network[number];
        let (part, is_loan) = (
            usize::from(link.form != Form::SecuredLoan),
            link.form.is_loan(),
        );
        let owed = link.debts()[part];
        let amount = amount.min(owed);
        if amount <= 0.0 {
            return 0.0;
        }
        let no_longer_due = (link.due - (owed - amount)).max(0.0);
        link.due -= no_longer_due;
        link.exposure -= f64::from(is_loan) * amount;
        // What the creditor has already written off this part is not lost again.
        let known = written_down[part] * (amount / owed);
        written_down[part] -= known;
        self.debts.network.write_down_to(number, written_down);
        self.debts.network.count_cancelled(number, amount);

        let mut books = self.books(debtor);
        if is_loan {
            books.write_off(lines.borrowed, amount);
            *books.owed_on(lines.borrowed) -= amount;
            if let Some(called) = books.arrears().called_on(lines.borrowed) {
                called.by_firms = (called.by_firms - no_longer_due).max(0.0);
            }
        } else {
            books.owe_to_firms(-amount);
        }
        books.ledger.counterparties.debts_cancelled += amount;
        books.ledger.totals[Tally::DebtRelief] += amount - known;
        books.note(Note::DebtCancelled(creditor), amount, amount);

        let mut books = self.books(creditor);
        books.write_off(lines.lent, amount - known);
        books.ledger.counterparties.lent_to_firms -= amount;
        books.ledger.counterparties.claims_cancelled += amount;
        books.drain(Cause::CounterpartyDefault, amount - known);
        books.note(Note::CreditLoss(debtor), amount - known, amount - known);
        amount
    }

    /// Every lender's cash is counted before any of it moves, so that their order cannot matter.
    fn lend(&mut self, loans: &mut [Loan]) {
        let contracts = &self.debts.now.rules.contracts;
        let is_secured = |kind: ContractKind| contracts[kind].form == Form::SecuredLoan;
        for (deal, _, lent) in &mut *loans {
            let mut ends = [deal.by, deal.other].into_iter();
            *lent *= f64::from(!ends.any(|firm| self.books(firm).has_failed()));
        }
        let borrower = |it: &Loan| is_secured(it.1).then_some(it.0.other);
        self.ration(loans, borrower, |books| books.borrowing_power());
        self.ration(loans, |it| Some(it.0.by), |books| books.spare_cash());
        for &(deal, kind, lent) in &*loans {
            let (by, other) = (deal.by, deal.other);
            self.books(by).note(Note::Lent(other), deal.amount, lent);
            let Some(lines) = contracts[kind].lines.filter(|_| lent > 0.0) else {
                continue;
            };
            let mut lender = self.books(by);
            lender.book_payment(Party::Firm, lent, Some(lines.lent));
            lender.ledger.counterparties.lent_to_firms += lent;
            let mut borrower = self.books(other);
            borrower.pledge(f64::from(is_secured(kind)) * lent);
            borrower.book_receipt(Party::Firm, lent, Some(lines.borrowed));
            *borrower.owed_on(lines.borrowed) += lent;
            borrower.note(Note::Borrowed(by), lent, lent);
            let link = self.debts.network.find_or_make(other, kind, by);
            self.debts.network[link].exposure += lent;
        }
    }

    /// Scales down the loans that draw on one firm's `room`, to fit it.
    fn ration(
        &mut self,
        loans: &mut [Loan],
        firm: impl Fn(&Loan) -> Option<FirmId>,
        room: fn(&Books) -> f64,
    ) {
        let mut shares = BTreeMap::<FirmId, f64>::new();
        for (firm, wanted) in loans.iter().filter_map(|it| Some((firm(it)?, it.2))) {
            *shares.entry(firm).or_default() += wanted;
        }
        for (firm, share) in &mut shares {
            *share = (room(&self.books(*firm)) / *share).min(1.0);
        }
        for loan in loans {
            loan.2 *= firm(loan).map_or(1.0, |firm| shares[&firm]);
        }
    }
}
