//! A run's folder, as pages read it.

use std::path::Path;

use super::frame::{Frame, Row, total};
use super::metrics::Unit;
use super::run_tables::RunTables;
use super::style::Style;
use crate::error::Result;
use crate::experiments::context::{Context, POLICY, SEEDS, WITHOUT_FEEDBACK, WITHOUT_POLICY};
use crate::models::no_price::Metrics;
use crate::results::{RunManifest, Summary, TableReader};

/// All that a run's page is made from.
pub(crate) struct RunResults {
    pub(super) manifest: RunManifest,
    pub(super) summary: Summary,
    pub(super) kept: RunTables,
    pub(super) context: Context,
}

impl RunResults {
    /// `kept` has seen every table of the run in `folder`.
    pub(crate) fn new(folder: &Path, mut kept: RunTables) -> Result<Self> {
        kept.close();
        let runs = |table| {
            let table = kept.table(table);
            let metrics = |row: Row| {
                let value = |name: &str| Some(row.number(name)).filter(|it| !it.is_nan());
                table
                    .headers()
                    .map(|name| (name.into(), value(name)))
                    .collect()
            };
            Vec::from_iter(table.rows().map(metrics))
        };
        let policies = kept.table(WITHOUT_POLICY).rows();
        let policies = policies.map(|row| row.text(POLICY).to_owned());
        Ok(Self {
            context: Context {
                without_feedback: runs(WITHOUT_FEEDBACK).pop(),
                without_policy: policies.zip(runs(WITHOUT_POLICY)).collect(),
                seeds: runs(SEEDS),
            },
            manifest: RunManifest::read(folder)?,
            summary: Summary::read(folder)?,
            kept,
        })
    }

    pub(super) fn read(folder: &Path) -> Result<Self> {
        let (manifest, mut kept) = (RunManifest::read(folder)?, RunTables::default());
        let tables = manifest
            .tables
            .iter()
            .filter(|table| RunTables::wants(table));
        for path in tables.filter_map(|table| manifest.table_path(folder, table)) {
            for batch in TableReader::open(&path)? {
                kept.add(&batch?);
            }
        }
        Self::new(folder, kept)
    }

    pub(super) fn table(&self, name: &str) -> &Frame {
        self.kept.table(name)
    }

    /// NaN where the run has no value.
    pub(super) fn metric(&self, name: &str) -> f64 {
        // An earlier release wrote a cap for some metrics that have no bound.
        let value = Some(self.summary.metrics.ranked(name)).filter(|it| it.is_finite());
        value.unwrap_or(f64::NAN)
    }

    /// A metric with its unit.
    pub(super) fn shown(&self, name: &str) -> String {
        Unit::of(name).show(self.metric(name), self.manifest.currency)
    }

    /// An amount that is given in millions, in the unit that suits it.
    pub(super) fn money(&self, millions: f64) -> String {
        Unit::Money.show(millions, self.manifest.currency)
    }

    /// One style for all these runs.
    pub(super) fn style(runs: &[&Self]) -> Style {
        let tables = runs
            .iter()
            .flat_map(|run| ["sector_days", "sectors"].map(|it| run.table(it)));
        let sectors = tables.flat_map(|table| table.distinct("sector"));
        let size = |run: &&Self| {
            ["opening_assets", "assets"].map(|it| total(run.table("firms").rows(), it))
        };
        let size = runs.iter().flat_map(size).fold(0.0, f64::max);
        Style::new(sectors, size, runs[0].manifest.currency)
    }
}
