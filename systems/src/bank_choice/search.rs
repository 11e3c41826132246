//! Searches of the unit square that run side by side, so that each round is one pass over the paths.
//!
//! None uses derivatives: every path that defaults puts a kink in the surface.

use super::area::{Area, Place};
use super::estimate::Estimate;
use super::utility::Probe;

/// Values a list of probes.
pub(super) type Valuer<'a> = &'a dyn Fn(&[Probe]) -> Vec<Estimate>;

/// Asks for the utility at some places, round after round, until it asks for none.
pub(super) trait Search {
    fn ask(&self) -> Vec<Place>;
    fn tell(&mut self, places: &[Place], utilities: &[Estimate]);
}

/// A search, with the area that it covers and the risk aversion that it serves.
pub(super) struct Task<S> {
    pub area: Area,
    pub risk_aversion: f64,
    pub search: S,
}

pub(super) fn complete<S: Search>(tasks: &mut [Task<S>], value: Valuer) {
    loop {
        let asked: Vec<_> = tasks.iter().map(|task| task.search.ask()).collect();
        let mut probes = Vec::new();
        for (task, places) in tasks.iter().zip(&asked) {
            let probe = |&place| (task.area.choice(place), task.risk_aversion);
            probes.extend(places.iter().map(probe));
        }
        if probes.is_empty() {
            return;
        }
        let mut utilities = &value(&probes)[..];
        for (task, places) in tasks.iter_mut().zip(&asked) {
            let own;
            (own, utilities) = utilities.split_at(places.len());
            if !places.is_empty() {
                task.search.tell(places, own);
            }
        }
    }
}

/// The eight points of the compass, in order round the circle.
pub(super) const COMPASS: [[f64; 2]; 8] = [
    [1.0, 0.0],
    [1.0, 1.0],
    [0.0, 1.0],
    [-1.0, 1.0],
    [-1.0, 0.0],
    [-1.0, -1.0],
    [0.0, -1.0],
    [1.0, -1.0],
];

/// `from` moved by `step` in a direction, and stopped at the edges.
pub(super) fn moved(from: Place, direction: [f64; 2], step: [f64; 2]) -> Place {
    [0, 1].map(|axis| (from[axis] + direction[axis] * step[axis]).clamp(0.0, 1.0))
}

/// A pattern search: moves to the best of the eight places around it, and halves its step unless
/// it is still travelling the same way.
pub(super) struct Climb {
    pub place: Place,
    pub utility: Estimate,
    step: [f64; 2],
    halvings_left: u32,
    last_move: [f64; 2],
    pub visited: Vec<(Place, Estimate)>,
}

impl Climb {
    pub fn new(place: Place, utility: Estimate, step: [f64; 2], halvings: u32) -> Self {
        Self {
            visited: vec![(place, utility.clone())],
            place,
            utility,
            step,
            halvings_left: halvings,
            last_move: [0.0; 2],
        }
    }

    fn unvisited_neighbours(&self) -> Vec<Place> {
        let mut places = COMPASS
            .map(|way| moved(self.place, way, self.step))
            .to_vec();
        places.retain(|place| self.visited.iter().all(|(seen, _)| seen != place));
        places.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        places.dedup();
        places
    }

    fn halve(&mut self) {
        self.step = self.step.map(|step| step / 2.0);
        self.halvings_left -= 1;
    }
}

impl Search for Climb {
    fn ask(&self) -> Vec<Place> {
        match self.halvings_left {
            0 => Vec::new(),
            _ => self.unvisited_neighbours(),
        }
    }

    fn tell(&mut self, places: &[Place], utilities: &[Estimate]) {
        let from = self.place;
        for (place, utility) in places.iter().zip(utilities) {
            if utility.value > self.utility.value {
                (self.place, self.utility) = (*place, utility.clone());
            }
            self.visited.push((*place, utility.clone()));
        }
        let this_move = [0, 1].map(|axis| self.place[axis] - from[axis]);
        let travelling = (0..2).any(|axis| this_move[axis] * self.last_move[axis] > 0.0);
        self.last_move = this_move;
        if !travelling || self.unvisited_neighbours().is_empty() {
            self.halve();
        }
    }
}
