//! Puts firms and their network into the world.

use std::sync::Arc;

use ebbtide_components::network::Network;
use ebbtide_components::rules::{Rules, ScheduledDefaults};
use ebbtide_components::steps::{Responses, Waterfall};
use ebbtide_components::{
    Buffer, Collateral, Constraints, Failure, FirmId, Margin, MarketMaker, Reaction, Redeemable,
    RepoDesk, RunOff, Sensitivities,
};

use super::audit::Audit;
use super::close::FundPrices;
use super::engine::Engine;
use super::feedback::{Costs, NotRolled};
use super::intake::{Intake, NewFirm};
use super::ledger::Log;
use super::open::Doomed;
use super::routing::{Decisions, Facilities, Lenders, Post, Traffic};
use super::{Conditions, Roster};

/// The built-in components of a type. The ones that are not optional have inert defaults.
#[derive(Clone, Default)]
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
    /// Whether any of its steps or remedies is `Recapitalise`.
    pub calls_capital: bool,
}

/// A firm's side of its opening links.
#[derive(Clone, Copy, Default)]
pub(super) struct Linked {
    pub borrowed: f64,
    pub lent: f64,
    pub units_held: f64,
    pub units_issued: f64,
}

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
        conditions.workers.parallel = self.parallel;
        let count = firms.len();
        let links = opening_links(&network, count);
        let mut costs = Costs::default();
        let mut audit = Audit::default();
        for firm in &firms {
            for (market, held) in conditions.markets.iter_mut().zip(&firm.holdings) {
                market.opening_holdings += held;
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
        let intake = Intake {
            types,
            firms,
            links,
            conditions: &conditions,
            log: &log,
        };
        roster.entities = intake.spawn_all(world);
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
        world.insert_resource(Doomed(scheduled_defaults));
        world.insert_resource(Facilities {
            lent: vec![0.0; rules.policies.len()],
        });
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
