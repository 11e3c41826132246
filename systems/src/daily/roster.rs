//! The firms' entities, in a fixed order.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

/// Every firm's entity, in the order of firm ids.
///
/// The order of a query can change, so take a sum over firms with `query.iter_many(roster.iter())`.
#[derive(Resource, Default)]
pub struct Roster {
    pub(super) entities: Vec<Entity>,
    pub(super) banks: Vec<FirmId>,
    pub(super) dealers: Vec<Entity>,
    /// The firms that have an `Overhang`.
    pub(super) with_overhang: Vec<Entity>,
    /// The firms that have `Holdings`.
    pub(super) holders: Vec<Entity>,
    pub(super) funds: Vec<FirmId>,
}

impl Roster {
    /// The entities in the order of firm ids.
    pub fn iter(&self) -> std::slice::Iter<'_, Entity> {
        self.entities.iter()
    }

    /// The entity of a firm.
    #[inline]
    pub fn entity(&self, firm: FirmId) -> Entity {
        self.entities[firm.index()]
    }
}
