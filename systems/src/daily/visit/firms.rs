//! Firms by their ids, for built-in systems: one at a time, in groups, or all in a sum.

use std::ops::Range;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::{FirmId, Parameters, Size};

use super::Reach;
use super::directory::{Directory, RoleParts, Roles};
use super::reach::{self, FIRMS_AHEAD};
use crate::daily::ledger::Log;
use crate::daily::workers::{FIRMS_IN_A_TASK, runs};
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
                if READS_BOOKS && directory.firms() > FIRMS_IN_A_TASK {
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
            let (.., fund_state) = shelf.roles;
            prefetch::item(fund_state.wrapping_add(row));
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
