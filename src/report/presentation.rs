//! What a model tells the pages about itself.

use super::metrics::Unit;
use super::page::Section;
use super::run_results::RunResults;
use super::style::Style;
use super::words::title;
use crate::currency::Currency;

/// The sentences that open a run's page, and the model's own sections.
pub(super) type Contents = (Vec<String>, Vec<Section>);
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
    pub overlay: fn([NamedRun; 2], &Style) -> Section,
    pub fans: &'static [FanOf],
}

/// A column of a daily table, whose spread across runs is drawn for each value of `by`.
pub(super) struct FanOf {
    pub title: &'static str,
    pub table: &'static str,
    pub by: &'static str,
    pub column: &'static str,
    pub unit: &'static str,
    pub in_unit: fn(f64) -> f64,
}

impl Presentation {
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
