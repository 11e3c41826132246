//! Where each firm's components lie, so that reaching a firm by its id costs no query.

use std::ops::Range;

use bevy_ecs::component::ComponentId;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::{FirmId, Parameters, Redeemable, Size};

use super::reach::{self, FIRMS_AHEAD};
use super::{Parts, Reach};
use crate::daily::access::BookParts;
use crate::daily::funds::FundState;
use crate::daily::ledger::Log;
use crate::daily::waterfall::Plan;
use crate::daily::workers::{FIRMS_IN_A_TASK, runs};
use crate::daily::{Books, Conditions, Firm, Roster, prefetch};

type RoleParts = (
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
    roles: <RoleParts as Parts>::Located,
}

#[derive(Clone, Copy)]
struct Place {
    shelf: u32,
    row: u32,
}

/// It points into the world's tables. So the engine takes it afresh before any built-in rule runs,
/// whenever other code has had the world.
#[derive(Resource)]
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

    #[inline(always)]
    fn find(&self, id: usize) -> Option<(&Shelf, usize)> {
        let Place { shelf, row } = *self.places.get(id)?;
        Some((self.shelves.get(shelf as usize)?, row as usize))
    }

    /// # Safety
    ///
    /// The directory is fresh, and nothing else uses this firm during `'a`.
    #[inline(always)]
    unsafe fn open<'a>(&self, id: usize, conditions: &'a Conditions) -> (Books<'a>, Roles<'a>) {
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

/// Every firm's books, for a built-in system that goes from firm to firm.
#[derive(SystemParam)]
pub(crate) struct Firms<'w, 's> {
    /// It keeps the system's other parameters off these components.
    _claim: Query<'w, 's, (Firm, RoleParts)>,
    directory: Res<'w, Directory>,
    pub roster: Res<'w, Roster>,
}

impl Firms<'_, '_> {
    #[inline(always)]
    pub(crate) fn open<'a>(
        &'a mut self,
        id: FirmId,
        conditions: &'a Conditions,
    ) -> (Books<'a>, Roles<'a>) {
        // SAFETY: a built-in system finds the directory fresh, and `self` is lent for as long.
        unsafe { self.directory.open(id.index(), conditions) }
    }

    #[inline]
    pub(crate) fn books<'a>(&'a mut self, id: FirmId, conditions: &'a Conditions) -> Books<'a> {
        self.open(id, conditions).0
    }

    /// So many firms at a time, for threads to work on side by side.
    #[inline]
    pub(crate) fn split(&mut self, firms: usize) -> impl Iterator<Item = Group<'_>> {
        let directory = &*self.directory;
        runs(directory.places.len(), firms).map(|ids| Group { directory, ids })
    }

    /// Counts each firm into the sum of its block, in the order of ids, and then adds the blocks.
    /// Unless it `READS_BOOKS`, `count` is taken to read only the orders.
    #[inline]
    pub(crate) fn sum<const READS_BOOKS: bool, T: Send>(
        &mut self,
        conditions: &Conditions,
        zero: impl Fn() -> T + Sync,
        count: impl Fn(&mut T, &Books, Roles) + Sync,
        add: impl Fn(T, T) -> T,
    ) -> T {
        let directory = &*self.directory;
        let of_block = |ids: Range<usize>| {
            let mut sum = zero();
            for id in ids.clone() {
                if READS_BOOKS && directory.places.len() > FIRMS_IN_A_TASK {
                    if let Some((shelf, row)) = directory.find(id + FIRMS_AHEAD) {
                        Reach::Whole.fetch(shelf.parts, row);
                    }
                    let near = Some(id + FIRMS_AHEAD / 2).filter(|it| ids.contains(it));
                    if let Some((shelf, row)) = near.and_then(|it| directory.find(it)) {
                        // SAFETY: it is in this block.
                        unsafe { reach::fetch_lines(shelf.parts, row) };
                    }
                }
                // SAFETY: as in `open`, and the blocks do not overlap.
                let (books, roles) = unsafe { directory.open(id, conditions) };
                if !READS_BOOKS {
                    prefetch::beyond(books.orders);
                }
                count(&mut sum, &books, roles);
            }
            sum
        };
        (conditions.workers).sum(directory.places.len(), of_block, add)
    }
}

/// Firms with neighbouring ids.
pub(crate) struct Group<'a> {
    directory: &'a Directory,
    ids: Range<usize>,
}

impl Group<'_> {
    #[inline]
    pub(crate) fn ids(&self) -> impl Iterator<Item = FirmId> + use<> {
        self.ids.clone().map(FirmId::new)
    }

    /// Sets the parts of a firm's books that no rule can change.
    #[inline]
    pub(crate) fn replace(&mut self, id: FirmId, (size, parameters, log): (Size, Parameters, Log)) {
        assert!(self.ids.contains(&id.index()));
        if let Some((shelf, row)) = self.directory.find(id.index()) {
            let (_, sizes, all_parameters, .., logs, _) = shelf.parts;
            // SAFETY: as in `open`.
            unsafe {
                (*sizes.add(row), *all_parameters.add(row), *logs.add(row)) =
                    (size, parameters, log)
            };
        }
    }

    /// Those of these firms that are in the group. They must be in order.
    #[inline]
    pub(crate) fn among<'a>(&self, firms: &'a [FirmId]) -> &'a [FirmId] {
        let before = |end| firms.partition_point(|id| id.index() < end);
        &firms[before(self.ids.start)..before(self.ids.end)]
    }

    #[inline(always)]
    pub(crate) fn fetch_books_ahead(&self, id: FirmId) {
        if let Some((shelf, row)) = self.directory.find(id.index() + FIRMS_AHEAD) {
            Reach::Whole.fetch(shelf.parts, row);
            prefetch::item(shelf.roles.2.wrapping_add(row));
        }
    }

    #[inline(always)]
    pub(crate) fn open<'a>(
        &'a mut self,
        id: FirmId,
        conditions: &'a Conditions,
    ) -> (Books<'a>, Roles<'a>) {
        assert!(self.ids.contains(&id.index()));
        // SAFETY: as for `Firms`, which is lent to groups that do not overlap.
        unsafe { self.directory.open(id.index(), conditions) }
    }
}
