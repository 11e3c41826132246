//! Spawns an entity for each firm. That depends on its type alone, so one world serves many seeds.

use bevy_ecs::bundle::NoBundleEffect;
use bevy_ecs::prelude::*;
use ebbtide_components::rules::Rules;
use ebbtide_components::{BalanceSheet, FirmId, Parameters, Size, TypeId};

use super::Roster;
use super::dealers::Inventory;
use super::engine::Engine;
use super::funds::FundState;
use super::ledger::{Ledger, Orders, Promised};
use super::outflows::RunOffLeft;
use super::overhang::{self, Overhang};
use super::position::Position;
use super::routing::Lending;
use super::runs::Depositors;
use super::securities::Holdings;
use super::start::Behaviour;
use super::targets::Raised;
use super::waterfall::Plan;
use super::waterfall::pro_rata::ProRata;
use super::workers::FIRMS_IN_A_CHUNK;

/// bevy_ecs reuses freed entities only when there are more than 128 of them.
const KEPT_FOR_RESOURCES: u32 = 256;

impl Engine {
    /// Gives an empty world firms of these types, in the order of their ids, with blank books.
    ///
    /// A firm follows its type's `Margin`, `Collateral`, `Buffer`, `Reaction` and `Failure` unless
    /// it has its own. With `own_rules`, each gets copies, which a policy or a plugin can then change.
    pub fn spawn_firms(
        &mut self,
        rules: &Rules,
        (types, kinds): (&[Behaviour], &[TypeId]),
        own_rules: bool,
    ) {
        let world = &mut self.world;
        // A resource is an entity, and its storage grows with its entity's index. So the lowest
        // indices are kept from the firms, for the resources that are added after them.
        let kept = Vec::from_iter(world.entity_allocator().alloc_many(KEPT_FOR_RESOURCES));
        let has_overhang = |it: &Behaviour| overhang::has_overhang(&it.responses, rules);
        let having = |has: &dyn Fn(&Behaviour) -> bool| -> Vec<FirmId> {
            let by_type: Vec<_> = types.iter().map(has).collect();
            let ids = (0..kinds.len()).filter(|id| by_type[kinds[*id].index()]);
            ids.map(FirmId::new).collect()
        };
        let is_plain = |it: &Behaviour| !(own_rules || it.has_optional() || has_overhang(it));
        let (plain, others) = (having(&is_plain), having(&|it| !is_plain(it)));
        let behaviour = |id: FirmId| &types[kinds[id.index()].index()];
        let components = |id: &FirmId| components(*id, kinds[id.index()], behaviour(*id));

        let mut entities = vec![Entity::PLACEHOLDER; kinds.len()];
        // One batch sizes the table of plain firms once.
        let spawned = world.spawn_batch(plain.iter().map(components));
        (spawned.zip(&plain)).for_each(|(entity, id)| entities[id.index()] = entity);
        // Other firms get their optional components first, while they are cheap to move between
        // tables. They go a chunk at a time, because the tables that they pass through never shrink.
        for batch in others.chunks(FIRMS_IN_A_CHUNK) {
            let spawned = Vec::from_iter(world.spawn_batch(batch.iter().map(|_| ())));
            let firms = || spawned.iter().copied().zip(batch);
            firms().for_each(|(entity, id)| entities[id.index()] = entity);
            let types = Vec::from_iter(firms().map(|(entity, id)| (entity, behaviour(*id))));
            insert_optional(world, &types, rules, own_rules);
            world.insert_batch(firms().map(|(entity, id)| (entity, components(id))));
        }

        world.entity_allocator_mut().free_many(&kept);
        let entities_of =
            |ids: Vec<FirmId>| Vec::from_iter(ids.iter().map(|id| entities[id.index()]));
        world.insert_resource(Roster {
            banks: having(&|it| it.repo_desk.is_some()),
            dealers: entities_of(having(&|it| it.market_maker.is_some())),
            funds: having(&|it| it.redeemable.is_some()),
            holders: entities_of(having(&|it| it.holds_securities)),
            with_overhang: entities_of(having(&has_overhang)),
            entities,
        });
    }
}

/// The components that every firm has. Its two rules are pointers to its type's.
fn components(
    id: FirmId,
    kind: TypeId,
    it: &Behaviour,
) -> impl Bundle<Effect: NoBundleEffect> + use<> {
    let rules = (it.sensitivities.clone(), it.constraints.clone());
    let books: (Size, Parameters, BalanceSheet, Ledger, Orders, Plan) = Default::default();
    (id, kind, books, Position::default(), rules)
}

/// Adds the components that only some firms have, each with room for its state.
fn insert_optional(
    world: &mut World,
    firms: &[(Entity, &Behaviour)],
    rules: &Rules,
    own_rules: bool,
) {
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
    insert(world, firms, |it| own_rules.then(|| it.own_rules()));
    insert(world, firms, |it| it.calls_capital.then(Promised::default));
    insert(world, firms, |it| {
        it.holds_securities.then(Holdings::default)
    });
    insert(world, firms, |it| {
        it.sells_pro_rata().then(ProRata::default)
    });
    insert(world, firms, |it| it.returns_capital.clone());
    insert(world, firms, |it| it.derivatives_desk.clone());
    insert(world, firms, |it| {
        Some((it.runnable.clone()?, Depositors::default()))
    });
    insert(world, firms, |it| {
        Some((it.raises_target.clone()?, Raised::default()))
    });
    insert(world, firms, |it| {
        overhang::has_overhang(&it.responses, rules).then(Overhang::default)
    });
}
