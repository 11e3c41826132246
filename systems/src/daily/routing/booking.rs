//! Each firm books its side of what routing has decided.

use bevy_ecs::prelude::*;
use ebbtide_components::ContractKind;
use ebbtide_components::lines::{
    COMMITTED_REPO_LINE, CREDIT_FACILITY, FACILITY_BORROWING, FACILITY_LENDING, FUND_UNITS,
    REPO_BORROWING, REPO_LENDING,
};

use super::{Facilities, Flow, Lending, Request, Transfer, Transfers, Want};
use crate::daily::ledger::Tally;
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
            let from_funds = self.of(books.id).book(books, lending, self);
            books.count_arrival(Tally::ByRedemptions, from_funds);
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
            let from_funds = transfer.book(books, lending, transfers);
            let request = plan.request.take();
            if request.is_none_or(|it| it.want != Want::Redemption) {
                books.count_arrival(Tally::ByRedemptions, from_funds);
            }
            if let Some(request) = request {
                let raised = transfer.book_answer(books, &request, from_funds);
                waterfall::advance(books, plan, &facilities, Some(raised));
            }
        }
        if was_waiting {
            pending.report(id, plan);
        }
    });
}

/// Books what a firm has been paid as a creditor, and then what it has lent. What funds have paid
/// it is returned instead, to be booked with the units that it gives up.
fn book_flows(books: &mut Books, lending: Option<Mut<Lending>>, transfers: &Transfers) -> f64 {
    let (id, mut from_funds) = (books.id, 0.0);
    for (kind, amount) in transfers.receipts(id) {
        match kind == ContractKind::FUND {
            true => from_funds = amount,
            false => books.collect_under(kind, amount),
        }
    }
    let flow = |flow| transfers.flow(id, flow);
    let (taken_over, from_outside) = (flow(Flow::TakenOver), flow(Flow::RepaidByOutsiders));
    if taken_over + from_outside > 0.0 {
        books.collect(Party::OutsideLenders, taken_over, REPO_LENDING);
        books.book_receipt(Party::OutsideLenders, from_outside, Some(REPO_LENDING));
    }
    let (secured, unsecured) = (flow(Flow::LentSecured), flow(Flow::LentUnsecured));
    let lent = secured + unsecured;
    if lent > 0.0 {
        books.book_payment(Party::Firm, secured, Some(REPO_LENDING));
        books.book_payment(Party::Firm, unsecured, Some(FACILITY_LENDING));
        books.ledger.counterparties.lent_to_firms += lent;
        let drawn = flow(Flow::LentOnLines) + unsecured;
        if drawn > 0.0 {
            books.ledger.totals[Tally::LinesDrawn] += drawn;
        }
    }
    if let Some(mut lending) = lending {
        lending.lent = (lending.lent - transfers.repo_ended(id)).max(0.0) + lent;
    }
    from_funds
}

impl Transfer {
    /// Books what other firms' actions have done to this one, and returns what funds have paid it.
    #[inline]
    fn book(&self, books: &mut Books, lending: Option<Mut<Lending>>, transfers: &Transfers) -> f64 {
        let repo = books.accept_calls(self);
        let from_funds = match transfers.has_flows(books.id) {
            true => book_flows(books, lending, transfers),
            false => 0.0,
        };
        if self.units_given_up > 0.0 || from_funds > 0.0 {
            self.give_up_units(books, from_funds);
        }
        books.pay_dues(self, repo);
        from_funds
    }

    /// Units become a claim on their fund, until it pays.
    fn give_up_units(&self, books: &mut Books, paid: f64) {
        books.ledger.counterparties.held_in_funds -= self.units_given_up;
        books.gain_on_units(self.owed_for_units - self.units_given_up);
        let owed = self.owed_for_units.min(books.sheet.amount(FUND_UNITS));
        books.sheet.book(FUND_UNITS, -owed);
        if !books.conditions.feeds_back(|it| it.redemptions) {
            return books.move_cash(Party::Investors, owed, Some(FUND_UNITS));
        }
        let at_once = owed.min(paid);
        let (late, unpaid) = (paid - at_once, owed - at_once);
        books.move_cash(Party::Firm, at_once, Some(FUND_UNITS));
        books.collect(Party::Firm, late, FACILITY_LENDING);
        books.sheet.book(FACILITY_LENDING, unpaid);
        books.ledger.counterparties.lent_to_firms += unpaid;
        if (unpaid - late).abs() > books.dust() {
            books.arrears().awaited_from_funds += unpaid - late;
        }
    }

    /// Books the answer to the firm's own request, and returns the liquidity that it raised.
    fn book_answer(&self, books: &mut Books, request: &Request, from_funds: f64) -> f64 {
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
                    true => from_funds,
                    false => self.owed_for_units,
                };
                return books.book_receipt(Party::Investors, outside, Some(FUND_UNITS))
                    + from_linked;
            }
            _ if granted == 0.0 => {}
            Want::Repo | Want::CommittedRepo => {
                books.pledge(granted);
                books.book_receipt(Party::Firm, granted, Some(REPO_BORROWING));
                books.ledger.counterparties.owed_in_repo += granted;
            }
            Want::CreditFacility => {
                books.book_receipt(Party::Firm, granted, Some(FACILITY_BORROWING));
                books.ledger.counterparties.owed_otherwise += granted;
            }
            Want::Facility(_) | Want::Recall | Want::Custom | Want::Answered => {}
        }
        granted
    }
}
