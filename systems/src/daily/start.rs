//! Puts firms and their network into the world.

use std::sync::Arc;

use ebbtide_components::network::{LinkKind, Network};
use ebbtide_components::rules::{Rules, Targets};
use ebbtide_components::steps::{Responses, ReturnsCapital, Waterfall};
use ebbtide_components::{
    Buffer, Collateral, Constraints, DerivativesDesk, Failure, FirmId, Margin, MarketMaker,
    Reaction, Redeemable, RepoDesk, RunOff, Runnable, Sensitivities,
};

use super::audit::Audit;
use super::capital::Calls;
use super::engine::Engine;
use super::estates::{Census, Claims, Estates, OpeningNotionals};
use super::feedback::Costs;
use super::funds::FundPrices;
use super::intake::{Intake, NewFirm};
use super::ledger::Log;
use super::markets::Marks;
use super::open::Singled;
use super::purchases::Budgets;
use super::routing::{Decisions, Dues, Facilities, Lenders, Post, Requests, Traffic};
use super::{Conditions, Roster, overhang};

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
    pub runnable: Option<Runnable>,
    pub derivatives_desk: Option<DerivativesDesk>,
    pub returns_capital: Option<ReturnsCapital>,
    /// Whether other firms can link to it for capital.
    pub is_sponsor: bool,
    /// Whether any of its steps or remedies is `Recapitalise`.
    pub calls_capital: bool,
}

impl Behaviour {
    /// Whether its firms have components that others lack.
    pub(super) fn has_optional(&self) -> bool {
        let has_desk = self.repo_desk.is_some()
            || self.market_maker.is_some()
            || self.derivatives_desk.is_some();
        let can_lose_funding =
            self.redeemable.is_some() || self.run_off.is_some() || self.runnable.is_some();
        has_desk || can_lose_funding || self.calls_capital || self.returns_capital.is_some()
    }
}

/// A firm's side of its opening links.
#[derive(Clone, Copy, Default)]
pub(super) struct Linked {
    /// Against collateral, and without.
    pub owed: [f64; 2],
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
        targets: Targets,
        log: impl Fn(FirmId) -> Log,
    ) {
        let (parallel, world) = (self.parallel, self.world_mut());
        let mut roster = world.remove_resource::<Roster>().unwrap_or_default();
        for entity in roster.entities.drain(..).rev() {
            world.despawn(entity);
        }

        let mut conditions = Conditions::opening(Arc::clone(rules));
        conditions.workers.parallel = parallel;
        let count = firms.len();
        conditions.keeps_logs = (0..count).any(|id| log(FirmId::new(id)).actions);
        let links = opening_links(&network, count);
        let mut costs = Costs::default();
        let mut audit = Audit::default();
        let mut census = Census(vec![(0.0, 0.0); types.len()]);
        for firm in &firms {
            census.0[firm.kind.index()].0 += firm.size;
            for (market, held) in conditions.markets.iter_mut().zip(&firm.holdings) {
                market.opening_holdings += held;
            }
            costs.system_size += firm.size;
            audit.opening_assets += firm.sheet.assets();
            let dealer = types[firm.kind.index()].market_maker.iter();
            for (market, share) in dealer.flat_map(|dealer| dealer.capacity.iter()) {
                conditions.markets[market.index()].dealer_capacity +=
                    rules.dealers.capacity_scale.value() * share.of(&firm.parameters) * firm.size;
            }
        }
        let sizes = types.iter().zip(&census.0);
        let in_use = sizes.map(|(it, (size, _))| (*size > 0.0).then_some(&it.sensitivities));
        conditions.marks = Arc::new(Marks::for_types(in_use, rules, &conditions.factors));
        let having = |has: &dyn Fn(&Behaviour) -> bool| -> Vec<FirmId> {
            let by_type: Vec<_> = types.iter().map(|it| has(it)).collect();
            let ids = (0..count).filter(|id| by_type[firms[*id].kind.index()]);
            ids.map(FirmId::new).collect()
        };
        let is_watched = |it: &Behaviour| overhang::is_watched(&it.responses, rules);
        let banks = having(&|it| it.repo_desk.is_some());
        let (dealers, watched) = (having(&|it| it.market_maker.is_some()), having(&is_watched));
        roster.funds = having(&|it| it.redeemable.is_some());
        let notionals = OpeningNotionals(firms.iter().map(|it| it.gross_notional).collect());
        let intake = Intake {
            types,
            watched: &types.iter().map(|it| is_watched(it)).collect::<Vec<_>>(),
            firms,
            links,
            conditions: &conditions,
            log: &log,
        };
        roster.entities = intake.spawn_all(world);
        [roster.dealers, roster.watched] =
            [dealers, watched].map(|ids| ids.into_iter().map(|id| roster.entity(id)).collect());
        for market in &mut conditions.markets {
            market.strain = if market.dealer_capacity > 0.0 {
                0.0
            } else {
                1.0
            };
        }

        world.insert_resource(Claims::on(&network, &conditions));
        world.insert_resource(conditions);
        world.insert_resource(Singled(targets));
        world.insert_resource(Budgets(vec![(0.0, 0.0); rules.policies.len()]));
        world.insert_resource(Facilities {
            lent: vec![0.0; rules.policies.len()],
        });
        world.insert_resource(roster);
        world.insert_resource(network);
        world.insert_resource(costs);
        world.insert_resource(audit);
        world.insert_resource(Post::for_firms(count));
        world.insert_resource(Lenders::for_banks(banks.iter().map(|id| id.index())));
        world.insert_resource(census);
        world.insert_resource(notionals);
        world.insert_resource(Estates::default());
        world.insert_resource(Dues::for_firms(count));
        world.insert_resource(Requests::for_firms(count));
        world.insert_resource(Calls::default());
        world.insert_resource(FundPrices(vec![1.0; count]));
        world.insert_resource(Traffic::default());
        world.insert_resource(Decisions::default());
    }
}

fn opening_links(network: &Network, firms: usize) -> Vec<Linked> {
    let mut linked = vec![Linked::default(); firms];
    for number in network.all() {
        let (client, hub) = (network.client(number).index(), network.hub(number).index());
        let link = &network[number];
        if link.kind == LinkKind::Fund {
            linked[client].units_held += link.exposure;
            linked[hub].units_issued += link.exposure;
        } else {
            let [secured, unsecured] = link.debts();
            linked[client].owed[0] += secured;
            linked[client].owed[1] += unsecured;
            linked[hub].lent += secured + unsecured;
        }
    }
    linked
}
