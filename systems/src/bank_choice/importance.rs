//! Importance sampling: some paths are drawn around the likeliest ways for the bank to default.
//!
//! There is more than one way, by bad credit, high rates or its own downgrade, so the draws come
//! from a mixture. One part of it is not shifted, which bounds every weight and protects the means.

use std::cmp::Ordering;

use ebbtide_components::bank_choice::{BusinessModel, Choice};
use multiversion::multiversion;
use rand::{Rng, RngExt};

use super::columns::{Column, combine};
use super::dynamics::Dynamics;
use super::equity::Exposures;
use super::maths::exp;

/// A default that is more standard deviations away than this is too rare to spend paths on.
const FARTHEST: f64 = 7.0;
const RADII: usize = 140;
const TURNS: usize = 8;
const GRADIENT_STEP: f64 = 1e-4;
/// How far the bank's credit quality may fall in earlier years, for each unit in a downgrade's own.
const EARLIER_FALLS: [f64; 4] = [0.0, 0.5, 1.0, 1.5];
/// Shifts that are less than this many standard deviations apart do the same work.
const DISTINCT: f64 = 1.0;

/// The means of the shifted parts of the mixture. With none, sampling is plain.
#[derive(Debug, Default)]
pub struct Shifts {
    means: Vec<Vec<f64>>,
    shifted_share: f64,
}

impl Shifts {
    /// Looks for the likeliest default under each choice, in each of the ways to default.
    pub fn towards_default(
        dynamics: &Dynamics,
        bank: &BusinessModel,
        choices: impl IntoIterator<Item = Choice>,
        shifted_share: f64,
    ) -> Self {
        let exposures = Exposures::new(bank, dynamics);
        let [factors, rates, own] = dynamics.draw_counts();
        let start =
            |factor, rate| [vec![factor; factors], vec![rate; rates], vec![0.0; own]].concat();
        let mut means: Vec<Vec<f64>> = Vec::new();
        for choice in choices {
            let net_worth = |points: &[Vec<f64>]| {
                let draw = |draw: usize| points.iter().map(|point| point[draw]).collect();
                let draws: Vec<Column> = (0..dynamics.draw_count()).map(draw).collect();
                let weights = vec![1.0; points.len()];
                let block = exposures.block(&dynamics.horizon_values(&draws), weights);
                block.net_worth(choice)
            };
            let smooth = [start(-1.0, 0.0), start(0.0, 1.0)];
            let smooth = smooth.map(|direction| likeliest_default(direction, &net_worth));
            let sudden = (0..own).map(|year| likeliest_downgrade(dynamics, year, &net_worth));
            for found in smooth.into_iter().chain(sudden) {
                let is_new = |mean: &Vec<f64>| {
                    let is_far = |known: &Vec<f64>| {
                        length(known.iter().zip(mean).map(|(a, b)| a - b)) > DISTINCT
                    };
                    length(mean.iter().copied()) > DISTINCT && means.iter().all(is_far)
                };
                let found = found.filter(is_new);
                means.extend(found);
            }
        }
        Self {
            means,
            shifted_share,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.means.is_empty()
    }

    /// Shifts standard normal draws, and returns each path's likelihood ratio.
    pub(super) fn apply(&self, draws: &mut [Column], generator: &mut impl Rng) -> Column {
        let paths = draws[0].len();
        if self.is_empty() {
            return vec![1.0; paths];
        }
        let share = self.shifted_share / self.means.len() as f64;
        for path in 0..paths {
            if let Some(mean) = self.means.get((generator.random::<f64>() / share) as usize) {
                let shifted = draws.iter_mut().zip(mean);
                shifted.for_each(|(draws, shift)| draws[path] += shift);
            }
        }
        let mut density = vec![1.0 - self.shifted_share; paths];
        for mean in &self.means {
            let half_square = 0.5 * mean.iter().map(|shift| shift * shift).sum::<f64>();
            add_density(
                &mut density,
                share,
                &combine(paths, mean, draws),
                half_square,
            );
        }
        density.into_iter().map(f64::recip).collect()
    }
}

/// Adds a shifted normal's density, as a multiple of the standard normal's.
#[multiversion(targets = "simd")]
fn add_density(density: &mut [f64], share: f64, projections: &[f64], half_square: f64) {
    for (density, projection) in density.iter_mut().zip(projections) {
        *density += share * exp(projection - half_square);
    }
}

fn length(vector: impl Iterator<Item = f64>) -> f64 {
    vector.map(|part| part * part).sum::<f64>().sqrt()
}

/// The bank's net worth at each of some points in the space of draws.
type NetWorth<'a> = &'a dyn Fn(&[Vec<f64>]) -> Column;

/// Walks from zero until the bank defaults or the walk ends, and says whether it defaulted.
fn walk(direction: &[f64], net_worth: NetWorth) -> (Vec<f64>, bool) {
    let step = FARTHEST / RADII as f64 / length(direction.iter().copied());
    let along = |steps: usize| direction.iter().map(|d| d * step * steps as f64).collect();
    let mut ray: Vec<Vec<f64>> = (0..=RADII).map(along).collect();
    let default = net_worth(&ray).iter().position(|&worth| worth <= 0.0);
    let default = default.filter(|_| step.is_finite());
    (ray.swap_remove(default.unwrap_or(RADII)), default.is_some())
}

fn nearest_default(walks: impl Iterator<Item = (Vec<f64>, bool)>) -> Option<Vec<f64>> {
    let defaults = walks.filter_map(|(draws, defaulted)| defaulted.then_some(draws));
    defaults.min_by(|a, b| length(a.iter().copied()).total_cmp(&length(b.iter().copied())))
}

/// The draws nearest to zero that give a default, near a first direction: walks out, turns to where
/// net worth falls fastest there, and walks out again.
fn likeliest_default(mut direction: Vec<f64>, net_worth: NetWorth) -> Option<Vec<f64>> {
    nearest_default((0..TURNS).map(|_| {
        let (reached, defaulted) = walk(&direction, net_worth);
        let mut nudged = vec![reached.clone(); reached.len() + 1];
        for (draw, point) in nudged[1..].iter_mut().enumerate() {
            point[draw] += GRADIENT_STEP;
        }
        let worth = net_worth(&nudged);
        direction = worth[1..].iter().map(|nudged| worth[0] - nudged).collect();
        (reached, defaulted)
    }))
}

/// The nearest default that follows a downgrade in this year. A rating moves in jumps, which no
/// gradient sees, so a few directions are tried instead.
fn likeliest_downgrade(dynamics: &Dynamics, year: usize, net_worth: NetWorth) -> Option<Vec<f64>> {
    nearest_default(EARLIER_FALLS.into_iter().map(|earlier| {
        let fall = |other: usize| match other.cmp(&year) {
            Ordering::Less => earlier,
            Ordering::Equal => 1.0,
            Ordering::Greater => 0.0,
        };
        walk(&dynamics.downgrade(fall), net_worth)
    }))
}
