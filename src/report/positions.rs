//! Every firm's need and capacity by day. Which firms a page charts is known only at the end.

use ebbtide_systems::daily::internal::hash_name;
use indexmap::IndexMap;

use super::frame::number_in;
use crate::table::Table;

/// About 250 MB of them. Later days are left out.
const MOST_POSITIONS: usize = 10_500_000;

/// One firm's, at one close. A chart needs no more digits than these.
#[derive(Clone, Copy)]
pub(super) struct Position {
    name_hash: u64,
    pub day: u32,
    pub need: f32,
    pub cash_need: f32,
    pub capacity: f32,
}

#[derive(Default)]
pub(super) struct Positions {
    all: Vec<Position>,
    pub first_day_left_out: Option<u32>,
}

impl Positions {
    /// Takes rows of `firm_days`.
    pub(super) fn add(&mut self, batch: &Table) {
        let [names, days, needs, cash_needs, capacities] = [
            "name",
            "day",
            "liquidity_need",
            "cash_need",
            "liquidity_capacity",
        ]
        .map(|it| batch.column(it));
        for row in (0..batch.rows()).filter(|_| needs.is_some()) {
            let day = number_in(days, row) as u32;
            if self.all.len() == MOST_POSITIONS {
                self.first_day_left_out.get_or_insert(day);
                return;
            }
            let [need, cash_need, capacity] =
                [needs, cash_needs, capacities].map(|it| number_in(it, row) as f32);
            self.all.push(Position {
                name_hash: hash_name(names.and_then(|it| it.text(row)).unwrap_or_default()),
                day,
                need,
                cash_need,
                capacity,
            });
        }
    }

    /// The days of each of these firms.
    pub(super) fn of<'a>(
        &self,
        names: impl Iterator<Item = &'a str>,
    ) -> Vec<(&'a str, Vec<Position>)> {
        let mut paths: IndexMap<_, _> = names.map(|it| (hash_name(it), (it, Vec::new()))).collect();
        for position in &self.all {
            if let Some((_, days)) = paths.get_mut(&position.name_hash) {
                days.push(*position);
            }
        }
        paths.into_values().collect()
    }
}
