//! An estate's collateral is sold until the proceeds cover its secured debt. The rest stays with it.

use bevy_ecs::prelude::*;
use ebbtide_components::Failure;
use ebbtide_components::lines::{CASH_COLLATERAL, CENTRAL_BANK_BORROWING, MARGIN_OWED};
use ebbtide_components::network::Form;

use super::{Estate, Estates, Parties};
use crate::daily::ledger::{Note, Tally};
use crate::daily::routing::{Flow, Transfers};
use crate::daily::{Books, Conditions, Party};

/// Puts up for sale the collateral that is needed, the lines that estates liquidate, and hedges.
pub(in crate::daily) fn offer_assets(
    mut with: Parties,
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
            let sold = |books: &Books| books.ledger.totals.sold.iter().sum::<f64>();
            let before = sold(books);
            books.sell(*line, f64::INFINITY);
            books.count_default_sale(sold(books) - before);
        }
        with.offer_hedges(estate, &mut conditions);
    }
    with.book_entries(&conditions);
}

impl Books<'_> {
    /// Counts a sale, by anyone, that this firm's default caused.
    pub(in crate::daily) fn count_default_sale(&mut self, amount: f64) {
        if amount > 0.0 && self.has_failed() {
            self.ledger.totals[Tally::DefaultSales] += amount;
        }
    }
}

fn offer_collateral(books: &mut Books, estate: &mut Estate) {
    let (conditions, debt) = (books.conditions, books.secured_debt());
    if debt <= books.dust() {
        books.sheet.release_share(1.0);
        books.book_receipt(Party::Clearing, f64::MAX, Some(CASH_COLLATERAL));
        return;
    }
    estate.proceeds = books.book_receipt(Party::Clearing, debt, Some(CASH_COLLATERAL));
    let (needed, pool) = (debt - estate.proceeds, books.pledged_value());
    if needed <= 0.0 || pool <= 0.0 {
        return;
    }
    for line in &conditions.lines.collateral {
        let amount = needed / pool * books.sheet.pledged(*line);
        let released = books.sheet.release(*line, amount);
        let held = books.take_holdings(*line, released, true);
        let sold = books.book_receipt(Party::Market, released, Some(*line));
        match conditions.market_of(*line) {
            Some(market) => {
                let sale = held.unwrap_or_else(|| books.sale_of(*line, market, sold));
                books.orders.offer((*line, market), sale, conditions);
                books.count_default_sale(sale.amount);
                estate.offered.push((*line, sale));
            }
            None => estate.proceeds += sold,
        }
    }
}

/// Shares what the collateral fetched among the secured creditors, pro rata.
pub(in crate::daily) fn pay_secured_creditors(
    mut with: Parties,
    conditions: Res<Conditions>,
    (mut estates, mut transfers): (ResMut<Estates>, ResMut<Transfers>),
) {
    for estate in &mut estates.0 {
        with.settle_hedges(estate, &conditions);
        let mut proceeds = std::mem::take(&mut estate.proceeds);
        for (line, sale) in estate.offered.drain(..) {
            let market = conditions
                .market_of(line)
                .map(|it| &conditions.markets[it.index()]);
            let books = with.firms.books(estate.id, &conditions);
            let own_discount = books.portfolio(line).map_or(0.0, |it| it.own_discount);
            let cost = market.map_or(0.0, |it| it.cost_of(sale)) + own_discount * sale.amount;
            proceeds += sale.amount - cost.max(0.0);
        }
        if proceeds <= 0.0 {
            continue;
        }
        let mut books = with.firms.books(estate.id, &conditions);
        let share = (proceeds / books.secured_debt()).min(1.0);
        let (mut repaid, contracts) = (Vec::new(), &conditions.rules.contracts);
        for number in estate.debts.iter().copied() {
            let link = &mut with.network[number];
            let lines = contracts[link.kind].lines;
            if let Some(lines) =
                lines.filter(|_| link.form == Form::SecuredLoan && link.exposure > 0.0)
            {
                repaid.push((link.hub, link.kind, lines.borrowed, link.exposure));
                (link.exposure, link.due) = (link.exposure - share * link.exposure, 0.0);
            }
        }
        for line in conditions.lines.secured() {
            let on_line = repaid.iter().filter(|it| it.2 == line);
            let to_firms = share * on_line.map(|it| it.3).sum::<f64>();
            let to_outsiders = share * books.sheet.amount(line) - to_firms;
            books.book_payment(Party::Firm, to_firms, Some(line));
            *books.owed_on(line) -= to_firms;
            let party = match line {
                MARGIN_OWED => Party::Clearing,
                CENTRAL_BANK_BORROWING => Party::Authorities,
                _ => Party::OutsideLenders,
            };
            books.book_payment(party, to_outsiders.max(0.0), Some(line));
        }
        for (lender, kind, _, owed) in repaid {
            transfers.add(lender, Flow::Paid(kind), share * owed);
            let mut lender = with.firms.books(lender, &conditions);
            lender.note(Note::CollateralSold, owed, share * owed);
        }
    }
    with.book_entries(&conditions);
}
