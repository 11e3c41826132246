//! A batch's tally, and which of its metrics get charts.

use super::tally::Tally;
use crate::experiments::batch::Design;
use crate::report::metrics::Unit;
use crate::report::models::presentation;
use crate::report::page::Cell;
use crate::report::presentation::Presentation;

/// Roughly the most numbers that a page's charts may hold, which keeps it small.
const NUMBERS_CHARTED: usize = 300_000;
/// What a chart's layout costs, in numbers.
const CHART_OVERHEAD: usize = 120;

pub(super) struct Batch<'a> {
    pub model: &'static Presentation,
    pub design: &'a Design,
    pub tally: Tally<'a>,
    /// The positions of the metrics that get charts.
    pub charted: Vec<usize>,
    /// How many of those, from the first, are the model's main metrics.
    pub leading: usize,
    /// How many metrics vary and have no room for charts.
    pub uncharted: usize,
}

impl<'a> Batch<'a> {
    pub(super) fn new(design: &'a Design, tally: Tally<'a>) -> Self {
        let model = presentation(design.model);
        let rank = |metric: &usize| {
            model
                .headlines
                .iter()
                .position(|it| it.0 == design.metrics[*metric])
        };
        let mut charted: Vec<_> = (0..design.metrics.len())
            .filter(|it| tally.overall[*it].varies())
            .collect();
        charted.sort_by_key(|metric| rank(metric).unwrap_or(usize::MAX));
        let leading = charted.iter().filter_map(rank).count();
        let curves = tally
            .swept()
            .into_iter()
            .map(|key| 10 * tally.curve(key).len());
        let map = tally.map().into_iter().map(|row| 2 * row.len()).sum();
        let scatters = design.ranges.iter().map(|_| 2 * tally.samples.len());
        let numbers: usize = curves
            .chain([map, 0])
            .chain(scatters)
            .map(|it| it + CHART_OVERHEAD)
            .sum();
        let room = (NUMBERS_CHARTED / numbers).max(leading);
        let uncharted = charted.drain(room.min(charted.len())..).count();
        Self {
            model,
            design,
            tally,
            charted,
            leading,
            uncharted,
        }
    }

    pub(super) fn is_one_point(&self) -> bool {
        self.tally.swept().is_empty() && self.design.samples <= 1
    }

    pub(super) fn show(&self, metric: usize, value: f64) -> String {
        self.show_named(&self.design.metrics[metric], value)
    }

    pub(super) fn show_named(&self, metric: &str, value: f64) -> String {
        Unit::of(metric).show(value, self.design.currency)
    }

    pub(super) fn cell(&self, metric: &str, value: f64) -> Cell {
        Cell::shown(value, |it| self.show_named(metric, it))
    }

    /// What a point's runs differ in.
    pub(super) fn pooled(&self) -> &'static str {
        match (&self.design.shocks, self.design.seeds) {
            (None, _) => "seeds",
            (_, 1) => "shocks",
            _ => "shocks and seeds",
        }
    }
}
