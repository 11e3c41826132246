//! What support costs the authorities.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::{CENTRAL_BANK_BORROWING, OTHER_BORROWING};

use super::ledger::{Accounts, AccountsItem};
use super::{Conditions, Roster};

/// The authorities' books at the last close.
#[derive(Resource, Clone, Debug, Default)]
pub struct Authorities {
    pub capital_injected: f64,
    /// What each firm was lent with no collateral. It shares its line with other such loans.
    pub(super) unsecured: BTreeMap<FirmId, f64>,
    /// The central bank's purchases at cost, and all that firms owe it.
    pub exposure: f64,
    pub peak_exposure: f64,
    /// The change in the value of its purchases, less what it loses on loans to failed firms.
    pub gain: f64,
}

pub(super) fn close_books(
    firms: Query<(&FirmId, Accounts)>,
    (conditions, roster): (Res<Conditions>, Res<Roster>),
    mut authorities: ResMut<Authorities>,
) {
    let count = |(lent, lost): &mut (f64, f64), (id, firm): (&FirmId, AccountsItem)| {
        let secured = firm.sheet.amount(CENTRAL_BANK_BORROWING);
        let unsecured = authorities.unsecured.get(id);
        let unsecured = unsecured.map_or(0.0, |it| it.min(firm.sheet.amount(OTHER_BORROWING)));
        *lent += secured + unsecured;
        if secured + unsecured > 0.0 && firm.standing.failed.is_some() {
            *lost += loss_on_estate(&firm, &conditions, secured, unsecured);
        }
    };
    let (lent, lost) = conditions.workers.sum(
        (&firms, &roster.entities),
        || (0.0, 0.0),
        count,
        |a, b| (a.0 + b.0, a.1 + b.1),
    );
    let markets = conditions.markets.iter();
    let (paid, gain) = markets.fold((0.0, 0.0), |(paid, gain), it| {
        let held = &it.central_bank_holds;
        (
            paid + held.paid,
            gain + held.gain(it.price, &conditions.factors.moves),
        )
    });
    authorities.exposure = paid + lent;
    authorities.peak_exposure = authorities.peak_exposure.max(paid + lent);
    authorities.gain = gain - lost;
}

/// Debts that collateral does not cover share what the estate is short of, pro rata.
fn loss_on_estate(
    estate: &AccountsItem,
    conditions: &Conditions,
    secured: f64,
    unsecured: f64,
) -> f64 {
    let (sheet, lines) = (estate.sheet, &conditions.lines);
    let all_secured = lines.secured_debt(sheet);
    let covered = lines.pledged_value(sheet).min(all_secured);
    let at_risk = match all_secured > 0.0 {
        true => unsecured + secured * (1.0 - covered / all_secured),
        false => unsecured,
    };
    let deficit = estate.relief_on_lines() - estate.net_worth();
    match at_risk > 0.0 && deficit > 0.0 {
        true => at_risk * (deficit / (sheet.liabilities() - covered)).clamp(0.0, 1.0),
        false => 0.0,
    }
}
