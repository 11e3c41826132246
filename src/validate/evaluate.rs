//! The model's value for each published figure.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::models::Run;
use crate::models::no_price::{self, Metrics};
use crate::published::{Estimate, Figure, Settings};
use crate::scenario::Scenario;

/// The scenario as a figure's settings change it.
pub(super) fn variant(scenario: &Scenario, figure: &Figure, set: &Settings) -> Result<Scenario> {
    let place = format!("the published figure `{}`, which sets", figure.label);
    let mut variant = scenario.clone();
    for (key, value) in set {
        variant.set_from(&place, key, value)?;
    }
    Ok(variant)
}

/// The settings of a figure's run, then those of the run that is subtracted, if any.
pub(super) fn runs_of(figure: &Figure) -> impl Iterator<Item = &Settings> {
    [&figure.set].into_iter().chain(&figure.minus)
}

/// For each figure, the median over its `seeds` of the model's value. There is none if it falls
/// among runs with no price, or if a run lacks the metric for another reason. Figures with the same
/// settings share their runs, which are done in parallel.
pub(crate) fn evaluate(
    scenario: &Scenario,
    figures: &[Figure],
    seeds: impl Fn(&Figure) -> Range<u64>,
) -> Result<Vec<Estimate>> {
    let mut variants: Vec<(&Figure, &Settings)> = Vec::new();
    let mut variants_of = Vec::new();
    let mut runs = BTreeSet::new();
    for figure in figures {
        let indices = runs_of(figure).map(|set| {
            let known = variants.iter().position(|(_, known)| *known == set);
            let index = known.unwrap_or(variants.len());
            variants.extend(known.is_none().then_some((figure, set)));
            runs.extend(seeds(figure).map(|seed| (index, seed)));
            index
        });
        variants_of.push(indices.collect::<Vec<_>>());
    }

    let check = |(figure, set): &(&Figure, &Settings)| variant(scenario, figure, set)?.check();
    let simulations = in_order(variants.par_iter().map(check).collect())?;
    let outcomes = runs.par_iter().map(|&(variant, seed)| {
        let outcome = simulations[variant].run(Run::new(seed).on_one_thread())?;
        Ok(((variant, seed), outcome))
    });
    let outcomes: BTreeMap<_, _> = in_order(outcomes.collect())?.into_iter().collect();

    let values = figures.iter().zip(variants_of).map(|(figure, variants)| {
        let run = |variant: &usize, seed| &outcomes[&(*variant, seed)].metrics;
        let by_seed = seeds(figure).map(|seed| {
            let metric = |variant| run(variant, seed).ranked(&figure.metric);
            metric(&variants[0]) - variants.get(1).map_or(0.0, metric)
        });
        let lacks_price = |seed: &u64| {
            variants
                .iter()
                .any(|it| run(it, *seed).no_price().is_some())
        };
        Estimate {
            value: median(&figure.metric, by_seed.collect()),
            no_price: seeds(figure).filter(lacks_price).count() as u64,
        }
    });
    Ok(values.collect())
}

/// Rayon would give whichever error came first in time.
fn in_order<T>(results: Vec<Result<T>>) -> Result<Vec<T>> {
    results.into_iter().collect()
}

fn median(metric: &str, mut values: Vec<f64>) -> Option<f64> {
    if values.iter().any(|value| value.is_nan()) {
        return None;
    }
    no_price::sort(metric, &mut values);
    let upper = *values.get(values.len() / 2)?;
    let lower = values[(values.len() - 1) / 2];
    Some(lower.midpoint(upper)).filter(|it| it.is_finite())
}
