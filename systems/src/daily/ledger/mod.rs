//! What the engine remembers about each firm, beside its balance sheet.

mod arrears;
mod collateral;
mod counterparties;
mod liquidity;
mod log;
mod need;
mod standing;
mod totals;

use std::ops::Deref;

use bevy_ecs::component::Component;
use bevy_ecs::query::QueryData;
use ebbtide_components::lines::OVERDUE;
use ebbtide_components::{BalanceSheet, Parameters, Sensitivities};

pub use arrears::{Arrears, UnpaidMargin};
pub use collateral::pledge_at_opening;
pub use counterparties::{Counterparties, MarginAccount, Promised};
pub use liquidity::{Liquidity, Orders};
pub use log::{Cause, DefaultReason, Entry, Log, Note, Trigger};
pub use need::NeedAccount;
pub use standing::Standing;
pub use totals::{ByMarket, Tally, Totals};

use super::Conditions;
use super::prices::Prices;
use super::securities::Holdings;

#[derive(Component, Clone, Debug, Default)]
pub struct Ledger {
    pub standing: Standing,
    pub liquidity: Liquidity,
    pub(crate) margin: MarginAccount,
    pub(crate) counterparties: Counterparties,
    pub totals: Totals,
    pub(crate) need: Option<Box<NeedAccount>>,
    /// `None` unless what the firm does is to be written out.
    pub log: Option<Box<Log>>,
}

impl Ledger {
    /// What creditors have written off debts that are still on the firm's lines.
    #[inline]
    pub(crate) fn relief_on_lines(&self) -> f64 {
        self.totals[Tally::DebtRelief] - self.counterparties.debts_cancelled
    }

    /// What default adds to the equity that the firm's lines give.
    #[inline]
    pub(crate) fn effect_of_default(&self) -> f64 {
        self.relief_on_lines() - self.totals[Tally::BankruptcyCosts]
    }
}

/// Query data for reporting on a firm.
#[derive(QueryData)]
pub struct Accounts {
    pub sheet: &'static BalanceSheet,
    pub parameters: &'static Parameters,
    sensitivities: &'static Sensitivities,
    pub holdings: Option<&'static Holdings>,
    ledger: &'static Ledger,
}

impl Deref for AccountsItem<'_, '_> {
    type Target = Ledger;

    #[inline]
    fn deref(&self) -> &Ledger {
        self.ledger
    }
}

impl AccountsItem<'_, '_> {
    #[inline]
    pub fn prices<'a>(&'a self, conditions: &'a Conditions) -> Prices<'a> {
        Prices {
            sensitivities: self.sensitivities,
            parameters: self.parameters,
            holdings: self.holdings,
            conditions,
        }
    }

    /// All that has fallen due and is not paid.
    pub fn overdue(&self) -> f64 {
        let arrears = self.counterparties.arrears.as_ref();
        self.sheet.amount(OVERDUE) + arrears.map_or(0.0, |it| it.called())
    }

    /// The losses on lines that are carried at cost. An estate has none.
    pub fn unrecognised_losses(&self, conditions: &Conditions) -> f64 {
        if self.standing.failed.is_some() {
            return 0.0;
        }
        let losses = self.prices(conditions).unrecognised_losses(self.sheet);
        losses.fold(0.0, |sum, (_, loss)| sum + loss)
    }

    /// Equity at market value. What an estate has below zero is its outside creditors' loss.
    pub fn net_worth(&self) -> f64 {
        self.sheet.equity() + self.effect_of_default()
    }
}
