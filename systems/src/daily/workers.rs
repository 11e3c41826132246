//! Work over all firms, on one thread or on many, with the same result.

use std::ops::Range;

use bevy_ecs::batching::BatchingStrategy;
use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryFilter, QueryItem};

/// The last digits of results depend on this.
const FIRMS_IN_A_SUM: usize = 4096;

/// So many firms make one thread's task. They fit in the cache.
pub(super) const FIRMS_IN_A_TASK: usize = 1024;

/// Cuts `0..count` into runs of this length.
#[inline]
pub(super) fn runs(count: usize, length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count.div_ceil(length)).map(move |run| run * length..count.min((run + 1) * length))
}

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
            crate::threads::start_ecs_pool();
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

    #[inline]
    pub(super) fn each<T: Send>(self, tasks: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
        match self.parallel {
            true => crate::threads::share(tasks, work),
            false => tasks.for_each(work),
        }
    }

    /// Adds up `0..count` in fixed blocks, and then the blocks.
    #[inline]
    pub(super) fn sum<T: Send>(
        self,
        count: usize,
        sum_block: impl Fn(Range<usize>) -> T + Sync,
        add: impl Fn(T, T) -> T,
    ) -> T {
        if count <= FIRMS_IN_A_SUM {
            return sum_block(0..count);
        }
        let mut sums = Vec::from_iter(runs(count, FIRMS_IN_A_SUM).map(|block| (block, None)));
        self.each(sums.iter_mut(), |(block, sum)| {
            *sum = Some(sum_block(block.clone()))
        });
        let sums = sums.into_iter().filter_map(|(_, sum)| sum);
        sums.reduce(add).expect("there are at least two blocks")
    }
}
