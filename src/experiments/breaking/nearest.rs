//! The nearest point to the origin at which a condition holds.
//!
//! A metric may jump, or be a count, so its own slope says nothing. The search uses only the
//! distance at which each ray from the origin first meets the condition. It scans many rays. From
//! the best it then fits a plane through nearby crossings and turns towards that plane's nearest
//! point, as the method of Hasofer, Lind, Rackwitz and Fiessler does with slopes. Last, it
//! tries random places that are nearer than its answer.

use ebbtide_systems::random::{StreamKey, standard_normal};
use nalgebra::DVector;
use rayon::prelude::*;

type Vector = DVector<f64>;
/// A place to head for, and whether the condition is thought to hold there.
pub(super) type Start = (Vector, bool);

/// The scan starts at this distance, and each step takes it this many times as far.
const FIRST_DISTANCE: f64 = 0.5;
const GROWTH: f64 = 1.3;
/// Directions with a larger cosine count as the same.
const ALIKE: f64 = 0.95;
/// The most starts that are taken from shocks known to break the system.
const MOST_KNOWN: usize = 16;
/// The most crossings that are improved, and how far beyond the best one they may start.
const MOST_IMPROVED: usize = 6;
const LEAST_REACH: f64 = 2.0;
/// The angles, in radians, between the rays that a plane is fitted through.
const WIDE_ANGLE: f64 = 0.2;
const NARROW_ANGLES: [f64; 2] = [0.03, 0.004];
/// The error that is allowed in such a plane's slope.
const SLOPE_ERROR: f64 = 0.004;
/// Results of the wide angle that are within this multiple of the best go on to the narrow ones.
const CONTENDERS: f64 = 1.15;
const MOST_TURNS: usize = 10;
/// Random places are tried within this share of the best distance, for at most so many answers.
const NEARER: f64 = 0.998;
const MOST_ROUNDS: u64 = 5;
/// The last crossing is known to within this share of its distance.
const FINAL_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub holds: bool,
    /// How far the metric is past its threshold, or NaN if it has no value.
    pub excess: f64,
}

/// A distance along a ray, and what was found there.
type Probe = (f64, Reading);

/// The condition starts to hold at about `distance` along a direction of length 1.
#[derive(Clone)]
struct Crossing {
    direction: Vector,
    distance: f64,
    /// A little farther, where a run has shown that it holds.
    certain: f64,
}

impl Crossing {
    fn or_nearer(self, other: Self) -> Self {
        if other.distance < self.distance {
            other
        } else {
            self
        }
    }

    fn place(&self) -> Vector {
        &self.direction * self.distance
    }

    /// Whether the other lies on or beyond the plane that touches this one, or nearly so.
    fn explains(&self, other: &Self) -> bool {
        other.place().dot(&self.direction) >= ALIKE * self.distance
    }
}

pub(super) struct Search<'a> {
    pub read: &'a (dyn Fn(&Vector) -> Reading + Sync),
    /// The number of dimensions.
    pub size: usize,
    pub within: f64,
    /// The random places that are tried for each answer, in case one is nearer.
    pub probes: u32,
}

impl Search<'_> {
    /// The nearest place in each separate direction, nearest first, and the number of rays scanned.
    pub(super) fn run(&self, starts: Vec<Start>) -> (Vec<Vector>, usize) {
        let origin = Vector::zeros(self.size);
        let calm = (self.read)(&origin);
        if calm.holds {
            return (vec![origin], 0);
        }
        let rays = self.rays(starts);
        let mut found = self.improve_all(self.scan(&rays, calm));
        for round in 0..MOST_ROUNDS {
            let radius = found.first().map_or(self.within, |it| NEARER * it.distance);
            let nearer = self.look_within(radius, round);
            if nearer.is_empty() {
                break;
            }
            found.extend(self.improve_all(nearer));
            found = separate(found);
        }
        let places = found.into_iter().map(|it| it.direction * it.certain);
        (places.collect(), rays.len())
    }

    /// What the nearest of these crossings lead to, nearest first.
    fn improve_all(&self, mut waiting: Vec<Crossing>) -> Vec<Crossing> {
        waiting.sort_by(|a, b| b.distance.total_cmp(&a.distance));
        let mut found = Vec::<Crossing>::new();
        for _ in 0..MOST_IMPROVED {
            let Some(start) = waiting.pop() else { break };
            let better = self.improve(start, WIDE_ANGLE);
            waiting.retain(|it| !better.explains(it));
            found.push(better);
        }
        let found = separate(found);
        let best = found.first().map_or(0.0, |it| it.distance);
        let finish = |mut it: Crossing| {
            if it.distance <= CONTENDERS * best {
                it = NARROW_ANGLES
                    .into_iter()
                    .fold(it, |it, angle| self.improve(it, angle));
            }
            let last = self.crossing_near(it.direction.clone(), it.certain, 0.01, FINAL_TOLERANCE);
            last.unwrap_or(it)
        };
        separate(found.into_iter().map(finish).collect())
    }

    /// Tries random places inside a ball, most of them near its edge, for regions that rays missed.
    fn look_within(&self, radius: f64, round: u64) -> Vec<Crossing> {
        let streams = StreamKey::new(round).named("probes");
        let probe = |number: u32| {
            let stream = streams.numbered(number.into());
            let generator = &mut stream.named("direction").generator();
            let direction =
                Vector::from_fn(self.size, |_, _| standard_normal(generator)).normalize();
            let distance = radius * libm::cbrt(stream.uniform());
            let holds = self.probe(&direction, distance).1.holds;
            holds.then_some(Crossing {
                direction,
                distance,
                certain: distance,
            })
        };
        (0..self.probes).into_par_iter().filter_map(probe).collect()
    }

    /// Unlike directions, each with a distance at which the condition may hold. The axes are added.
    fn rays(&self, starts: Vec<Start>) -> Vec<(Vector, Option<f64>)> {
        let axis = |axis| Vector::from_fn(self.size, |it, _| f64::from(it == axis));
        let axes = (0..self.size).map(axis).flat_map(|it| [-&it, it]);
        let mut rays = Vec::<(Vector, Option<f64>)>::new();
        for (place, is_known) in starts.into_iter().chain(axes.map(|it| (it, false))) {
            let Some(direction) = place.try_normalize(0.0) else {
                continue;
            };
            let is_new = rays.iter().all(|it| it.0.dot(&direction) < ALIKE);
            if is_new && !(is_known && rays.len() >= MOST_KNOWN) {
                rays.push((direction, is_known.then(|| place.norm())));
            }
        }
        rays
    }

    /// Steps out along all the rays together.
    fn scan(&self, rays: &[(Vector, Option<f64>)], calm: Reading) -> Vec<Crossing> {
        // A plane is met along some axis within this multiple of its distance.
        let reach = (self.size as f64).sqrt().max(LEAST_REACH);
        let mut open = Vec::from_iter(rays.iter().map(|ray| (ray, (0.0, calm))));
        let (mut found, mut limit, mut distance) = (Vec::new(), self.within, FIRST_DISTANCE);
        while open.first().is_some_and(|(_, last)| last.0 < limit) {
            let step = |((direction, known), last): &mut (&(Vector, Option<f64>), Probe)| {
                let next = distance.min(limit);
                // A narrow region could lie between two steps.
                let known = known.filter(|it| last.0 < *it && *it < next);
                for distance in known.into_iter().chain([next]) {
                    let probe = self.probe(direction, distance);
                    if probe.1.holds {
                        return Some(self.narrow(direction.clone(), *last, probe, 0.02));
                    }
                    *last = probe;
                }
                None
            };
            let crossings = Vec::from_par_iter(open.par_iter_mut().map(step));
            let mut is_open = crossings.iter().map(Option::is_none);
            open.retain(|_| is_open.next() == Some(true));
            found.extend(crossings.into_iter().flatten());
            limit =
                (found.iter()).fold(limit, |limit, it: &Crossing| limit.min(reach * it.distance));
            distance *= GROWTH;
        }
        found
    }

    fn probe(&self, direction: &Vector, distance: f64) -> Probe {
        (distance, (self.read)(&(direction * distance)))
    }

    /// Closes in on a crossing between two probes, to within a share of its distance.
    fn narrow(
        &self,
        direction: Vector,
        mut near: Probe,
        mut far: Probe,
        tolerance: f64,
    ) -> Crossing {
        /// Ends the search where the condition holds at any distance above zero.
        const NEAREST: f64 = 1e-9;
        let mut misses = 0;
        while far.0 - near.0 > tolerance * far.0 && far.0 > NEAREST {
            let (width, margin) = (far.0 - near.0, 0.4 * tolerance * far.0);
            // A straight line finds a smooth metric's crossing at once, and halving finds any.
            let next = match share_to_threshold(near, far).filter(|_| misses < 2) {
                Some(share) => (near.0 + share * width).clamp(near.0 + margin, far.0 - margin),
                None => near.0.midpoint(far.0),
            };
            let probe = self.probe(&direction, next);
            *(if probe.1.holds { &mut far } else { &mut near }) = probe;
            misses += usize::from(far.0 - near.0 > width / 2.0);
        }
        let share = share_to_threshold(near, far).unwrap_or(0.5);
        Crossing {
            direction,
            distance: near.0 + share * (far.0 - near.0),
            certain: far.0,
        }
    }

    /// A crossing near a guess. The first step from the guess is the share `step` of it.
    fn crossing_near(
        &self,
        direction: Vector,
        guess: f64,
        step: f64,
        tolerance: f64,
    ) -> Option<Crossing> {
        /// A crossing this many times as far as the guess belongs to some other region.
        const TOO_FAR: f64 = 3.0;
        let (mut last, mut factor) = (self.probe(&direction, guess), 1.0 + step);
        loop {
            let distance = match last.1.holds {
                true if factor > TOO_FAR => 0.0,
                true => last.0 / factor,
                false if last.0 > TOO_FAR * guess => return None,
                false => last.0 * factor,
            };
            let next = self.probe(&direction, distance);
            match (last.1.holds, next.1.holds) {
                (true, false) => return Some(self.narrow(direction, next, last, tolerance)),
                (false, true) => return Some(self.narrow(direction, last, next, tolerance)),
                _ if distance == 0.0 => return None,
                _ => (last, factor) = (next, factor * factor),
            }
        }
    }

    /// The crossing in the direction `from.direction + by`, to within a small part of `angle`.
    fn turned(&self, from: &Crossing, by: &Vector, angle: f64) -> Option<Crossing> {
        let direction = (&from.direction + by).normalize();
        let step = by.norm().max(angle) / 2.0;
        self.crossing_near(direction, from.distance, step, SLOPE_ERROR * angle)
    }

    /// The plane through a crossing and its neighbours, as the `n` for which `n · place` is 1. Also
    /// gives the nearest of them all.
    fn plane_at(&self, centre: Crossing, angle: f64) -> (Vector, Crossing) {
        let sides = perpendiculars(&centre.direction);
        let beside = sides
            .par_iter()
            .map(|it| self.turned(&centre, &(it * angle), angle));
        let (mut normal, mut nearest) = (centre.direction.clone(), centre.clone());
        for (side, crossing) in sides.iter().zip(Vec::from_par_iter(beside)) {
            let nearness = crossing
                .as_ref()
                .map_or(0.0, |it| centre.distance / it.distance);
            normal.axpy(
                (nearness * (1.0 + angle * angle).sqrt() - 1.0) / angle,
                side,
                1.0,
            );
            nearest = crossing.into_iter().fold(nearest, Crossing::or_nearer);
        }
        (normal / centre.distance, nearest)
    }

    /// Turns towards the nearest place beyond all the planes so far, while that promises a gain.
    /// Keeping earlier planes finds a corner, where two things must go wrong at once.
    fn improve(&self, start: Crossing, angle: f64) -> Crossing {
        let again = self.crossing_near(
            start.direction.clone(),
            start.certain,
            angle / 2.0,
            SLOPE_ERROR * angle,
        );
        let mut best = again.unwrap_or(start);
        let (mut trial, mut planes) = (best.clone(), Vec::<Vector>::new());
        for _ in 0..MOST_TURNS {
            let (plane, nearest) = self.plane_at(trial, angle);
            // A plane that shuts out a known crossing describes some other part of the boundary.
            planes.retain(|it| it.dot(&nearest.place()) > 1.0 - SLOPE_ERROR * angle);
            planes.push(plane);
            best = best.or_nearer(nearest);
            let target = nearest_beyond(&planes);
            let is_last = target.norm() > best.distance * (1.0 - angle * angle / 4.0);
            let turn = target.normalize() - &best.direction;
            let mut tries = [1.0, 0.5, 0.2, 0.05].into_iter();
            match tries.find_map(|share| self.turned(&best, &(&turn * share), angle)) {
                Some(next) => trial = next,
                None => break,
            }
            best = best.or_nearer(trial.clone());
            if is_last {
                break;
            }
        }
        best
    }
}

/// How far from one probe to the other a straight line meets the threshold, if it is between them.
fn share_to_threshold(near: Probe, far: Probe) -> Option<f64> {
    let share = near.1.excess / (near.1.excess - far.1.excess);
    (share > 0.0 && share < 1.0).then_some(share)
}

/// The nearest place at which `n · place` is at least 1 for every plane, by Hildreth's method.
fn nearest_beyond(planes: &[Vector]) -> Vector {
    const SWEEPS: usize = 2000;
    let (mut place, mut weights) = (&planes[0] * 0.0, vec![0.0; planes.len()]);
    for _ in 0..SWEEPS {
        for (plane, weight) in planes.iter().zip(&mut weights) {
            let change = ((1.0 - plane.dot(&place)) / plane.norm_squared()).max(-*weight);
            *weight += change;
            place.axpy(change, plane, 1.0);
        }
    }
    place
}

/// Nearest first, less any that a nearer one explains.
fn separate(mut found: Vec<Crossing>) -> Vec<Crossing> {
    found.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    let mut kept = Vec::<Crossing>::new();
    for crossing in found {
        if !kept.iter().any(|it| it.explains(&crossing)) {
            kept.push(crossing);
        }
    }
    kept
}

/// Directions at right angles to this one and to each other, by a Householder reflection.
fn perpendiculars(direction: &Vector) -> Vec<Vector> {
    let mut mirror = direction.clone();
    mirror[0] += 1.0_f64.copysign(direction[0]);
    let reflected = |axis: usize| {
        let mut side = &mirror * (-2.0 * mirror[axis] / mirror.norm_squared());
        side[axis] += 1.0;
        side
    };
    (1..direction.len()).map(reflected).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    use super::*;

    fn direction(size: usize, stream: StreamKey) -> Vector {
        let generator = &mut stream.generator();
        Vector::from_fn(size, |_, _| standard_normal(generator)).normalize()
    }

    /// The metric is a count, so only whether the condition holds can guide the search.
    fn nearest(
        size: usize,
        starts: &[Vector],
        holds: impl Fn(&Vector) -> bool + Sync,
    ) -> Vec<Vector> {
        let runs = AtomicU64::new(0);
        let read = |place: &Vector| {
            runs.fetch_add(1, Relaxed);
            let holds = holds(place);
            Reading {
                holds,
                excess: f64::from(holds),
            }
        };
        let search = Search {
            read: &read,
            size,
            within: 50.0,
            probes: 1000,
        };
        let found = search
            .run(starts.iter().map(|it| (it.clone(), true)).collect())
            .0;
        assert!(found.iter().all(&holds) && runs.into_inner() < 20_000);
        found
    }

    #[test]
    fn the_nearer_of_two_planes_is_found_to_one_percent() {
        for (seed, size) in (0..).zip([1, 2, 3, 5, 8, 13, 13, 13]) {
            let [a, b] = [0, 1].map(|it| direction(size, StreamKey::new(seed).numbered(it)));
            // The search is led towards the farther one.
            let found = nearest(size, &[&b * 4.5], |it| it.dot(&a) > 3.0 || it.dot(&b) > 4.0);
            assert!((&found[0] - &a * 3.0).norm() < 0.03, "{size}: {}", found[0]);
        }
    }

    #[test]
    fn a_small_ball_is_reached_from_a_shock_inside_it() {
        for size in [2, 5, 13] {
            let [centre, off] = [0, 1].map(|it| direction(size, StreamKey::new(7).numbered(it)));
            let (centre, off) = (centre * 5.0, off * 0.6);
            let found = nearest(size, &[&centre + off], |it| (it - &centre).norm() < 1.0);
            assert!(
                (found[0].norm() - 4.0).abs() < 0.04,
                "{size}: {}",
                found[0].norm()
            );
        }
    }

    #[test]
    fn a_corner_where_two_conditions_meet_is_reached() {
        for (seed, size) in (0..).zip([2, 3, 5, 8, 13]) {
            let a = direction(size, StreamKey::new(seed));
            let b = perpendiculars(&a).swap_remove(0);
            let start = &a * 5.0 + &b * 4.5 + direction(size, StreamKey::new(99)) * 0.4;
            let found = nearest(size, &[start], |it| it.dot(&a) > 3.0 && it.dot(&b) > 4.0);
            assert!(
                (found[0].norm() - 5.0).abs() < 0.05,
                "{size}: {}",
                found[0].norm()
            );
        }
    }

    #[test]
    fn a_thin_region_between_the_rays_is_found_before_a_wide_one() {
        for seed in 0..5 {
            let towards = direction(2, StreamKey::new(seed));
            let is_in_sliver =
                |it: &Vector| (3.0..3.2).contains(&it.dot(&towards)) && it.norm() < 3.3;
            let found = nearest(2, &[], |it| is_in_sliver(it) || it.norm() > 4.0);
            assert!((found[0].norm() - 3.0).abs() < 0.03, "{}", found[0].norm());
        }
    }

    #[test]
    fn a_condition_may_hold_nowhere_or_everywhere() {
        assert!(nearest(3, &[], |it| it.norm() > 51.0).is_empty());
        assert_eq!(nearest(3, &[], |_| true), [Vector::zeros(3)]);
        assert!(nearest(3, &[], |it| it[1] < 0.0)[0].norm() < 1e-6);
    }
}
