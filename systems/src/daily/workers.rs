//! Work over all firms, on one thread or on many, with the same result.

use bevy_ecs::batching::BatchingStrategy;
use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryFilter, QueryItem, ROQueryItem, ReadOnlyQueryData};
use bevy_tasks::ComputeTaskPool;

/// The number of firms in each partial sum. The last digits of results depend on it.
const FIRMS_IN_A_SUM: usize = 4096;

/// The number of firms in one chunk, which is one thread's task.
pub(super) const FIRMS_IN_A_CHUNK: usize = 1024;

#[derive(Clone, Copy, Default)]
pub(super) struct Workers {
    pub parallel: bool,
}

impl Workers {
    #[inline]
    pub(super) fn for_each<'s, D: IterQueryData, F: QueryFilter>(
        self,
        query: &mut Query<'_, 's, D, F>,
        work: impl for<'w> Fn(QueryItem<'w, 's, D>) + Send + Sync + Clone,
    ) {
        if self.parallel {
            // Kinds of firm differ in cost, so many batches keep the threads evenly loaded.
            let batches = BatchingStrategy::new()
                .batches_per_thread(16)
                .min_batch_size(128);
            query
                .par_iter_mut()
                .batching_strategy(batches)
                .for_each(work);
        } else {
            query.iter_mut().for_each(work);
        }
    }

    /// Each task should change only its own data, or results will depend on the threads.
    #[inline]
    pub(super) fn each<T: Send>(self, tasks: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
        if self.parallel {
            let work = &work;
            ComputeTaskPool::get()
                .scope(|scope| tasks.for_each(|task| scope.spawn(async move { work(task) })));
        } else {
            tasks.for_each(work);
        }
    }

    /// Adds up a query over `entities`, in their order: first within fixed blocks, then the blocks.
    #[inline]
    pub(super) fn sum<'s, D: ReadOnlyQueryData, T: Send>(
        self,
        (query, entities): (&Query<'_, 's, D>, &[Entity]),
        zero: impl Fn() -> T + Sync,
        count: impl Fn(&mut T, ROQueryItem<'_, 's, D>) + Sync,
        add: impl Fn(T, T) -> T,
    ) -> T {
        let sum_block = |sum: &mut T, block: &[Entity]| {
            for item in query.iter_many(block).flatten() {
                count(sum, item);
            }
        };
        if entities.len() <= FIRMS_IN_A_SUM {
            let mut sum = zero();
            sum_block(&mut sum, entities);
            return sum;
        }
        let blocks = entities.chunks(FIRMS_IN_A_SUM);
        let mut sums = Vec::from_iter(blocks.clone().map(|_| None));
        self.each(sums.iter_mut().zip(blocks), |(slot, block)| {
            // Neighbouring slots share a cache line, so each thread adds up in a variable of its own.
            let mut sum = zero();
            sum_block(&mut sum, block);
            *slot = Some(sum);
        });
        sums.into_iter().flatten().reduce(add).unwrap_or_else(zero)
    }
}
