//! Runs that end with no price, and where they rank: as worse than every run that has one.
//!
//! It works from metrics' names and values alone, so it also reads the folders of earlier releases.
//! Such a run has no value for some metrics. Here each gets an infinity at its bad end, which sorts
//! and compares as the rule asks, and which no file holds.

use super::MetricValues;
use crate::numbers::{count, number};

/// The metric that counts banks and dealers which are in default and sell nothing.
const NOT_WOUND_UP: &str = "defaults_not_wound_up";
/// What the summaries of a batch do with such runs.
pub(crate) const RULE: &str = "A run with no price counts as worse than every run that has one. \
    A metric that such a run lacks has no mean, no shares of variance, and no quantile that falls \
    among those runs.";
const BROKEN: &str = "market_broken";
const CLEARED: &str = "cleared";
/// These have no value, and no bound, when dealers are asked to buy and have no capacity.
const CAPACITIES: [&str; 2] = ["desk_capacity_used", "firm_capacity_used"];
/// What earlier releases wrote for them then.
const OLD_CAP: f64 = 100.0;
/// These have no value when they lie above the range that was searched, which is not bad news.
const SEARCHED: [&str; 2] = ["desk_breaking_point_bps", "firm_breaking_point_bps"];
/// Where gilts ran away upwards, these are known to lie beyond their other end.
const OF_GILTS: [&str; 2] = ["gilt_price_pct", "gilt_yield_bps"];
const WORSE_IF_HIGH: [&str; 12] = [
    "amplification_bps",
    "discount_pct",
    "unit_cost_pct",
    "holding_days",
    "gilt_yield_bps",
    "corporate_bond_yield_bps",
    "corporate_bond_spread_bps",
    "equity_overshoot_pct",
    "redemptions_pct",
    "haircut",
    "defaults",
    NOT_WOUND_UP,
];
const WORSE_IF_LOW: [&str; 7] = [
    "gilt_price_pct",
    "corporate_bond_price_pct",
    "equity_price_pct",
    "traded_value_change",
    "short_repo_pct",
    "repo_granted",
    "equity_change_pct",
];

/// One run's metrics.
pub(crate) trait Metrics {
    /// NaN where the run has no value, and `None` where its model has no such metric.
    fn find(&self, metric: &str) -> Option<f64>;

    fn no_price(&self) -> Option<NoPrice> {
        let kind = NoPrice::of_model(|it| self.find(it).is_some())?;
        let has_none = match kind {
            NoPrice::Broken => self.find(BROKEN)? == 1.0,
            // Imposed prices do not clear markets either, but firms trade at them.
            NoPrice::NotCleared => self.find(CLEARED)? == 0.0 && self.find("haircut")?.is_nan(),
        };
        has_none.then_some(kind)
    }

    /// A metric's value, or the infinity that stands for it. NaN if it has none for another reason.
    fn ranked(&self, metric: &str) -> f64 {
        self.find(metric)
            .map_or(f64::NAN, |value| ranked(self, metric, value))
    }

    fn has_default_not_wound_up(&self) -> bool {
        // Earlier releases wound up no firm, and counted failed firms with those in default.
        let earlier = || self.find("gilt_price_pct").and(self.find("defaults"));
        (self.find(NOT_WOUND_UP).or_else(earlier)).is_some_and(|it| it > 0.0)
    }
}

impl Metrics for MetricValues {
    fn find(&self, metric: &str) -> Option<f64> {
        Some(self.get(metric)?.unwrap_or(f64::NAN))
    }
}

/// A row of a batch: the metrics' names, and their values.
impl Metrics for (&[String], &[f64]) {
    fn find(&self, metric: &str) -> Option<f64> {
        let position = self.0.iter().position(|it| it == metric)?;
        self.1.get(position).copied()
    }
}

fn ranked(run: &(impl Metrics + ?Sized), metric: &str, value: f64) -> f64 {
    let is_unbounded = if value == OLD_CAP && CAPACITIES.contains(&metric) {
        run.no_price().is_some()
    } else if !value.is_nan() {
        false
    } else if SEARCHED.contains(&metric) {
        // A shock of nothing has no direction to search in.
        run.find("shock_bps").is_some_and(|it| it > 0.0)
    } else if CAPACITIES.contains(&metric) {
        // A run that failed has no metrics at all.
        run.find(BROKEN).is_some_and(|it| !it.is_nan())
    } else {
        run.no_price().is_some()
    };
    match is_unbounded {
        true if OF_GILTS.contains(&metric) && run.find("gilts_ran_up") == Some(1.0) => -end(metric),
        true => end(metric),
        false => value,
    }
}

/// [`Metrics::ranked`] for each metric of a batch's row.
pub(crate) fn ranked_row(row: (&[String], &[f64])) -> Vec<f64> {
    let pairs = row.0.iter().zip(row.1);
    pairs.map(|(name, it)| ranked(&row, name, *it)).collect()
}

/// The infinity that stands for a metric.
pub(crate) fn end(metric: &str) -> f64 {
    match WORSE_IF_LOW.contains(&metric) {
        true => f64::NEG_INFINITY,
        false => f64::INFINITY,
    }
}

/// Whether a metric has a bad end. What dealers buy, for one, is neither good nor bad.
pub(crate) fn has_bad_end(metric: &str) -> bool {
    [&WORSE_IF_HIGH[..], &WORSE_IF_LOW, &CAPACITIES]
        .iter()
        .any(|it| it.contains(&metric))
}

/// Whether a metric means as much in a run with no price as in any other.
pub(crate) fn is_about_breaking(metric: &str) -> bool {
    [BROKEN, CLEARED].contains(&metric) || SEARCHED.contains(&metric)
}

/// Whether a metric's median needs a price that half of the runs or more lack. Sales, for one, still
/// have a value then, but nobody could make them.
pub(crate) fn spoils_median(metric: &str, no_price: u64, runs: u64) -> bool {
    no_price > 0 && 2 * no_price >= runs && !is_about_breaking(metric)
}

/// Sorts a metric's ranked values. If it has no end to rank a run at, no quantile is known.
pub(crate) fn sort(metric: &str, values: &mut [f64]) {
    let has_end = || has_bad_end(metric) || SEARCHED.contains(&metric);
    if values.iter().any(|it| it.is_infinite()) && !has_end() {
        values.fill(end(metric));
    }
    values.sort_by(f64::total_cmp);
}

/// What a reader sees in place of a metric's infinity.
pub(crate) fn label(metric: &str) -> &'static str {
    match metric {
        _ if SEARCHED.contains(&metric) => "beyond the search",
        _ if CAPACITIES.contains(&metric) => "no capacity",
        _ => "no price",
    }
}

/// A ranked value as a reader sees it.
pub(crate) fn shown(metric: &str, value: f64, show: impl Fn(f64) -> String) -> String {
    match value.is_infinite() {
        true => label(metric).into(),
        false => show(value),
    }
}

/// `runs` says which, as in `3 runs`.
pub(crate) fn note_on_defaults(runs: &str) -> String {
    format!(
        "In {runs}, a bank or dealer in default sells nothing, which \
         calms the market, so prices there are not comparable with those of runs without such a default."
    )
}

/// Why a run has no price.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NoPrice {
    Broken,
    NotCleared,
}

impl NoPrice {
    /// Each takes two names, since a user's own metric could have one of them.
    fn of_model(has: impl Fn(&str) -> bool) -> Option<Self> {
        if has(BROKEN) && has("amplification_bps") {
            return Some(Self::Broken);
        }
        (has(CLEARED) && has("gilt_price_pct")).then_some(Self::NotCleared)
    }

    /// How a model with these metrics can end with no price, if it can.
    pub(crate) fn possible_with(metrics: &[String]) -> Option<Self> {
        Self::of_model(|name| metrics.iter().any(|it| it == name))
    }

    /// The metric that marks such runs.
    pub(crate) fn metric(self) -> &'static str {
        match self {
            Self::Broken => BROKEN,
            Self::NotCleared => CLEARED,
        }
    }

    pub(crate) fn clause(self) -> &'static str {
        match self {
            Self::Broken => "the market breaks",
            Self::NotCleared => "markets do not clear",
        }
    }

    /// The same, to open a sentence.
    pub(crate) fn opening(self) -> &'static str {
        match self {
            Self::Broken => "The market breaks",
            Self::NotCleared => "Markets do not clear",
        }
    }

    /// As `The market breaks in 3 of 20 runs`.
    pub(crate) fn in_runs(self, some: u64, all: u64) -> String {
        let runs = count(all as usize, "run");
        let some = number(some as f64);
        format!("{} in {some} of {runs}", self.opening())
    }
}
