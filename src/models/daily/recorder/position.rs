//! The columns of `firm_days` and `firms` that give a firm's liquidity position.

use bevy_ecs::prelude::*;
use ebbtide_components::TypeId;
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Accounts, AccountsItem, Position};

use super::Recorder;
use super::columns::few;
use crate::models::daily::run_outs::{self, day_or_blank};
use crate::table::Table;

const COVERAGE: &str = "redemption_coverage";
pub(super) const BY_DAY: [&str; 6] = [
    "liquidity_need",
    "liquidity_capacity",
    "shortfall",
    "cash_need",
    "cash_gap",
    COVERAGE,
];

impl Recorder<'_> {
    /// A firm's cells under [`BY_DAY`].
    #[inline]
    pub(super) fn position_today(
        &self,
        kind: TypeId,
        (position, accounts): (&Position, &AccountsItem),
        conditions: &Conditions,
    ) -> [f64; BY_DAY.len()] {
        let Some(it) = position.today(accounts, conditions) else {
            return [f64::NAN; _];
        };
        let fund = self.model.behaviours[kind.index()].redeemable.as_ref();
        let coverage = fund.and_then(|_| position.redemption_coverage(accounts, it));
        [
            it.need,
            it.capacity,
            it.shortfall,
            it.cash_need,
            it.cash_gap,
            coverage.unwrap_or(f64::NAN),
        ]
    }

    pub(super) fn add_positions(&self, world: &mut World, table: Table) -> Table {
        let (query, world) = (world.query::<(&TypeId, &Position, Accounts)>(), &*world);
        let firms = Vec::from_iter(query.iter_many_manual(world, &self.entities).flatten());
        let mut ranks = vec![f64::NAN; self.model.population.names().len()];
        for (rank, id) in run_outs::in_order(world).into_iter().enumerate() {
            ranks[id] = (rank + 1) as f64;
        }
        let coverage = firms.iter().map(|(kind, position, accounts)| {
            let [.., coverage] =
                self.position_today(**kind, (position, accounts), world.resource());
            coverage
        });
        let positions = || firms.iter().map(|it| it.1);
        let raised = Vec::from_iter(firms.iter().map(|it| run_outs::raised(&it.2)));
        table
            .with_numbers(
                "runs_out_rank",
                self.ids.clone().map(|id| ranks[id as usize]),
            )
            .with_numbers(
                "cash_runs_out_day",
                positions().map(|it| day_or_blank(it.cash)),
            )
            .with_numbers("peak_cash_gap", positions().map(|it| it.cash.peak))
            .with_numbers(
                "liquidity_runs_out_day",
                positions().map(|it| day_or_blank(it.liquidity)),
            )
            .with_numbers("peak_shortfall", positions().map(|it| it.liquidity.peak))
            .with_numbers("raised", raised.iter().map(|it| it.0))
            .with("main_source", few(raised.iter().map(|it| it.1)))
            .with_numbers("liquidity_need", positions().map(|it| it.need))
            .with_numbers("variation_need", positions().map(|it| it.variation_need))
            .with_numbers("collateral_need", positions().map(|it| it.collateral_need))
            .with_numbers(COVERAGE, coverage)
    }
}
