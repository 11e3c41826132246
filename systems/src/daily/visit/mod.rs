//! Neighbouring rules done in one visit to each firm.
//!
//! A large world does not fit in the cache, so its speed depends on how often each firm is fetched
//! from memory. A rule for one firm changes nothing else, so a few firms can go through several
//! such rules before the next few start, on any thread, with the same result to the bit.

mod directory;
mod firms;
mod parts;
mod reach;

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Range;

use bevy_ecs::component::ComponentId;
use bevy_ecs::prelude::*;
use bevy_ecs::storage::Table;

pub(super) use self::directory::Roles;
use self::directory::{Directory, Shelf};
pub(super) use self::firms::{Firms, Group};
pub(super) use self::parts::{Parts, Shared, Work};
pub(super) use self::reach::Reach;
use super::access::BookParts;
use super::workers::{FIRMS_IN_A_TASK, runs};
use super::{Books, Conditions};

/// So many firms have their books open at once.
const FIRMS_AT_A_TIME: usize = 8;
/// In a table too large for the cache, fetching more at once would stall the processor.
const FIRMS_BETWEEN_FETCHES: usize = 2;

/// Where a table has a rule's parts, with their types erased.
#[derive(Clone, Copy)]
struct Located([*mut (); parts::MOST]);

// SAFETY: it points only to components and resources, which are both.
unsafe impl Send for Located {}
// SAFETY: as above.
unsafe impl Sync for Located {}

trait FirmRule: Send + Sync {
    /// `None` if the rule is not for this table's firms.
    fn locate(&self, world: &World, table: &Table) -> Option<Located>;

    /// # Safety
    ///
    /// `own` is from `locate` on the table that has these firms in these rows, and nothing else
    /// uses the rows meanwhile.
    unsafe fn apply(&self, own: &Located, firms: &mut [Books], rows: &[u32]);
}

struct Prepared<W, P> {
    work: W,
    ids: Vec<ComponentId>,
    parts: PhantomData<fn() -> P>,
}

impl<W: Work<P>, P: Parts> FirmRule for Prepared<W, P> {
    fn locate(&self, world: &World, table: &Table) -> Option<Located> {
        P::locate(world, table, &self.ids).map(|it| Located(P::erase(it)))
    }

    unsafe fn apply(&self, own: &Located, firms: &mut [Books], rows: &[u32]) {
        let own = P::restore(&own.0);
        for (books, row) in firms.iter_mut().zip(rows) {
            P::fetch(own, *row as usize + reach::FIRMS_AHEAD);
            // SAFETY: the caller lends the rows, and `prepare` has checked that no part repeats.
            self.work.apply(books, unsafe { P::at(own, *row as usize) });
        }
    }
}

/// The rules for one firm of one world.
pub(super) struct Visitor {
    of_books: Vec<ComponentId>,
    rules: Vec<Box<dyn FirmRule>>,
    reaches: Vec<Reach>,
    /// For each of the directory's shelves, and each rule.
    located: Vec<Option<Located>>,
    world: bevy_ecs::world::WorldId,
}

impl Visitor {
    pub(super) fn new(world: &mut World) -> Self {
        let directory = Directory::new(world);
        world.insert_resource(directory);
        Self {
            of_books: BookParts::register(world),
            rules: Vec::new(),
            reaches: Vec::new(),
            located: Vec::new(),
            world: world.id(),
        }
    }

    /// Adds a rule, and returns its number.
    pub(super) fn prepare<P: Parts + 'static>(
        &mut self,
        world: &mut World,
        work: impl Work<P>,
    ) -> usize {
        let ids = P::register(world);
        let mut all = [&ids[..], &self.of_books].concat();
        all.sort();
        let is_sound = world.id() == self.world && all.windows(2).all(|it| it[0] != it[1]);
        assert!(
            is_sound,
            "a rule names a component twice, or one of `Books`"
        );
        let parts = PhantomData;
        self.rules.push(Box::new(Prepared { work, ids, parts }));
        self.reaches.push(Reach::Lines);
        self.rules.len() - 1
    }

    pub(super) fn set_reach(&mut self, rule: usize, reach: Reach) {
        self.reaches[rule] = reach;
    }

    /// Finds the firms and the rules' parts again, after code that may have moved them.
    pub(super) fn refresh(&mut self, world: &mut World) {
        assert_eq!(world.id(), self.world);
        // Inserting it again would run a plugin's observers, which could move the firms just found.
        let mut directory = std::mem::take(&mut *world.resource_mut::<Directory>());
        directory.refresh(world);
        *world.resource_mut() = directory;
        self.located.clear();
        for shelf in &world.resource::<Directory>().shelves {
            let table = &world.storages().tables.iter().as_slice()[shelf.table];
            let rules = self.rules.iter();
            (self.located).extend(rules.map(|rule| rule.locate(world, table)));
        }
    }

    /// Takes every firm through these rules, in order, or only the firms that `among` picks.
    ///
    /// # Safety
    ///
    /// Only built-in rules have had the world since `refresh`.
    pub(super) unsafe fn visit(&self, world: &mut World, rules: &[usize], among: Option<Pick>) {
        let world = &*world;
        let (conditions, among) = (world.resource::<Conditions>(), among.map(|it| it(world)));
        let directory = world.resource::<Directory>();
        let reach = rules.iter().map(|rule| self.reaches[*rule]).max();
        let take = |(number, rows): (usize, Range<usize>)| {
            let task = Task {
                shelf: &directory.shelves[number],
                located: &self.located[number * self.rules.len()..],
                conditions,
                reach: reach.unwrap_or(Reach::Head),
            };
            // SAFETY: the visit has the world to itself, and its tasks do not overlap.
            unsafe { task.go_through(rows, among, (rules, &self.rules)) };
        };
        let shelves = directory.shelves.iter().enumerate().filter(|(number, _)| {
            let located = &self.located[number * self.rules.len()..];
            rules.iter().any(|rule| located[*rule].is_some())
        });
        let tasks = shelves.flat_map(|(number, shelf)| {
            runs(shelf.firms, FIRMS_IN_A_TASK).map(move |rows| (number, rows))
        });
        conditions.workers.each(tasks, take);
    }
}

/// Gives a flag for each firm id.
pub(super) type Pick = fn(&World) -> &[u8];

/// Some firms of one table.
struct Task<'w> {
    shelf: &'w Shelf,
    /// By rule.
    located: &'w [Option<Located>],
    conditions: &'w Conditions,
    reach: Reach,
}

impl Task<'_> {
    /// # Safety
    ///
    /// The shelf and the rules' parts are fresh, and nothing else uses these rows meanwhile.
    unsafe fn go_through(
        &self,
        rows: Range<usize>,
        among: Option<&[u8]>,
        (numbers, rules): (&[usize], &[Box<dyn FirmRule>]),
    ) {
        let parts @ (ids, ..) = self.shelf.parts;
        let mut chosen = [const { MaybeUninit::uninit() }; FIRMS_IN_A_TASK];
        let mut count = 0;
        for row in rows {
            chosen[count].write(row as u32);
            // SAFETY: the caller's promise.
            let id = unsafe { *ids.add(row) };
            count += usize::from(among.is_none_or(|it| it[id.index()] != 0));
        }
        // SAFETY: so many have just been written.
        let mut chosen: &[u32] = unsafe { chosen[..count].assume_init_ref() };
        let is_large = self.shelf.firms > FIRMS_IN_A_TASK;
        let at_a_time = if is_large {
            FIRMS_BETWEEN_FETCHES
        } else {
            FIRMS_AT_A_TIME
        };
        while !chosen.is_empty() {
            let now;
            (now, chosen) = chosen.split_at(chosen.len().min(at_a_time));
            if is_large {
                // SAFETY: the caller's promise.
                unsafe { self.reach.fetch_ahead(parts, chosen, now.len()) };
            }
            let mut firms = [const { MaybeUninit::uninit() }; FIRMS_AT_A_TIME];
            for (books, row) in firms.iter_mut().zip(now) {
                // SAFETY: the caller's promise, and no row is chosen twice.
                let parts = unsafe { BookParts::at(parts, *row as usize) };
                books.write(Books::open(parts, self.conditions));
            }
            // SAFETY: so many have just been written.
            let firms = unsafe { firms[..now.len()].assume_init_mut() };
            for number in numbers {
                if let Some(own) = &self.located[*number] {
                    // SAFETY: the caller's promise.
                    unsafe { rules[*number].apply(own, firms, now) };
                }
            }
        }
    }
}
