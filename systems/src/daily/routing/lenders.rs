//! What each bank is able and willing to lend.

use bevy_ecs::prelude::*;
use ebbtide_components::{BalanceSheet, FirmId, Parameters, RepoDesk, Size};

use super::chunks::{Amounts, FIRMS_IN_A_CHUNK};
use super::{Request, Want};
use crate::daily::books::DUST;
use crate::daily::ledger::Ledger;
use crate::daily::{Conditions, Roster};

/// A bank's capacity for new lending, and how much of it is in use.
#[derive(Component, Debug, Default)]
pub struct Lending {
    pub capacity: f64,
    pub lent: f64,
}

pub(in crate::daily) fn open_desks(
    mut banks: Query<(&RepoDesk, &Parameters, &Size, &mut Lending)>,
) {
    for (desk, parameters, size, mut lending) in &mut banks {
        *lending = Lending {
            capacity: desk.capacity.of(parameters) * size.0,
            lent: 0.0,
        };
    }
}

/// A bank's terms for this round.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lender {
    /// What it can lend, within its capacity and its cash.
    pub(super) room: f64,
    /// The part of `room` that it will lend without a commitment.
    pub(super) willing_room: f64,
    /// From 0 to 1, before the borrower's stress.
    pub(super) willingness: f64,
    pub(super) borrower_stress_aversion: f64,
    pub(super) size: f64,
    /// The share of what it was last asked for that it has lent.
    pub(super) fill: f64,
}

impl Lender {
    /// The share of what it is asked that the bank would lend, if it had the room.
    #[inline(always)]
    pub(super) fn willingness_towards(&self, request: &Request) -> f64 {
        match request.want {
            Want::Repo => {
                (self.willingness - self.borrower_stress_aversion * request.stress).clamp(0.0, 1.0)
            }
            _ => 1.0,
        }
    }

    #[inline(always)]
    pub(super) fn room_for(&self, committed: bool) -> f64 {
        if committed {
            self.room
        } else {
            self.willing_room
        }
    }

    /// A request is split among banks by their size.
    #[inline(always)]
    pub(super) fn weight(&self) -> f64 {
        self.size.max(1e-100)
    }
}

/// Each list has an item for every firm from the first bank's id to the last bank's.
#[derive(Resource, Default)]
pub(crate) struct Lenders {
    first: usize,
    terms: Vec<Lender>,
    /// What each bank is being asked for.
    demands: Vec<f64>,
    /// The share of each bank's repo that matures today and is not rolled.
    not_rolled: Vec<f64>,
}

impl Lenders {
    /// A firm that has just paid its dues can lend no more than the cash that is left.
    pub(crate) fn limit_to(&mut self, firm: FirmId, cash: f64) {
        if let Some(lender) = self.terms.get_mut(firm.index().wrapping_sub(self.first)) {
            let cash = beyond_dust(cash, lender.size);
            lender.room = lender.room.min(cash);
            lender.willing_room = lender.willing_room.min(cash);
        }
    }

    #[inline(always)]
    pub(super) fn not_rolled(&self, bank: FirmId) -> f64 {
        self.not_rolled[bank.index() - self.first]
    }

    /// Adds what these banks are asked for, and empties the list.
    pub(super) fn add_demands(&mut self, asked: &mut Amounts) {
        let (demands, first) = (&mut self.demands[..], self.first);
        (asked.iter()).for_each(|(bank, wanted)| demands[bank.index() - first] += wanted);
        asked.clear();
    }

    /// Each bank that has been asked shares its room pro rata.
    pub(super) fn decide(&mut self, committed: bool) {
        let asked = self.demands.iter_mut().zip(&mut self.terms);
        for (demand, lender) in asked.filter(|it| *it.0 > 0.0) {
            let demand = std::mem::take(demand);
            let lent = lender.room_for(committed).min(demand);
            lender.fill = if lent > 0.0 { lent / demand } else { 0.0 };
            lender.room = beyond_dust(lender.room - lent, lender.size);
            lender.willing_room = beyond_dust(lender.willing_room - lent, lender.size);
        }
    }

    pub(crate) fn for_banks(mut ids: impl DoubleEndedIterator<Item = usize>) -> Self {
        let first = ids.next().unwrap_or(0);
        let count = ids.next_back().unwrap_or(first) - first + 1;
        Self {
            first,
            terms: vec![Lender::default(); count],
            demands: vec![0.0; count],
            not_rolled: vec![0.0; count],
        }
    }
}

impl std::ops::Index<FirmId> for Lenders {
    type Output = Lender;

    #[inline]
    fn index(&self, id: FirmId) -> &Lender {
        &self.terms[id.index() - self.first]
    }
}

/// A bank with no room passes its part of a request on, so rounding error must not count as room.
fn beyond_dust(room: f64, size: f64) -> f64 {
    if room > DUST * size { room } else { 0.0 }
}

type Bank = (
    (&'static RepoDesk, &'static Lending),
    (&'static Ledger, &'static BalanceSheet),
    (&'static Size, &'static Parameters),
);

pub(in crate::daily) fn set_lending(
    banks: Query<Bank>,
    (roster, conditions): (Res<Roster>, Res<Conditions>),
    lenders: ResMut<Lenders>,
) {
    let lenders = lenders.into_inner();
    let entities = roster.entities.get(lenders.first..).unwrap_or_default();
    let terms = lenders.terms.chunks_mut(FIRMS_IN_A_CHUNK);
    let terms = terms.zip(lenders.not_rolled.chunks_mut(FIRMS_IN_A_CHUNK));
    let tasks = entities.chunks(FIRMS_IN_A_CHUNK).zip(terms);
    conditions
        .workers
        .each(tasks, |(entities, (terms, not_rolled))| {
            for (entity, (lender, not_rolled)) in
                entities.iter().zip(terms.iter_mut().zip(not_rolled))
            {
                let Ok(((desk, lending), (ledger, sheet), (size, parameters))) = banks.get(*entity)
                else {
                    continue;
                };
                let open = f64::from(ledger.standing.failed.is_none());
                let aversion = desk.own_stress_aversion.of(parameters);
                let willingness =
                    open * (1.0 - aversion * ledger.liquidity.stress().max(0.0)).max(0.0);
                let cash = ledger.counterparties.spare_cash(sheet);
                let within =
                    |capacity: f64| beyond_dust((capacity - lending.lent).min(cash), size.0);
                *not_rolled = desk.maturing.of(parameters) * (1.0 - willingness);
                *lender = Lender {
                    room: within(open * lending.capacity),
                    willing_room: within(willingness * lending.capacity),
                    willingness,
                    size: size.0,
                    borrower_stress_aversion: desk.borrower_stress_aversion.of(parameters),
                    fill: 0.0,
                };
            }
        });
}
