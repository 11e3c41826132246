//! Starts a run: the markets, the network and every other resource.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::network::Network;
use ebbtide_components::rules::{Rules, Targets};
use ebbtide_components::steps::{Responses, ReturnsCapital, Waterfall};
use ebbtide_components::{
    Buffer, Collateral, Constraints, DerivativesDesk, Failure, FirmId, Margin, MarketMaker,
    Reaction, Redeemable, RepoDesk, RunOff, Runnable, Sensitivities, TypeId,
};

use super::audit::Audit;
use super::capital::Calls;
use super::engine::Engine;
use super::estates::{Census, Claims, Estates, OpeningNotionals};
use super::feedback::Costs;
use super::funds::{FundPrices, FundsOfFunds};
use super::intake::{self, NewFirm};
use super::ledger::Log;
use super::markets::Marks;
use super::open::{self, Singled};
use super::purchases::Budgets;
use super::routing::{Decisions, Dues, Facilities, Lenders, Post, Requests, Traffic};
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

impl Engine {
    /// Starts a run of the firms that are housed, with these books. They are in the order of their ids.
    ///
    /// `log` says what to keep of each firm's story.
    pub fn start(
        &mut self,
        rules: &Arc<Rules>,
        types: &[&Behaviour],
        firms: Vec<NewFirm>,
        network: Network,
        targets: Targets,
        log: impl Fn(FirmId) -> Log + Sync,
    ) {
        let mut conditions = Conditions::opening(Arc::clone(rules));
        conditions.workers.parallel = self.parallel;
        let count = firms.len();
        conditions.keeps_logs = (0..count).any(|id| log(FirmId::new(id)).actions);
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
        let earlier = self.world_mut().remove_resource::<Conditions>();
        conditions.marks = earlier.map(|it| it.marks).unwrap_or_else(|| {
            let sizes = types.iter().zip(&census.0);
            let in_use = sizes.map(|(it, (size, _))| (*size > 0.0).then_some(&it.sensitivities));
            Marks::for_types(in_use, rules)
        });
        conditions.marks.follow(&conditions.factors);
        let notionals = OpeningNotionals(firms.iter().map(|it| it.gross_notional).collect());
        for market in &mut conditions.markets {
            market.strain = if market.dealer_capacity > 0.0 {
                0.0
            } else {
                1.0
            };
        }

        let world = self.world_mut();
        if rules.policies.iter().any(open::changes_rules) {
            restore_rules(world, types);
        }
        let banks = world.resource::<Roster>().banks.iter();
        let lenders = Lenders::for_banks(banks.map(|id| id.index()));
        world.insert_resource(Claims::on(&network, &conditions));
        world.insert_resource(conditions);
        world.insert_resource(Singled(targets));
        world.insert_resource(Budgets(vec![(0.0, 0.0); rules.policies.len()]));
        world.insert_resource(Facilities {
            lent: vec![0.0; rules.policies.len()],
        });
        world.insert_resource(costs);
        world.insert_resource(audit);
        world.insert_resource(Post::for_firms(count));
        world.insert_resource(lenders);
        world.insert_resource(census);
        world.insert_resource(notionals);
        world.insert_resource(Estates::default());
        world.insert_resource(Dues::for_firms(count));
        world.insert_resource(Requests::for_firms(count));
        world.insert_resource(Calls::default());
        world.insert_resource(FundPrices(vec![1.0; count]));
        let funds_of_funds = FundsOfFunds::among(&world.resource::<Roster>().funds, &network);
        world.insert_resource(funds_of_funds);
        world.insert_resource(Traffic::for_firms(count));
        world.insert_resource(Decisions::default());
        world.insert_resource(network);
        self.with_firms(|all, network, now| intake::move_in(all, firms, network, &log, now));
        self.open();
    }
}

/// Takes back what policies changed in the last run.
fn restore_rules(world: &mut World, types: &[&Behaviour]) {
    let mut firms = world.query::<(&TypeId, &mut Reaction, &mut Constraints)>();
    for (kind, mut reaction, mut constraints) in firms.iter_mut(world) {
        let it = types[kind.index()];
        (*reaction, *constraints) = (it.reaction.clone(), it.constraints.clone());
    }
}
