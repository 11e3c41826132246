//! Reverse stress tests: the first value of a key at which a metric crosses a threshold.

use std::ops;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::Serialize;

use super::condition::Condition;
use super::keys::Range;
use super::statistics::{QUANTILES, mean, quantile, standard_error};
use super::{Progress, run_alone};
use crate::error::{Error, Result};
use crate::numbers::ron_number;
use crate::scenario::Scenario;

/// What the search found for one seed.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct TippingPoint {
    pub seed: u64,
    /// The first value found at which the condition holds.
    pub value: Option<f64>,
    /// The metric at `value`.
    pub metric: Option<f64>,
    /// The nearest value before it at which the condition does not hold. There is none if it
    /// holds from the start.
    pub before: Option<f64>,
    /// The metric at `before`.
    pub metric_before: Option<f64>,
    /// The first scanned value beyond `value` at which the condition stops holding.
    pub turns_back_at: Option<f64>,
    /// Scanned values at which the metric had no value, or beyond `value` the run failed.
    pub gaps: usize,
}

/// The metric for each of some seeds, at one value of the key.
type Readings = Vec<Result<Option<f64>, String>>;

pub(crate) struct Search<'a> {
    pub range: &'a Range,
    pub condition: &'a Condition,
    /// The number of equal steps in the scan.
    pub steps: u32,
    /// Bisection stops when the crossing is known to within this.
    pub tolerance: f64,
}

impl Search<'_> {
    /// The tipping point for each seed.
    pub(crate) fn run(
        &self,
        scenario: &Scenario,
        seeds: ops::Range<u64>,
        progress: &dyn Progress,
    ) -> Result<Vec<TippingPoint>> {
        for end in [self.range.from, self.range.to] {
            self.range.check_at(scenario, end)?;
        }
        let seeds: Vec<_> = seeds.collect();
        let halvings = (self.range.width() / f64::from(self.steps) / self.tolerance).log2();
        let runs_for_a_seed = self.scanned_values().len() as u64 + halvings.ceil() as u64;
        progress.start(0, seeds.len() as u64 * runs_for_a_seed);
        self.find(&seeds, &|value, seeds| {
            // Checking costs more than a run, so the seeds that need a value share it.
            let simulation = self.range.check_at(scenario, value);
            let read = |seed: &u64| {
                let simulation = simulation.as_ref().map_err(ToString::to_string)?;
                let outcome = run_alone(simulation, *seed, None);
                progress.advance();
                Ok(outcome?.metric(&self.condition.metric))
            };
            seeds.par_iter().panic_fuse().map(read).collect()
        })
    }

    fn scanned_values(&self) -> Vec<f64> {
        let share = |step| f64::from(step) / f64::from(self.steps);
        let mut values: Vec<_> = (0..=self.steps).map(|i| self.range.at(share(i))).collect();
        values.dedup();
        values
    }

    fn find(
        &self,
        seeds: &[u64],
        read: &(dyn Fn(f64, &[u64]) -> Readings + Sync),
    ) -> Result<Vec<TippingPoint>> {
        let values = self.scanned_values();
        let scan: Vec<_> = values.par_iter().map(|value| read(*value, seeds)).collect();
        let first_crossing = |(index, seed): (usize, &u64)| {
            let readings = scan.iter().map(|readings| &readings[index]);
            self.first_crossing(*seed, values.iter().copied().zip(readings))
        };
        let points = seeds.iter().enumerate().map(first_crossing);
        let mut points = points.collect::<Result<Vec<_>>>()?;
        self.bisect(&mut points, read)?;
        points.sort_by_key(|point| point.seed);
        Ok(points)
    }

    fn first_crossing<'r>(
        &self,
        seed: u64,
        scan: impl Iterator<Item = (f64, &'r Result<Option<f64>, String>)>,
    ) -> Result<TippingPoint> {
        let mut point = TippingPoint {
            seed,
            ..TippingPoint::default()
        };
        for (value, reading) in scan {
            let metric = reading.as_ref().ok().copied().flatten();
            point.gaps += usize::from(metric.is_none());
            if point.value.is_none() {
                self.record(&mut point, value, reading)?;
            } else if metric.is_some_and(|metric| !self.condition.holds(metric)) {
                point.turns_back_at.get_or_insert(value);
            }
        }
        Ok(point)
    }

    /// Moves one end of the bracket to `value`. A failed run could hide the crossing.
    fn record(
        &self,
        point: &mut TippingPoint,
        value: f64,
        reading: &Result<Option<f64>, String>,
    ) -> Result<()> {
        let metric = *reading.as_ref().map_err(|reason| {
            Error::Failure(format!(
                "the run with {}={} and seed {} failed before any crossing: {reason}",
                self.range.key,
                ron_number(value),
                point.seed
            ))
        })?;
        match metric.is_some_and(|metric| self.condition.holds(metric)) {
            true => (point.value, point.metric) = (Some(value), metric),
            false => (point.before, point.metric_before) = (Some(value), metric),
        }
        Ok(())
    }

    /// Narrows every bracket, leaving `points` in any order.
    fn bisect(
        &self,
        points: &mut [TippingPoint],
        read: &(dyn Fn(f64, &[u64]) -> Readings + Sync),
    ) -> Result<()> {
        while points.iter().any(|point| self.middle(point).is_some()) {
            points.sort_by_cached_key(|point| (self.middle(point).map(f64::to_bits), point.seed));
            let groups = points.chunk_by_mut(|a, b| self.middle(a) == self.middle(b));
            let halve = |group: &mut [TippingPoint]| {
                let Some(middle) = self.middle(&group[0]) else {
                    return Ok(());
                };
                let seeds: Vec<_> = group.iter().map(|point| point.seed).collect();
                let mut readings = group.iter_mut().zip(read(middle, &seeds));
                readings.try_for_each(|(point, reading)| self.record(point, middle, &reading))
            };
            let groups: Vec<_> = groups.collect();
            let results: Vec<_> = groups.into_par_iter().map(halve).collect();
            results.into_iter().collect::<Result<()>>()?;
        }
        Ok(())
    }

    /// The next value to try, unless the bracket is as narrow as it need or can be.
    fn middle(&self, point: &TippingPoint) -> Option<f64> {
        let (before, value) = (point.before?, point.value?);
        let width = (value - before).abs();
        let middle = self.range.rounded(before.midpoint(value), width / 10.0);
        let is_narrow = width <= self.tolerance && !self.range.whole;
        (!is_narrow && middle != before && middle != value).then_some(middle)
    }

    /// The distribution of the tipping points. A seed with no crossing counts as lying beyond the
    /// range, so the mean and any quantile that depends on it are unknown.
    pub(crate) fn distribution(
        &self,
        points: &[TippingPoint],
    ) -> IndexMap<&'static str, Option<f64>> {
        let mut values: Vec<_> = points.iter().filter_map(|point| point.value).collect();
        values.sort_by(f64::total_cmp);
        let descends = self.range.from > self.range.to;
        if descends {
            values.reverse();
        }
        let all = if values.len() == points.len() {
            &values[..]
        } else {
            &[]
        };
        let quantiles = QUANTILES.map(|(name, share)| {
            let share = if descends { 1.0 - share } else { share };
            (name, quantile(&values, points.len(), share))
        });
        let moments = [("mean", mean(all)), ("standard_error", standard_error(all))];
        moments.into_iter().chain(quantiles).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(
        (from, to, whole): (f64, f64, bool),
        response: fn(f64, u64) -> Result<Option<f64>, String>,
    ) -> Result<(Vec<TippingPoint>, Option<f64>)> {
        let key = "x".into();
        let search = Search {
            range: &Range {
                key,
                from,
                to,
                whole,
            },
            condition: &Condition::parse("--until", "y > 1", &["y".into()])?,
            steps: 20,
            tolerance: 1e-6,
        };
        let read = |x, seeds: &[u64]| seeds.iter().map(|seed| response(x, *seed)).collect();
        let points = search.find(&[0, 1, 2], &read)?;
        let median = search.distribution(&points)["median"];
        Ok((points, median))
    }

    #[test]
    fn the_first_of_several_crossings_is_found() {
        let (points, _) = search((0.0, 10.0, false), |x, _| Ok(Some(2.0 * x.sin()))).unwrap();
        let excess = points[0].value.unwrap() - std::f64::consts::FRAC_PI_6;
        assert!((0.0..=1e-6).contains(&excess), "{excess}");
        assert_eq!(points[0].turns_back_at, Some(3.0));
    }

    #[test]
    fn a_seed_with_no_crossing_counts_as_beyond_the_range() {
        let response = |x: f64, seed| Ok(Some(x.abs() - 40.0 * seed as f64));
        for sign in [1.0, -1.0] {
            let (points, median) = search((0.0, sign * 70.0, true), response).unwrap();
            let values: Vec<_> = points.iter().map(|point| point.value).collect();
            assert_eq!(values, [Some(sign * 2.0), Some(sign * 42.0), None]);
            assert_eq!(median, Some(sign * 42.0));
        }
    }

    #[test]
    fn a_failed_run_matters_only_before_the_crossing() {
        let response = |x: f64, _| match x.abs() < 5.0 {
            true => Ok(Some(x)),
            false => Err("no".into()),
        };
        assert_eq!(search((0.0, 10.0, false), response).unwrap().0[0].gaps, 11);
        let error = search((0.0, -10.0, false), response).unwrap_err();
        assert!(error.to_string().contains("x=-5 and seed 0"), "{error}");
    }
}
