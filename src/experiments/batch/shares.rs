//! The table `variance` of a finished batch, as the page and the terminal tell it.

use std::fmt;
use std::path::Path;

use indexmap::IndexMap;

use super::manifest::{Design, VARIANCE};
use super::variance::{SEEDS, SHOCKS, SWEEP, VARY, Variance};
use crate::error::Result;
use crate::experiments::hypercube::Hypercube;
use crate::models::no_price::NoPrice;
use crate::results::TableReader;
use crate::table::Table;

/// Something that makes runs differ.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Source {
    Key(String),
    Seeds,
    Shocks,
    Rest,
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Key(key) => key,
            Self::Seeds => "the seed",
            Self::Shocks => "the choice of shock",
            Self::Rest => "the keys in combination",
        })
    }
}

/// For each metric that varies, its sources and their shares of its variance, largest first.
#[derive(Default)]
pub(crate) struct Shares {
    sources: IndexMap<String, Vec<(Source, f64)>>,
    /// The metric that marks runs with no price.
    marker: Option<&'static str>,
}

impl Shares {
    pub(crate) fn read(folder: &Path, design: &Design) -> Result<Self> {
        let path = |table| folder.join(design.table_format.file_name(table));
        let mut shares = Self {
            marker: design.no_price().map(NoPrice::metric),
            ..Self::default()
        };
        if !design.has_variance() {
            return Ok(shares);
        }
        if path(VARIANCE).exists() {
            for batch in TableReader::open(&path(VARIANCE))? {
                shares.add(&batch?);
            }
        } else {
            shares.add(&from_runs(&path("runs"), design)?);
        }
        // A lone source has all of the variance, which is no finding.
        shares.sources.retain(|_, sources| sources.len() > 1);
        Ok(shares)
    }

    fn add(&mut self, table: &Table) {
        for row in 0..table.rows() {
            let text = |column| table.column(column).and_then(|it| it.text(row));
            let source = match text("source") {
                Some(SWEEP | VARY) => Source::Key(text("key").unwrap_or_default().into()),
                Some(SEEDS) => Source::Seeds,
                Some(SHOCKS) => Source::Shocks,
                _ => Source::Rest,
            };
            let share = table.column("variance_share").and_then(|it| it.number(row));
            let sources = self
                .sources
                .entry(text("metric").unwrap_or_default().into());
            (sources.or_default()).push((source, share.unwrap_or(f64::NAN)));
        }
    }

    pub(crate) fn remove(&mut self, metric: &str) {
        self.sources.shift_remove(metric);
    }

    /// A share is NaN where there are too few samples to tell it from the rest.
    pub(crate) fn of(&self, metric: &str) -> &[(Source, f64)] {
        self.sources.get(metric).map_or(&[], Vec::as_slice)
    }

    /// Those of `wanted` that have shares, or else the first metric that has. Where only some runs
    /// have a price, the metric that says so leads, since the prices themselves have no shares.
    pub(crate) fn metrics<'a>(&'a self, wanted: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let wanted = self.marker.into_iter().chain(wanted);
        let mut metrics = Vec::from_iter(wanted.filter(|it| self.sources.contains_key(*it)));
        if metrics.is_empty() {
            metrics.extend(self.sources.keys().next().map(String::as_str));
        }
        metrics
    }

    /// Each source's mean share over some metrics, largest first.
    pub(crate) fn mean(&self, metrics: &[&str]) -> Vec<(&Source, f64)> {
        let mut means = IndexMap::<_, f64>::new();
        for (source, share) in metrics.iter().flat_map(|it| self.of(it)) {
            *means.entry(source).or_default() += share.max(0.0) / metrics.len() as f64;
        }
        let mut means = Vec::from_iter(means);
        means.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(b.0)));
        means
    }
}

/// For a folder from a release that did not write the table.
fn from_runs(runs: &Path, design: &Design) -> Result<Table> {
    let sweeps = design.parsed_sweeps()?;
    let cube = Hypercube::new(
        design.ranges.clone(),
        design.samples.max(1),
        design.first_seed,
    );
    let mut variance = Variance::new(design, &sweeps, &cube);
    for batch in TableReader::open(runs)? {
        let batch = batch?;
        let columns = design.metrics.iter().map(|it| design.metric_column(it));
        let columns = Vec::from_iter(columns.map(|it| batch.column(&it)));
        for row in 0..batch.rows() {
            let values = columns.iter().map(|it| it.and_then(|it| it.number(row)));
            variance.add(&Vec::from_iter(values.map(|it| it.unwrap_or(f64::NAN))));
        }
    }
    Ok(variance.table(design))
}
