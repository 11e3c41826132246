//! Each firm books its side of what routing has decided.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{
    CENTRAL_BANK_BORROWING, COMMITTED_REPO_LINE, CREDIT_FACILITY, FACILITY_BORROWING,
    FACILITY_LENDING, FUND_UNITS, REPO_BORROWING, REPO_LENDING,
};
use ebbtide_components::rules::Policy;

use super::{Facilities, Lending, LoanFlow, Request, Transfer, Transfers, Want};
use crate::daily::ledger::{Cause, Tally};
use crate::daily::pending::Pending;
use crate::daily::waterfall::{self, Plan};
use crate::daily::{Books, Conditions, Firm, Party};

pub(in crate::daily) fn book_transfers(
    mut firms: Query<(Firm, Option<&mut Lending>)>,
    (conditions, transfers): (Res<Conditions>, Res<Transfers>),
) {
    let (conditions, transfers) = (&*conditions, &*transfers);
    let has_any = |id| transfers.has_any(id);
    conditions.for_some_firms(&mut firms, has_any, |books, lending| {
        transfers.book(books, lending)
    });
}

impl Transfers {
    /// Books a firm's transfers outside a routing pass, when it has no request.
    #[inline]
    pub(in crate::daily) fn book(&self, books: &mut Books, lending: Option<Mut<Lending>>) {
        if self.has_any(books.id) {
            let transfer = self.of(books.id);
            transfer.book(books, lending, self);
            books.count_arrival(Tally::ByRedemptions, transfer.paid_by_funds);
        }
    }
}

/// Ends a pass. Each firm books its transfers, and one that had paused goes on down its waterfall.
pub(in crate::daily) fn resume(
    mut firms: Query<(Firm, (&mut Plan, Option<&mut Lending>))>,
    (conditions, transfers): (Res<Conditions>, Res<Transfers>),
    (facilities, pending): (Res<Facilities>, Res<Pending>),
) {
    let (conditions, transfers, pending) = (&*conditions, &*transfers, &*pending);
    let is_involved = |id| transfers.has_any(id) || pending.is_waiting(id);
    conditions.for_some_firms(&mut firms, is_involved, |books, (mut plan, lending)| {
        let (id, plan) = (books.id, plan.bypass_change_detection());
        let was_waiting = pending.is_waiting(id);
        if was_waiting {
            // This pass has sent them along the links.
            (plan.repaid, plan.recall) = (0.0, 0.0);
        }
        if transfers.has_any(id) {
            let transfer = transfers.of(id);
            transfer.book(books, lending, transfers);
            let request = plan.request.take();
            if request.is_none_or(|it| it.want != Want::Redemption) {
                books.count_arrival(Tally::ByRedemptions, transfer.paid_by_funds);
            }
            if let Some(request) = request {
                let raised = transfer.book_answer(books, &request);
                waterfall::advance(books, plan, &facilities, Some(raised));
            }
        }
        if was_waiting {
            pending.report(id, plan);
        }
    });
}

/// Books what has come of a firm's loans to others.
fn book_loans(books: &mut Books, lending: Option<Mut<Lending>>, transfers: &Transfers) {
    let id = books.id;
    let flow = |flow| transfers.loan_flow(id, flow);
    let (secured, unsecured) = (flow(LoanFlow::LentSecured), flow(LoanFlow::LentUnsecured));
    let (repaid, taken_over) = (flow(LoanFlow::RepaidByFirms), flow(LoanFlow::TakenOver));
    let lent = secured + unsecured;
    if lent > 0.0 {
        books.pay(Party::Firm, secured, Some(REPO_LENDING));
        books.pay(Party::Firm, unsecured, Some(FACILITY_LENDING));
        books.ledger.counterparties.lent_to_firms += lent;
    }
    if let Some(mut lending) = lending {
        lending.lent = (lending.lent - (repaid + taken_over)).max(0.0) + lent;
    }
    if transfers.repo_returned(id) > 0.0 {
        books.collect(Party::Firm, repaid, REPO_LENDING);
        books.collect(Party::OutsideLenders, taken_over, REPO_LENDING);
        let from_outside = flow(LoanFlow::RepaidByOutsiders);
        books.receive(Party::OutsideLenders, from_outside, Some(REPO_LENDING));
    }
    if flow(LoanFlow::MarginRepaid) > 0.0 {
        books.collect(Party::Firm, flow(LoanFlow::MarginRepaid), FACILITY_LENDING);
    }
    if let Some(lines) = books.conditions.rules.contagion.lines {
        books.collect(Party::Firm, flow(LoanFlow::RepaidUnsecured), lines.lent);
    }
}

impl Transfer {
    /// Books what other firms' actions have done to this one.
    #[inline]
    fn book(&self, books: &mut Books, lending: Option<Mut<Lending>>, transfers: &Transfers) {
        // Payments come first, while the cash that was counted for them is still there.
        if self.withdrawn != 0.0 || books.ledger.counterparties.arrears.is_some() {
            self.pay_dues(books);
            books.pay_outside_lenders();
        }
        if transfers.has_loan_flows(books.id) {
            book_loans(books, lending, transfers);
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
    fn book_answer(&self, books: &mut Books, request: &Request) -> f64 {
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
