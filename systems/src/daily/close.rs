//! Step 8: capital arrives, and firms that cannot pay default.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::FUND_UNITS;
use ebbtide_components::network::Network;
use ebbtide_components::{BalanceSheet, Failure, FirmId};

use super::ledger::{DefaultReason, Note, Tally};
use super::outflows::FundState;
use super::routing::Traffic;
use super::visit::Shared;
use super::{Books, Party};

/// The price of each fund's units, by firm id.
#[derive(Resource)]
pub(super) struct FundPrices(pub Vec<f64>);

pub(super) fn price_funds(
    mut funds: Query<(&FirmId, &BalanceSheet, &mut FundState)>,
    mut prices: ResMut<FundPrices>,
) {
    for (id, sheet, mut state) in &mut funds {
        if state.units > 0.0 {
            state.price = sheet.equity().max(0.0) / state.units;
        }
        state.braked_today = 0.0;
        prices.0[id.index()] = state.price;
    }
}

pub(super) fn settle(
    books: &mut Books,
    failure: &Failure,
    network: Shared<Network>,
    prices: Shared<FundPrices>,
    traffic: Shared<Traffic>,
) {
    if books.has_failed() {
        return;
    }
    revalue_fund_units(books, &network, &prices.0.0);
    receive_capital(books);
    let unable = books.standing.unable_to_pay && books.overdue() > books.dust();
    let standing = &mut *books.standing;
    standing.ever_refused |= books.liquidity.asked_for_repo && !books.liquidity.got_repo;
    standing.days_unable = if unable { standing.days_unable + 1 } else { 0 };
    if f64::from(standing.days_unable) > failure.grace_days.of(books.parameters) {
        books.fail(DefaultReason::UnableToPay);
        traffic.report_default();
    }
}

fn revalue_fund_units(books: &mut Books, network: &Network, prices: &[f64]) {
    if books.counterparties.held_in_funds > 0.0 {
        let holdings = network
            .of_client(books.id)
            .filter(|link| !network[*link].is_loan());
        let value = holdings.fold(0.0, |sum, link| {
            sum + network[link].exposure * prices[network.hub(link).index()]
        });
        let gain =
            (value - books.counterparties.held_in_funds).max(-books.sheet.amount(FUND_UNITS));
        books.sheet.revalue(FUND_UNITS, gain);
        books.counterparties.held_in_funds = value;
        books.totals[Tally::ProfitAndLoss] += gain;
    }
}

fn receive_capital(books: &mut Books) {
    let today = books.conditions.day();
    let Some(promised) = &mut books.promised else {
        return;
    };
    let due = promised.0.extract_if(.., |(day, _)| *day <= today);
    let arrived = due.fold(0.0, |sum, (_, amount)| sum + amount);
    if arrived > 0.0 {
        books.receive(Party::Sponsor, arrived, None);
        books.totals[Tally::Recapitalisation] += arrived;
        books.note(Note::CapitalArrived, arrived, arrived);
    }
}
