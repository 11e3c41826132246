//! Turns the world into tables: some after each day, and some at the end.

mod actions;
mod closing;
mod columns;
mod firm_days;
mod markets;

use bevy_ecs::prelude::*;
use ebbtide_components::BalanceSheet;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::Network;
use ebbtide_systems::daily::internal::{MarketState, Rounds};
use ebbtide_systems::daily::{Conditions, Roster};

use self::columns::Labels;
use self::firm_days::Yesterday;
use super::Daily;
use crate::error::Result;
use crate::models::Run;
use crate::table::Table;

/// Holds what the next day's rows are differences from. Nothing in it grows with the days.
pub(super) struct Recorder<'a> {
    model: &'a Daily,
    labels: Labels,
    entities: Vec<Entity>,
    yesterday: Yesterday,
    markets: Vec<MarketState>,
    opening_exposures: Vec<f64>,
    /// Each firm's opening assets, equity and cash.
    opening_totals: Vec<[f64; 3]>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(model: &'a Daily, world: &World) -> Self {
        let entities: Vec<_> = world.resource::<Roster>().iter().copied().collect();
        let network = world.resource::<Network>();
        let sheets = entities
            .iter()
            .filter_map(|entity| world.get::<BalanceSheet>(*entity));
        Self {
            labels: Labels::new(model),
            yesterday: Yesterday::new(model),
            markets: world.resource::<Conditions>().market_states().to_vec(),
            opening_exposures: network.all().map(|link| network[link].exposure).collect(),
            opening_totals: sheets
                .map(|sheet| [sheet.assets(), sheet.equity(), sheet.amount(CASH)])
                .collect(),
            entities,
            model,
        }
    }

    pub(super) fn day(&mut self, world: &mut World, rounds: Rounds, run: &mut Run) -> Result<()> {
        if run.in_outline {
            self.yesterday.constraints.clear();
            let [_, sectors] = self.firm_and_sector_days(world);
            return emit_all(run, [sectors, self.markets(world.resource())]);
        }
        let days = self.firm_and_sector_days(world);
        emit_all(run, self.model.extensions.gauges.add_to_days(world, days))?;
        emit_all(run, self.logs(world))?;
        emit_all(run, self.market_tables(world, rounds))
    }

    pub(super) fn finish(self, world: &mut World, run: &mut Run) -> Result<()> {
        let firms = self.firms(world);
        let firms = self.model.extensions.gauges.add_to_firms(world, firms);
        match &mut run.firms_table {
            Some(kept) => **kept = Some(firms),
            None => run.emit(|| firms)?,
        }
        run.emit(|| self.positions(world))?;
        run.emit(|| self.network(world))
    }
}

fn emit_all(run: &mut Run, tables: impl IntoIterator<Item = Table>) -> Result<()> {
    tables.into_iter().try_for_each(|table| run.emit(|| table))
}
