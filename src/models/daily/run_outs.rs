//! The firms that run out of cash or liquidity, in the order in which they do.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_systems::daily::Roster;
use ebbtide_systems::daily::internal::{Ledger, Position, RunsOut, Tally};

use super::population::Population;
use crate::models::{FirmResult, Grouping};

/// The number of firms that have run out of something, the first day, and the sum of their peaks.
#[derive(Clone, Copy, Default)]
pub(super) struct RunOuts {
    pub firms: f64,
    pub first_day: Option<u32>,
    pub total: f64,
}

impl RunOuts {
    #[inline]
    pub(super) fn add_firm(&mut self, firm: RunsOut) {
        if firm.day.is_some() {
            self.add(&Self {
                firms: 1.0,
                first_day: firm.day,
                total: firm.peak,
            });
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.firms += other.firms;
        self.total += other.total;
        self.first_day = self.first_day.into_iter().chain(other.first_day).min();
    }
}

/// The ids of the firms that run out. Those that run out of liquidity come first, and then those
/// that run out of cash alone. Among each, the earlier day comes first, and then the larger amount.
pub(super) fn in_order(world: &World) -> Vec<usize> {
    let firms = world.resource::<Roster>().iter().enumerate();
    let keys = firms.filter_map(|(id, entity)| {
        let position = world
            .get::<Position>(*entity)
            .filter(|it| it.cash.day.is_some())?;
        // The bits of positive numbers are in the numbers' order.
        let key = |it: RunsOut| (it.day.unwrap_or(u32::MAX), !it.peak.to_bits());
        Some((key(position.liquidity), key(position.cash), id))
    });
    let mut keys = Vec::from_iter(keys);
    keys.sort_unstable();
    keys.into_iter().map(|(.., id)| id).collect()
}

/// Those that ran out of cash or defaulted. Any firm that runs out of liquidity is among them.
pub(super) fn results(
    population: &Population,
    grouping: Grouping,
    world: &mut World,
) -> Vec<FirmResult> {
    let mut firms = world.query::<(&FirmId, &Position, &Ledger)>();
    let hit = firms
        .iter(world)
        .filter(|it| it.1.cash.day.is_some() || it.2.standing.failed.is_some());
    let mut hit = Vec::from_iter(hit);
    hit.sort_unstable_by_key(|it| it.0);
    let result = |(id, position, ledger): (&FirmId, &Position, &Ledger)| FirmResult {
        group: population.group_of(id.index(), grouping),
        has_defaulted: ledger.standing.failed.is_some(),
        days: [position.cash, position.liquidity].map(|it| it.day.unwrap_or(0)),
        peaks: [position.cash.peak, position.liquidity.peak],
    };
    hit.into_iter().map(result).collect()
}

/// All that a firm raised beyond its own cash, and the source that gave most, if any gave.
pub(super) fn raised(ledger: &Ledger) -> (f64, &'static str) {
    let sources = Tally::sources().iter().filter(|it| **it != Tally::ByCash);
    let (mut all, mut most, mut main) = (0.0, 0.0, "");
    for source in sources {
        let amount = source.raised(|it| ledger.totals[it]);
        all += amount;
        if amount > most {
            (most, main) = (amount, source.source_name());
        }
    }
    (all, main)
}

#[inline]
pub(super) fn day_or_blank(it: RunsOut) -> f64 {
    it.day.map_or(f64::NAN, f64::from)
}
