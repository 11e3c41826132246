//! Neighbouring rules done in one visit to each firm.
//!
//! A large world does not fit in the cache, so its speed depends on how often each firm is fetched
//! from memory. A rule for one firm changes nothing else, so a few firms can go through several
//! such rules before the next few start, on any thread, with the same result to the bit.

mod parts;
mod prefetch;

use std::marker::PhantomData;
use std::ops::Range;

use bevy_ecs::component::ComponentId;
use bevy_ecs::prelude::*;
use bevy_ecs::storage::Table;
use rayon::prelude::*;
use smallvec::SmallVec;

pub(super) use self::parts::{Parts, Shared, Work};
use super::access::Ledger;
use super::{Books, Conditions};

/// So many firms stay in the cache from one rule to the next.
const FIRMS_AT_A_TIME: usize = 32;
/// So many make one thread's task. A smaller table is in the cache already.
const FIRMS_IN_A_TASK: usize = 1024;

/// Where a table has a rule's parts, with their types erased.
type Located = [*mut (); parts::MOST];

/// Some neighbouring firms of one table.
struct Block<'w> {
    conditions: &'w Conditions,
    ledger: <Ledger as Parts>::Located,
    rows: Range<usize>,
    /// The firms whose books to fetch meanwhile, one with every `pace` of these.
    ahead: Range<usize>,
    pace: usize,
}

trait FirmRule: Send + Sync {
    /// `None` if the rule is not for this table's firms.
    fn locate(&self, world: &World, table: &Table) -> Option<Located>;

    /// # Safety
    ///
    /// `own` is from `locate` on the block's table, and nothing else uses the block's firms or
    /// those ahead meanwhile.
    unsafe fn apply(&self, own: &Located, block: &mut Block);
}

struct Prepared<W, P> {
    work: W,
    ids: Vec<ComponentId>,
    parts: PhantomData<fn() -> P>,
}

impl<W: Work<P>, P: Parts> FirmRule for Prepared<W, P> {
    fn locate(&self, world: &World, table: &Table) -> Option<Located> {
        P::locate(world, table, &self.ids).map(P::erase)
    }

    unsafe fn apply(&self, own: &Located, block: &mut Block) {
        let (own, mut until_fetch) = (P::restore(own), 1);
        for row in block.rows.clone() {
            until_fetch -= 1;
            if until_fetch == 0 {
                until_fetch = block.pace;
                if let Some(ahead) = block.ahead.next() {
                    // SAFETY: the caller lends that row too.
                    unsafe { prefetch::books(block.ledger, ahead) };
                }
            }
            // SAFETY: the caller lends the rows, and `prepare` has checked that no part repeats.
            let (ledger, own) = unsafe { (Ledger::at(block.ledger, row), P::at(own, row)) };
            self.work
                .apply(&mut Books::open(ledger, block.conditions), own);
        }
    }
}

/// The rules for one firm of one world.
pub(super) struct Visitor {
    ledger: Vec<ComponentId>,
    rules: Vec<Box<dyn FirmRule>>,
    world: bevy_ecs::world::WorldId,
}

impl Visitor {
    pub(super) fn new(world: &mut World) -> Self {
        Self {
            ledger: Ledger::register(world),
            rules: Vec::new(),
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
        let mut all = [&ids[..], &self.ledger].concat();
        all.sort();
        let is_sound = world.id() == self.world && all.windows(2).all(|it| it[0] != it[1]);
        assert!(
            is_sound,
            "a rule names a component twice, or one of `Books`"
        );
        let parts = PhantomData;
        self.rules.push(Box::new(Prepared { work, ids, parts }));
        self.rules.len() - 1
    }

    /// Takes every firm through these rules, in order.
    pub(super) fn visit(&self, world: &mut World, rules: &[usize]) {
        assert_eq!(world.id(), self.world);
        let world = &*world;
        let conditions = world.resource::<Conditions>();
        let tables = || world.storages().tables.iter();
        let take = |(table, rows): (usize, Range<usize>)| {
            let table = &tables().as_slice()[table];
            let rules = rules.iter().map(|rule| &self.rules[*rule]);
            let rules = rules.filter_map(|rule| Some((rule, rule.locate(world, table)?)));
            let rules: SmallVec<[_; 8]> = rules.collect();
            let ledger = rules
                .first()
                .and_then(|_| Ledger::locate(world, table, &self.ledger));
            let Some(ledger) = ledger else {
                return;
            };
            let is_large = table.entity_count() as usize > FIRMS_IN_A_TASK;
            for start in rows.clone().step_by(FIRMS_AT_A_TIME) {
                let end = rows.end.min(start + FIRMS_AT_A_TIME);
                let mut block = Block {
                    conditions,
                    ledger,
                    rows: start..end,
                    ahead: end..rows.end.min(end + usize::from(is_large) * FIRMS_AT_A_TIME),
                    pace: rules.len(),
                };
                for (rule, own) in &rules {
                    // SAFETY: the visit has the world to itself, and its tasks do not overlap.
                    unsafe { rule.apply(own, &mut block) };
                }
            }
        };
        let of_firms = tables().enumerate();
        let of_firms = of_firms.filter(|(_, it)| !it.is_empty() && it.has_column(self.ledger[0]));
        let tasks = of_firms.flat_map(|(number, table)| {
            let firms = table.entity_count() as usize;
            let starts = (0..firms).step_by(FIRMS_IN_A_TASK);
            starts.map(move |start| (number, start..firms.min(start + FIRMS_IN_A_TASK)))
        });
        if conditions.workers.parallel {
            let tasks: Vec<_> = tasks.collect();
            tasks.into_par_iter().with_max_len(1).for_each(take);
        } else {
            tasks.for_each(take);
        }
    }
}
