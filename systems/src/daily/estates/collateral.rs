//! An estate's collateral is sold until the proceeds cover its secured debt. The rest stays with it.

use bevy_ecs::prelude::*;
use ebbtide_components::Failure;
use ebbtide_components::lines::{
    CASH_COLLATERAL, CENTRAL_BANK_BORROWING, MARGIN_OWED, REPO_BORROWING,
};

use super::{Estate, Estates, Settlement};
use crate::daily::ledger::Note;
use crate::daily::routing::{LoanFlow, Transfers};
use crate::daily::{Books, Conditions, Party};

/// Puts up for sale the collateral that is needed, the lines that estates liquidate, and hedges.
pub(in crate::daily) fn offer_assets(
    mut with: Settlement,
    failures: Query<&Failure>,
    (mut conditions, mut estates): (ResMut<Conditions>, ResMut<Estates>),
) {
    for estate in &mut estates.0 {
        let own = failures.get(with.firms.roster.entity(estate.id));
        let books = &mut with.firms.books(estate.id, &conditions);
        if conditions.feeds_back(|it| it.defaults) {
            offer_collateral(books, estate);
        }
        for line in own.unwrap_or(&books.behaviour().failure).liquidates.iter() {
            books.sell(*line, f64::INFINITY);
        }
        with.offer_hedges(estate, &mut conditions);
    }
    with.book_receipts(&conditions);
}

fn offer_collateral(books: &mut Books, estate: &mut Estate) {
    let (conditions, debt) = (books.conditions, books.secured_debt());
    if debt <= books.dust() {
        books.sheet.release_share(1.0);
        books.receive(Party::Clearing, f64::MAX, Some(CASH_COLLATERAL));
        return;
    }
    estate.proceeds = books.receive(Party::Clearing, debt, Some(CASH_COLLATERAL));
    let (needed, pool) = (debt - estate.proceeds, books.pledged_value());
    if needed <= 0.0 || pool <= 0.0 {
        return;
    }
    for line in &conditions.lines.collateral {
        let amount = needed / pool * books.sheet.pledged(*line);
        let released = books.sheet.release(*line, amount);
        let sold = books.receive(Party::Market, released, Some(*line));
        match conditions.market_of(*line) {
            Some(market) => {
                books.orders.offer(market, sold);
                estate.offered[market.index()] += sold;
            }
            None => estate.proceeds += sold,
        }
    }
}

/// Shares what the collateral fetched among the secured creditors, pro rata.
pub(in crate::daily) fn pay_secured_creditors(
    mut with: Settlement,
    conditions: Res<Conditions>,
    (mut estates, mut transfers): (ResMut<Estates>, ResMut<Transfers>),
) {
    for estate in &mut estates.0 {
        with.settle_hedges(estate, &conditions);
        let mut proceeds = std::mem::take(&mut estate.proceeds);
        for (offered, market) in estate.offered.iter_mut().zip(&conditions.markets) {
            proceeds += std::mem::take(offered) * (1.0 - market.discount.max(0.0));
        }
        if proceeds <= 0.0 {
            continue;
        }
        let mut books = with.firms.books(estate.id, &conditions);
        let share = (proceeds / books.secured_debt()).min(1.0);
        let to_firms = share * books.ledger.counterparties.owed_secured;
        let to_outsiders = share * books.sheet.amount(REPO_BORROWING) - to_firms;
        books.pay(Party::Firm, to_firms, Some(REPO_BORROWING));
        books.ledger.counterparties.owed_secured -= to_firms;
        for (party, line, amount) in [
            (Party::OutsideLenders, REPO_BORROWING, Some(to_outsiders)),
            (Party::Clearing, MARGIN_OWED, None),
            (Party::Authorities, CENTRAL_BANK_BORROWING, None),
        ] {
            let amount = amount.unwrap_or(share * books.sheet.amount(line));
            books.pay(party, amount.max(0.0), Some(line));
        }
        for number in estate.debts.iter().copied() {
            let (lender, link) = (with.network.hub(number), &mut with.network[number]);
            let owed = link.exposure;
            if link.is_repo() && owed > 0.0 {
                (link.exposure, link.due) = (owed - share * owed, 0.0);
                transfers.add_for_lender(lender, LoanFlow::RepaidByFirms, share * owed);
                let mut lender = with.firms.books(lender, &conditions);
                lender.note(Note::CollateralSold, owed, share * owed);
            }
        }
    }
    with.book_receipts(&conditions);
}
