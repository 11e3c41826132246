//! What each bank is able and willing to lend.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::CASH;
use ebbtide_components::{BalanceSheet, FirmId, Parameters, RepoDesk, Size};

use crate::daily::books::DUST;
use crate::daily::ledger::Ledger;

/// A bank's capacity for new lending, and how much of it is in use.
#[derive(Component, Debug)]
pub struct Lending {
    pub capacity: f64,
    pub lent: f64,
}

/// A bank's stance for this round.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lender {
    /// What it can lend, within its capacity and its cash.
    pub(super) room: f64,
    /// The part of that which it will lend without a commitment.
    pub(super) willing_room: f64,
    /// From 0 to 1, before the borrower's stress.
    pub(super) willingness: f64,
    pub(super) borrower_stress_aversion: f64,
    /// The share of its repo that matures today and is not rolled.
    pub not_rolled: f64,
    pub(super) size: f64,
    pub(super) demand: f64,
    pub(super) fill: f64,
}

impl Lender {
    /// A request is split among banks by their size.
    #[inline(always)]
    pub(super) fn weight(&self) -> f64 {
        self.size.max(1e-100)
    }
}

/// The stances of the firms from the first bank's id to the last's.
#[derive(Resource, Default)]
pub(crate) struct Lenders {
    first: usize,
    stances: Vec<Lender>,
}

impl Lenders {
    /// A firm that has just paid its dues can lend no more than the cash that is left.
    pub(super) fn limit_to(&mut self, firm: FirmId, cash: f64) {
        if let Some(lender) = self.stances.get_mut(firm.index().wrapping_sub(self.first)) {
            let cash = beyond_dust(cash, lender.size);
            lender.room = lender.room.min(cash);
            lender.willing_room = lender.willing_room.min(cash);
        }
    }

    pub(crate) fn for_banks(mut ids: impl DoubleEndedIterator<Item = usize>) -> Self {
        let first = ids.next().unwrap_or(0);
        let count = ids.next_back().unwrap_or(first) - first + 1;
        Self {
            first,
            stances: vec![Lender::default(); count],
        }
    }
}

impl std::ops::Index<usize> for Lenders {
    type Output = Lender;

    #[inline]
    fn index(&self, id: usize) -> &Lender {
        &self.stances[id - self.first]
    }
}

impl std::ops::IndexMut<usize> for Lenders {
    #[inline]
    fn index_mut(&mut self, id: usize) -> &mut Lender {
        &mut self.stances[id - self.first]
    }
}

/// A bank with no room passes its part of a request on, so rounding error must not count as room.
pub(super) fn beyond_dust(room: f64, size: f64) -> f64 {
    if room > DUST * size { room } else { 0.0 }
}

type Bank = (
    &'static FirmId,
    &'static RepoDesk,
    &'static Lending,
    (&'static Ledger, &'static Size),
    &'static BalanceSheet,
    &'static Parameters,
);

pub(in crate::daily) fn set_lending(banks: Query<Bank>, mut lenders: ResMut<Lenders>) {
    let lenders = &mut *lenders;
    banks
        .iter()
        .for_each(|(id, desk, lending, (ledger, size), sheet, parameters)| {
            let open = if ledger.standing.failed.is_none() {
                1.0
            } else {
                0.0
            };
            let aversion = desk.own_stress_aversion.of(parameters);
            let willingness = open * (1.0 - aversion * ledger.liquidity.stress().max(0.0)).max(0.0);
            let cash = ledger.counterparties.spare(sheet.amount(CASH));
            let within = |capacity: f64| beyond_dust((capacity - lending.lent).min(cash), size.0);
            lenders[id.index()] = Lender {
                room: within(open * lending.capacity),
                willing_room: within(willingness * lending.capacity),
                willingness,
                size: size.0,
                borrower_stress_aversion: desk.borrower_stress_aversion.of(parameters),
                not_rolled: desk.maturing.of(parameters) * (1.0 - willingness),
                ..Lender::default()
            };
        });
}
