//! Gives each firm its opening books.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleLabel;
use ebbtide_components::lines::{CASH, INITIAL_MARGIN, OVERDUE, SPONSOR_COMMITMENT};
use ebbtide_components::network::{Form, Network};
use ebbtide_components::{BalanceSheet, Parameters, Sensitivities, Side, Size, TypeId};
use petgraph::visit::{IntoEdges, IntoNodeIdentifiers};
use smallvec::smallvec;

use super::audit::Audit;
use super::day::Systems;
use super::engine::Engine;
use super::funds::FundState;
use super::ledger::{ByMarket, Ledger, Log, Orders, Promised, Totals, pledge_at_opening};
use super::position::Position;
use super::securities::Holdings;
use super::settlement::NewCalls;
use super::start::Behaviour;
use super::waterfall::{Plan, pro_rata};
use super::{
    Conditions, Firm, Roster, dealers, guards, outflows, overhang, routing, runs, stakes, targets,
};
use crate::threads;

/// A firm before the first day.
#[derive(Clone, Debug)]
pub struct NewFirm {
    pub kind: TypeId,
    pub size: f64,
    pub sheet: BalanceSheet,
    pub parameters: Parameters,
    /// Secured debt for which it has no collateral.
    uncovered: f64,
    /// The sum of the sizes of its notionals, with the sign of their net sum.
    pub notional: f64,
    /// The most that it commits as a sponsor.
    pub most_committed: f64,
    /// What it holds in each market.
    pub(super) in_markets: ByMarket,
    pub holdings: Option<Box<Holdings>>,
    /// Where to keep what it does, if that is to be written out.
    pub log: Option<Box<Log>>,
}

impl NewFirm {
    /// Pledges collateral for the secured debt on `sheet`.
    pub fn new(
        kind: TypeId,
        size: f64,
        (mut sheet, holdings): (BalanceSheet, Option<Holdings>),
        parameters: Parameters,
        behaviour: &Behaviour,
        opening: &Conditions,
    ) -> Self {
        let mut in_markets: ByMarket = smallvec![0.0; opening.markets.len()];
        let (mut gross, mut net) = (0.0, 0.0);
        for line in opening.rules.line_ids() {
            if line.side() == Side::Notional {
                gross += sheet.amount(line).abs();
                net += sheet.amount(line);
            }
            if let Some(market) = opening.market_of(line) {
                in_markets[market.index()] += sheet.amount(line);
            }
        }
        let limit = behaviour.sponsor.as_ref().and_then(|it| it.commits_at_most);
        Self {
            most_committed: limit.map_or(f64::INFINITY, |it| size * it.of(&parameters)),
            uncovered: pledge_at_opening(
                &mut sheet,
                (&behaviour.collateral, holdings.as_ref()),
                opening,
            ),
            notional: if net < 0.0 { -gross } else { gross },
            in_markets,
            holdings: holdings.map(Box::new),
            kind,
            size,
            sheet,
            parameters,
            log: None,
        }
    }
}

/// The firms of the run that is starting, in the order of their ids.
#[derive(Resource)]
pub(super) struct NewFirms(pub Vec<NewFirm>);

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Opening;

/// The schedule that runs once, before the first day.
pub(super) fn schedule() -> Schedule {
    let of_some_firms = (
        routing::open_desks,
        dealers::open_inventories,
        outflows::limit_run_off,
        overhang::reset,
        pro_rata::reset,
        runs::reset,
        targets::reset,
    );
    let mut schedule = threads::schedule(Opening);
    schedule.add_systems((open_books, stakes::open, of_some_firms).chain());
    schedule
}

impl Engine {
    /// Runs plugins' systems on the opening books, and then takes the books as they have left them
    /// for the start of the run.
    pub fn open_with(&mut self, systems: Systems) -> Result<(), String> {
        let mut schedule = threads::schedule(Opening);
        schedule.add_systems((systems, reopen_books).chain());
        guards::catch(|| schedule.run(&mut self.world))
    }
}

fn reopen_books(
    mut firms: Query<(Firm, &mut Position)>,
    (roster, conditions, mut audit): (Res<Roster>, Res<Conditions>, ResMut<Audit>),
    mut calls: ResMut<NewCalls>,
) {
    (audit.opening_assets, *calls) = (0.0, NewCalls::default());
    for entity in roster.iter() {
        let Ok((mut firm, mut position)) = firms.get_mut(*entity) else {
            continue;
        };
        let books = firm.books(&conditions);
        let collateral = (&books.behaviour().collateral, books.ledger.margin.uncovered);
        *position = Position::open((&books.sheet, books.size.0), collateral, &conditions);
        audit.opening_assets += books.sheet.assets();
        let ledger = books.ledger;
        ledger.standing.opening_equity = books.sheet.equity();
        ledger.margin.opening = books.sheet.amount(INITIAL_MARGIN);
        ledger.totals = Totals::default();
        ledger.totals.sold = smallvec![0.0; conditions.markets.len()];
        ledger.log.iter_mut().for_each(|it| it.entries.clear());
    }
}

/// What a hub's links add up to.
#[derive(Clone, Copy, Default)]
struct AsHub {
    lent: f64,
    units_issued: f64,
}

type Blank = (
    (
        &'static mut Size,
        &'static mut Parameters,
        &'static mut BalanceSheet,
        &'static mut Position,
    ),
    (&'static mut Ledger, &'static mut Orders, &'static mut Plan),
    (
        Option<&'static mut FundState>,
        Option<&'static mut Promised>,
        Option<(&'static mut Holdings, &'static mut Sensitivities)>,
    ),
);

/// Overwrites whatever an earlier run has left in each firm's books.
fn open_books(
    mut firms: Query<Blank>,
    mut new: ResMut<NewFirms>,
    (roster, network, conditions): (Res<Roster>, Res<Network>, Res<Conditions>),
) {
    let mut hubs = vec![AsHub::default(); new.0.len()];
    for link in network.links(network.all()) {
        let [secured, unsecured] = link.debts();
        let hub = &mut hubs[link.hub.index()];
        hub.lent += secured + unsecured;
        if link.form == Form::Units {
            hub.units_issued += link.exposure;
        }
    }
    for ((id, firm), as_hub) in network
        .node_identifiers()
        .zip(std::mem::take(&mut new.0))
        .zip(hubs)
    {
        let Ok((books, state, (fund, promised, holder))) = firms.get_mut(roster.entity(id)) else {
            continue;
        };
        let (
            (mut size, mut parameters, mut sheet, mut position),
            (mut ledger, mut orders, mut plan),
        ) = (books, state);
        (size.0, *parameters, *sheet) = (firm.size, firm.parameters, firm.sheet);
        (*ledger, *orders, *plan) = Default::default();
        let ledger = &mut *ledger;
        ledger.log = firm.log;
        ledger.totals.sold = smallvec![0.0; conditions.markets.len()];
        ledger.standing.opening_equity = sheet.equity();
        ledger.margin.opening = sheet.amount(INITIAL_MARGIN);
        ledger.margin.uncovered = firm.uncovered;
        let posts = &conditions.types[firm.kind.index()].collateral;
        *position = Position::open((&sheet, firm.size), (posts, firm.uncovered), &conditions);
        let ends = &mut ledger.counterparties;
        ends.cash_from_outside = sheet.amount(CASH) - sheet.amount(OVERDUE);
        ends.lent_to_firms = as_hub.lent;
        for link in network.edges(id) {
            let [secured, unsecured] = link.debts();
            if link.form == Form::Units {
                ends.held_in_funds += link.exposure;
            } else if let (Form::SecuredLoan, Some(lines)) =
                (link.form, network.contracts()[link.kind].lines)
            {
                *ends.owed_on(lines.borrowed, &conditions) += secured;
            } else {
                ends.owed_otherwise += secured + unsecured;
            }
        }
        if let (Some((mut holdings, mut sensitivities)), Some(all)) =
            (holder, &conditions.securities)
        {
            *holdings = firm.holdings.map(|it| *it).unwrap_or_default();
            holdings.open(all, &conditions.lines);
            let of_type = &conditions.types[firm.kind.index()].sensitivities;
            *sensitivities = of_type.without(|line| holdings.of(line).is_some());
        }
        if let Some(mut fund) = fund {
            *fund = FundState::new(sheet.equity(), as_hub.units_issued);
        }
        if let Some(mut promised) = promised {
            *promised = Promised {
                opening_commitment: sheet.amount(SPONSOR_COMMITMENT),
                ..Promised::default()
            };
        }
    }
}
