//! The components behind a firm's [`Books`], as a query and as a visit find them.

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryData;
use ebbtide_components::{BalanceSheet, Collateral, FirmId, Parameters, Sensitivities, Size};

use super::ledger::{Ledger, Log, Orders, Promised};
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
    ledger: &'static mut Ledger,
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
            self.sensitivities,
            self.sheet.bypass_change_detection(),
            self.ledger.bypass_change_detection(),
            self.orders.bypass_change_detection(),
            self.log.bypass_change_detection(),
            self.promised.as_deref_mut(),
        );
        Books::open(parts, conditions)
    }
}

/// The components of [`Books`], as a visit finds them.
pub(super) type BookParts = (
    &'static FirmId,
    &'static Size,
    &'static Parameters,
    &'static Collateral,
    &'static Sensitivities,
    &'static mut BalanceSheet,
    &'static mut Ledger,
    &'static mut Orders,
    &'static mut Log,
    Option<&'static mut Promised>,
);

impl<'a> Books<'a> {
    #[inline(always)]
    pub(super) fn open(parts: <BookParts as Parts>::Items<'a>, conditions: &'a Conditions) -> Self {
        let (id, size, parameters, collateral, sensitivities, sheet, ledger, orders, log, promised) =
            parts;
        Self {
            id: *id,
            size: *size,
            parameters,
            collateral,
            sensitivities,
            sheet,
            ledger,
            orders,
            log: (conditions.keeps_logs && log.actions).then_some(log),
            promised,
            conditions,
        }
    }
}
