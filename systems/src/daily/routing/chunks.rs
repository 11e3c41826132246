//! Routing on all threads.
//!
//! Firms are split into chunks by id. Each thread works on one chunk's links as clients, and lists
//! the amounts that concern hubs. One thread then adds those lists up, chunk by chunk. So each hub's
//! sums are in the order of its clients, whatever the number of threads.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::network::{Network, Part};
use ebbtide_components::{BalanceSheet, FirmId, Size};

use super::transfers::{Transfers, TransfersPart};
use crate::daily::ledger::Ledger;
pub(super) use crate::daily::workers::FIRMS_IN_A_CHUNK;
use crate::daily::{Conditions, Roster};

/// Amounts, each for one firm.
pub(crate) type Amounts = Vec<(FirmId, f64)>;

/// What one thread may change for the firms of one chunk.
pub(in crate::daily) struct Chunk<'a> {
    pub links: Part<'a>,
    pub transfers: TransfersPart<'a>,
    pub conditions: &'a Conditions,
}

/// What every routing system works on.
#[derive(SystemParam)]
pub(in crate::daily) struct Routing<'w> {
    pub(in crate::daily) network: ResMut<'w, Network>,
    pub(in crate::daily) transfers: ResMut<'w, Transfers>,
    pub(in crate::daily) conditions: Res<'w, Conditions>,
}

impl Routing<'_> {
    /// Does `work` on each chunk, with the matching item of `per_chunk`.
    #[inline]
    pub(in crate::daily) fn each_chunk<T: Send>(
        &mut self,
        per_chunk: impl IntoIterator<Item = T>,
        work: impl Fn(Chunk, T) + Sync,
    ) {
        let (links, conditions) = (self.network.split(FIRMS_IN_A_CHUNK), &*self.conditions);
        let parts = links.zip(self.transfers.split(FIRMS_IN_A_CHUNK));
        let chunks = parts.map(|(links, transfers)| Chunk {
            links,
            transfers,
            conditions,
        });
        (conditions.workers).each(chunks.zip(per_chunk), |(chunk, own)| work(chunk, own));
    }
}

/// Reads firms' books by their ids, from any thread.
#[derive(SystemParam)]
pub(in crate::daily) struct Balances<'w, 's> {
    firms: Query<'w, 's, (&'static BalanceSheet, &'static Ledger, &'static Size)>,
    pub(in crate::daily) roster: Res<'w, Roster>,
}

impl Balances<'_, '_> {
    #[inline]
    pub(in crate::daily) fn of(&self, id: FirmId) -> (&BalanceSheet, &Ledger, &Size) {
        let firm = self.firms.get(self.roster.entity(id));
        firm.expect("a run stops when a firm loses its books")
    }
}

/// A default value for each chunk.
pub(in crate::daily) fn per_chunk<T: Default>(firms: usize) -> Vec<T> {
    let count = firms.div_ceil(FIRMS_IN_A_CHUNK);
    std::iter::repeat_with(T::default).take(count).collect()
}
