//! Neighbouring rules done in one visit to each firm.
//!
//! A large world does not fit in the cache, so its speed depends on how often each firm is fetched
//! from memory. A rule for one firm changes nothing else, so a few firms can go through several
//! such rules before the next few start, on any thread, with the same result to the bit.

mod parts;

use std::marker::PhantomData;
use std::ops::Range;

use bevy_ecs::component::ComponentId;
use bevy_ecs::prelude::*;
use bevy_ecs::storage::Table;
use rayon::prelude::*;

pub(super) use self::parts::{Parts, Shared, Work};
use super::books::Ledger;
use super::{Books, Conditions};

/// So many firms stay in the cache from one rule to the next.
const FIRMS_AT_A_TIME: usize = 64;

/// Some neighbouring firms of one table.
struct Block<'w> {
    world: &'w World,
    conditions: &'w Conditions,
    table: &'w Table,
    ledger: <Ledger as Parts>::Located,
    rows: Range<usize>,
}

trait FirmRule: Send + Sync {
    /// # Safety
    ///
    /// Nothing else uses the block's firms meanwhile, and its world is the rule's own.
    unsafe fn apply(&self, block: &Block);
}

struct Prepared<W, P> {
    work: W,
    ids: Vec<ComponentId>,
    parts: PhantomData<fn() -> P>,
}

impl<W: Work<P>, P: Parts> FirmRule for Prepared<W, P> {
    unsafe fn apply(&self, block: &Block) {
        let Some(own) = P::locate(block.world, block.table, &self.ids) else {
            return;
        };
        for row in block.rows.clone() {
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
            let Some(ledger) = Ledger::locate(world, table, &self.ledger) else {
                return;
            };
            let block = Block {
                world,
                conditions,
                table,
                ledger,
                rows,
            };
            for rule in rules {
                // SAFETY: the visit has the world to itself, and its blocks do not overlap.
                unsafe { self.rules[*rule].apply(&block) };
            }
        };
        let of_firms = tables().enumerate();
        let of_firms = of_firms.filter(|(_, table)| table.has_column(self.ledger[0]));
        let blocks = of_firms.flat_map(|(number, table)| {
            let firms = table.entity_count() as usize;
            let starts = (0..firms).step_by(FIRMS_AT_A_TIME);
            starts.map(move |start| (number, start..firms.min(start + FIRMS_AT_A_TIME)))
        });
        if conditions.workers.parallel {
            let blocks: Vec<_> = blocks.collect();
            let shared_out = blocks.into_par_iter().with_max_len(16);
            shared_out.for_each(take);
        } else {
            blocks.for_each(take);
        }
    }
}
