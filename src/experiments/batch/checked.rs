//! A batch as it was asked for, and its checks.

use indexmap::IndexSet;

use super::manifest::Design;
use super::plan::Plan;
use super::survey::{self, Files, Survey};
use super::sweep::Sweep;
use crate::error::{Problem, Result};
use crate::experiments::condition::Condition;
use crate::experiments::keys::{Range, refuse_overlaps};
use crate::numbers::finite_number;
use crate::results::{Snapshot, TableFormat};
use crate::scenario::Scenario;
use crate::shocks::{self, Ensemble, PATHS};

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
    pub shocks: &'a shocks::Options,
    pub chances: &'a [String],
}

/// A batch that has been checked and is ready to start.
pub(crate) struct Batch {
    pub design: Design,
    pub warnings: Vec<Problem>,
    pub(super) settings: Vec<String>,
    pub(super) origin_of_firms: String,
    pub(super) readings: Vec<String>,
    pub(super) scenario: Scenario,
    pub(super) snapshot: Snapshot,
    pub(super) files: Files,
    pub(super) plan: Plan,
}

impl Batch {
    pub(crate) fn new(mut scenario: Scenario, request: &Request) -> Result<Self> {
        let sweeps = request.sweeps.iter().map(|typed| Sweep::parse(typed));
        let sweeps = sweeps.collect::<Result<Vec<_>>>()?;
        let (shocks, base) = match request.shocks.are_given() {
            true => Ensemble::for_scenario(request.shocks, request.first_seed, &mut scenario)
                .map(|(shocks, base)| (Some(shocks), base))?,
            false => (None, scenario.check()?),
        };
        let ranges = request
            .ranges
            .iter()
            .map(|typed| Range::parse(typed, &scenario));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        let keys = (sweeps.iter().map(|sweep| &*sweep.key)).chain(ranges.iter().map(|r| &*r.key));
        let keys: Vec<_> = keys.collect();
        refuse_overlaps(&keys, request.settings)?;
        let mut survey = Survey::of(&scenario, &base);
        if let Some(shocks) = &shocks {
            refuse_keys_of_paths(&keys)?;
            survey.add_shocks(shocks, request.shocks);
            survey
                .warnings
                .extend(days_cut_short(shocks, &sweeps, &ranges));
        }
        survey.try_keys(&scenario, &base, &sweeps, &ranges)?;
        survey::check_table_names(request.tables, &base, request.first_seed)?;
        let mut tables = request.tables.to_vec();
        tables.sort();
        tables.dedup();
        let fingerprint = survey.fingerprint();
        let metrics = Vec::from_iter(survey.metrics);
        let chances = request.chances.iter();
        let chances = chances.map(|it| Ok(Condition::parse("--chance", it, &metrics)?.to_string()));
        let design = Design {
            chances: Vec::from_iter(chances.collect::<Result<IndexSet<_>>>()?),
            shocks: shocks.as_ref().map(|it| it.about.clone()),
            notes: shocks.iter().flat_map(|it| it.notes.clone()).collect(),
            version: env!("CARGO_PKG_VERSION").into(),
            scenario: base.name().into(),
            description: base.description.clone(),
            model: base.kind,
            currency: base.currency,
            firms_option: scenario.firms,
            fingerprint,
            first_seed: request.first_seed,
            seeds: request.seeds,
            sweeps: sweeps.iter().map(Sweep::canonical).collect(),
            samples: request.samples,
            keys: keys.into_iter().map(Into::into).collect(),
            ranges,
            metrics,
            tables,
            table_format: request.format,
        };
        let reserved = shocks.as_ref().map(Ensemble::input_name);
        let snapshot = Snapshot::avoiding(reserved.as_slice(), &scenario, &base);
        let of_shocks = shocks.as_ref().and_then(Ensemble::reading);
        Ok(Self {
            readings: base.readings().iter().cloned().chain(of_shocks).collect(),
            plan: Plan::new(&design, shocks)?,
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

/// Every point must meet the same shocks.
fn refuse_keys_of_paths(varied: &[&str]) -> Result<()> {
    let sets_paths = |key: &str| {
        key == "shock" || key.starts_with(PATHS) || key.split('.').next() == Some("factors")
    };
    varied
        .iter()
        .find(|it| sets_paths(it))
        .map_or(Ok(()), |key| {
            let cause = "it cannot be varied, because the shocks set every factor's path";
            Err(Problem::new(
                format!("`{key}`"),
                cause,
                "vary `shock.scale`, or leave it out",
            )
            .into())
        })
}

fn days_cut_short(shocks: &Ensemble, sweeps: &[Sweep], ranges: &[Range]) -> Option<Problem> {
    let swept = sweeps
        .iter()
        .filter(|it| it.key == "days")
        .flat_map(Sweep::representatives);
    let sampled = ranges
        .iter()
        .filter(|it| it.key == "days")
        .map(|it| it.from.min(it.to));
    let fewest = swept
        .filter_map(|it| finite_number(&it))
        .chain(sampled)
        .reduce(f64::min)?;
    let days = shocks.about.days;
    let cause = format!("the shocks last {days} days, and some runs stop after {fewest}");
    let fix = format!("vary it from {days} upwards to run them whole");
    (fewest < days.into()).then(|| Problem::new("`days`", cause, fix))
}
