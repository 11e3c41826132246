//! A batch as it was asked for, and its checks.

use super::manifest::Design;
use super::plan::Plan;
use super::survey::{self, Files, Survey};
use super::sweep::Sweep;
use crate::error::{Problem, Result};
use crate::experiments::keys::{Range, refuse_overlaps};
use crate::results::{Snapshot, TableFormat};
use crate::scenario::Scenario;

/// A batch as it was asked for.
pub(crate) struct Request<'a> {
    /// Each `--set`, already applied to the scenario.
    pub settings: &'a [String],
    pub first_seed: u64,
    pub seeds: u64,
    pub sweeps: &'a [String],
    pub ranges: &'a [String],
    pub samples: u32,
    pub tables: &'a [String],
    pub format: TableFormat,
}

/// A batch that has been checked and is ready to start.
pub(crate) struct Batch {
    pub design: Design,
    pub warnings: Vec<Problem>,
    pub(super) settings: Vec<String>,
    pub(super) origin_of_firms: String,
    pub(super) scenario: Scenario,
    pub(super) snapshot: Snapshot,
    pub(super) files: Files,
    pub(super) plan: Plan,
}

impl Batch {
    pub(crate) fn new(scenario: Scenario, request: &Request) -> Result<Self> {
        let sweeps = request.sweeps.iter().map(|typed| Sweep::parse(typed));
        let sweeps = sweeps.collect::<Result<Vec<_>>>()?;
        let base = scenario.check()?;
        let ranges = request
            .ranges
            .iter()
            .map(|typed| Range::parse(typed, &scenario));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        let keys = (sweeps.iter().map(|sweep| &*sweep.key)).chain(ranges.iter().map(|r| &*r.key));
        let keys: Vec<_> = keys.collect();
        refuse_overlaps(&keys, request.settings)?;
        let mut survey = Survey::of(&scenario, &base);
        survey.try_keys(&scenario, &base, &sweeps, &ranges)?;
        survey::check_table_names(request.tables, &base, request.first_seed)?;
        let mut tables = request.tables.to_vec();
        tables.sort();
        tables.dedup();
        let design = Design {
            version: env!("CARGO_PKG_VERSION").into(),
            scenario: base.name().into(),
            description: base.description.clone(),
            model: base.kind,
            currency: base.currency,
            firms_option: scenario.firms,
            fingerprint: survey.fingerprint(),
            first_seed: request.first_seed,
            seeds: request.seeds,
            sweeps: sweeps.iter().map(Sweep::canonical).collect(),
            samples: request.samples,
            keys: keys.into_iter().map(Into::into).collect(),
            ranges,
            metrics: survey.metrics.into_iter().collect(),
            tables,
            table_format: request.format,
        };
        let snapshot = Snapshot::new(&scenario, &base);
        Ok(Self {
            plan: Plan::new(&design)?,
            design,
            warnings: survey.warnings,
            settings: snapshot.settings(request.settings),
            snapshot,
            origin_of_firms: base.model.origin_of_firms(),
            files: survey.files,
            scenario,
        })
    }
}
