//! Step 8: firms that cannot pay default.

use bevy_ecs::prelude::*;
use ebbtide_components::Failure;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::Network;

use super::access::Firms;
use super::ledger::DefaultReason;
use super::pending::Pending;
use super::routing::Facilities;
use super::settlement::Dues;
use super::waterfall::{Plan, could_still_raise};
use super::{Books, Conditions, Firm};

/// Lists the firms whose waterfalls have left a payment uncovered.
pub(super) fn list_short_firms(
    mut firms: Query<(Firm, ())>,
    (conditions, pending): (Res<Conditions>, Res<Pending>),
) {
    conditions.for_each_firm(&mut firms, |books, ()| {
        if books.has_failed() {
            return;
        }
        let today = &books.ledger.liquidity;
        books.ledger.standing.ever_refused |= today.asked_for_repo && !today.got_repo;
        match books.ledger.standing.left_short && books.overdue() > books.dust() {
            true => pending.short.push(books.id),
            false => carry_on(books, 0, &pending),
        }
    });
}

/// A firm is unable to pay if what is due is more than all that it could still raise, and all that
/// its debtors could pay it if they did the same.
pub(super) fn declare_defaults(
    mut firms: Firms,
    (plans, failures): (Query<&Plan>, Query<&Failure>),
    (network, dues, facilities): (Res<Network>, Res<Dues>, Res<Facilities>),
    (conditions, pending): (Res<Conditions>, Res<Pending>),
) {
    let raisable = |books: &Books, entity, on_its_way| {
        let plan = plans.get(entity);
        plan.map_or(0.0, |plan| {
            could_still_raise(books, plan, &facilities, on_its_way)
        })
    };
    let receipts = dues.best_receipts(&network, |id| {
        let entity = firms.roster.entity(id);
        let books = firms.books(id, &conditions);
        let owed_outside = books.ledger.counterparties.due_outside(&books.sheet);
        (
            books.sheet.amount(CASH) + raisable(&books, entity, None),
            owed_outside,
        )
    });
    for id in pending.short.take() {
        let entity = firms.roster.entity(id);
        let books = &mut firms.books(id, &conditions);
        let [due, paid] = receipts.get(&id).copied().unwrap_or_default();
        let will_come = due > 0.0 && due - paid <= books.dust();
        let means = raisable(books, entity, will_come.then_some(due)) + paid;
        let is_unable = books.overdue() - means > books.dust();
        let days = u32::from(is_unable) * (books.ledger.standing.days_unable + 1);
        let failure = failures.get(entity).unwrap_or(&books.behaviour().failure);
        match f64::from(days) > failure.grace_days.of(books.parameters)
            && conditions.firms_can_fail()
        {
            true => pending.fail(books, DefaultReason::UnableToPay),
            false => carry_on(books, days, &pending),
        }
    }
}

#[inline]
fn carry_on(books: &mut Books, days_unable: u32, pending: &Pending) {
    books.ledger.standing.days_unable = days_unable;
    let arrears = books.ledger.counterparties.arrears.as_ref();
    if arrears.is_some_and(|it| it.margin.variation > 0.0) {
        pending.late_with_margin.push(books.id);
    }
}
