//! Fits keys to a scenario's published figures.

mod optimise;
mod targets;
mod write;

use std::cell::Cell;
use std::ops;

use serde::Serialize;

use self::optimise::Optimiser;
use super::Progress;
use super::hypercube::Hypercube;
use super::keys::{self, Range};
use crate::document::Node;
use crate::error::{Error, Result};
use crate::models::no_price;
use crate::published::{Comparison, Estimate, Figure};
use crate::scenario::{Scenario, Simulation};
use crate::validate::{check_figures, evaluate};

/// Values are tried, and so written, to this share of their range.
const PRECISION: f64 = 1e-6;
/// Slopes are measured over this share of a range: enough to span the small jumps of a median.
const SLOPE_STEP: f64 = 0.02;
/// The places sampled for each key when a second start is needed.
const SAMPLES_PER_KEY: usize = 10;

pub(crate) struct Calibration<'a> {
    pub scenario: &'a Scenario,
    /// What `scenario.check()` gave.
    pub simulation: &'a Simulation,
    pub ranges: &'a [Range],
    /// The labels or metrics of the figures to aim at.
    pub targets: &'a [String],
    pub first_seed: u64,
    /// Takes the place of each figure's own number of seeds.
    pub seeds: Option<u64>,
    /// The most sets of values that the search may try.
    pub evaluations: usize,
}

#[derive(Serialize)]
pub(crate) struct Fit {
    pub keys: Vec<FittedKey>,
    /// Every published figure, in the scenario's order.
    pub figures: Vec<FittedFigure>,
    pub fitted_seeds: ops::Range<u64>,
    pub unused_seeds: ops::Range<u64>,
    /// The sum of the squares of the targets' gaps, each measured in its own tolerance.
    pub loss: Option<f64>,
    pub loss_on_unused_seeds: Option<f64>,
    pub evaluations: usize,
    /// Those that were rejected because a target's runs had no price.
    pub no_price_evaluations: usize,
    #[serde(skip)]
    scenario: Scenario,
}

#[derive(Serialize)]
pub(crate) struct FittedKey {
    pub key: String,
    pub before: Option<f64>,
    pub value: f64,
    pub at_bound: bool,
    /// False if moving the key to either end of its range changes no target.
    pub has_effect: bool,
}

#[derive(Serialize)]
pub(crate) struct FittedFigure {
    pub is_target: bool,
    pub fitted_seeds: Comparison,
    pub unused_seeds: Comparison,
}

impl Calibration<'_> {
    pub(crate) fn fit(&self, progress: &dyn Progress) -> Result<Fit> {
        check_figures(self.scenario, self.simulation)?;
        let mut figures = self.simulation.published.clone();
        for figure in &mut figures {
            figure.seeds = self.seeds.unwrap_or(figure.seeds);
        }
        let chosen = targets::choose(self.simulation.name(), &figures, self.targets)?;
        let targets: Vec<_> = chosen.iter().map(|index| figures[*index].clone()).collect();
        let most_seeds = figures.iter().map(|figure| figure.seeds).max().unwrap_or(1);
        let fitted_seeds = keys::seeds(self.first_seed, most_seeds)?;
        let unused_seeds = keys::seeds(fitted_seeds.end, most_seeds)?;
        for range in self.ranges {
            range.check_at(self.scenario, range.from)?;
            range.check_at(self.scenario, range.to)?;
        }

        let (place, evaluations, no_price_evaluations) = self.search(&targets, progress)?;
        let scenario = self.scenario_at(&place)?;
        let fitted = values(&scenario, &figures, fitted_seeds.start)?;
        let unused = values(&scenario, &figures, unused_seeds.start)?;
        let loss = |values: &[Estimate]| {
            let gaps = chosen
                .iter()
                .map(|i| targets::gap(&figures[*i], values[*i].value?));
            gaps.map(|gap| Some(gap?.powi(2))).sum()
        };
        let compare = |(index, figure)| FittedFigure {
            is_target: chosen.contains(&index),
            fitted_seeds: Comparison::new(figure, fitted[index]),
            unused_seeds: Comparison::new(figure, unused[index]),
        };
        Ok(Fit {
            keys: self.fitted_keys(&place, &targets),
            figures: figures.iter().enumerate().map(compare).collect(),
            loss: loss(&fitted),
            loss_on_unused_seeds: loss(&unused),
            fitted_seeds,
            unused_seeds,
            evaluations,
            no_price_evaluations,
            scenario,
        })
    }

    /// The best place, as a share of each range, the number of places tried, and how many of those
    /// had no price.
    fn search(
        &self,
        targets: &[Figure],
        progress: &dyn Progress,
    ) -> Result<(Vec<f64>, usize, usize)> {
        progress.start(0, self.evaluations as u64);
        let (unpriced, needs_price) = (Cell::new(0), Cell::new(true));
        let gaps = |place: &[f64]| {
            let estimates = self.estimates(place, targets);
            progress.advance();
            let estimates = estimates.ok()?;
            if needs_price.get() && targets.iter().zip(&estimates).any(lacks_price) {
                unpriced.set(unpriced.get() + 1);
                return None;
            }
            gaps(targets, &estimates).ok()
        };
        let start = |range: &Range| {
            self.before(range)
                .map_or(0.5, |value| range.share_of(value))
        };
        let start: Vec<_> = self
            .ranges
            .iter()
            .map(|r| start(r).clamp(0.0, 1.0))
            .collect();
        let step = |range: &Range| SLOPE_STEP.max(f64::from(range.whole) / range.width());
        let samples = (SAMPLES_PER_KEY * self.ranges.len()) as u32;
        let cube = Hypercube::new(self.ranges.into(), samples, self.first_seed);
        let sample = |sample| {
            let values = self.ranges.iter().zip(cube.sample(sample));
            values.map(|(range, value)| range.share_of(value)).collect()
        };
        let others: Vec<_> = (0..cube.samples).map(sample).collect();
        let steps = Vec::from_iter(self.ranges.iter().map(step));
        let minimise = || {
            let optimiser = Optimiser::new(&gaps, steps.clone(), self.evaluations);
            Some((
                optimiser.minimise(&start, &others)?,
                optimiser.evaluations(),
            ))
        };
        // A figure may describe a run with no price, such as the sales that break a market.
        let found = minimise().or_else(|| {
            needs_price.set(false);
            (unpriced.take() > 0).then(minimise)?
        });
        let Some((best, evaluations)) = found else {
            let cause = self
                .gaps(&start, targets)
                .err()
                .map(|error| error.to_string());
            return Err(Error::Failure(format!(
                "no values that were tried gave every target a value; at the first, {}",
                cause.unwrap_or("a gap is too large to measure".into())
            )));
        };
        Ok((best, evaluations, unpriced.get()))
    }

    fn before(&self, range: &Range) -> Option<f64> {
        self.scenario.root.get(&range.key).and_then(Node::number)
    }

    fn scenario_at(&self, place: &[f64]) -> Result<Scenario> {
        let mut scenario = self.scenario.clone();
        for (range, share) in self.ranges.iter().zip(place) {
            range.set(&mut scenario, value_at(range, *share))?;
        }
        Ok(scenario)
    }

    fn estimates(&self, place: &[f64], targets: &[Figure]) -> Result<Vec<Estimate>> {
        values(&self.scenario_at(place)?, targets, self.first_seed)
    }

    fn gaps(&self, place: &[f64], targets: &[Figure]) -> Result<Vec<f64>> {
        gaps(targets, &self.estimates(place, targets)?)
    }

    fn fitted_keys(&self, place: &[f64], targets: &[Figure]) -> Vec<FittedKey> {
        let gaps = self.gaps(place, targets).ok();
        let describe = |(axis, range): (usize, &Range)| {
            let value = value_at(range, place[axis]);
            let changes_a_target = |end: f64| {
                let mut place = place.to_vec();
                place[axis] = end;
                self.gaps(&place, targets).ok() != gaps
            };
            FittedKey {
                key: range.key.clone(),
                before: self.before(range),
                value,
                at_bound: value == range.from || value == range.to,
                has_effect: changes_a_target(0.0) || changes_a_target(1.0),
            }
        };
        self.ranges.iter().enumerate().map(describe).collect()
    }
}

fn lacks_price((figure, estimate): (&Figure, &Estimate)) -> bool {
    no_price::spoils_median(&figure.metric, estimate.no_price, figure.seeds)
}

fn gaps(targets: &[Figure], estimates: &[Estimate]) -> Result<Vec<f64>> {
    let gap = |(figure, estimate): (&Figure, &Estimate)| {
        let gap = estimate.value.and_then(|value| targets::gap(figure, value));
        let lack = if estimate.no_price > 0 {
            "no price"
        } else {
            "none"
        };
        gap.ok_or_else(|| Error::Failure(format!("`{}` has {lack}", figure.label)))
    };
    targets.iter().zip(estimates).map(gap).collect()
}

fn value_at(range: &Range, share: f64) -> f64 {
    match share {
        0.0 | 1.0 => range.at(share),
        _ => range.rounded(range.at(share), range.width() * PRECISION),
    }
}

fn values(scenario: &Scenario, figures: &[Figure], first_seed: u64) -> Result<Vec<Estimate>> {
    evaluate(scenario, figures, |figure| {
        first_seed..first_seed + figure.seeds
    })
}
