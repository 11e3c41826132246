//! The model's value for each published figure.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::models::Run;
use crate::published::{Figure, Settings};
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

/// For each figure, the median over its `seeds` of the model's value, or `None` if any of those
/// runs has no value. Figures with the same settings share their runs, which are done in parallel.
pub(crate) fn evaluate(
    scenario: &Scenario,
    figures: &[Figure],
    seeds: impl Fn(&Figure) -> Range<u64>,
) -> Result<Vec<Option<f64>>> {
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
        let by_seed = seeds(figure).map(|seed| {
            let metric = |variant: &usize| outcomes[&(*variant, seed)].metric(&figure.metric);
            Some(metric(&variants[0])? - variants.get(1).map_or(Some(0.0), metric)?)
        });
        median(by_seed.collect::<Option<_>>()?)
    });
    Ok(values.collect())
}

/// Rayon would give whichever error came first in time.
fn in_order<T>(results: Vec<Result<T>>) -> Result<Vec<T>> {
    results.into_iter().collect()
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let upper = *values.get(values.len() / 2)?;
    let lower = values[(values.len() - 1) / 2];
    let all_finite = values.iter().all(|value| value.is_finite());
    all_finite.then(|| lower.midpoint(upper))
}
