//! Starts a run: the markets, the network and every other resource.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::network::Network;
use ebbtide_components::rules::{Rules, Targets};
use ebbtide_components::security::Securities;
use ebbtide_components::steps::{
    Order, RaisesTarget, Responses, ReturnsCapital, Selling, Sponsor, Waterfall,
};
use ebbtide_components::{
    Buffer, Collateral, Constraints, DerivativesDesk, Failure, Margin, MarketMaker, Reaction,
    Redeemable, RepoDesk, RunOff, Runnable, Sensitivities, TypeId,
};

use super::audit::Audit;
use super::authorities::Authorities;
use super::capital::Calls;
use super::engine::Engine;
use super::estates::{Claims, Estates, FailuresByType, OpeningNotionals};
use super::feedback::{Costs, Drain};
use super::funds::{FundPrices, FundsOfFunds};
use super::markets::Marks;
use super::open::EventTargets;
use super::opening::{NewFirm, NewFirms};
use super::pending::Pending;
use super::purchases::Budgets;
use super::routing::{Decisions, Facilities, Lenders, Requests, Transfers};
use super::securities::Quotes;
use super::settlement::{Dues, NewCalls};
use super::stakes::Stakes;
use super::{Conditions, Roster};

/// The built-in rules of a type, held once for all its firms. The ones that are not optional have inert defaults.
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
    pub raises_target: Option<RaisesTarget>,
    pub sponsor: Option<Sponsor>,
    pub selling: Selling,
    /// Whether any of its firms can hold a line by security.
    pub holds_securities: bool,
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
        let has_capital = self.calls_capital || self.returns_capital.is_some();
        has_desk
            || can_lose_funding
            || has_capital
            || self.raises_target.is_some()
            || self.holds_securities
            || self.sells_pro_rata()
    }

    pub(super) fn sells_pro_rata(&self) -> bool {
        self.selling.order == Order::ProRata
    }

    /// Copies of the rules that a firm can have as its own.
    pub(super) fn own_rules(&self) -> (Margin, Collateral, Buffer, Reaction, Failure) {
        (
            self.margin.clone(),
            self.collateral.clone(),
            self.buffer.clone(),
            self.reaction.clone(),
            self.failure.clone(),
        )
    }
}

impl Engine {
    /// Starts a run of the firms that have been spawned. `firms` is in the order of their ids.
    pub fn start(
        &mut self,
        rules: &Arc<Rules>,
        types: &Arc<[Behaviour]>,
        (firms, securities): (Vec<NewFirm>, Option<Arc<Securities>>),
        network: Network,
        targets: Targets,
    ) {
        let mut conditions = Conditions::opening(Arc::clone(rules));
        conditions.workers.parallel = self.parallel;
        // With no feedback, no marking follows the `Feedback` phase.
        conditions.is_fused = self.may_fuse && conditions.has_feedback();
        conditions.replaced = self.replaced;
        let count = firms.len();
        conditions.types = Arc::clone(types);
        let mut costs = Costs::default();
        let mut audit = Audit::default();
        let mut by_type = FailuresByType(vec![(0.0, 0.0); types.len()]);
        for firm in &firms {
            by_type.0[firm.kind.index()].0 += firm.size;
            for (market, held) in conditions.markets.iter_mut().zip(&firm.in_markets) {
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
        let earlier = self.world.remove_resource::<Conditions>();
        conditions.marks = earlier.map(|it| it.marks).unwrap_or_else(|| {
            let sizes = types.iter().zip(&by_type.0);
            let in_use = sizes.map(|(it, (size, _))| (*size > 0.0).then_some(&it.sensitivities));
            Marks::for_types(in_use, rules)
        });
        conditions.marks.follow(&conditions.factors);
        if let Some(mut all) = securities.map(Quotes::opening) {
            let holders = firms.iter().filter_map(|it| it.holdings.as_ref());
            holders.for_each(|it| it.count_into(&mut all));
            conditions.securities = Some(Arc::new(all));
            conditions.price_securities();
        }
        conditions.has_pro_rata = types.iter().any(Behaviour::sells_pro_rata);
        let notionals = OpeningNotionals(firms.iter().map(|it| it.notional).collect());
        for market in &mut conditions.markets {
            market.strain = if market.dealer_capacity > 0.0 {
                0.0
            } else {
                1.0
            };
        }

        let world = &mut self.world;
        if rules.has_policy_on_firms_rules() {
            restore_rules(world, types);
        }
        let banks = world.resource::<Roster>().banks.iter();
        let lenders = Lenders::for_banks(banks.map(|id| id.index()));
        let funds_of_funds = FundsOfFunds::among(&world.resource::<Roster>().funds, &network);
        world.insert_resource(Claims::on(&network));
        world.insert_resource(conditions);
        world.insert_resource(network);
        world.insert_resource(Stakes::default());
        world.insert_resource(NewFirms(firms));
        // This frees `firms`, so it comes before the lists below take their memory.
        self.opening.run(world);
        world.insert_resource(EventTargets(targets));
        world.insert_resource(Budgets(vec![(0.0, 0.0); rules.policies.len()]));
        world.insert_resource(Facilities {
            lent: vec![0.0; rules.policies.len()],
        });
        world.insert_resource(Authorities::default());
        world.insert_resource(costs);
        world.insert_resource(Drain::default());
        world.insert_resource(audit);
        world.insert_resource(Transfers::for_firms(count, rules.contracts.iter().len()));
        world.insert_resource(lenders);
        world.insert_resource(by_type);
        world.insert_resource(notionals);
        world.insert_resource(Estates::default());
        world.insert_resource(Dues::for_firms(count));
        world.insert_resource(NewCalls::default());
        world.insert_resource(Requests::for_firms(count));
        world.insert_resource(Calls::default());
        world.insert_resource(FundPrices(vec![1.0; count]));
        world.insert_resource(funds_of_funds);
        world.insert_resource(Pending::for_firms(count));
        world.insert_resource(Decisions::default());
    }
}

/// Takes back what policies changed in the last run.
fn restore_rules(world: &mut World, types: &[Behaviour]) {
    let mut firms = world.query::<(&TypeId, &mut Reaction, &mut Constraints)>();
    for (kind, mut reaction, mut constraints) in firms.iter_mut(world) {
        let it = &types[kind.index()];
        (*reaction, *constraints) = (it.reaction.clone(), it.constraints.clone());
    }
}
