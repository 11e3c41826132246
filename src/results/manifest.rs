//! What a run's folder says about itself.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::snapshot::INPUTS;
use super::staging::{MANIFEST, SUMMARY};
use super::table_files::TableFormat;
use crate::currency::Currency;
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::models::{MetricValues, ModelKind, Outcome};
use crate::published::{Comparison, LeftOut};
use crate::scenario::{Scenario, Simulation};

/// `summary.json`, and what `run --json` prints.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub format: u32,
    pub scenario: String,
    pub seed: u64,
    pub firms: usize,
    pub metrics: MetricValues,
    /// With `--attribution`, what each channel adds to amplification.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub attribution: MetricValues,
    /// The same for other metrics, by their names.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub attribution_of: IndexMap<String, MetricValues>,
}

impl Summary {
    pub(crate) fn new(simulation: &Simulation, seed: u64, outcome: &Outcome) -> Self {
        // Adding zero turns -0 into 0.
        let metrics = outcome.metrics.iter();
        let metrics = metrics.map(|(name, value)| (name.clone(), value.map(|value| value + 0.0)));
        Self {
            format: FORMAT,
            scenario: simulation.name().into(),
            seed,
            firms: outcome.firms,
            metrics: metrics.collect(),
            attribution: IndexMap::new(),
            attribution_of: IndexMap::new(),
        }
    }

    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(SUMMARY);
        let read =
            || -> std::io::Result<Self> { Ok(serde_json::from_slice(&std::fs::read(&path)?)?) };
        read().map_err(|error| {
            let cause = format!("cannot read the run's summary: {error}");
            let fix = "restore the file as it was written, or do the run again";
            Problem::new(path.display().to_string(), cause, fix).into()
        })
    }
}

/// `manifest.json` of a run: with the folder's other files, enough to report it and to repeat it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RunManifest {
    pub format: u32,
    /// Always [`RunManifest::KIND`].
    pub kind: String,
    /// The release that did the run.
    pub version: String,
    pub scenario: String,
    pub description: String,
    pub model: ModelKind,
    #[serde(default, skip_serializing_if = "Currency::is_default")]
    pub currency: Currency,
    pub seed: u64,
    /// The value of `--firms`.
    pub firms_option: Option<usize>,
    /// Each `--set`, which the report shows.
    #[serde(default)]
    pub settings: Vec<String>,
    /// The names of the program's plugins.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plugins: Vec<String>,
    pub fingerprint: String,
    pub table_format: TableFormat,
    pub tables: Vec<String>,
    /// Whether the firms are stylised, drawn or given.
    #[serde(default)]
    pub origin_of_firms: String,
    /// How each of the user's tables was read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub readings: Vec<String>,
    pub notes: Vec<String>,
    pub published: Vec<Comparison>,
    /// The scenario's other figures, which need other runs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub published_left_out: Vec<LeftOut>,
}

impl RunManifest {
    pub(crate) const KIND: &str = "run";

    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let (path, what) = (folder.join(MANIFEST), "a run's manifest");
        let manifest: Self = read_versioned(&path, what, "ebbtide run --out")?;
        if manifest.kind != Self::KIND {
            let cause = format!("cannot read {what}: its kind is {:?}", manifest.kind);
            let fix = "name a folder that `ebbtide run --out` wrote";
            return Err(Problem::new(path.display().to_string(), cause, fix).into());
        }
        Ok(manifest)
    }

    /// The file of one of the run's tables, if it wrote that table.
    pub(crate) fn table_path(&self, folder: &Path, table: &str) -> Option<PathBuf> {
        let written = self.tables.iter().any(|name| name == table);
        written.then(|| folder.join(self.table_format.file_name(table)))
    }

    /// The scenario that gives this run again, with [`RunManifest::seed`].
    pub(crate) fn load_scenario(&self, folder: &Path) -> Result<Scenario> {
        let mut scenario = Scenario::load(folder.join(INPUTS))?;
        if let Some(firms) = self.firms_option {
            scenario.set_firms(firms)?;
        }
        Ok(scenario)
    }
}

/// Reads `what` from a JSON file that the command `writer` wrote, unless its format is another.
pub(crate) fn read_versioned<T: DeserializeOwned>(
    path: &Path,
    what: &str,
    writer: &str,
) -> Result<T> {
    let place = || path.display().to_string();
    let unreadable = |cause: &dyn std::fmt::Display| {
        let fix = format!("name a folder that `{writer}` wrote");
        Problem::new(place(), format!("cannot read {what}: {cause}"), fix)
    };
    let bytes = std::fs::read(path).map_err(|error| unreadable(&error))?;
    let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(|e| unreadable(&e))?;
    if let Some(format) = json["format"].as_u64().filter(|f| *f != u64::from(FORMAT)) {
        let cause = format!("format {format} is not one that this release reads");
        return Err(Problem::new(place(), cause, "use a newer Ebbtide").into());
    }
    Ok(serde_json::from_value(json).map_err(|error| unreadable(&error))?)
}
