//! Puts firms and their network into the world.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, INITIAL_MARGIN, OVERDUE};
use ebbtide_components::network::Network;
use ebbtide_components::rules::{Rules, ScheduledDefaults};
use ebbtide_components::{
    BalanceSheet, Buffer, Collateral, Constraints, Failure, FirmId, Margin, MarketMaker,
    Parameters, Reaction, Redeemable, RepoDesk, Responses, RunOff, Sensitivities, Size, TypeId,
    Waterfall,
};
use smallvec::smallvec;

use super::close::{Audit, Closing, FundPrices};
use super::engine::Engine;
use super::feedback::Costs;
use super::ledger::{Accounts, Log, Orders, pledge_at_opening};
use super::margin::{FundState, RunOffLeft};
use super::price_clearing::Inventory;
use super::routing::{Decisions, Lenders, Lending, Post, Traffic};
use super::waterfall::Plan;
use super::{Conditions, Roster};

/// The built-in components of a type. The ones that are not optional have inert defaults.
#[derive(Clone, Default)]
#[doc(hidden)]
pub struct Behaviour {
    pub sensitivities: Sensitivities,
    pub margin: Margin,
    pub collateral: Collateral,
    pub buffer: Buffer,
    pub reaction: Reaction,
    pub waterfall: Waterfall,
    pub constraints: Constraints,
    pub responses: Responses,
    pub failure: Failure,
    pub repo_desk: Option<RepoDesk>,
    pub market_maker: Option<MarketMaker>,
    pub redeemable: Option<Redeemable>,
    pub run_off: Option<RunOff>,
}

/// A firm before the first day, with nothing pledged yet.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct NewFirm {
    pub kind: TypeId,
    pub size: f64,
    pub sheet: BalanceSheet,
    pub parameters: Parameters,
}

/// A firm's side of its opening links.
#[derive(Clone, Copy, Default)]
struct Linked {
    borrowed: f64,
    lent: f64,
    units_held: f64,
    units_issued: f64,
}

#[doc(hidden)]
impl Engine {
    /// Empties the world, and fills it with `firms` in the order of their ids.
    ///
    /// `log` says what to keep of each firm's story.
    pub fn start(
        &mut self,
        rules: &Arc<Rules>,
        types: &[&Behaviour],
        firms: Vec<NewFirm>,
        network: Network,
        scheduled_defaults: ScheduledDefaults,
        log: impl Fn(FirmId) -> Log,
    ) {
        let world = &mut self.world;
        let mut roster = world.remove_resource::<Roster>().unwrap_or_default();
        for entity in roster.entities.drain(..).rev() {
            world.despawn(entity);
        }
        roster.dealers.clear();

        let mut conditions = Conditions::opening(Arc::clone(rules));
        conditions.parallel = self.parallel;
        conditions.scheduled_defaults = scheduled_defaults;
        let count = firms.len();
        let links = opening_links(&network, count);
        let traded: Vec<_> = rules
            .line_ids()
            .filter_map(|line| Some((line, conditions.market_of(line)?)))
            .collect();
        let mut costs = Costs::default();
        let mut audit = Audit::default();
        for (index, (firm, linked)) in firms.into_iter().zip(links).enumerate() {
            for (line, market) in &traded {
                conditions.markets[market.index()].opening_holdings += firm.sheet.amount(*line);
            }
            costs.system_size += firm.size;
            audit.opening_assets += firm.sheet.assets();
            let behaviour = types[firm.kind.index()];
            let id = FirmId::new(index);
            let entity = spawn(
                world,
                &mut conditions,
                behaviour,
                firm,
                linked,
                (id, log(id)),
            );
            roster.entities.push(entity);
            roster
                .dealers
                .extend(behaviour.market_maker.as_ref().map(|_| entity));
        }
        for market in &mut conditions.markets {
            market.strain = if market.dealer_capacity > 0.0 {
                0.0
            } else {
                1.0
            };
        }

        world.insert_resource(conditions);
        world.insert_resource(roster);
        world.insert_resource(network);
        world.insert_resource(costs);
        world.insert_resource(audit);
        world.insert_resource(Post::for_firms(count));
        world.insert_resource(Lenders::for_firms(count));
        world.insert_resource(FundPrices(vec![1.0; count]));
        world.insert_resource(Traffic::default());
        world.insert_resource(Decisions::default());
    }
}

fn opening_links(network: &Network, firms: usize) -> Vec<Linked> {
    let mut linked = vec![Linked::default(); firms];
    for number in network.all() {
        let (client, hub) = (network.client(number).index(), network.hub(number).index());
        let exposure = network[number].exposure;
        if network[number].is_loan() {
            linked[client].borrowed += exposure;
            linked[hub].lent += exposure;
        } else {
            linked[client].units_held += exposure;
            linked[hub].units_issued += exposure;
        }
    }
    linked
}

fn spawn(
    world: &mut World,
    conditions: &mut Conditions,
    behaviour: &Behaviour,
    firm: NewFirm,
    linked: Linked,
    identity: (FirmId, Log),
) -> Entity {
    let NewFirm {
        kind,
        size,
        mut sheet,
        parameters,
    } = firm;
    let markets = conditions.markets.len();
    let mut accounts = Accounts::default();
    accounts.uncovered = pledge_at_opening(&mut sheet, &behaviour.collateral, conditions);
    accounts.cash_from_outside = sheet.amount(CASH) - sheet.amount(OVERDUE);
    accounts.opening_initial_margin = sheet.amount(INITIAL_MARGIN);
    accounts.borrowed_from_firms = linked.borrowed;
    accounts.lent_to_firms = linked.lent;
    accounts.held_in_funds = linked.units_held;
    accounts.sold = smallvec![0.0; markets];
    let orders = Orders {
        offered: smallvec![0.0; markets],
        ..Orders::default()
    };

    let desk = behaviour.repo_desk.as_ref().map(|desk| {
        let capacity = desk.capacity.of(&parameters) * size;
        (
            desk.clone(),
            Lending {
                capacity,
                lent: 0.0,
            },
        )
    });
    let dealer = behaviour.market_maker.as_ref().map(|dealer| {
        let inventory = Inventory::new(dealer, &parameters, size, markets);
        for (market, capacity) in conditions.markets.iter_mut().zip(&inventory.capacity) {
            market.dealer_capacity += capacity;
        }
        (dealer.clone(), inventory)
    });
    let fund = behaviour.redeemable.as_ref().map(|fund| {
        (
            fund.clone(),
            FundState::new(sheet.equity(), linked.units_issued),
        )
    });
    let run_off = behaviour.run_off.as_ref().map(|run_off| {
        let most = run_off.limit.of(&parameters) * sheet.amount(run_off.line);
        (run_off.clone(), RunOffLeft(most))
    });

    let state = (accounts, orders, Plan::default(), Closing::default());
    let rules = (
        behaviour.sensitivities.clone(),
        behaviour.margin.clone(),
        behaviour.collateral.clone(),
        behaviour.buffer.clone(),
        behaviour.reaction.clone(),
        behaviour.waterfall.clone(),
        behaviour.constraints.clone(),
        behaviour.responses.clone(),
        behaviour.failure.clone(),
    );
    let core = (identity, kind, Size(size), sheet, parameters, state, rules);
    // Each later insertion moves the whole firm between tables, so the common kinds go in whole.
    match (desk, dealer, run_off, fund) {
        (Some(desk), Some(dealer), Some(run_off), None) => {
            world.spawn((core, desk, dealer, run_off)).id()
        }
        (None, None, None, Some(fund)) => world.spawn((core, fund)).id(),
        (desk, dealer, run_off, fund) => {
            let mut entity = world.spawn(core);
            insert_some(&mut entity, desk);
            insert_some(&mut entity, dealer);
            insert_some(&mut entity, run_off);
            insert_some(&mut entity, fund);
            entity.id()
        }
    }
}

fn insert_some(entity: &mut EntityWorldMut, bundle: Option<impl Bundle>) {
    if let Some(bundle) = bundle {
        entity.insert(bundle);
    }
}
