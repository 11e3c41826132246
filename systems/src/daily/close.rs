//! Step 8: firms that cannot pay default.

use bevy_ecs::prelude::*;
use ebbtide_components::Failure;

use super::ledger::DefaultReason;
use super::pending::Pending;
use super::{Books, Conditions, Firm};

pub(super) fn declare_defaults(
    mut firms: Query<(Firm, Option<&Failure>)>,
    (conditions, pending): (Res<Conditions>, Res<Pending>),
) {
    conditions.for_each_firm(&mut firms, |books, own| {
        test_payments(books, own.unwrap_or(&books.behaviour().failure), &pending);
    });
}

#[inline]
fn test_payments(books: &mut Books, failure: &Failure, pending: &Pending) {
    if books.has_failed() {
        return;
    }
    let unable = books.ledger.standing.unable_to_pay && books.overdue() > books.dust();
    let standing = &mut books.ledger.standing;
    standing.ever_refused |=
        books.ledger.liquidity.asked_for_repo && !books.ledger.liquidity.got_repo;
    standing.days_unable = if unable { standing.days_unable + 1 } else { 0 };
    let arrears = books.ledger.counterparties.arrears.as_ref();
    if f64::from(standing.days_unable) > failure.grace_days.of(books.parameters) {
        pending.fail(books, DefaultReason::UnableToPay);
    } else if arrears.is_some_and(|it| it.margin.variation > 0.0) {
        pending.late_with_margin.push(books.id);
    }
}
