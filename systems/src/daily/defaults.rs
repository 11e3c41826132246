//! Winding up a firm that has defaulted. Lenders take and sell its collateral, and bear the rest.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{
    CASH_COLLATERAL, CENTRAL_BANK_BORROWING, FACILITY_BORROWING, FACILITY_LENDING, MARGIN_OWED,
    OVERDUE, REPO_BORROWING, REPO_LENDING,
};
use ebbtide_components::network::{LinkKind, Network};
use ebbtide_components::{Failure, FirmId};
use smallvec::smallvec;

use super::ledger::{ByMarket, Cause, Note};
use super::price_clearing::Inventory;
use super::routing::Traffic;
use super::waterfall::Plan;
use super::{Books, Conditions, Firm, Party, Roster};

type Estates<'w, 's> = Query<
    'w,
    's,
    (
        Firm,
        &'static Failure,
        &'static mut Plan,
        Option<&'static mut Inventory>,
    ),
>;

/// What a defaulter leaves to its creditors.
struct Estate {
    /// The secured debt that was extinguished.
    debt: f64,
    /// The share of that debt which the collateral pays.
    recovery: f64,
    /// The collateral that creditors take, by the market in which they sell it.
    seized: ByMarket,
    /// Payments that its banks had made for it.
    overdue: f64,
    /// The share of the repo on its links that it had repaid just before.
    repaid: f64,
}

pub(super) fn wind_up(
    mut firms: Estates,
    mut conditions: ResMut<Conditions>,
    mut network: ResMut<Network>,
    roster: Res<Roster>,
    traffic: Res<Traffic>,
) {
    if !traffic.take_defaulting() {
        return;
    }
    // Every estate is closed before any creditor books a loss, so that their order cannot matter.
    let mut estates = Vec::new();
    for entity in roster.iter() {
        let Ok((mut firm, failure, mut plan, inventory)) = firms.get_mut(*entity) else {
            continue;
        };
        let mut books = firm.books(&conditions);
        if books.has_failed() && !books.standing.wound_up {
            let repaid = std::mem::take(&mut *plan).repaid;
            if let Some(mut inventory) = inventory {
                inventory.closed = true;
            }
            estates.push((books.id, close_estate(&mut books, failure, repaid)));
        }
    }
    for (id, estate) in estates {
        let with_firms = pay_creditors(id, &estate, &mut firms, &conditions, &mut network, &roster);
        if estate.debt > 0.0 && conditions.feeds_back(|it| it.defaults) {
            let outside = (1.0 - with_firms / estate.debt).max(0.0);
            for (market, seized) in conditions.markets.iter_mut().zip(&estate.seized) {
                market.outside_offers += outside * seized;
            }
        }
    }
}

fn close_estate(books: &mut Books, failure: &Failure, repaid: f64) -> Estate {
    let conditions = books.conditions;
    books.standing.wound_up = true;
    books.promised.iter_mut().for_each(|it| it.0.clear());
    let debt = books.secured_debt();
    let pledged = conditions
        .haircuts
        .collateral
        .iter()
        .map(|(line, _)| books.sheet.pledged(*line));
    let pool = pledged.sum::<f64>() + books.sheet.amount(CASH_COLLATERAL);
    let taken = if pool > debt { debt / pool } else { 1.0 };

    // What lenders leave of the pool goes towards the payments that its banks have made for it.
    let surplus = if conditions.feeds_back(|it| it.defaults) {
        (pool - debt).max(0.0)
    } else {
        0.0
    };
    let cashed = if surplus > 0.0 {
        surplus.min(books.overdue()) / pool
    } else {
        0.0
    };

    let mut seized: ByMarket = smallvec![0.0; conditions.markets.len()];
    for (line, _) in &conditions.haircuts.collateral {
        let pledged = books.sheet.release(*line, f64::INFINITY);
        books.sheet.book(*line, -taken * pledged);
        books.sell(*line, cashed * pledged);
        if let Some(market) = conditions.market_of(*line) {
            seized[market.index()] += taken * pledged;
        }
    }
    let posted = books.sheet.amount(CASH_COLLATERAL);
    books.sheet.book(CASH_COLLATERAL, -taken * posted);
    books.receive(Party::Clearing, cashed * posted, Some(CASH_COLLATERAL));
    for line in [
        REPO_BORROWING,
        MARGIN_OWED,
        CENTRAL_BANK_BORROWING,
        FACILITY_BORROWING,
    ] {
        books.sheet.book(line, -books.sheet.amount(line));
    }
    for line in failure.liquidates.iter() {
        books.sell(*line, f64::INFINITY);
    }
    let overdue = books.sheet.amount(OVERDUE);
    books.receive(Party::Clearing, overdue, None);
    let linked = std::mem::take(&mut books.counterparties.borrowed_from_firms);
    books.counterparties.drawn_from_firms = 0.0;
    Estate {
        debt,
        recovery: if pool < debt { pool / debt } else { 1.0 },
        seized,
        overdue,
        repaid: if repaid > 0.0 {
            repaid / (repaid + linked)
        } else {
            0.0
        },
    }
}

/// Closes a defaulter's loans, and returns the secured debt that was owed to linked firms.
fn pay_creditors(
    debtor: FirmId,
    estate: &Estate,
    firms: &mut Estates,
    conditions: &Conditions,
    network: &mut Network,
    roster: &Roster,
) -> f64 {
    let links = network.of_client(debtor);
    let banks = links
        .clone()
        .filter(|link| network[*link].kind == LinkKind::Bank)
        .count();
    let mut with_firms = 0.0;
    for number in links {
        let creditor = roster.entity(network.hub(number));
        let link = &mut network[number];
        let (true, Ok((mut firm, ..))) = (link.is_loan(), firms.get_mut(creditor)) else {
            continue;
        };
        let mut books = firm.books(conditions);
        let (repo, unsecured) = (
            std::mem::take(&mut link.exposure),
            std::mem::take(&mut link.unsecured),
        );
        books.counterparties.lent_to_firms -= repo + unsecured;
        let repo = repo - books.receive(Party::Firm, estate.repaid * repo, Some(REPO_LENDING));
        with_firms += repo;
        if !conditions.feeds_back(|it| it.defaults) {
            // With that channel of feedback shut, the outside world makes creditors whole.
            books.receive(Party::OutsideLenders, repo, Some(REPO_LENDING));
            books.receive(Party::OutsideLenders, unsecured, Some(FACILITY_LENDING));
            continue;
        }
        let recovered = books.receive(Party::Market, estate.recovery * repo, Some(REPO_LENDING));
        if recovered > 0.0 {
            for (offered, seized) in books.orders.offered.iter_mut().zip(&estate.seized) {
                *offered += seized * repo / estate.debt;
            }
            books.note(Note::CollateralSold, repo, recovered);
        }
        let mut loss = 0.0;
        for (line, amount) in [
            (REPO_LENDING, repo - recovered),
            (FACILITY_LENDING, unsecured),
        ] {
            let amount = amount.min(books.free(line));
            books.sheet.book(line, -amount);
            loss += amount;
        }
        if link.kind == LinkKind::Bank {
            loss += books.pay(Party::Clearing, estate.overdue / banks as f64, None);
        }
        books.margin.recent_gain -= loss;
        books.drain(Cause::CounterpartyDefault, loss);
    }
    with_firms
}
