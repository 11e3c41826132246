//! The components behind a firm's [`Books`], as a query and as a visit find them.

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryData;
use ebbtide_components::{BalanceSheet, Collateral, FirmId, Parameters, Sensitivities, Size};

use super::ledger::{
    Counterparties, Liquidity, Log, MarginAccount, Orders, Promised, Standing, Totals,
};
use super::visit::Parts;
use super::{Books, Conditions};

/// Query data for changing a firm: `for mut firm in &mut query { firm.books(&conditions) .. }`.
#[derive(QueryData)]
#[query_data(mutable)]
pub struct Firm {
    /// The firm's id.
    pub id: &'static FirmId,
    size: &'static Size,
    parameters: &'static Parameters,
    collateral: &'static Collateral,
    sensitivities: &'static Sensitivities,
    sheet: &'static mut BalanceSheet,
    liquidity: &'static mut Liquidity,
    standing: &'static mut Standing,
    totals: &'static mut Totals,
    counterparties: &'static mut Counterparties,
    margin: &'static mut MarginAccount,
    orders: &'static mut Orders,
    log: &'static mut Log,
    promised: Option<&'static mut Promised>,
}

impl FirmItem<'_, '_> {
    /// Opens the firm's books.
    #[inline]
    pub fn books<'a>(&'a mut self, conditions: &'a Conditions) -> Books<'a> {
        let parts = (
            self.id,
            self.size,
            self.parameters,
            self.collateral,
            self.sheet.bypass_change_detection(),
            self.liquidity.bypass_change_detection(),
            self.standing.bypass_change_detection(),
            self.totals.bypass_change_detection(),
            self.counterparties.bypass_change_detection(),
            self.margin.bypass_change_detection(),
            self.orders.bypass_change_detection(),
            self.log.bypass_change_detection(),
            self.promised.as_deref_mut(),
            self.sensitivities,
        );
        Books::open(parts, conditions)
    }
}

/// The components of [`Books`], as a visit finds them.
pub(super) type Ledger = (
    &'static FirmId,
    &'static Size,
    &'static Parameters,
    &'static Collateral,
    &'static mut BalanceSheet,
    &'static mut Liquidity,
    &'static mut Standing,
    &'static mut Totals,
    &'static mut Counterparties,
    &'static mut MarginAccount,
    &'static mut Orders,
    &'static mut Log,
    Option<&'static mut Promised>,
    &'static Sensitivities,
);

impl<'a> Books<'a> {
    #[inline(always)]
    pub(super) fn open(it: <Ledger as Parts>::Items<'a>, conditions: &'a Conditions) -> Self {
        Self {
            id: *it.0,
            size: it.1,
            parameters: it.2,
            collateral: it.3,
            sheet: it.4,
            liquidity: it.5,
            standing: it.6,
            totals: it.7,
            counterparties: it.8,
            margin: it.9,
            orders: it.10,
            log: conditions.keeps_logs.then_some(it.11),
            promised: it.12,
            sensitivities: it.13,
            conditions,
        }
    }
}
