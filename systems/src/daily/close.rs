//! Step 8: capital arrives, firms that cannot pay default, and the ledger is audited.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, FUND_UNITS, OVERDUE};
use ebbtide_components::network::Network;
use ebbtide_components::{BalanceSheet, Failure, FirmId};

use super::ledger::{DefaultReason, Note, Tally};
use super::margin::FundState;
use super::routing::Traffic;
use super::{Books, Conditions, Firm, Party, Roster};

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
    mut firms: Query<(Firm, &Failure)>,
    conditions: Res<Conditions>,
    network: Res<Network>,
    prices: Res<FundPrices>,
    traffic: Res<Traffic>,
) {
    conditions.for_each(&mut firms, |(mut firm, failure)| {
        let mut books = firm.books(&conditions);
        if books.has_failed() {
            return;
        }
        revalue_fund_units(&mut books, &network, &prices.0);
        receive_capital(&mut books);
        let unable = books.accounts.unable_to_pay && books.overdue() > books.dust();
        let accounts = &mut *books.accounts;
        accounts.ever_refused |= accounts.asked_today && !accounts.granted_today;
        accounts.days_unable = if unable { accounts.days_unable + 1 } else { 0 };
        if f64::from(accounts.days_unable) > failure.grace_days.of(books.parameters) {
            books.fail(DefaultReason::UnableToPay);
            traffic.report_default();
        }
    });
}

fn revalue_fund_units(books: &mut Books, network: &Network, prices: &[f64]) {
    if books.accounts.held_in_funds > 0.0 {
        let holdings = network
            .of_client(books.id)
            .filter(|link| !network[*link].is_loan());
        let value = holdings.fold(0.0, |sum, link| {
            sum + network[link].exposure * prices[network.hub(link).index()]
        });
        let gain = (value - books.accounts.held_in_funds).max(-books.sheet.amount(FUND_UNITS));
        books.sheet.revalue(FUND_UNITS, gain);
        books.accounts.held_in_funds = value;
        books.accounts[Tally::ProfitAndLoss] += gain;
    }
}

fn receive_capital(books: &mut Books) {
    let today = books.conditions.day();
    let due = books
        .accounts
        .promised
        .extract_if(.., |(day, _)| *day <= today);
    let arrived = due.fold(0.0, |sum, (_, amount)| sum + amount);
    if arrived > 0.0 {
        books.receive(Party::Sponsor, arrived, None);
        books.accounts[Tally::Recapitalisation] += arrived;
        books.note(Note::CapitalArrived, arrived, arrived);
    }
}

/// What one firm hands to the audit.
#[derive(Component, Default)]
pub(super) struct Closing {
    own_error: f64,
    cash_from_firms: f64,
    borrowed: f64,
    lent: f64,
}

/// The result of the daily audits.
#[derive(Resource, Debug, Default)]
#[doc(hidden)]
pub struct Audit {
    pub(super) opening_assets: f64,
    /// The last close's residual, as a share of the system's opening assets.
    pub residual: f64,
}

/// Checks four things that separate entries should agree on: each balance sheet balances; each
/// firm's cash is what its flows add up to; flows between firms cancel; and borrowers, lenders and
/// the network agree on what is lent.
pub(super) fn audit(
    mut firms: Query<(Firm, &mut Closing)>,
    conditions: Res<Conditions>,
    network: Res<Network>,
    roster: Res<Roster>,
    mut audit: ResMut<Audit>,
) {
    conditions.for_each(&mut firms, |(mut firm, mut closing)| {
        let books = firm.books(&conditions);
        let (sheet, accounts) = (&*books.sheet, books.accounts);
        accounts[Tally::FirstDrain] += accounts.first_drain;
        accounts[Tally::FeedbackDrain] += accounts.feedback_drain;
        accounts.peak_stress = accounts.peak_stress.max(accounts.strain());
        // Drains after the last marking belong to today, not to tomorrow's first round.
        books.orders.drain = 0.0;
        let cash = sheet.amount(CASH) - sheet.amount(OVERDUE);
        let unexplained = cash - accounts.cash_from_firms - accounts.cash_from_outside;
        *closing = Closing {
            own_error: sheet.imbalance(conditions.rules.line_ids()).abs() + unexplained.abs(),
            cash_from_firms: accounts.cash_from_firms,
            borrowed: accounts.borrowed_from_firms + accounts.drawn_from_firms,
            lent: accounts.lent_to_firms,
        };
    });
    let mut total = Closing::default();
    for (_, closing) in roster.iter().filter_map(|entity| firms.get(*entity).ok()) {
        total.own_error += closing.own_error;
        total.cash_from_firms += closing.cash_from_firms;
        total.borrowed += closing.borrowed;
        total.lent += closing.lent;
    }
    let loans = network
        .all()
        .map(|link| &network[link])
        .filter(|link| link.is_loan());
    let on_links = loans.fold(0.0, |sum, link| sum + link.exposure + link.unsecured);
    let residual = total.own_error
        + total.cash_from_firms.abs()
        + (total.borrowed - on_links).abs()
        + (total.lent - on_links).abs();
    audit.residual = if audit.opening_assets > 0.0 {
        residual / audit.opening_assets
    } else {
        residual
    };
}
