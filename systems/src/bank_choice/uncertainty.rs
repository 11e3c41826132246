//! How well the paths pin down an optimum.

use super::area::Place;
use super::estimate::Estimate;
use super::search::{COMPASS, Search, moved};

/// Whether two utilities differ by rounding error alone. Each is good to 13 digits.
pub(super) fn is_same(one: &Estimate, other: &Estimate) -> bool {
    (one.value - other.value).abs() <= 1e-12 * one.value.abs()
}

/// Whether a choice's utility is within `critical_value` standard errors of the optimum's. The
/// error is that of the difference, which is small because both come from the same paths.
pub(super) fn is_tied(best: &Estimate, other: &Estimate, critical_value: f64) -> bool {
    let shortfall = best.minus(other);
    let error = shortfall.standard_error();
    error.is_nan() || is_same(best, other) || shortfall.value <= critical_value * error
}

/// Finds by bisection how far the choices that tie with an optimum reach, in eight directions.
pub(super) struct Outline {
    centre: Place,
    best: Estimate,
    critical_value: f64,
    /// For each direction, the square root of the farthest distance that is known to tie. The root
    /// makes the bisection finest near the optimum.
    reach: [f64; COMPASS.len()],
    step: f64,
}

impl Outline {
    const FINEST_STEP: f64 = 1.0 / 64.0;

    pub fn new(centre: Place, best: Estimate, critical_value: f64) -> Self {
        Self {
            centre,
            best,
            critical_value,
            reach: [0.0; COMPASS.len()],
            step: 0.5,
        }
    }

    fn beyond_reach(&self, extra: f64) -> Vec<Place> {
        let corner = |(way, reach): (&[f64; 2], f64)| {
            moved(self.centre, *way, [(reach + extra) * (reach + extra); 2])
        };
        COMPASS.iter().zip(self.reach).map(corner).collect()
    }

    pub fn corners(&self) -> Vec<Place> {
        self.beyond_reach(0.0)
    }
}

impl Search for Outline {
    fn ask(&self) -> Vec<Place> {
        match self.step >= Self::FINEST_STEP {
            true => self.beyond_reach(self.step),
            false => Vec::new(),
        }
    }

    fn tell(&mut self, _: &[Place], utilities: &[Estimate]) {
        for (reach, utility) in self.reach.iter_mut().zip(utilities) {
            if is_tied(&self.best, utility, self.critical_value) {
                *reach += self.step;
            }
        }
        self.step /= 2.0;
    }
}

/// Fits a quadratic around an optimum. How its peak moves as batches of paths are left out is the
/// sampling error of the optimum. A share that is at a limit is held there.
pub(super) struct Curvature {
    centre: Place,
    /// Zero on an axis that is held.
    step: [f64; 2],
    /// At the places that it asks for.
    utilities: Vec<Estimate>,
}

impl Curvature {
    pub fn new(optimum: Place, step: [f64; 2]) -> Self {
        let is_held = |axis: usize| optimum[axis] == 0.0 || optimum[axis] == 1.0;
        let step = [0, 1].map(|axis| if is_held(axis) { 0.0 } else { step[axis] });
        Self {
            centre: [0, 1].map(|axis| optimum[axis].clamp(step[axis], 1.0 - step[axis])),
            step,
            utilities: Vec::new(),
        }
    }

    /// The peak's two coordinates. They are NaN where the quadratic has no peak.
    pub fn peak(&self) -> [Estimate; 2] {
        let peak = |utilities: [f64; 7]| {
            let [west, south_west, centre, south, north, east, north_east] = utilities;
            let slopes = [(east - west) / 2.0, (north - south) / 2.0];
            let mut bends = [east + west - 2.0 * centre, north + south - 2.0 * centre];
            let mut twist = (north_east + south_west - 2.0 * centre - bends[0] - bends[1]) / 2.0;
            for axis in (0..2).filter(|&axis| self.step[axis] == 0.0) {
                (bends[axis], twist) = (-1.0, 0.0);
            }
            let determinant = bends[0] * bends[1] - twist * twist;
            if bends[0] >= 0.0 || determinant <= 0.0 {
                return [f64::NAN; 2];
            }
            [0, 1].map(|axis| {
                let other = 1 - axis;
                let steps = (twist * slopes[other] - bends[other] * slopes[axis]) / determinant;
                self.centre[axis] + steps * self.step[axis]
            })
        };
        let utilities = std::array::from_fn(|index| &self.utilities[index]);
        [0, 1].map(|axis| Estimate::of(utilities, |utilities| peak(utilities)[axis]))
    }
}

impl Search for Curvature {
    fn ask(&self) -> Vec<Place> {
        const WAYS: [[f64; 2]; 7] = [
            [-1.0, 0.0],
            [-1.0, -1.0],
            [0.0, 0.0],
            [0.0, -1.0],
            [0.0, 1.0],
            [1.0, 0.0],
            [1.0, 1.0],
        ];
        match self.utilities.is_empty() {
            true => WAYS.map(|way| moved(self.centre, way, self.step)).to_vec(),
            false => Vec::new(),
        }
    }

    fn tell(&mut self, _: &[Place], utilities: &[Estimate]) {
        self.utilities = utilities.to_vec();
    }
}
