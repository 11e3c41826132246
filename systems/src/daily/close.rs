//! Step 8: firms that cannot pay default.

use ebbtide_components::Failure;

use super::Books;
use super::ledger::DefaultReason;
use super::routing::Traffic;
use super::visit::Shared;

#[inline]
pub(super) fn settle(books: &mut Books, failure: &Failure, traffic: Shared<Traffic>) {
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
        traffic.fail(books, DefaultReason::UnableToPay);
    } else if arrears.is_some_and(|it| it.margin.variation > 0.0) {
        traffic.late_with_margin.push(books.id);
    }
}
