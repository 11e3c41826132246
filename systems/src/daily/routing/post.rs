//! The results of routing, on their way to the firms that must book them.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::{
    CENTRAL_BANK_BORROWING, COMMITTED_REPO_LINE, CREDIT_FACILITY, FACILITY_BORROWING,
    FACILITY_LENDING, FUND_UNITS, REPO_BORROWING, REPO_LENDING,
};

use super::{Request, Want};
use crate::daily::ledger::{Cause, Tally};
use crate::daily::{Books, Conditions, Party};

/// What one firm is told.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mail {
    /// Whether its own request has been dealt with.
    pub answered: bool,
    /// What that request got.
    pub granted: f64,
    /// The part of a redemption that the linked funds paid.
    pub paid_by_funds: f64,
    /// The value of the linked fund units that were given up.
    pub units_given_up: f64,
    pub lent_secured: f64,
    pub lent_unsecured: f64,
    /// Lending that its clients have repaid.
    pub repaid_by_firms: f64,
    /// Lending to clients that outside lenders have taken over.
    pub taken_over: f64,
    /// Lending that outside borrowers have repaid.
    pub repaid_by_outsiders: f64,
    /// Borrowing that its lenders have withdrawn.
    pub withdrawn: f64,
}

const NO_MAIL: u32 = u32::MAX;

/// The mail of one pass, for the few or many firms that have any.
#[derive(Resource, Default)]
pub(crate) struct Post {
    /// For each firm, the position of its mail.
    slots: Vec<u32>,
    mail: Vec<(FirmId, Mail)>,
}

impl Post {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            slots: vec![NO_MAIL; count],
            mail: Vec::with_capacity(count),
        }
    }

    pub(crate) fn all(&self) -> &[(FirmId, Mail)] {
        &self.mail
    }

    pub(crate) fn clear(&mut self) {
        for (firm, _) in self.mail.drain(..) {
            self.slots[firm.index()] = NO_MAIL;
        }
    }

    #[inline]
    pub(crate) fn to(&mut self, firm: FirmId) -> &mut Mail {
        let slot = &mut self.slots[firm.index()];
        if *slot == NO_MAIL {
            *slot = self.mail.len() as u32;
            self.mail.push((firm, Mail::default()));
        }
        &mut self.mail[*slot as usize].1
    }

    #[inline]
    pub(crate) fn of(&self, firm: FirmId) -> Option<&Mail> {
        let mail = self.mail.get(self.slots[firm.index()] as usize);
        mail.map(|(_, mail)| mail)
    }
}

impl Mail {
    /// Notes lending that has been withdrawn. With that channel of feedback shut, outside lenders
    /// take the loan over, and the borrower pays nothing.
    #[inline]
    pub(crate) fn add_return(&mut self, amount: f64, conditions: &Conditions) {
        match conditions.feeds_back(|it| it.repo_withdrawal) {
            true => self.repaid_by_firms += amount,
            false => self.taken_over += amount,
        }
    }

    /// Books what other firms' actions have done to this one.
    pub(crate) fn book(&self, books: &mut Books) {
        let lent = self.lent_secured + self.lent_unsecured;
        if lent > 0.0 {
            books.pay(Party::Firm, self.lent_secured, Some(REPO_LENDING));
            books.pay(Party::Firm, self.lent_unsecured, Some(FACILITY_LENDING));
            books.counterparties.lent_to_firms += lent;
        }
        if self.repaid_by_firms > 0.0 {
            books.receive(Party::Firm, self.repaid_by_firms, Some(REPO_LENDING));
            books.counterparties.lent_to_firms -= self.repaid_by_firms;
        }
        let from_outside = self.taken_over + self.repaid_by_outsiders;
        if from_outside > 0.0 {
            books.receive(Party::OutsideLenders, from_outside, Some(REPO_LENDING));
            books.counterparties.lent_to_firms -= self.taken_over;
        }
        if self.withdrawn > 0.0 {
            books.counterparties.borrowed_from_firms -= self.withdrawn;
            if books.conditions.feeds_back(|it| it.repo_withdrawal) {
                let covered = books.debt_to_cover();
                let line = Some(REPO_BORROWING);
                books.pay_drain(Cause::RepoWithdrawn, Party::Firm, self.withdrawn, line);
                books.release(covered - books.debt_to_cover());
            }
        }
    }

    /// Books the answer to the firm's own request, and returns the liquidity that it raised.
    pub(super) fn book_answer(&self, books: &mut Books, request: &Request) -> f64 {
        let mut granted = self.granted;
        if request.want == Want::Redemption {
            // Funds outside the system pay in full.
            let outside = books.sheet.amount(FUND_UNITS) - books.counterparties.held_in_funds;
            granted += request.amount * outside.max(0.0);
        }
        let mut draw = |commitment| {
            let drawn = granted.min(books.sheet.amount(commitment));
            books.sheet.book(commitment, -drawn);
        };
        match request.want {
            Want::CommittedRepo => draw(COMMITTED_REPO_LINE),
            Want::CreditFacility => draw(CREDIT_FACILITY),
            Want::Repo => {
                books.totals[Tally::RepoAsked] += request.amount;
                books.totals[Tally::RepoGranted] += granted;
                books.liquidity.asked_for_repo = true;
                books.liquidity.got_repo |= granted > 0.0;
            }
            _ => {}
        }
        match request.want {
            _ if granted == 0.0 => {}
            Want::Repo | Want::CommittedRepo => {
                books.pledge(granted);
                books.receive(Party::Firm, granted, Some(REPO_BORROWING));
                books.counterparties.borrowed_from_firms += granted;
            }
            Want::CreditFacility => {
                books.receive(Party::Firm, granted, Some(FACILITY_BORROWING));
                books.counterparties.drawn_from_firms += granted;
            }
            Want::Facility(_) => {
                books.pledge(granted);
                books.receive(Party::Authorities, granted, Some(CENTRAL_BANK_BORROWING));
            }
            Want::Redemption => {
                books.receive(Party::Firm, self.paid_by_funds, Some(FUND_UNITS));
                books.receive(
                    Party::Investors,
                    granted - self.paid_by_funds,
                    Some(FUND_UNITS),
                );
                books.counterparties.held_in_funds -= self.units_given_up;
            }
            Want::Recall | Want::Custom | Want::Answered => {}
        }
        granted
    }
}
