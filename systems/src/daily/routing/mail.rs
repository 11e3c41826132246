//! What routing tells a firm, and how the firm books it.

use ebbtide_components::lines::{
    CENTRAL_BANK_BORROWING, COMMITTED_REPO_LINE, CREDIT_FACILITY, FACILITY_BORROWING,
    FACILITY_LENDING, FUND_UNITS, REPO_BORROWING, REPO_LENDING,
};
use ebbtide_components::rules::Policy;

use super::{Item, Lending, Post, Request, Want};
use crate::daily::ledger::{Cause, Tally};
use crate::daily::visit::Shared;
use crate::daily::{Books, Party};

/// What a firm is told of its own requests and debts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mail {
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

#[inline]
pub(in crate::daily) fn receive_mail(
    books: &mut Books,
    lending: Option<&mut Lending>,
    post: Shared<Post>,
) {
    if let Some(mail) = post.of(books.id) {
        mail.book(books, lending, &post);
        books.count_arrival(Tally::ByRedemptions, mail.paid_by_funds);
    }
}

/// Books what has come of a firm's loans to others.
fn book_loans(books: &mut Books, lending: Option<&mut Lending>, post: &Post) {
    let id = books.id;
    let item = |item| post.item(id, item);
    let (secured, unsecured) = (item(Item::LentSecured), item(Item::LentUnsecured));
    let (repaid, taken_over) = (item(Item::RepaidByFirms), item(Item::TakenOver));
    let lent = secured + unsecured;
    if lent > 0.0 {
        books.pay(Party::Firm, secured, Some(REPO_LENDING));
        books.pay(Party::Firm, unsecured, Some(FACILITY_LENDING));
        books.ledger.counterparties.lent_to_firms += lent;
    }
    if let Some(lending) = lending {
        lending.lent = (lending.lent - (repaid + taken_over)).max(0.0) + lent;
    }
    if post.repo_returned(id) > 0.0 {
        books.collect(Party::Firm, repaid, REPO_LENDING);
        books.collect(Party::OutsideLenders, taken_over, REPO_LENDING);
        let from_outside = item(Item::RepaidByOutsiders);
        books.receive(Party::OutsideLenders, from_outside, Some(REPO_LENDING));
    }
    if item(Item::MarginRepaid) > 0.0 {
        books.collect(Party::Firm, item(Item::MarginRepaid), FACILITY_LENDING);
    }
    if let Some(lines) = books.conditions.rules.contagion.lines {
        books.collect(Party::Firm, item(Item::RepaidUnsecured), lines.lent);
    }
}

impl Mail {
    pub(super) const NONE: Self = Self {
        granted: 0.0,
        units_given_up: 0.0,
        owed_for_units: 0.0,
        paid_by_funds: 0.0,
        withdrawn: 0.0,
        share_paid: 0.0,
    };

    /// Books what other firms' actions have done to this one.
    #[inline]
    pub(super) fn book(&self, books: &mut Books, lending: Option<&mut Lending>, post: &Post) {
        // Payments come first, while the cash that was counted for them is still there.
        if self.withdrawn != 0.0 || books.ledger.counterparties.arrears.is_some() {
            self.pay_dues(books);
            books.pay_outside_lenders();
        }
        if post.is_lender(books.id) {
            book_loans(books, lending, post);
        }
        if self.units_given_up > 0.0 || self.paid_by_funds > 0.0 {
            self.give_up_units(books);
        }
    }

    fn pay_dues(&self, books: &mut Books) {
        let mut repo = 0.0;
        if books.conditions.feeds_back(|it| it.repo_withdrawal) {
            repo = self.withdrawn;
            books.drain(Cause::RepoWithdrawn, repo);
        } else {
            books.ledger.counterparties.owed_secured -= self.withdrawn;
        }
        // Most firms pay all at once, and so never need a record of arrears.
        let share = self.share_paid;
        if books.ledger.counterparties.arrears.is_some() || (repo > 0.0 && share < 1.0) {
            let arrears = books.arrears();
            repo += arrears.called_repo;
            let (unsecured, missed) = (share * arrears.called_unsecured, share * arrears.to_firms);
            arrears.called_repo = repo - share * repo;
            arrears.called_unsecured -= unsecured;
            if let Some(lines) = books.conditions.rules.contagion.lines {
                books.pay(Party::Firm, unsecured, Some(lines.borrowed));
                books.ledger.counterparties.owed_unsecured -= unsecured;
            }
            if missed > 0.0 {
                books.move_cash(Party::Firm, -missed, None);
                books.owe_to_firms(-missed);
            }
        }
        if share * repo > 0.0 {
            books.repay_secured(Party::Firm, share * repo, REPO_BORROWING);
            books.ledger.counterparties.owed_secured -= share * repo;
        }
    }

    /// Units become a claim on their fund, until it pays.
    fn give_up_units(&self, books: &mut Books) {
        books.ledger.counterparties.held_in_funds -= self.units_given_up;
        books.gain_on_units(self.owed_for_units - self.units_given_up);
        let owed = self.owed_for_units.min(books.sheet.amount(FUND_UNITS));
        books.sheet.book(FUND_UNITS, -owed);
        if !books.conditions.feeds_back(|it| it.redemptions) {
            return books.move_cash(Party::Investors, owed, Some(FUND_UNITS));
        }
        let at_once = owed.min(self.paid_by_funds);
        let (late, unpaid) = (self.paid_by_funds - at_once, owed - at_once);
        books.move_cash(Party::Firm, at_once, Some(FUND_UNITS));
        books.collect(Party::Firm, late, FACILITY_LENDING);
        books.sheet.book(FACILITY_LENDING, unpaid);
        books.ledger.counterparties.lent_to_firms += unpaid;
        if (unpaid - late).abs() > books.dust() {
            books.arrears().awaited_from_funds += unpaid - late;
        }
    }

    /// Books the answer to the firm's own request, and returns the liquidity that it raised.
    pub(super) fn book_answer(&self, books: &mut Books, request: &Request) -> f64 {
        let granted = self.granted;
        let mut draw = |commitment| {
            let drawn = granted.min(books.sheet.amount(commitment));
            books.sheet.book(commitment, -drawn);
        };
        match request.want {
            Want::CommittedRepo => draw(COMMITTED_REPO_LINE),
            Want::CreditFacility => draw(CREDIT_FACILITY),
            Want::Repo => {
                books.ledger.totals[Tally::RepoAsked] += request.amount;
                books.ledger.totals[Tally::RepoGranted] += granted;
                books.ledger.liquidity.asked_for_repo = true;
                books.ledger.liquidity.got_repo |= granted > 0.0;
            }
            _ => {}
        }
        match request.want {
            Want::Redemption => {
                // Funds outside the system pay in full.
                let outside =
                    books.sheet.amount(FUND_UNITS) - books.ledger.counterparties.held_in_funds;
                let outside = request.amount * outside.max(0.0);
                let from_linked = match books.conditions.feeds_back(|it| it.redemptions) {
                    true => self.paid_by_funds,
                    false => self.owed_for_units,
                };
                return books.receive(Party::Investors, outside, Some(FUND_UNITS)) + from_linked;
            }
            _ if granted == 0.0 => {}
            Want::Repo | Want::CommittedRepo => {
                books.pledge(granted);
                books.receive(Party::Firm, granted, Some(REPO_BORROWING));
                books.ledger.counterparties.owed_secured += granted;
            }
            Want::CreditFacility => {
                books.receive(Party::Firm, granted, Some(FACILITY_BORROWING));
                books.ledger.counterparties.owed_unsecured += granted;
            }
            Want::Facility(policy) => {
                let conditions = books.conditions;
                match &conditions.rules.policies[usize::from(policy)] {
                    Policy::RepoFacility { at_par, .. } if !at_par.is_empty() => {
                        books.pledge_at_par(at_par, granted);
                    }
                    _ => drop(books.pledge(granted)),
                }
                books.receive(Party::Authorities, granted, Some(CENTRAL_BANK_BORROWING));
            }
            Want::Recall | Want::Custom | Want::Answered => {}
        }
        granted
    }
}
