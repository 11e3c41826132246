//! Changes to unsecured debts between firms that move no cash. Each keeps a link in step with the books.

use ebbtide_components::FirmId;
use ebbtide_components::lines::{FACILITY_LENDING, OVERDUE};
use ebbtide_components::network::{ContractKind, DebtLines, Network};

use super::Dues;
use crate::daily::access::Firms;
use crate::daily::estates::{self, Estates};
use crate::daily::ledger::Tally;
use crate::daily::{Books, Conditions};

/// The debtor, the kind of contract and the creditor.
pub(super) type Contract = (FirmId, ContractKind, FirmId);

pub(super) struct Debts<'a, 'w, 's> {
    pub firms: &'a mut Firms<'w, 's>,
    pub network: &'a mut Network,
    pub dues: &'a mut Dues,
    pub estates: &'a mut Estates,
    pub now: &'a Conditions,
}

impl Debts<'_, '_, '_> {
    #[inline]
    pub(super) fn books(&mut self, firm: FirmId) -> Books<'_> {
        self.firms.books(firm, self.now)
    }

    #[inline]
    pub(super) fn lines(&self, kind: ContractKind) -> DebtLines {
        let (lent, borrowed) = (FACILITY_LENDING, OVERDUE);
        (self.now.rules.contracts[kind].lines).unwrap_or(DebtLines { lent, borrowed })
    }

    /// Makes a payment fall due, and returns whether the payer has failed. `also` is given each
    /// firm's books, with what this adds to its equity.
    #[inline]
    pub(super) fn fall_due(
        &mut self,
        (payer, payee): (FirmId, FirmId),
        amount: f64,
        also: impl Fn(&mut Books, f64),
    ) -> bool {
        let books = &mut self.books(payer);
        let has_failed = books.has_failed();
        if !has_failed {
            books.reopen_outflows();
        }
        books.owe_to_firms(amount);
        also(books, -amount);
        let books = &mut self.books(payee);
        books.sheet.book(FACILITY_LENDING, amount);
        books.ledger.counterparties.lent_to_firms += amount;
        also(books, amount);
        self.add_to_link((payer, ContractKind::PAYMENT, payee), amount);
        has_failed
    }

    /// The same against both firms' equity. `count` must add the rise to a total of the bridge.
    #[inline]
    pub(super) fn charge(
        &mut self,
        ends: (FirmId, FirmId),
        amount: f64,
        count: impl Fn(&mut Books, f64),
    ) -> bool {
        self.fall_due(ends, amount, |books, rise| {
            books.ledger.counterparties.equity_from_firms += rise;
            count(books, rise);
        })
    }

    /// Books the debtor's end of a change in what it owes, and returns the change.
    #[inline]
    pub(super) fn add_debt(&mut self, debtor: FirmId, kind: ContractKind, change: f64) -> f64 {
        let line = self.lines(kind).borrowed;
        let books = &mut self.books(debtor);
        if kind == ContractKind::PAYMENT {
            books.owe_to_firms(change);
        } else {
            books.write_off(line, -change);
            *books.owed_on(line) += change;
        }
        change
    }

    /// Books the creditor's end of a new debt, and returns whether it is a claim on an estate.
    #[inline]
    pub(super) fn add_claim(
        &mut self,
        contract @ (_, kind, creditor): Contract,
        amount: f64,
    ) -> bool {
        let line = self.lines(kind).lent;
        let books = &mut self.books(creditor);
        books.sheet.book(line, amount);
        books.ledger.counterparties.lent_to_firms += amount;
        self.add_to_link(contract, amount)
    }

    #[inline]
    fn add_to_link(&mut self, (debtor, kind, creditor): Contract, amount: f64) -> bool {
        let number = self.network.find_or_make(debtor, kind, creditor);
        let link = &mut self.network[number];
        if !link.is_frozen {
            link.is_frozen = self.estates.add_debt(debtor, number);
        }
        match link.form.is_loan() {
            true => link.exposure += amount,
            false => self.dues.debts.add(link, (number, debtor), amount),
        }
        link.is_frozen
    }

    /// Takes up to `most` of a claim off its creditor's books at face value, and returns how much.
    /// The part of a loan that has been called in stays.
    #[inline]
    pub(super) fn take_claim(&mut self, (debtor, kind, creditor): Contract, most: f64) -> f64 {
        let Some(number) = self.network.find(debtor, kind, creditor) else {
            return 0.0;
        };
        let link = &mut self.network[number];
        let (called, owed) = match link.form.is_loan() {
            true => (link.due, &mut link.exposure),
            false => (0.0, &mut link.due),
        };
        let (whole, amount) = (*owed, most.min(*owed - called));
        if amount <= 0.0 {
            return 0.0;
        }
        *owed -= amount;
        let [secured, unsecured] = self.network.written_down(number);
        if unsecured != 0.0 {
            let back = unsecured * (amount / whole);
            (self.network).write_down_to(number, [secured, unsecured - back]);
            self.books(debtor).ledger.totals[Tally::DebtRelief] -= back;
            estates::write_down(&mut self.books(creditor), debtor, kind, [0.0, -back]);
        }
        let line = self.lines(kind).lent;
        let books = &mut self.books(creditor);
        books.write_off(line, amount);
        books.ledger.counterparties.lent_to_firms -= amount;
        amount
    }
}
