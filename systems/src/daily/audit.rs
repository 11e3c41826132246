//! The check that ends each day.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, OVERDUE};
use ebbtide_components::network::Network;
use ebbtide_components::{BalanceSheet, FirmId};

use super::ledger::Counterparties;
use super::{Conditions, Roster};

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
pub struct Audit {
    pub(super) opening_assets: f64,
    /// The last close's residual, as a share of the system's opening assets.
    pub residual: f64,
}

/// Checks four things that separate entries should agree on: each balance sheet balances; each
/// firm's cash is what its flows add up to; flows between firms cancel; and borrowers, lenders and
/// the network agree on what is lent.
pub(super) fn audit(
    firms: Query<(&FirmId, &BalanceSheet, &Counterparties)>,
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
    let of_firm = |(id, sheet, ends): (&FirmId, &BalanceSheet, &Counterparties)| {
        let net_assets: f64 = signs
            .iter()
            .zip(sheet.storage())
            .map(|(sign, amount)| sign * amount)
            .sum();
        let cash = sheet.amount(CASH) - sheet.amount(OVERDUE);
        let unexplained = cash - ends.cash_from_firms - ends.cash_from_outside;
        let loans = network
            .of_client(*id)
            .map(|link| &network[link])
            .filter(|link| link.is_loan());
        let on_links = loans.fold(0.0, |sum, link| sum + link.exposure + link.unsecured);
        Tallies {
            own_errors: (net_assets - sheet.equity()).abs() + unexplained.abs(),
            cash_from_firms: ends.cash_from_firms,
            borrowed: (ends.borrowed_from_firms + ends.drawn_from_firms - on_links).abs(),
            lent: ends.lent_to_firms - on_links,
        }
    };
    let of_block = |block: &[Entity]| {
        let firms = block.iter().filter_map(|entity| firms.get(*entity).ok());
        firms
            .map(of_firm)
            .fold(Tallies::default(), |sum, firm| sum + firm)
    };
    let total = conditions
        .workers
        .sum(&roster.entities, of_block, |a, b| a + b);
    let residual =
        total.own_errors + total.cash_from_firms.abs() + total.borrowed + total.lent.abs();
    audit.residual = if audit.opening_assets > 0.0 {
        residual / audit.opening_assets
    } else {
        residual
    };
}
