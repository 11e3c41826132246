//! `ebbtide run`.

use std::path::{Path, PathBuf};

use super::layout::{count, shell_word};
use super::options::RunOptions;
use super::{summary, terminal};
use crate::document::FORMAT;
use crate::error::Result;
use crate::models::{Outcome, Run};
use crate::results::{
    COMMON_TABLES, FolderSink, INPUTS, RunManifest, SCENARIO_FILE, SUMMARY, Snapshot, StagedFolder,
    Summary, TableFormat, json_text, refuse_to_replace_inputs,
};
use crate::scenario::{Scenario, Simulation};
use crate::validate::{self, Comparison};

const EXAMPLES: &str = "Examples:
  ebbtide run
  ebbtide run swes --set shock.scale=1.5 --seed 7 --json
  ebbtide run ldi-2022 --firms 5000 --out results
  ebbtide run my-system/scenario.ron --out results --format parquet --force";

/// Run a scenario once
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    #[command(flatten)]
    options: RunOptions,
    /// Write the summary, the tables and the inputs to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The format of the tables
    #[arg(long, value_enum, default_value_t, requires = "out")]
    format: TableFormat,
    /// Replace the results that the folder holds
    #[arg(long, requires = "out")]
    force: bool,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

/// A run that is done.
struct Finished {
    outcome: Outcome,
    summary: String,
    published: Vec<Comparison>,
    tables: Vec<String>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let written = self.options.open(&self.scenario)?;
        let scenario = self.options.apply(written.clone())?;
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        terminal::warn(&validate::own_problems(&scenario, &simulation));
        let claim = |out: &PathBuf| self.claim(out, &simulation);
        let folder = self.out.as_ref().map(claim).transpose()?;

        let mut sink = (folder.as_ref()).map(|folder| FolderSink::new(folder.path(), self.format));
        let outcome = self.run(&simulation, sink.as_mut())?;
        let finished = Finished {
            tables: sink.map_or(Ok(Vec::new()), FolderSink::finish)?,
            summary: json_text(&Summary::new(&simulation, self.options.seed, &outcome))?,
            published: validate::compare_run(&written, &scenario, &simulation.published, &outcome),
            outcome,
        };
        let store = |folder| self.store(folder, &scenario, &simulation, &finished);
        let files = folder.map(store).transpose()?;

        terminal::print(&match self.json {
            true => finished.summary,
            false => self.readable(&simulation, &finished),
        })?;
        if self.json {
            // The JSON has no place for words, and a note may say why a metric is null.
            for note in &finished.outcome.notes {
                terminal::note(&format!("note: {note}"));
            }
        }
        if let (Some(out), Some(files), false) = (&self.out, files, self.json) {
            let files = count(files.len(), "file");
            terminal::note(&format!("\nWrote {files} to {}", out.display()));
        }
        Ok(())
    }

    /// Refuses a folder that may not be written to before any time is spent on the run.
    fn claim(&self, out: &Path, simulation: &Simulation) -> Result<StagedFolder> {
        let tables = COMMON_TABLES.map(|table| self.format.file_name(table));
        let files = simulation.files.iter().map(|file| &file.location);
        refuse_to_replace_inputs(out, &tables, files)?;
        let inputs = format!("{INPUTS}/{SCENARIO_FILE}");
        let expected: Vec<_> = tables.iter().chain([&inputs]).map(String::as_str).collect();
        StagedFolder::for_results(out, self.force, &expected)
    }

    fn run(&self, simulation: &Simulation, sink: Option<&mut FolderSink>) -> Result<Outcome> {
        let bar = terminal::LateProgress::new();
        let progress = |done, total| bar.show(done, total);
        let mut run = Run::new(self.options.seed);
        run.highlights = !self.json;
        run.progress = Some(&progress);
        simulation.run(match sink {
            Some(sink) => run.with_tables(sink),
            None => run,
        })
    }

    /// Adds the rest to the staged tables, and only then moves them all into place.
    fn store(
        &self,
        folder: StagedFolder,
        scenario: &Scenario,
        simulation: &Simulation,
        finished: &Finished,
    ) -> Result<Vec<String>> {
        let snapshot = Snapshot::new(scenario, simulation);
        snapshot.write(&folder.path().join(INPUTS))?;
        folder.write(SUMMARY, format!("{}\n", finished.summary))?;
        let manifest = RunManifest {
            format: FORMAT,
            kind: RunManifest::KIND.into(),
            version: env!("CARGO_PKG_VERSION").into(),
            scenario: simulation.name().into(),
            description: simulation.description.clone(),
            model: simulation.kind,
            seed: self.options.seed,
            firms_option: scenario.firms,
            fingerprint: snapshot.fingerprint(),
            table_format: self.format,
            tables: finished.tables.clone(),
            notes: finished.outcome.notes.clone(),
            published: finished.published.clone(),
        };
        folder.write_manifest(&manifest)?;
        // From here `folder.path()` reads as a whole result folder, so what is derived from one
        // can be staged with it. Writing the manifest again lists any file that was added.
        folder.commit()
    }

    fn readable(&self, simulation: &Simulation, finished: &Finished) -> String {
        let scenario = shell_word(&self.scenario.to_string_lossy());
        let validate = format!("ebbtide validate {scenario}");
        let mut blocks = summary::findings(simulation, self.options.seed, &finished.outcome);
        let in_all = simulation.published.len();
        blocks.extend(summary::published(&finished.published, in_all, &validate));
        blocks.join("\n\n")
    }
}
