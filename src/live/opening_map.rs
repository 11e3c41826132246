//! The metric and the sliders that a map opens with, found by trying small maps.

use serde_json::{Value, json};

use super::controls::Kind;
use super::map::{Side, medians};
use super::session::Session;
use super::settings::Changes;
use crate::error::{Problem, Result};
use crate::report::live;

/// A trial has this many values along each side, and this many pairs are tried at most.
const STEPS: usize = 4;
const PAIRS: usize = 12;
/// A map will do if its metric moves along one side by this share of its move along the other.
const BALANCED: f64 = 0.25;
/// A move by less than this share of the metric's size would not show.
const VISIBLE: f64 = 0.01;
/// With fewer different values than this, a map may owe its shape to one firm in one seed.
const LEVELS: usize = 4;

impl Session {
    /// The first pair of sliders that both move a headline, or else the pair that comes nearest.
    pub(crate) fn opening_map(&self) -> Result<Value> {
        let offered = self.controls.offered.values();
        let sliders = offered.filter(|it| matches!(it.kind, Kind::Slider(_)));
        let sides = sliders.map(|it| Side::of(self, &it.name, STEPS));
        let sides = sides.collect::<Result<Vec<_>>>()?;
        let pairs = (sides.iter().enumerate())
            .flat_map(|(first, x)| sides[first + 1..].iter().map(move |y| [x, y]));
        let mut metrics = live::headline_names(&self.simulation);
        // A capacity is full over most of a map.
        metrics.retain(|it| !it.ends_with("capacity_used"));
        // Defaults show a tipping point best.
        metrics.sort_by_key(|it| it != "defaults");
        let mut best = None;
        'search: for pair in pairs.take(PAIRS) {
            let rows = self.cells(&Changes::new(), pair, self.usual_seeds().1, &metrics)?;
            for metric in &metrics {
                let mut cells = medians(&rows, metric);
                // A cell with no price has no size to measure a move by.
                let unbounded = cells.iter_mut().flatten().filter(|it| it.is_infinite());
                unbounded.for_each(|it| *it = f64::NAN);
                let score = balance(&cells);
                if best.is_none_or(|(most, _, _)| score > most) {
                    best = Some((score, metric, pair));
                }
                if score >= Some(BALANCED) {
                    break 'search;
                }
            }
        }
        let too_few = || Problem::new("map", "a map needs two sliders", "add keys with the search");
        let (_, metric, [x, y]) = best.ok_or_else(too_few)?;
        Ok(json!({ "metric": metric, "x": x.name, "y": y.name }))
    }
}

/// The largest move along one side over that along the other, from 0 to 1. A map that is nearly
/// flat or mostly blank has none.
fn balance(rows: &[Vec<f64>]) -> Option<f64> {
    fn range(values: impl Iterator<Item = f64> + Clone) -> f64 {
        values.clone().fold(f64::NAN, f64::max) - values.fold(f64::NAN, f64::min)
    }
    let across = rows.iter().map(|row| range(row.iter().copied()));
    let up = (0..rows.first()?.len()).map(|column| range(rows.iter().map(|row| row[column])));
    let (across, up) = (across.fold(0.0, f64::max), up.fold(0.0, f64::max));
    let size = (rows.iter().flatten()).fold(0.0, |most, it| it.abs().max(most));
    let blank = rows.iter().flatten().filter(|it| it.is_nan()).count();
    let is_filled = 2 * blank <= rows.len() * rows[0].len();
    let mut levels = Vec::from_iter(rows.iter().flatten().filter(|it| !it.is_nan()));
    levels.sort_by(|a, b| a.total_cmp(b));
    levels.dedup();
    (is_filled && levels.len() >= LEVELS && across.max(up) > VISIBLE * size)
        .then(|| across.min(up) / across.max(up))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stripes_and_a_single_step_are_not_balanced() {
        let of = |rows: [[f64; 4]; 2]| balance(&rows.map(Vec::from));
        assert_eq!(of([[0.0, 1.0, 2.0, 3.0], [0.0, 2.0, 4.0, 6.0]]), Some(0.5));
        assert_eq!(of([[0.0, 1.0, 2.0, 3.0]; 2]), Some(0.0));
        assert_eq!(of([[0.0; 4], [0.0, 0.0, 0.0, 1.0]]), None);
    }
}
