//! How a system gets at a firm's [`Books`].

use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryData, QueryItem};
use bevy_ecs::system::SystemParam;
use ebbtide_components::{
    BalanceSheet, Collateral, FirmId, Parameters, Sensitivities, Size, TypeId,
};

use super::ledger::{Ledger, Orders, Promised};
use super::securities::Holdings;
use super::{Books, Conditions, Roster};

/// Query data for changing a firm: `for mut firm in &mut query { firm.books(&conditions) .. }`.
#[derive(QueryData)]
#[query_data(mutable)]
pub struct Firm {
    /// The firm's id.
    pub id: &'static FirmId,
    kind: &'static TypeId,
    size: &'static Size,
    pub(super) parameters: &'static Parameters,
    collateral: Option<&'static Collateral>,
    sensitivities: &'static Sensitivities,
    sheet: &'static mut BalanceSheet,
    ledger: &'static mut Ledger,
    orders: &'static mut Orders,
    promised: Option<&'static mut Promised>,
    holdings: Option<&'static mut Holdings>,
}

impl<'w> FirmItem<'w, '_> {
    /// Opens the firm's books. That alone does not mark its [`BalanceSheet`] as changed.
    #[inline(always)]
    pub fn books<'a>(&'a mut self, conditions: &'a Conditions) -> Books<'a> {
        Books {
            id: *self.id,
            kind: *self.kind,
            size: *self.size,
            parameters: self.parameters,
            own_collateral: self.collateral,
            sensitivities: self.sensitivities,
            sheet: self.sheet.reborrow(),
            ledger: self.ledger.bypass_change_detection(),
            orders: self.orders.bypass_change_detection(),
            promised: (self.promised.as_mut()).map(|it| it.bypass_change_detection()),
            holdings: (self.holdings.as_mut()).map(|it| it.bypass_change_detection()),
            conditions,
        }
    }

    /// As `books`, for as long as the query is borrowed. bevy_ecs then marks the private parts as
    /// changed, which `books` avoids because it is in every loop over firms.
    #[inline(always)]
    fn into_books(self, conditions: &'w Conditions) -> Books<'w> {
        Books {
            id: *self.id,
            kind: *self.kind,
            size: *self.size,
            parameters: self.parameters,
            own_collateral: self.collateral,
            sensitivities: self.sensitivities,
            sheet: self.sheet,
            ledger: self.ledger.into_inner(),
            orders: self.orders.into_inner(),
            promised: self.promised.map(Mut::into_inner),
            holdings: self.holdings.map(Mut::into_inner),
            conditions,
        }
    }
}

impl Conditions {
    /// As [`Conditions::for_each`], with each firm's books open.
    #[inline]
    pub(super) fn for_each_firm<'s, D: IterQueryData>(
        &self,
        query: &mut Query<'_, 's, (Firm, D)>,
        work: impl Fn(&mut Books, QueryItem<'_, 's, D>) + Sync,
    ) {
        self.for_some_firms(query, |_| true, work);
    }

    /// The same, for only the firms that `is_chosen` accepts.
    #[inline]
    pub(super) fn for_some_firms<'s, D: IterQueryData>(
        &self,
        query: &mut Query<'_, 's, (Firm, D)>,
        is_chosen: impl Fn(FirmId) -> bool + Sync,
        work: impl Fn(&mut Books, QueryItem<'_, 's, D>) + Sync,
    ) {
        /// Keeping `work` out of line, behind one argument, lets the compiler build that argument
        /// straight from the columns. Otherwise it first copies the whole of the query's item.
        #[inline(never)]
        fn call<T>(work: &impl Fn(&mut Books, T), mut firm: (Books, T)) {
            work(&mut firm.0, firm.1);
        }
        self.for_each(
            query,
            #[inline(always)]
            |(mut firm, rest)| {
                if is_chosen(*firm.id) {
                    call(&work, (firm.books(self), rest));
                }
            },
        );
    }
}

/// Every firm's books by its id, for a system that goes from firm to firm.
#[derive(SystemParam)]
pub(super) struct Firms<'w, 's> {
    query: Query<'w, 's, Firm>,
    pub roster: Res<'w, Roster>,
}

impl Firms<'_, '_> {
    pub(super) fn books<'a>(&'a mut self, id: FirmId, conditions: &'a Conditions) -> Books<'a> {
        let firm = self.query.get_mut(self.roster.entity(id));
        firm.expect("a run stops when a firm loses its books")
            .into_books(conditions)
    }
}
