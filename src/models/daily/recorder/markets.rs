//! `markets`, `factors`, `desks` and `days`.

use bevy_ecs::prelude::*;
use ebbtide_components::market::Unit;
use ebbtide_components::{FactorId, FirmId};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{
    Audit, Authorities, Inventory, Lending, MarketState, Rounds,
};

use super::Recorder;
use super::columns::{coded, day_table, few};
use crate::table::Table;

impl Recorder<'_> {
    pub(super) fn market_tables(&mut self, world: &mut World, rounds: Rounds) -> [Table; 4] {
        let desks = self.desks(world);
        let conditions = world.resource::<Conditions>();
        let days = day_table("days", conditions.day(), 1)
            .with_integers("rounds", [rounds.count.into()])
            .with_integers("at_round_limit", [rounds.cut_short.into()])
            .with_numbers(
                "ledger_residual",
                [world.resource::<Audit>().ledger_residual],
            )
            .with_numbers("value_residual", [world.resource::<Audit>().value_residual]);
        let authorities = world.resource::<Authorities>();
        let days = days
            .with_numbers("central_bank_exposure", [authorities.exposure])
            .with_numbers("central_bank_gain", [authorities.gain])
            .with_numbers("capital_injected", [authorities.capital_injected]);
        [
            self.markets(conditions),
            self.factors(conditions),
            desks,
            days,
        ]
    }

    pub(in crate::models::daily) fn markets(&mut self, conditions: &Conditions) -> Table {
        let now = conditions.market_states();
        let before = std::mem::replace(&mut self.markets, now.to_vec());
        let today = |total: fn(&MarketState) -> f64| {
            now.iter()
                .zip(&before)
                .map(move |(now, before)| total(now) - total(before))
        };
        let table = day_table("markets", conditions.day(), now.len())
            .with_texts("market", &self.model.names.markets)
            .with_texts("priced_on", self.model.priced_on())
            .with_numbers("price", now.iter().map(|it| it.price))
            .with_numbers(
                "effect_of_sales_pct",
                now.iter().map(|it| 100.0 * (it.effect - 1.0)),
            )
            .with_numbers("spread_bps", now.iter().map(|it| it.spread_bps))
            .with_numbers("sold", today(|it| it.sold))
            .with_numbers("central_bank_bought", today(|it| it.central_bank_bought))
            .with_numbers("dealers_bought", today(|it| it.dealers_bought))
            .with_numbers(
                "outside_bought",
                today(|it| it.sold - it.central_bank_bought - it.dealers_bought),
            )
            .with_numbers(
                "dealer_capacity_used",
                now.iter().map(|it| it.capacity_used().unwrap_or(f64::NAN)),
            )
            .with_numbers("overhang", now.iter().map(|it| it.overhang))
            .with_numbers("backstop_left", now.iter().map(|it| it.backstop_left))
            .with_numbers("short_covering", today(|it| it.short_covering))
            .with_numbers(
                "lowest_effect_pct",
                now.iter().map(|it| 100.0 * (it.lowest_effect - 1.0)),
            );
        match conditions.quotes() {
            Some(_) => table.with_numbers(
                "worst_security_pct",
                now.iter().map(|it| -100.0 * it.security_discount),
            ),
            None => table,
        }
    }

    pub(in crate::models::daily) fn factors(&self, conditions: &Conditions) -> Table {
        let factors = &self.model.rules.factors;
        let ids = || (0..factors.len()).map(FactorId::new);
        let units = factors.iter().map(|factor| match factor.unit {
            Unit::Bps => "bp",
            Unit::Percent => "%",
            Unit::Points => "points",
            Unit::Level => "level",
            Unit::Price => "price",
        });
        day_table("factors", conditions.day(), factors.len())
            .with_texts("factor", &self.model.names.factors)
            .with_texts("unit", units)
            .with_numbers("base", factors.iter().map(|factor| factor.base))
            .with_numbers(
                "scenario_level",
                ids().map(|factor| conditions.fundamental(factor)),
            )
            .with_numbers("level", ids().map(|factor| conditions.level(factor)))
    }

    /// Each bank's capacity for repo and in each market, and how much of it is in use.
    pub(super) fn desks(&self, world: &mut World) -> Table {
        let mut query = world.query::<(&FirmId, AnyOf<(&Lending, &Inventory)>)>();
        let mut rows = Vec::new();
        for (id, (lending, inventory)) in self
            .entities
            .iter()
            .filter_map(|it| query.get(world, *it).ok())
        {
            let id = id.index() as u32;
            rows.extend(lending.map(|it| (id, "repo", it.capacity, it.lent)));
            for inventory in inventory.iter() {
                let markets = self
                    .model
                    .names
                    .markets
                    .iter()
                    .zip(&inventory.capacity)
                    .zip(&inventory.held);
                let dealt = markets.filter(|((_, capacity), _)| **capacity > 0.0);
                rows.extend(
                    dealt.map(|((market, capacity), used)| (id, market.as_str(), *capacity, *used)),
                );
            }
        }
        day_table("desks", world.resource::<Conditions>().day(), rows.len())
            .with(
                "name",
                coded(&self.labels.firms, rows.iter().map(|row| row.0)),
            )
            .with("desk", few(rows.iter().map(|row| row.1)))
            .with_numbers("capacity", rows.iter().map(|row| row.2))
            .with_numbers("used", rows.iter().map(|row| row.3))
    }
}
