//! The ways to a firm's [`Books`]: through a query, by its id, or in a visit.

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryData;
use bevy_ecs::system::SystemParam;
use ebbtide_components::{BalanceSheet, Collateral, FirmId, Parameters, Sensitivities, Size};

use super::ledger::{
    Counterparties, Liquidity, Log, MarginAccount, Orders, Promised, Standing, Totals,
};
use super::visit::Parts;
use super::{Books, Conditions, Roster};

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
        Books {
            id: *self.id,
            size: self.size,
            parameters: self.parameters,
            collateral: self.collateral,
            sensitivities: self.sensitivities,
            sheet: self.sheet.bypass_change_detection(),
            liquidity: self.liquidity.bypass_change_detection(),
            standing: self.standing.bypass_change_detection(),
            totals: self.totals.bypass_change_detection(),
            counterparties: self.counterparties.bypass_change_detection(),
            margin: self.margin.bypass_change_detection(),
            orders: self.orders.bypass_change_detection(),
            log: self.log.bypass_change_detection(),
            promised: self.promised.as_deref_mut(),
            conditions,
        }
    }
}

/// Every firm's books, for a system that goes from firm to firm along links.
#[derive(SystemParam)]
pub(crate) struct Firms<'w, 's> {
    query: Query<'w, 's, Firm>,
    pub roster: Res<'w, Roster>,
}

impl Firms<'_, '_> {
    #[inline]
    pub(crate) fn books<'a>(&'a mut self, id: FirmId, conditions: &'a Conditions) -> Books<'a> {
        let firm = self.query.get_mut(self.roster.entity(id));
        let it = firm.expect("every firm keeps its books for the whole run");
        let parts = (
            it.id,
            it.size,
            it.parameters,
            it.collateral,
            it.sheet.into_inner(),
            it.liquidity.into_inner(),
            it.standing.into_inner(),
            it.totals.into_inner(),
            it.counterparties.into_inner(),
            it.margin.into_inner(),
            it.orders.into_inner(),
            it.log.into_inner(),
            it.promised.map(Mut::into_inner),
            it.sensitivities,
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
    #[inline]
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
            log: it.11,
            promised: it.12,
            sensitivities: it.13,
            conditions,
        }
    }
}
