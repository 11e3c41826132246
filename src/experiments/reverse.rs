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
use crate::models::no_price::Metrics;
use crate::numbers::ron_number;
use crate::scenario::Scenario;

/// What the search found for one seed.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct TippingPoint {
    pub seed: u64,
    /// The first value found at which the condition holds.
    pub value: Option<f64>,
    /// The metric at `value`. It is infinite, and so null in JSON, where it has no bound.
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
    /// Whether the run at `value` has no price.
    pub no_price: bool,
    /// The first value found at which the run has no price.
    pub no_price_at: Option<f64>,
    /// If that is the start of the range, the first value found at which it has one.
    pub price_returns_at: Option<f64>,
    /// Those of the `gaps` that a lack of price does not explain.
    #[serde(skip)]
    pub other_gaps: usize,
    /// Whether a firm in default sold nothing in some scanned run.
    #[serde(skip)]
    pub has_default_not_wound_up: bool,
}

/// What the search needs of one run.
#[derive(Clone, Copy, Default)]
struct Reading {
    metric: Option<f64>,
    no_price: bool,
    has_default_not_wound_up: bool,
}

/// For each of some seeds, at one value of the key.
type Readings = Vec<Result<Reading, String>>;
type Read<'a> = &'a (dyn Fn(f64, &[u64]) -> Readings + Sync);

/// What a bracket closes in on.
#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Condition,
    NoPrice,
    Price,
}

/// The first value found that meets a goal, and the nearest before it that does not.
#[derive(Default)]
struct Bracket {
    seed: u64,
    met: Option<(f64, Reading)>,
    before: Option<(f64, Reading)>,
}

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
                let metrics = outcome?.metrics;
                Ok(Reading {
                    metric: Some(metrics.ranked(&self.condition.metric)).filter(|it| !it.is_nan()),
                    no_price: metrics.no_price().is_some(),
                    has_default_not_wound_up: metrics.has_default_not_wound_up(),
                })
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

    fn find(&self, seeds: &[u64], read: Read) -> Result<Vec<TippingPoint>> {
        let values = self.scanned_values();
        let scan: Vec<_> = values.par_iter().map(|value| read(*value, seeds)).collect();
        let scan_of = |index: usize| {
            values
                .iter()
                .zip(&scan)
                .map(move |it| (*it.0, &it.1[index]))
        };
        let brackets = |goal| {
            let first = |(index, seed): (usize, &u64)| self.first(goal, *seed, scan_of(index));
            let brackets = seeds.iter().enumerate().map(first);
            self.bisect(goal, brackets.collect::<Result<_>>()?, read)
        };
        let crossings = brackets(Goal::Condition)?;
        let (breaks, prices) = (brackets(Goal::NoPrice)?, brackets(Goal::Price)?);
        let point = |(index, crossing): (usize, &Bracket)| {
            let mut point = self.tipping_point(crossing, scan_of(index));
            // Bisection can meet a run with no price where the scan met none.
            let found = [breaks[index].met, crossing.before, crossing.met].into_iter();
            let found = found.flatten().filter(|it| it.1.no_price).map(|it| it.0);
            point.no_price_at =
                found.min_by(|a, b| self.distance(*a).total_cmp(&self.distance(*b)));
            if breaks[index].before.is_none() {
                point.price_returns_at = prices[index].met.map(|it| it.0);
            }
            point
        };
        Ok(crossings.iter().enumerate().map(point).collect())
    }

    /// How far a value is from the start of the range.
    pub(crate) fn distance(&self, value: f64) -> f64 {
        (value - self.range.from).abs()
    }

    fn first<'r>(
        &self,
        goal: Goal,
        seed: u64,
        scan: impl Iterator<Item = (f64, &'r Result<Reading, String>)>,
    ) -> Result<Bracket> {
        let mut bracket = Bracket {
            seed,
            ..Bracket::default()
        };
        for (value, reading) in scan {
            if bracket.met.is_some() {
                break;
            }
            self.record(goal, &mut bracket, value, reading)?;
        }
        Ok(bracket)
    }

    fn tipping_point<'r>(
        &self,
        crossing: &Bracket,
        scan: impl Iterator<Item = (f64, &'r Result<Reading, String>)>,
    ) -> TippingPoint {
        let mut point = TippingPoint {
            seed: crossing.seed,
            value: crossing.met.map(|it| it.0),
            metric: crossing.met.and_then(|it| it.1.metric),
            before: crossing.before.map(|it| it.0),
            metric_before: crossing.before.and_then(|it| it.1.metric),
            no_price: crossing.met.is_some_and(|it| it.1.no_price),
            ..TippingPoint::default()
        };
        let mut has_held = false;
        for (value, reading) in scan {
            let reading = reading.as_ref().copied().unwrap_or_default();
            let holds = reading.metric.is_some_and(|it| self.condition.holds(it));
            let is_gap = !reading.metric.is_some_and(f64::is_finite);
            point.gaps += usize::from(is_gap);
            point.other_gaps += usize::from(is_gap && !holds && !reading.no_price);
            point.has_default_not_wound_up |= reading.has_default_not_wound_up;
            if has_held && !holds && !is_gap {
                point.turns_back_at.get_or_insert(value);
            }
            has_held |= holds;
        }
        point
    }

    /// Moves one end of the bracket to `value`. A failed run could hide the crossing.
    fn record(
        &self,
        goal: Goal,
        bracket: &mut Bracket,
        value: f64,
        reading: &Result<Reading, String>,
    ) -> Result<()> {
        let is_met = match (goal, reading) {
            (Goal::Condition, Ok(it)) => it.metric.is_some_and(|it| self.condition.holds(it)),
            (Goal::Condition, Err(reason)) => {
                return Err(Error::Failure(format!(
                    "the run with {}={} and seed {} failed before any crossing: {reason}",
                    self.range.key,
                    ron_number(value),
                    bracket.seed
                )));
            }
            (_, Ok(it)) => it.no_price == (goal == Goal::NoPrice),
            (_, Err(_)) => false,
        };
        let end = Some((value, reading.as_ref().copied().unwrap_or_default()));
        match is_met {
            true => bracket.met = end,
            false => bracket.before = end,
        }
        Ok(())
    }

    /// Narrows every bracket, and gives them back in the order of their seeds.
    fn bisect(&self, goal: Goal, mut brackets: Vec<Bracket>, read: Read) -> Result<Vec<Bracket>> {
        while brackets.iter().any(|it| self.middle(it).is_some()) {
            brackets.sort_by_cached_key(|it| (self.middle(it).map(f64::to_bits), it.seed));
            let groups = brackets.chunk_by_mut(|a, b| self.middle(a) == self.middle(b));
            let halve = |group: &mut [Bracket]| {
                let Some(middle) = self.middle(&group[0]) else {
                    return Ok(());
                };
                let seeds: Vec<_> = group.iter().map(|it| it.seed).collect();
                let mut readings = group.iter_mut().zip(read(middle, &seeds));
                readings.try_for_each(|(it, reading)| self.record(goal, it, middle, &reading))
            };
            let groups: Vec<_> = groups.collect();
            let results: Vec<_> = groups.into_par_iter().map(halve).collect();
            results.into_iter().collect::<Result<()>>()?;
        }
        brackets.sort_by_key(|it| it.seed);
        Ok(brackets)
    }

    /// The next value to try, unless the bracket is as narrow as it need or can be.
    fn middle(&self, bracket: &Bracket) -> Option<f64> {
        let (before, value) = (bracket.before?.0, bracket.met?.0);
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
        let reading = |metric| Reading {
            metric,
            ..Reading::default()
        };
        let read =
            |x, seeds: &[u64]| Vec::from_iter(seeds.iter().map(|it| response(x, *it).map(reading)));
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
