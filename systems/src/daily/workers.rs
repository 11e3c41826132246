//! Work over all firms, on one thread or on many, with the same result.

use std::ops::Range;

use bevy_ecs::batching::BatchingStrategy;
use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryFilter, QueryItem};
use rayon::prelude::*;

/// The last digits of results depend on this.
const FIRMS_IN_A_SUM: usize = 4096;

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

    /// Adds up `0..count` in fixed blocks, and then the blocks.
    #[inline]
    pub(super) fn sum<T: Send>(
        self,
        count: usize,
        sum_block: impl Fn(Range<usize>) -> T + Sync,
        add: impl Fn(T, T) -> T,
    ) -> T {
        let block =
            |at: usize| sum_block(at * FIRMS_IN_A_SUM..count.min((at + 1) * FIRMS_IN_A_SUM));
        let block: &(dyn Fn(usize) -> T + Sync) = &block;
        let blocks = 0..count.div_ceil(FIRMS_IN_A_SUM);
        let total = if self.parallel && blocks.len() > 1 {
            let sums = blocks.into_par_iter().with_max_len(1).map(block);
            sums.collect::<Vec<_>>().into_iter().reduce(add)
        } else {
            blocks.map(block).reduce(add)
        };
        total.unwrap_or_else(|| block(0))
    }
}
