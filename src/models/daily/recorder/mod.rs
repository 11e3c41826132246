//! Turns the world into tables: some after each day, and some at the end.

mod actions;
mod breakdowns;
mod closing;
mod columns;
mod firm_days;
mod markets;
mod pairs;
mod position;
mod securities;

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::BalanceSheet;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::Network;
use ebbtide_systems::daily::internal::{MarketState, Rounds};
use ebbtide_systems::daily::{Conditions, Roster};

use self::columns::Labels;
use self::firm_days::Yesterday;
use self::securities::Holders;
use super::{Daily, totals};
use crate::error::Result;
use crate::models::Run;
use crate::table::Table;

/// Holds what the next day's rows are differences from. Nothing in it grows with the days.
pub(super) struct Recorder<'a> {
    model: &'a Daily,
    parallel: bool,
    labels: Labels,
    /// The firms that have rows: all of them, or the one that is traced.
    ids: Range<u32>,
    entities: Vec<Entity>,
    yesterday: Yesterday,
    markets: Vec<MarketState>,
    opening_exposures: Vec<f64>,
    /// Each firm's opening assets, equity and cash.
    opening_totals: Vec<[f64; 3]>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(model: &'a Daily, world: &World, run: &Run, parallel: bool) -> Self {
        let ids = match run.traced_firm.map(|name| model.population.find(name)) {
            Some(found) => found.map_or(0..0, |id| id.index()..id.index() + 1),
            None => 0..model.population.names().len(),
        };
        let roster = world.resource::<Roster>().iter().copied();
        let entities: Vec<_> = roster.skip(ids.start).take(ids.len()).collect();
        let network = world.resource::<Network>();
        let links = network.all().filter(|_| run.traced_firm.is_none());
        let sheets = entities
            .iter()
            .filter_map(|entity| world.get::<BalanceSheet>(*entity));
        Self {
            labels: Labels::new(model),
            yesterday: Yesterday::new(model),
            markets: world.resource::<Conditions>().market_states().to_vec(),
            opening_exposures: links.map(|link| network[link].exposure).collect(),
            opening_totals: sheets
                .map(|sheet| [sheet.assets(), sheet.equity(), sheet.amount(CASH)])
                .collect(),
            ids: ids.start as u32..ids.end as u32,
            entities,
            model,
            parallel,
        }
    }

    pub(super) fn day(&mut self, world: &mut World, rounds: Rounds, run: &mut Run) -> Result<()> {
        emit_all(run, self.breakdowns(world))?;
        if run.in_outline {
            self.yesterday.constraints.clear();
            let (_, sectors) = self.firm_and_sector_days(world);
            return emit_all(run, [sectors, self.markets(world.resource())]);
        }
        let custom = &self.model.extensions.custom;
        let (batches, sectors) = self.firm_and_sector_days(world);
        for (ids, rows) in batches {
            run.emit(|| custom.add_to_firm_days(world, ids, rows))?;
        }
        if run.traced_firm.is_some() {
            emit_all(run, self.logs(world))?;
            return run.emit(|| self.desks(world));
        }
        run.emit(|| custom.add_to_sector_days(world, sectors))?;
        emit_all(run, self.logs(world))?;
        emit_all(run, self.market_tables(world, rounds))
    }

    /// The columns of `firms` and `sector_days` that follow the built-in totals.
    fn further_totals(&self) -> impl Iterator<Item = String> {
        let sold = self
            .model
            .names
            .markets
            .iter()
            .map(|market| format!("sold_{market}"));
        let added = totals::columns(&self.model.names, &self.model.rules.totals);
        sold.chain(["gross_losses".into()]).chain(added)
    }

    pub(super) fn finish(self, world: &mut World, run: &mut Run) -> Result<()> {
        let (firms, custom) = (self.firms(world), &self.model.extensions.custom);
        let mut firms = custom.add_to_firms(world, self.ids.clone(), firms);
        let holders = Holders::new(&self, world);
        if let Some(holders) = &holders {
            firms = holders.add_to_firms(firms);
        }
        match &mut run.firms_table {
            Some(kept) => **kept = Some(firms),
            None => run.emit(|| firms)?,
        }
        if run.wants_all_tables() {
            run.emit(|| self.positions(world))?;
            run.emit(|| self.network(world))?;
        }
        if let Some(holders) = holders.filter(|_| run.tables.is_some()) {
            let names = holders.security_names();
            if run.wants_all_tables() {
                run.emit(|| holders.securities(&names))?;
            }
            emit_all(run, holders.holdings(&names))?;
            emit_all(run, [holders.overlaps(), holders.spillovers()])?;
        }
        Ok(())
    }
}

fn emit_all(run: &mut Run, tables: impl IntoIterator<Item = Table>) -> Result<()> {
    tables.into_iter().try_for_each(|table| run.emit(|| table))
}
