//! What scripts and plugins can ask to have done between two firms.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bevy_ecs::prelude::*;
use ebbtide_components::network::{Contracts, Form};
use ebbtide_components::{ContractKind, FirmId, TotalId};

use crate::daily::ledger::Tally;
use crate::daily::{Books, Conditions, Party};

/// In the order in which they are booked, so that a firm lends only what its payments leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Action {
    WriteDown(ContractKind),
    CallLoan(ContractKind),
    RepayLoan(ContractKind),
    Pay(Option<TotalId>),
    Lend(ContractKind),
}

/// Something that one firm does to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deal {
    pub action: Action,
    pub by: FirmId,
    pub other: FirmId,
    pub amount: f64,
}

impl Deal {
    /// The cause and the fix, if it cannot be booked.
    pub(crate) fn fault(&self, contracts: &Contracts) -> Option<(String, &'static str)> {
        if !(self.amount >= 0.0 && self.amount.is_finite()) {
            return Some((
                format!("the amount is {}", self.amount),
                "give zero or more",
            ));
        } else if self.by == self.other {
            return Some(("the firm deals with itself".into(), "name another firm"));
        }
        let (kind, suits, verb, fix) = match self.action {
            Action::Pay(_) => return None,
            Action::Lend(kind) => (
                kind,
                contracts.own_lines(kind).is_some(),
                "lent under",
                "name a kind from `contracts`, or `unsecured` if `contagion.lines` is set",
            ),
            Action::CallLoan(kind) | Action::RepayLoan(kind) => (
                kind,
                contracts[kind].form.is_loan(),
                "repaid under",
                "name a kind of loan",
            ),
            Action::WriteDown(kind) => (
                kind,
                !matches!(contracts[kind].form, Form::Units | Form::Commitment),
                "written off",
                "name a kind of loan, `derivative` or `payment`",
            ),
        };
        let name = &contracts[kind].name;
        (!suits).then(|| {
            (
                format!("nothing can be {verb} a contract of kind `{name}`"),
                fix,
            )
        })
    }
}

/// The deals that have not been booked yet. Parallel systems add to it from any thread.
#[derive(Clone, Default)]
pub(crate) struct Deals(Arc<Mutex<Vec<Deal>>>);

impl Deals {
    fn lock(&self) -> MutexGuard<'_, Vec<Deal>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn push(&self, deal: Deal) {
        if deal.amount != 0.0 {
            self.lock().push(deal);
        }
    }

    /// Empties the list. The order does not depend on the threads.
    pub(super) fn take(&self) -> Vec<Deal> {
        let mut deals = std::mem::take(&mut *self.lock());
        deals.sort_by_key(|it| (it.action, it.by));
        deals
    }
}

pub(in crate::daily) fn any_deal(conditions: Res<Conditions>) -> bool {
    !conditions.deals.lock().is_empty()
}

/// Dealings with another firm. The engine books both ends when the phase `Margin` next ends, or
/// else at the close. A firm that has defaulted pays, lends and borrows nothing.
impl Books<'_> {
    /// Makes a payment to another firm fall due, against both firms' equity.
    ///
    /// It is an outflow, and is settled with all other payments. What is not paid stays due, as the
    /// payee's claim. Both firms count it in `total`, or with `None` in `other_transfers`.
    pub fn pay_firm(&mut self, payee: FirmId, amount: f64, total: Option<TotalId>) {
        self.deal(Action::Pay(total), payee, amount);
    }

    /// Lends to another firm under a declared kind of contract, or under `unsecured`.
    ///
    /// It lends no more than its spare cash, nor for a secured kind more than the borrower's
    /// collateral secures. Loans that are booked together share those pro rata.
    pub fn lend(&mut self, borrower: FirmId, kind: ContractKind, amount: f64) {
        self.deal(Action::Lend(kind), borrower, amount);
    }

    /// Makes up to `amount` of a loan to another firm fall due.
    pub fn call_loan(&mut self, borrower: FirmId, kind: ContractKind, amount: f64) {
        self.deal(Action::CallLoan(kind), borrower, amount);
    }

    /// Makes up to `amount` of a loan from another firm fall due.
    pub fn repay_loan(&mut self, lender: FirmId, kind: ContractKind, amount: f64) {
        self.deal(Action::RepayLoan(kind), lender, amount);
    }

    /// Cancels up to `amount` of what another firm owes, for good. It is this firm's credit loss,
    /// and the debtor's relief.
    pub fn write_down(&mut self, debtor: FirmId, kind: ContractKind, amount: f64) {
        self.deal(Action::WriteDown(kind), debtor, amount);
    }

    fn deal(&self, action: Action, other: FirmId, amount: f64) {
        self.conditions.deals.push(Deal {
            action,
            by: self.id,
            other,
            amount,
        });
    }
}

impl Books<'_> {
    /// As [`Books::receive`] against equity, but it counts in `total` and not in `other_transfers`.
    pub fn receive_as(&mut self, from: Party, amount: f64, total: TotalId) {
        self.count_in(Some(total), amount);
        self.move_cash(from, amount, None);
        self.count_users_receipt(from, amount);
    }

    /// As [`Books::pay_outflow`] against equity, but it counts in `total`.
    pub fn pay_as(&mut self, to: Party, amount: f64, total: TotalId) {
        let paid = self.pay_outflow(to, amount, None);
        self.count_in(None, paid);
        self.count_in(Some(total), -paid);
    }

    /// Counts a rise in equity in an added total, or else in `other_transfers`.
    pub(crate) fn count_in(&mut self, total: Option<TotalId>, rise: f64) {
        match total {
            Some(total) => {
                let role = self.conditions.rules.totals[total.index()];
                *self.ledger.totals.added_mut(total) += role.sign() * rise;
            }
            None => self.ledger.totals[Tally::OtherTransfers] += rise,
        }
    }
}
