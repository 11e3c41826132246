//! Where each firm's components lie, so that reaching a firm by its id costs no query.

use bevy_ecs::component::ComponentId;
use bevy_ecs::prelude::*;
use ebbtide_components::Redeemable;

use super::reach::{self, FIRMS_AHEAD};
use super::{Parts, Reach};
use crate::daily::access::BookParts;
use crate::daily::funds::FundState;
use crate::daily::waterfall::Plan;
use crate::daily::workers::FIRMS_IN_A_TASK;
use crate::daily::{Books, Conditions, Roster, prefetch};

pub(super) type RoleParts = (
    &'static mut Plan,
    Option<&'static Redeemable>,
    Option<&'static mut FundState>,
);

/// What systems that go from firm to firm need beside the books.
pub(crate) struct Roles<'a> {
    pub plan: &'a mut Plan,
    pub fund: Option<(&'a Redeemable, &'a mut FundState)>,
}

/// One of the world's tables of firms.
pub(super) struct Shelf {
    pub table: usize,
    pub firms: usize,
    pub parts: <BookParts as Parts>::Located,
    pub roles: <RoleParts as Parts>::Located,
}

#[derive(Clone, Copy)]
struct Place {
    shelf: u32,
    row: u32,
}

/// It points into the world's tables. So the engine takes it afresh before any built-in rule runs,
/// whenever other code has had the world.
#[derive(Resource, Default)]
pub(super) struct Directory {
    ids: [Vec<ComponentId>; 2],
    pub shelves: Vec<Shelf>,
    /// By firm id.
    places: Vec<Place>,
}

// SAFETY: it points only to components, which are both.
unsafe impl Send for Directory {}
// SAFETY: as above.
unsafe impl Sync for Directory {}

impl Directory {
    pub(super) fn new(world: &mut World) -> Self {
        Self {
            ids: [BookParts::register(world), RoleParts::register(world)],
            shelves: Vec::new(),
            places: Vec::new(),
        }
    }

    pub(super) fn refresh(&mut self, world: &World) {
        const NONE: u32 = u32::MAX;
        self.shelves.clear();
        let tables = world.storages().tables.iter().enumerate();
        let shelf_of_table = Vec::from_iter(tables.map(|(number, table)| {
            let is_of_firms = !table.is_empty() && table.has_column(self.ids[0][0]);
            let parts = is_of_firms.then(|| BookParts::locate(world, table, &self.ids[0]))??;
            self.shelves.push(Shelf {
                table: number,
                firms: table.entity_count() as usize,
                parts,
                roles: RoleParts::locate(world, table, &self.ids[1])?,
            });
            Some(self.shelves.len() as u32 - 1)
        }));
        self.places.clear();
        let entities = world.resource::<Roster>().iter();
        self.places.extend(entities.map(|entity| {
            let at = world.entities().get_spawned(*entity).ok();
            let shelf = at.and_then(|at| shelf_of_table[at.table_id.as_usize()]);
            Place {
                shelf: shelf.unwrap_or(NONE),
                row: at.map_or(NONE, |at| at.table_row.index_u32()),
            }
        }));
    }

    #[inline]
    pub(super) fn firms(&self) -> usize {
        self.places.len()
    }

    #[inline(always)]
    pub(super) fn find(&self, id: usize) -> Option<(&Shelf, usize)> {
        let Place { shelf, row } = *self.places.get(id)?;
        Some((self.shelves.get(shelf as usize)?, row as usize))
    }

    /// # Safety
    ///
    /// The directory is fresh, and nothing changes the firms that `after` gives meanwhile.
    #[inline(always)]
    pub(super) unsafe fn fetch_ahead(&self, after: impl Fn(usize) -> Option<usize>) {
        if self.firms() <= FIRMS_IN_A_TASK {
            return;
        }
        if let Some((shelf, row)) = after(FIRMS_AHEAD).and_then(|id| self.find(id)) {
            Reach::Whole.fetch(shelf.parts, row);
            let ((.., promised), (.., fund_state)) = (shelf.parts, shelf.roles);
            if !promised.is_null() {
                prefetch::item(promised.wrapping_add(row));
            } else if !fund_state.is_null() {
                prefetch::item(fund_state.wrapping_add(row));
            }
        }
        if let Some((shelf, row)) = after(FIRMS_AHEAD / 2).and_then(|id| self.find(id)) {
            // SAFETY: the caller's promise.
            unsafe { reach::fetch_lines(shelf.parts, row) };
        }
    }

    /// # Safety
    ///
    /// The directory is fresh, and nothing else uses this firm during `'a`.
    #[inline(always)]
    pub(super) unsafe fn open<'a>(
        &self,
        id: usize,
        conditions: &'a Conditions,
    ) -> (Books<'a>, Roles<'a>) {
        let (shelf, row) = self
            .find(id)
            .expect("every firm keeps its books for the whole run");
        // SAFETY: the caller's promise. The two tuples have no component in common.
        let (parts, (plan, terms, state)) = unsafe {
            (
                BookParts::at(shelf.parts, row),
                RoleParts::at(shelf.roles, row),
            )
        };
        let fund = terms.zip(state);
        (Books::open(parts, conditions), Roles { plan, fund })
    }
}
