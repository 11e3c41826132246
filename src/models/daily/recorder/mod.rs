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
use std::sync::Arc;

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
    ids: Range<u32>,
    entities: Vec<Entity>,
    yesterday: Yesterday,
    markets: Vec<MarketState>,
    opening: Arc<Opening>,
}

/// What the other closing tables are made from.
type Closing<'w> = (&'w World, Option<Holders<'w>>);

/// What the closing tables keep of how a run began.
pub(super) struct Opening {
    /// The firms that have rows: all of them, or the one that is traced.
    ids: Range<usize>,
    exposures: Vec<f64>,
    /// Each firm's assets, equity and cash.
    totals: Vec<[f64; 3]>,
}

impl Opening {
    /// A `traced` firm is recorded alone, and without links.
    pub(super) fn of(world: &World, traced: Option<Range<usize>>) -> Self {
        let (roster, network) = (world.resource::<Roster>(), world.resource::<Network>());
        let links = network.all().filter(|_| traced.is_none());
        let exposures = links.map(|link| network[link].exposure).collect();
        let ids = traced.unwrap_or(0..roster.iter().len());
        let firms = roster.iter().as_slice()[ids.clone()].iter();
        let sheets = firms.filter_map(|entity| world.get::<BalanceSheet>(*entity));
        let totals = sheets.map(|sheet| [sheet.assets(), sheet.equity(), sheet.amount(CASH)]);
        Self {
            totals: totals.collect(),
            exposures,
            ids,
        }
    }
}

impl<'a> Recorder<'a> {
    /// For a run that is about to begin.
    pub(super) fn new(model: &'a Daily, world: &World, run: &Run, parallel: bool) -> Self {
        let traced = run.traced_firm.map(|name| model.population.find(name));
        let traced = traced.map(|found| found.map_or(0..0, |id| id.index()..id.index() + 1));
        let markets = world.resource::<Conditions>().market_states().to_vec();
        let before = (Arc::new(Opening::of(world, traced)), markets);
        Self::since(model, world, before, parallel)
    }

    /// For a run that had this opening, and these markets at the close before the one to be recorded.
    pub(super) fn since(
        model: &'a Daily,
        world: &World,
        (opening, markets): (Arc<Opening>, Vec<MarketState>),
        parallel: bool,
    ) -> Self {
        let ids = opening.ids.clone();
        Self {
            labels: Labels::new(model),
            yesterday: Yesterday::new(model),
            ids: ids.start as u32..ids.end as u32,
            entities: world.resource::<Roster>().iter().as_slice()[ids].to_vec(),
            markets,
            opening,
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

    /// `firms` with the columns of scripts, plugins and securities.
    pub(super) fn whole_firms<'w>(&'w self, world: &'w mut World) -> (Table, Closing<'w>) {
        let (firms, custom) = (self.firms(world), &self.model.extensions.custom);
        let firms = custom.add_to_firms(world, self.ids.clone(), firms);
        match Holders::new(self, world) {
            Some(holders) => (holders.add_to_firms(firms), (world, Some(holders))),
            None => (firms, (world, None)),
        }
    }

    pub(super) fn finish(self, world: &mut World, run: &mut Run) -> Result<()> {
        let (firms, (world, holders)) = self.whole_firms(world);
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
