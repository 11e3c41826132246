//! Least squares in the unit box, with `argmin`'s solvers.
//!
//! A trust region on Gauss-Newton's model goes first: it needs few evaluations, and where there
//! are more keys than targets it takes the shortest steps that fit. Nelder-Mead then copes with
//! the jumps and kinks that slopes miss.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use argmin::core::{CostFunction, Error, Executor, Gradient, Hessian};
use argmin::solver::neldermead::NelderMead;
use argmin::solver::trustregion::{Steihaug, TrustRegion};

/// A loss below this leaves every target within a thousandth of its tolerance.
const CLOSE_ENOUGH: f64 = 1e-6;
/// A loss below this leaves every target within a tenth of its tolerance, so no second start,
/// which may end far from the first, is tried.
const GOOD_FIT: f64 = 0.01;
/// A round that takes less than this share off the loss has stalled.
const STALLED: f64 = 0.01;

pub(super) struct Optimiser<'a> {
    /// The gap to each target at a place in the box, unless the model cannot be run there.
    gaps: &'a dyn Fn(&[f64]) -> Option<Vec<f64>>,
    /// For each dimension, the step over which slopes are measured.
    slope_steps: Vec<f64>,
    budget: usize,
    known: RefCell<HashMap<Vec<u64>, Option<Vec<f64>>>>,
    best: RefCell<Vec<f64>>,
    least_loss: Cell<f64>,
}

impl<'a> Optimiser<'a> {
    /// An optimiser that calls `gaps` at most `budget` times.
    pub(super) fn new(
        gaps: &'a dyn Fn(&[f64]) -> Option<Vec<f64>>,
        slope_steps: Vec<f64>,
        budget: usize,
    ) -> Self {
        Self {
            gaps,
            slope_steps,
            budget,
            known: RefCell::default(),
            best: RefCell::default(),
            least_loss: Cell::new(f64::INFINITY),
        }
    }

    /// The best place found from `start` and, if that leaves a gap, from the best of `others`.
    pub(super) fn minimise(&self, start: &[f64], others: &[Vec<f64>]) -> Option<Vec<f64>> {
        self.descend_from(start);
        if self.least_loss.get() > GOOD_FIT {
            let first = (self.least_loss.replace(f64::INFINITY), self.best.take());
            others.iter().for_each(|other| drop(self.gaps_at(other)));
            self.descend_from(&self.best());
            if first.0 * (1.0 - STALLED) <= self.least_loss.get() {
                self.least_loss.set(first.0);
                self.best.replace(first.1);
            }
        }
        self.least_loss.get().is_finite().then(|| self.best())
    }

    pub(super) fn evaluations(&self) -> usize {
        self.known.borrow().len()
    }

    fn best(&self) -> Vec<f64> {
        self.best.borrow().clone()
    }

    fn is_done(&self) -> bool {
        self.least_loss.get() < CLOSE_ENOUGH || self.evaluations() >= self.budget
    }

    fn descend_from(&self, start: &[f64]) {
        if start.is_empty() || self.gaps_at(start).is_none() {
            return;
        }
        // The best place is recorded as it is met, so a solver that gives up loses nothing.
        while self.gains(|| {
            while self.gains(|| drop(self.follow_slopes())) {}
            drop(self.roll_simplex());
        }) {}
    }

    fn gains(&self, round: impl FnOnce()) -> bool {
        let before = self.least_loss.get();
        round();
        !self.is_done() && self.least_loss.get() < before * (1.0 - STALLED)
    }

    /// A few steps only, since a step that leaves the box is not brought back until the next call.
    fn follow_slopes(&self) -> Result<(), Error> {
        let steps = Steihaug::new().with_max_iters(2 * self.slope_steps.len() as u64);
        let solver = TrustRegion::new(steps).with_radius(0.2)?;
        let start = self.best();
        let executor = Executor::new(self, solver);
        executor
            .configure(|state| state.param(start).max_iters(6))
            .run()?;
        Ok(())
    }

    fn roll_simplex(&self) -> Result<(), Error> {
        let start = self.best();
        let corner = |(axis, step): (usize, &f64)| moved(&start, axis, step.max(0.1));
        let corners = self.slope_steps.iter().enumerate().map(corner);
        // Gao and Han's (2012) coefficients, which keep the simplex useful in many dimensions.
        let dimensions = start.len().max(2) as f64;
        let solver = NelderMead::new(corners.chain([start.clone()]).collect())
            .with_gamma(1.0 + 2.0 / dimensions)?
            .with_sigma(1.0 - 1.0 / dimensions)?
            .with_sd_tolerance(self.least_loss.get() * 1e-5)?;
        let iterations = 25 * dimensions as u64;
        let executor = Executor::new(self, solver);
        executor
            .configure(|state| state.max_iters(iterations))
            .run()?;
        Ok(())
    }

    /// The gaps at the nearest place in the box. Once the search is done, new places have none.
    fn gaps_at(&self, place: &[f64]) -> Option<Vec<f64>> {
        if place.iter().any(|share| share.is_nan()) {
            return None;
        }
        let place: Vec<_> = place.iter().map(|share| share.clamp(0.0, 1.0)).collect();
        let key: Vec<_> = place.iter().map(|share| share.to_bits()).collect();
        let known = self.known.borrow().get(&key).cloned();
        let gaps = match known {
            Some(gaps) => gaps,
            None if self.is_done() => return None,
            None => (self.gaps)(&place),
        };
        self.known.borrow_mut().insert(key, gaps.clone());
        let gaps = gaps?;
        let loss = dot(&gaps, &gaps);
        if loss < self.least_loss.get() {
            self.least_loss.set(loss);
            self.best.replace(place);
        }
        Some(gaps)
    }

    /// The gaps, and their slopes along each dimension in which the place is free to move.
    fn slopes(&self, place: &[f64]) -> Result<(Vec<f64>, Vec<Vec<f64>>), Error> {
        let gaps = self.gaps_at(place);
        let gaps = gaps.ok_or_else(|| Error::msg("the model cannot be run here"))?;
        let along = |(axis, step): (usize, &f64)| {
            let share = place[axis];
            let near = (0.0..=1.0)
                .contains(&share)
                .then(|| moved(place, axis, *step));
            let slopes = near.and_then(|near| {
                let pairs = self.gaps_at(&near)?.into_iter().zip(&gaps);
                let slopes = pairs.map(|(there, here)| (there - here) / (near[axis] - share));
                Some(slopes.collect::<Vec<_>>())
            });
            let is_free = |slopes: &Vec<f64>| match dot(slopes, &gaps) > 0.0 {
                true => share > 0.0,
                false => share < 1.0,
            };
            slopes.filter(is_free).unwrap_or(vec![0.0; gaps.len()])
        };
        let slopes = self.slope_steps.iter().enumerate().map(along).collect();
        Ok((gaps, slopes))
    }
}

/// `place`, moved along one axis towards the middle of the box.
fn moved(place: &[f64], axis: usize, step: f64) -> Vec<f64> {
    let mut place = place.to_vec();
    place[axis] = (place[axis] + step.copysign(0.5 - place[axis])).clamp(0.0, 1.0);
    place
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl CostFunction for &Optimiser<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, place: &Vec<f64>) -> Result<f64, Error> {
        let loss = self.gaps_at(place).map(|gaps| dot(&gaps, &gaps));
        // The loss is level outside the box, so it is tilted to lead a solver back in.
        let outside = place.iter().map(|x| (x - x.clamp(0.0, 1.0)).powi(2));
        Ok(loss.map_or(f64::INFINITY, |loss| loss * (1.0 + outside.sum::<f64>())))
    }
}

impl Gradient for &Optimiser<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, place: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let (gaps, slopes) = self.slopes(place)?;
        Ok(slopes.iter().map(|row| 2.0 * dot(row, &gaps)).collect())
    }
}

impl Hessian for &Optimiser<'_> {
    type Param = Vec<f64>;
    type Hessian = Vec<Vec<f64>>;

    fn hessian(&self, place: &Vec<f64>) -> Result<Vec<Vec<f64>>, Error> {
        let (_, slopes) = self.slopes(place)?;
        let row = |a: &Vec<f64>| slopes.iter().map(|b| 2.0 * dot(a, b)).collect();
        Ok(slopes.iter().map(row).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(start: &[f64], gaps: &dyn Fn(&[f64]) -> Option<Vec<f64>>) -> (Vec<f64>, usize) {
        let optimiser = Optimiser::new(gaps, vec![0.02; start.len()], 1000);
        let others = [0.15, 0.45, 0.75].map(|share| vec![share; start.len()]);
        let best = optimiser.minimise(start, &others).unwrap();
        (best, optimiser.evaluations())
    }

    #[track_caller]
    fn assert_near(found: &[f64], expected: &[f64]) {
        let near = found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() < 2e-3);
        assert!(near, "found {found:?}, expected {expected:?}");
    }

    #[test]
    fn rosenbrocks_valley_is_followed_to_its_end() {
        let (best, _) = fit(&[0.2, 0.75], &|place| {
            let (x, y) = (4.0 * place[0] - 2.0, 4.0 * place[1] - 2.0);
            Some(vec![10.0 * (y - x * x), 1.0 - x])
        });
        assert_near(&best, &[0.75, 0.75]);
    }

    #[test]
    fn a_target_out_of_reach_stops_at_the_bound() {
        let (best, _) = fit(&[0.5, 0.5], &|x| Some(vec![x[0] - 2.0, x[0] * x[1] - 0.3]));
        assert_near(&best, &[1.0, 0.3]);
    }

    #[test]
    fn spare_keys_move_as_little_as_they_can() {
        let (best, evaluations) = fit(&[0.5; 10], &|x| {
            Some(x.chunks(2).map(|x| 9.0 * (x[0] + x[1] - 1.4)).collect())
        });
        assert_near(&best, &[0.7; 10]);
        assert!(evaluations < 60, "{evaluations}");
    }

    #[test]
    fn a_start_that_is_level_or_cannot_be_run_is_left() {
        let level = |x: &[f64]| Some(vec![10.0 * (x[0].max(0.6) - 0.8)]);
        assert_near(&fit(&[0.1], &level).0, &[0.8]);
        let failing = |x: &[f64]| (x[0] > 0.4).then(|| vec![10.0 * (x[0] - 0.8)]);
        assert_near(&fit(&[0.1], &failing).0, &[0.8]);
    }
}
