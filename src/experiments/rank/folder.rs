//! The folder of a ranking.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Ranking;
use crate::currency::Currency;
use crate::document::FORMAT;
use crate::error::Result;
use crate::results::{
    FolderSink, INPUTS, MANIFEST, SCENARIO_FILE, SUMMARY, Snapshot, StagedFolder, TableFormat,
    json_text, read_versioned, refuse_to_replace_inputs,
};
use crate::scenario::{Scenario, Simulation};
use crate::table::TableSink;

const WRITER: &str = "ebbtide rank --out";

/// `manifest.json` of a ranking. Its fields mean what those of a run's do.
#[derive(Serialize, Deserialize)]
pub(crate) struct RankManifest {
    pub format: u32,
    /// Always [`RankManifest::KIND`].
    pub kind: String,
    pub version: String,
    pub description: String,
    pub currency: Currency,
    pub firms_option: Option<usize>,
    pub settings: Vec<String>,
    pub plugins: Vec<String>,
    pub fingerprint: String,
    pub table_format: TableFormat,
    pub tables: Vec<String>,
    pub origin_of_firms: String,
    /// How each of the user's tables was read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub readings: Vec<String>,
}

impl RankManifest {
    pub(crate) const KIND: &str = "rank";
}

impl Ranking {
    /// Refuses a folder that may not be written to, before any time is spent on the runs.
    pub(crate) fn claim(
        out: &Path,
        (format, force): (TableFormat, bool),
        simulation: &Simulation,
    ) -> Result<StagedFolder> {
        let table = [format.file_name(super::TABLE)];
        refuse_to_replace_inputs(out, &table, simulation.files.iter().map(|it| &it.location))?;
        let inputs = format!("{INPUTS}/{SCENARIO_FILE}");
        StagedFolder::for_results(out, force, &[&table[0], &inputs])
    }

    /// Stages all but the report, and returns the manifest. `settings` are those of `--set`.
    pub(crate) fn write(
        &self,
        folder: &StagedFolder,
        format: TableFormat,
        (scenario, simulation): (&Scenario, &Simulation),
        settings: &[String],
    ) -> Result<RankManifest> {
        let snapshot = Snapshot::new(scenario, simulation);
        snapshot.write(&folder.path().join(INPUTS))?;
        folder.write(SUMMARY, json_text(self)? + "\n")?;
        let mut sink = FolderSink::new(folder.path(), format);
        sink.write(self.table())?;
        let manifest = RankManifest {
            format: FORMAT,
            kind: RankManifest::KIND.into(),
            version: env!("CARGO_PKG_VERSION").into(),
            description: simulation.description.clone(),
            currency: simulation.currency,
            firms_option: scenario.firms,
            settings: snapshot.settings(settings),
            plugins: scenario.plugin_names(),
            fingerprint: snapshot.fingerprint(),
            table_format: format,
            tables: sink.finish()?,
            origin_of_firms: simulation.model.origin_of_firms(),
            readings: simulation.readings().into(),
        };
        folder.write_manifest(&manifest)?;
        Ok(manifest)
    }

    pub(crate) fn read(folder: &Path) -> Result<(RankManifest, Self)> {
        Ok((
            read_versioned(&folder.join(MANIFEST), "a ranking's manifest", WRITER)?,
            read_versioned(&folder.join(SUMMARY), "a ranking", WRITER)?,
        ))
    }
}
