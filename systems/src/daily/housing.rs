//! Makes an entity for each firm. That depends on its type alone, so one world serves many seeds.

use bevy_ecs::bundle::NoBundleEffect;
use bevy_ecs::prelude::*;
use ebbtide_components::rules::Rules;
use ebbtide_components::{BalanceSheet, FirmId, Parameters, Size, TypeId};

use super::Roster;
use super::dealers::Inventory;
use super::engine::Engine;
use super::funds::FundState;
use super::ledger::{Ledger, Log, Orders, Promised};
use super::outflows::RunOffLeft;
use super::overhang::{self, Overhang};
use super::routing::Lending;
use super::start::Behaviour;
use super::waterfall::Plan;
use super::workers::FIRMS_IN_A_TASK;

impl Engine {
    /// Gives an empty world firms of these types, in the order of their ids, with blank books.
    ///
    /// Most go in as one batch, which sizes their table once. Any other gets its optional components
    /// first, while it is cheap to move from table to table, and a few at a time, since the tables
    /// that it passes through never shrink.
    pub fn house(&mut self, rules: &Rules, types: &[&Behaviour], kinds: &[TypeId]) {
        let world = self.world_mut();
        let is_watched = |it: &Behaviour| overhang::is_watched(&it.responses, rules);
        let having = |has: &dyn Fn(&Behaviour) -> bool| -> Vec<FirmId> {
            let by_type: Vec<_> = types.iter().map(|it| has(it)).collect();
            let ids = (0..kinds.len()).filter(|id| by_type[kinds[*id].index()]);
            ids.map(FirmId::new).collect()
        };
        let is_plain = |it: &Behaviour| !it.has_optional() && !is_watched(it);
        let (plain, others) = (having(&is_plain), having(&|it| !is_plain(it)));
        let behaviour = |id: FirmId| types[kinds[id.index()].index()];
        let components = |id: &FirmId| components(*id, kinds[id.index()], behaviour(*id));

        let mut entities = vec![Entity::PLACEHOLDER; kinds.len()];
        let spawned = world.spawn_batch(plain.iter().map(components));
        (spawned.zip(&plain)).for_each(|(entity, id)| entities[id.index()] = entity);
        for batch in others.chunks(FIRMS_IN_A_TASK) {
            let spawned = Vec::from_iter(world.spawn_batch(batch.iter().map(|_| ())));
            let firms = || spawned.iter().copied().zip(batch);
            firms().for_each(|(entity, id)| entities[id.index()] = entity);
            let types = Vec::from_iter(firms().map(|(entity, id)| (entity, behaviour(*id))));
            insert_optional(world, &types, rules);
            world.insert_batch(firms().map(|(entity, id)| (entity, components(id))));
        }

        let entities_of =
            |ids: Vec<FirmId>| Vec::from_iter(ids.iter().map(|id| entities[id.index()]));
        world.insert_resource(Roster {
            banks: having(&|it| it.repo_desk.is_some()),
            dealers: entities_of(having(&|it| it.market_maker.is_some())),
            funds: having(&|it| it.redeemable.is_some()),
            watched: entities_of(having(&is_watched)),
            entities,
            ..Roster::default()
        });
    }
}

/// The components that every firm has.
fn components(
    id: FirmId,
    kind: TypeId,
    it: &Behaviour,
) -> impl Bundle<Effect: NoBundleEffect> + use<> {
    let rules = (
        (it.sensitivities.clone(), it.margin.clone()),
        (it.collateral.clone(), it.buffer.clone()),
        (it.reaction.clone(), it.waterfall.clone()),
        (it.constraints.clone(), it.responses.clone()),
        it.failure.clone(),
    );
    let books: (Size, Parameters, BalanceSheet, Ledger, Orders, Plan, Log) = Default::default();
    (id, kind, books, rules)
}

/// Adds the components that only some firms have, each with room for its state.
fn insert_optional(world: &mut World, firms: &[(Entity, &Behaviour)], rules: &Rules) {
    fn insert<B: Bundle<Effect: NoBundleEffect>>(
        world: &mut World,
        firms: &[(Entity, &Behaviour)],
        make: impl Fn(&Behaviour) -> Option<B>,
    ) {
        world.insert_batch(
            firms
                .iter()
                .filter_map(|(entity, it)| Some((*entity, make(it)?))),
        );
    }
    insert(world, firms, |it| {
        Some((it.repo_desk.clone()?, Lending::default()))
    });
    insert(world, firms, |it| {
        Some((it.market_maker.clone()?, Inventory::default()))
    });
    insert(world, firms, |it| {
        Some((it.run_off.clone()?, RunOffLeft::default()))
    });
    insert(world, firms, |it| {
        Some((it.redeemable.clone()?, FundState::default()))
    });
    insert(world, firms, |it| it.calls_capital.then(Promised::default));
    insert(world, firms, |it| it.returns_capital.clone());
    insert(world, firms, |it| it.derivatives_desk.clone());
    insert(world, firms, |it| it.runnable.clone());
    insert(world, firms, |it| {
        overhang::is_watched(&it.responses, rules).then(Overhang::default)
    });
}
