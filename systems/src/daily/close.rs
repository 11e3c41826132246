//! Step 8: capital arrives, firms that cannot pay default, and the ledger is audited.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, FUND_UNITS, OVERDUE};
use ebbtide_components::network::Network;
use ebbtide_components::{BalanceSheet, Failure, FirmId};

use super::ledger::{Accounts, DefaultReason, Note, Tally, books_ahead};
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

/// What the audit adds up over firms.
#[derive(Default)]
struct Tallies {
    own_errors: f64,
    cash_from_firms: f64,
    /// What borrowers, and what lenders, have booked beyond what is on the links.
    borrowed: f64,
    lent: f64,
}

impl std::ops::Add for Tallies {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            own_errors: self.own_errors + other.own_errors,
            cash_from_firms: self.cash_from_firms + other.cash_from_firms,
            borrowed: self.borrowed + other.borrowed,
            lent: self.lent + other.lent,
        }
    }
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
    firms: Query<(&FirmId, &BalanceSheet, &Accounts)>,
    conditions: Res<Conditions>,
    network: Res<Network>,
    roster: Res<Roster>,
    mut audit: ResMut<Audit>,
) {
    let signs: Vec<_> = conditions
        .rules
        .lines
        .iter()
        .map(|line| line.side.sign())
        .collect();
    let of_firm = |(id, sheet, accounts): (&FirmId, &BalanceSheet, &Accounts)| {
        if conditions.outgrows_cache {
            books_ahead(sheet, accounts);
        }
        let net_assets: f64 = signs
            .iter()
            .zip(sheet.storage())
            .map(|(sign, amount)| sign * amount)
            .sum();
        let cash = sheet.amount(CASH) - sheet.amount(OVERDUE);
        let unexplained = cash - accounts.cash_from_firms - accounts.cash_from_outside;
        let loans = network
            .of_client(*id)
            .map(|link| &network[link])
            .filter(|link| link.is_loan());
        let on_links = loans.fold(0.0, |sum, link| sum + link.exposure + link.unsecured);
        Tallies {
            own_errors: (net_assets - sheet.equity()).abs() + unexplained.abs(),
            cash_from_firms: accounts.cash_from_firms,
            borrowed: (accounts.borrowed_from_firms + accounts.drawn_from_firms - on_links).abs(),
            lent: accounts.lent_to_firms - on_links,
        }
    };
    let of_block = |block: &[Entity]| {
        let firms = block.iter().filter_map(|entity| firms.get(*entity).ok());
        firms
            .map(of_firm)
            .fold(Tallies::default(), |sum, firm| sum + firm)
    };
    let total = conditions.sum_over(&roster.entities, of_block, |a, b| a + b);
    let residual =
        total.own_errors + total.cash_from_firms.abs() + total.borrowed + total.lent.abs();
    audit.residual = if audit.opening_assets > 0.0 {
        residual / audit.opening_assets
    } else {
        residual
    };
}
