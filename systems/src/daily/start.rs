//! Puts firms and their network into the world.

use std::sync::Arc;

use bevy_ecs::bundle::NoBundleEffect;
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

use super::close::{Audit, FundPrices};
use super::engine::Engine;
use super::feedback::{Costs, NotRolled};
use super::ledger::{Accounts, Log, Orders, pledge_at_opening};
use super::margin::{FundState, RunOffLeft};
use super::price_clearing::Inventory;
use super::routing::{Decisions, Lenders, Lending, Post, Traffic};
use super::waterfall::Plan;
use super::{Conditions, Roster};

/// From about this many firms, their books no longer stay in the processor's cache.
const FIRMS_BEYOND_CACHE: usize = 1_000;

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
        conditions.outgrows_cache = count >= FIRMS_BEYOND_CACHE;
        let links = opening_links(&network, count);
        let traded: Vec<_> = rules
            .line_ids()
            .filter_map(|line| Some((line, conditions.market_of(line)?)))
            .collect();
        let mut costs = Costs::default();
        let mut audit = Audit::default();
        for firm in &firms {
            for (line, market) in &traded {
                conditions.markets[market.index()].opening_holdings += firm.sheet.amount(*line);
            }
            costs.system_size += firm.size;
            audit.opening_assets += firm.sheet.assets();
            let dealer = types[firm.kind.index()].market_maker.iter();
            for (market, share) in dealer.flat_map(|dealer| dealer.capacity.iter()) {
                conditions.markets[market.index()].dealer_capacity +=
                    share.of(&firm.parameters) * firm.size;
            }
        }
        let having = |has: fn(&Behaviour) -> bool| -> Vec<usize> {
            (0..count)
                .filter(|id| has(types[firms[*id].kind.index()]))
                .collect()
        };
        let (banks, dealers) = (
            having(|it| it.repo_desk.is_some()),
            having(|it| it.market_maker.is_some()),
        );
        let mut intake = Intake {
            types,
            firms,
            links,
            conditions: &conditions,
            log: &log,
        };
        intake.spawn_all(world, &mut roster.entities);
        drop(intake);
        roster
            .dealers
            .extend(dealers.into_iter().map(|id| roster.entities[id]));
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
        world.insert_resource(Lenders::for_banks(banks.into_iter()));
        world.insert_resource(NotRolled::default());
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

/// Firms on their way into the world.
struct Intake<'a> {
    types: &'a [&'a Behaviour],
    firms: Vec<NewFirm>,
    links: Vec<Linked>,
    conditions: &'a Conditions,
    log: &'a dyn Fn(FirmId) -> Log,
}

/// The components that only some firms have, each with its state.
struct Optional {
    desk: Option<(RepoDesk, Lending)>,
    dealer: Option<(MarketMaker, Inventory)>,
    run_off: Option<(RunOff, RunOffLeft)>,
    fund: Option<(Redeemable, FundState)>,
}

impl Intake<'_> {
    /// The usual sets of components go in as whole batches, which is faster than one firm at a
    /// time and sizes each table once.
    fn spawn_all(&mut self, world: &mut World, entities: &mut Vec<Entity>) {
        let [mut plain, mut banks, mut funds, mut others] = [const { Vec::new() }; 4];
        for (id, firm) in self.firms.iter().enumerate() {
            let it = self.types[firm.kind.index()];
            match (&it.repo_desk, &it.market_maker, &it.run_off, &it.redeemable) {
                (None, None, None, None) => plain.push(id),
                (Some(_), Some(_), Some(_), None) => banks.push(id),
                (None, None, None, Some(_)) => funds.push(id),
                _ => others.push(id),
            }
        }
        entities.resize(self.firms.len(), Entity::PLACEHOLDER);
        let mut enrol = |ids: &[usize], spawned: &mut dyn Iterator<Item = Entity>| {
            spawned
                .zip(ids)
                .for_each(|(entity, id)| entities[*id] = entity);
        };
        const SORTED: &str = "firms were sorted by the components that they have";
        enrol(
            &plain,
            &mut world.spawn_batch(plain.iter().map(|id| self.components(*id).0)),
        );
        let bank = |id: &usize| {
            let (core, it) = self.components(*id);
            (core, it.desk.zip(it.dealer).zip(it.run_off).expect(SORTED))
        };
        enrol(&banks, &mut world.spawn_batch(banks.iter().map(bank)));
        let fund = |id: &usize| {
            let (core, it) = self.components(*id);
            (core, it.fund.expect(SORTED))
        };
        enrol(&funds, &mut world.spawn_batch(funds.iter().map(fund)));
        for id in others {
            let (core, it) = self.components(id);
            let mut entity = world.spawn(core);
            insert_some(&mut entity, it.desk);
            insert_some(&mut entity, it.dealer);
            insert_some(&mut entity, it.run_off);
            insert_some(&mut entity, it.fund);
            entities[id] = entity.id();
        }
    }

    fn components(&mut self, id: usize) -> (impl Bundle<Effect: NoBundleEffect> + use<>, Optional) {
        let (firm, linked) = (&mut self.firms[id], self.links[id]);
        let (mut sheet, parameters) = (
            std::mem::take(&mut firm.sheet),
            std::mem::take(&mut firm.parameters),
        );
        let (behaviour, size) = (self.types[firm.kind.index()], firm.size);
        let markets = self.conditions.markets.len();
        let mut accounts = Accounts::default();
        accounts.uncovered = pledge_at_opening(&mut sheet, &behaviour.collateral, self.conditions);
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

        let optional = Optional {
            desk: behaviour.repo_desk.clone().map(|desk| {
                let capacity = desk.capacity.of(&parameters) * size;
                (
                    desk,
                    Lending {
                        capacity,
                        lent: 0.0,
                    },
                )
            }),
            dealer: behaviour.market_maker.clone().map(|dealer| {
                let inventory = Inventory::new(&dealer, &parameters, size, markets);
                (dealer, inventory)
            }),
            run_off: behaviour.run_off.clone().map(|run_off| {
                let most = run_off.limit.of(&parameters) * sheet.amount(run_off.line);
                (run_off, RunOffLeft(most))
            }),
            fund: behaviour
                .redeemable
                .clone()
                .map(|fund| (fund, FundState::new(sheet.equity(), linked.units_issued))),
        };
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
        let id = FirmId::new(id);
        let state = (sheet, accounts, orders, Plan::default(), (self.log)(id));
        (
            (id, firm.kind, Size(size), parameters, state, rules),
            optional,
        )
    }
}

fn insert_some(entity: &mut EntityWorldMut, bundle: Option<impl Bundle>) {
    if let Some(bundle) = bundle {
        entity.insert(bundle);
    }
}
