//! Firms by their ids, for built-in systems: one at a time, in groups, or all in a sum.

use std::ops::Range;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::{FirmId, Parameters, Size};

use super::directory::{Directory, RoleParts, Roles};
use crate::daily::ledger::Log;
use crate::daily::workers::runs;
use crate::daily::{Books, Conditions, Firm, Roster, prefetch};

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

    /// Fetches the books of firms that a list comes to soon. `after` gives the one so many places on.
    #[inline(always)]
    pub(crate) fn fetch_ahead(&self, after: impl Fn(usize) -> Option<FirmId>) {
        // SAFETY: no books are open while `self` is lent.
        unsafe {
            self.directory
                .fetch_ahead(|places| Some(after(places)?.index()))
        };
    }

    /// So many firms at a time, for threads to work on side by side.
    #[inline]
    pub(crate) fn split(&mut self, firms: usize) -> impl Iterator<Item = Group<'_>> {
        let directory = &*self.directory;
        runs(directory.firms(), firms).map(|ids| Group { directory, ids })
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
                if READS_BOOKS {
                    let after = |places| Some(id + places).filter(|it| ids.contains(it));
                    // SAFETY: they are in this block.
                    unsafe { directory.fetch_ahead(after) };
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
        (conditions.workers).sum(directory.firms(), of_block, add)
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

    #[inline]
    pub(crate) fn range(&self) -> Range<usize> {
        self.ids.clone()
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

    /// As [`Firms::fetch_ahead`].
    #[inline(always)]
    pub(crate) fn fetch_ahead(&self, after: impl Fn(usize) -> Option<FirmId>) {
        let after = |places| Some(after(places)?.index()).filter(|it| self.ids.contains(it));
        // SAFETY: they are in this group, and no books are open while it is lent.
        unsafe { self.directory.fetch_ahead(after) };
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
