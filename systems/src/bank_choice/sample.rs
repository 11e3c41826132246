//! The paths of a run: drawn in batches, and summed over in an order that no thread can change.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bevy_ecs::resource::Resource;
use ebbtide_components::bank_choice::BusinessModel;
use multiversion::multiversion;
use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::columns::{Column, LANES, sum_and_squares, weighted_sum};
use super::dynamics::Dynamics;
use super::equity::{Block, Exposures};
use super::estimate::Estimate;
use super::importance::Shifts;
use super::maths::normal_pair;
use crate::random::StreamKey;

/// The paths are cut into this many batches, whatever the number of threads. A batch is the unit
/// of parallel work and of the jackknife, whose standard errors are then good to about 5%.
const BATCHES: u64 = 200;
/// The most paths in a block. Its columns must stay in the processor's first cache.
const BLOCK_PATHS: u64 = 512;

/// How to draw the paths.
pub struct Sampling {
    pub paths: u64,
    pub key: StreamKey,
    /// Batches that do not fit are drawn again each time that they are needed.
    pub memory_bytes: u64,
    pub parallel: bool,
    pub shifts: Arc<Shifts>,
}

/// What a unit of a holding is worth at the horizon.
#[derive(Clone, Debug)]
pub struct HorizonValue {
    pub mean: Estimate,
    pub standard_deviation: Estimate,
}

#[derive(Resource)]
pub struct Sample {
    sampling: Sampling,
    dynamics: Arc<Dynamics>,
    exposures: Exposures,
    kept: Vec<Option<Vec<Block>>>,
    batch_weights: Vec<f64>,
    /// By [`holding`](super::holding).
    pub horizon_values: Vec<HorizonValue>,
}

impl Sample {
    /// Draws every path. `progress` is told the share of them that is done.
    pub fn draw(
        dynamics: Arc<Dynamics>,
        bank: &BusinessModel,
        sampling: Sampling,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Self {
        let holdings = dynamics.holding_count();
        let mut sample = Self {
            exposures: Exposures::new(bank, &dynamics),
            dynamics,
            sampling,
            kept: Vec::new(),
            batch_weights: Vec::new(),
            horizon_values: Vec::new(),
        };
        let done = AtomicU64::new(0);
        let batches = sample.for_each_batch(|batch| {
            let fits = sample.first_path(batch + 1) * Block::BYTES_A_PATH;
            let mut kept = (fits <= sample.sampling.memory_bytes).then(Vec::new);
            let (mut weight, mut sums) = (0.0, vec![[0.0; 2]; holdings]);
            sample.draw_batch(batch, &mut |values, block| {
                weight += weighted_sum(&block.weights, &block.weights, |_| 1.0);
                for (sums, values) in sums.iter_mut().zip(values) {
                    let [sum, squares] = sum_and_squares(&block.weights, values);
                    *sums = [sums[0] + sum, sums[1] + squares];
                }
                if let Some(kept) = &mut kept {
                    kept.push(block);
                }
            });
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            progress(done as f64 / sample.batch_count() as f64);
            (kept, weight, sums)
        });
        let sums: Vec<_>;
        (sample.kept, sample.batch_weights, sums) = batches.into_iter().collect();
        let horizon_value = |holding: usize| {
            let [mean, square] = [0, 1].map(|power| {
                let sums = sums.iter().map(|sums| sums[holding][power]);
                Estimate::mean(sums, &sample.batch_weights)
            });
            let spread = |[mean, square]: [f64; 2]| (square - mean * mean).max(0.0).sqrt();
            HorizonValue {
                standard_deviation: Estimate::of([&mean, &square], spread),
                mean,
            }
        };
        sample.horizon_values = (0..holdings).map(horizon_value).collect();
        sample
    }

    pub fn paths(&self) -> u64 {
        self.sampling.paths
    }

    /// The means over all paths of `count` quantities, whose weighted sums over a block `add` adds
    /// to its second argument.
    pub(super) fn means(
        &self,
        count: usize,
        add: &(dyn Fn(&Block, &mut [f64]) + Sync),
    ) -> Vec<Estimate> {
        let batches = self.for_each_batch(|batch| {
            let mut sums = vec![0.0; count];
            match &self.kept[batch as usize] {
                Some(blocks) => blocks.iter().for_each(|block| add(block, &mut sums)),
                None => self.draw_batch(batch, &mut |_, block| add(&block, &mut sums)),
            }
            sums
        });
        let mean = |index: usize| {
            let sums = batches.iter().map(|sums| sums[index]);
            Estimate::mean(sums, &self.batch_weights)
        };
        (0..count).map(mean).collect()
    }

    fn batch_count(&self) -> u64 {
        BATCHES.min(self.sampling.paths)
    }

    fn first_path(&self, batch: u64) -> u64 {
        batch * self.sampling.paths / self.batch_count()
    }

    fn for_each_batch<T: Send>(&self, work: impl Fn(u64) -> T + Sync) -> Vec<T> {
        let batches = 0..self.batch_count() as usize;
        let work = |batch: usize| work(batch as u64);
        match self.sampling.parallel {
            true => batches.into_par_iter().with_max_len(1).map(work).collect(),
            false => batches.map(work).collect(),
        }
    }

    /// Hands over each block of a batch, with its horizon values.
    fn draw_batch(&self, batch: u64, take: &mut dyn FnMut(&[Column], Block)) {
        let stream = |purpose| self.sampling.key.named(purpose).numbered(batch).generator();
        let (mut normals, mut shift_picks) = (stream("normals"), stream("shifts"));
        let count = self.dynamics.draw_count();
        let mut draws = vec![Column::new(); count.next_multiple_of(2)];
        let end = self.first_path(batch + 1);
        for first in (self.first_path(batch)..end).step_by(BLOCK_PATHS as usize) {
            crate::threads::checkpoint();
            let paths = (end - first).min(BLOCK_PATHS) as usize;
            for pair in draws.as_chunks_mut().0 {
                draw_normals(pair, paths.next_multiple_of(LANES), &mut normals);
            }
            let draws = &mut draws[..count];
            let mut weights = self.sampling.shifts.apply(draws, &mut shift_picks);
            weights[paths..].fill(0.0);
            let values = self.dynamics.horizon_values(draws);
            take(&values, self.exposures.block(&values, weights));
        }
    }
}

fn draw_normals(pair: &mut [Column; 2], paths: usize, generator: &mut impl Rng) {
    for column in pair.iter_mut() {
        column.resize(paths, 0.0);
        column.fill_with(|| generator.random());
    }
    let [first, second] = pair;
    uniforms_to_normals(first, second);
}

#[multiversion(targets = "simd")]
pub(super) fn uniforms_to_normals(first: &mut [f64], second: &mut [f64]) {
    for (first, second) in first.iter_mut().zip(second) {
        (*first, *second) = normal_pair(*first, *second);
    }
}
