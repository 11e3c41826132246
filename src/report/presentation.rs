//! What a model tells the pages about itself.

use super::metrics::Unit;
use super::page::{Finding, Section};
use super::path::Path;
use super::run_results::RunResults;
use super::style::Style;
use super::words::title;
use crate::currency::Currency;
use crate::error::Result;
use crate::models::no_price::Metrics;

/// The sentences that open a run's page, and the model's own sections.
pub(super) type Contents = (Vec<Finding>, Vec<Section>);
/// A run, and what a comparison calls it.
pub(super) type NamedRun<'a> = (&'a str, &'a RunResults);

pub(super) struct Presentation {
    pub name: &'static str,
    /// The metrics that a reader wants first, with their labels.
    pub headlines: &'static [(&'static str, &'static str)],
    pub contents: fn(&RunResults, &Style) -> Contents,
    /// Only for a model that runs day by day, whose firms `explain` can follow.
    pub days: Option<Days>,
}

pub(super) struct Days {
    /// Two runs' paths on the same charts.
    pub overlay: fn(&Presentation, [NamedRun; 2], &Style) -> Section,
    /// Each headline by day, in their order. On the last day it is the metric.
    pub headlines: &'static [Path],
    pub fans: &'static [FanOf],
    /// The network on each day, of the run in a folder.
    pub network: fn(&RunResults, &Style, &std::path::Path) -> Result<serde_json::Value>,
}

/// Paths whose spread across runs is drawn, side by side.
pub(super) struct FanOf {
    pub title: &'static str,
    pub unit: &'static str,
    /// Whether each run's path is drawn as a percentage of its own first day.
    pub is_relative: bool,
    pub path: Path,
}

impl Presentation {
    /// A headline by day, from nothing on day 0. It is empty if the run has no such figure.
    pub(super) fn by_day(&self, run: &RunResults, metric: &str) -> Vec<(f64, f64)> {
        let paths = self.days.iter().flat_map(|days| days.headlines);
        let mut own = self
            .headlines
            .iter()
            .zip(paths)
            .filter(|it| it.0.0 == metric);
        let days = own
            .next()
            .and_then(|(_, it)| it.through(run.table(it.table).rows()).pop());
        days.map_or(Vec::new(), |(_, days)| [vec![(0.0, 0.0)], days].concat())
    }

    /// A folder from a release that lacked a headline's metric still has the tables behind it.
    /// The value is infinite where it stands for a run with no price.
    pub(super) fn value(&self, run: &RunResults, metric: &str) -> f64 {
        match run.summary.metrics.contains_key(metric) {
            true => run.summary.metrics.ranked(metric),
            false => self.by_day(run, metric).last().map_or(f64::NAN, |it| it.1),
        }
    }

    /// The headlines that any of these runs has. A folder from an earlier release may lack one.
    pub(super) fn headlines_of(&self, runs: &[&RunResults]) -> Vec<(&'static str, &'static str)> {
        let has = |run: &RunResults, metric| {
            run.summary.metrics.contains_key(metric) || !self.by_day(run, metric).is_empty()
        };
        let all = self.headlines.iter().copied();
        all.filter(|it| self.days.is_none() || runs.iter().any(|run| has(run, it.0)))
            .collect()
    }

    pub(super) fn label(&self, metric: &str) -> String {
        let known = self.headlines.iter().find(|(name, _)| *name == metric);
        let bare = metric.trim_end_matches("_bps").trim_end_matches("_pct");
        known.map_or_else(|| title(bare), |(_, label)| (*label).into())
    }

    /// A metric's label and unit, for an axis.
    pub(super) fn axis_title(&self, metric: &str, currency: Currency) -> String {
        match Unit::of(metric).name(currency).as_str() {
            "" => self.label(metric),
            unit => format!("{} ({unit})", self.label(metric)),
        }
    }
}
