//! A batch's tally, and which of its metrics get charts.

use std::path::Path;

use super::tally::Tally;
use crate::error::Result;
use crate::experiments::batch::{Design, Manifest, Shares};
use crate::report::metrics::Unit;
use crate::report::models::presentation;
use crate::report::page::Cell;
use crate::report::presentation::Presentation;
use crate::report::words::listed;

/// Roughly the most numbers that a page's charts may hold, which keeps it small.
const NUMBERS_CHARTED: usize = 300_000;
/// What a chart's layout costs, in numbers.
const CHART_OVERHEAD: usize = 120;

pub(super) struct Batch<'a> {
    pub model: &'static Presentation,
    pub design: &'a Design,
    pub tally: Tally<'a>,
    pub shares: Shares,
    /// The positions of the metrics that get charts.
    pub charted: Vec<usize>,
    /// How many of those, from the first, are the model's main metrics.
    pub leading: usize,
    /// How many metrics vary and have no room for charts.
    pub uncharted: usize,
}

impl<'a> Batch<'a> {
    pub(super) fn read(folder: &'a Path, manifest: &'a Manifest) -> Result<Self> {
        let design = &manifest.design;
        let (model, mut shares) = (presentation(design.model), Shares::read(folder, design)?);
        let main = shares.metrics(model.headlines.iter().map(|it| it.0));
        let tally = Tally::read(folder, manifest, &shares.mean(&main))?;
        // An earlier release shared out the variance of the runs that had a price.
        let metrics = design.metrics.iter().zip(&tally.overall);
        (metrics.filter(|it| it.1.unbounded > 0.0)).for_each(|it| shares.remove(it.0));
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
        let curves = tally.swept.iter().map(|key| 10 * tally.curve(*key).len());
        let map = tally.map().into_iter().map(|row| 2 * row.len()).sum();
        let scatters = design.ranges.iter().map(|_| 2 * tally.samples.len());
        let numbers: usize = curves
            .chain([map, 0, 0])
            .chain(scatters)
            .map(|it| it + CHART_OVERHEAD)
            .sum();
        let room = (NUMBERS_CHARTED / numbers).max(leading);
        let uncharted = charted.drain(room.min(charted.len())..).count();
        Ok(Self {
            model,
            design,
            tally,
            shares,
            charted,
            leading,
            uncharted,
        })
    }

    pub(super) fn is_one_point(&self) -> bool {
        self.tally.swept.is_empty() && self.design.samples <= 1
    }

    /// The position and the label of each of the model's main metrics that the batch has.
    pub(super) fn headlines(&self) -> impl Iterator<Item = (usize, &'static str)> {
        let position = |name| self.design.metrics.iter().position(|it| it == name);
        (self.model.headlines.iter()).filter_map(move |it| Some((position(it.0)?, it.1)))
    }

    pub(super) fn label(&self, metric: usize) -> String {
        self.model.label(&self.design.metrics[metric])
    }

    /// Says where the swept keys that a figure does not move are held.
    pub(super) fn held(&self, moved: &[usize]) -> String {
        let others = self.tally.swept.iter().filter(|key| !moved.contains(key));
        let centre = &self.tally.centre().keys;
        let settings =
            others.map(|key| format!("{} at {}", self.design.keys[*key], centre[*key].1));
        match listed(settings) {
            none if none.is_empty() => none,
            settings => format!(" This holds {settings}."),
        }
    }

    pub(super) fn show(&self, metric: usize, value: f64) -> String {
        self.show_named(&self.design.metrics[metric], value)
    }

    pub(super) fn show_named(&self, metric: &str, value: f64) -> String {
        Unit::show_ranked(metric, value, self.design.currency)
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
