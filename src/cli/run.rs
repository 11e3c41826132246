//! `ebbtide run`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::layout::{count, shell_word};
use super::options::{OutputOptions, RunOptions};
use super::{summary, terminal};
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::experiments::attribution::Attribution;
use crate::experiments::context::Context;
use crate::models::{Outcome, Run};
use crate::published::{Comparison, LeftOut};
use crate::report::{RunResults, RunTables};
use crate::results::{
    COMMON_TABLES, FolderSink, INPUTS, MaySpread, REPORT, RunManifest, SCENARIO_FILE, SUMMARY,
    Snapshot, StagedFolder, Summary, json_text, refuse_to_replace_inputs, write_behind,
};
use crate::scenario::{Scenario, Simulation};
use crate::shocks::{self, Ensemble, PATHS};
use crate::table::{Table, TableSink};
use crate::validate;

/// The writing may fall behind the run by about a day's tables.
const UNWRITTEN_CELLS_A_FIRM: usize = 64;

const EXAMPLES: &str = "Examples:
  ebbtide run
  ebbtide run swes --set shock.scale=1.5 --seed 7 --json
  ebbtide run ldi-2022 --attribution
  ebbtide run swes --shocks history.csv --shock 2020-03-06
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
    #[command(flatten)]
    output: OutputOptions,
    /// Repeat the run with each feedback channel off, and show what each adds to losses and sales
    #[arg(long)]
    attribution: bool,
    /// Print one JSON object and nothing else, and do no runs for comparison
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    ensemble: shocks::Options,
    /// The one shock to run, by its name in the file or its number among the draws
    #[arg(long, value_name = "NAME", requires = "ensemble", help_heading = shocks::HEADING)]
    shock: Option<String>,
}

/// A run that is done.
struct Finished {
    outcome: Outcome,
    context: Context,
    summary: String,
    published: Vec<Comparison>,
    left_out: Vec<LeftOut>,
    tables: Vec<String>,
    attribution: Option<Table>,
}

/// A scenario as it is written, with the options applied, and checked.
pub(super) struct Prepared {
    pub written: Arc<Scenario>,
    pub scenario: Arc<Scenario>,
    pub simulation: Arc<Simulation>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        self.perform(&self.prepare()?, None)
    }

    pub(super) fn prepare(&self) -> Result<Prepared> {
        let written = self.options.open(&self.scenario)?;
        let mut scenario = self.options.apply(written.clone())?;
        if self.ensemble.are_given() {
            let paths = self.paths_of_shock(scenario.clone())?;
            scenario.set_from("--shock", PATHS, &paths)?;
        }
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        terminal::warn(&validate::own_problems(&scenario, &simulation));
        Ok(Prepared {
            written: written.into(),
            scenario: scenario.into(),
            simulation: simulation.into(),
        })
    }

    fn paths_of_shock(&self, mut scenario: Scenario) -> Result<String> {
        let Some(name) = &self.shock else {
            let fix = "name one with --shock, or use `batch` to run them all";
            return Err(Problem::new("run", "it takes one of the shocks", fix).into());
        };
        let (shocks, _) = Ensemble::for_scenario(&self.ensemble, self.options.seed, &mut scenario)?;
        terminal::warn(&shocks.warnings);
        Ok(shocks.as_ron(&shocks.shock(shocks.find(name)?)?))
    }

    /// `earlier` is the history of a run that this one must repeat.
    pub(super) fn perform(&self, prepared: &Prepared, earlier: Option<u64>) -> Result<()> {
        let Prepared {
            written,
            scenario,
            simulation,
        } = prepared;
        if self.attribution {
            Attribution::require_channels(simulation)?;
        }
        let claim = |out: &PathBuf| self.claim(out, simulation);
        let folder = self.output.out.as_ref().map(claim).transpose()?;

        let mut sink =
            (folder.as_ref()).map(|folder| FolderSink::new(folder.path(), self.output.format));
        let mut kept = (!self.output.no_report).then(RunTables::default);
        let write = sink.as_mut().map(|sink| {
            |rows: &Table, may_spread: MaySpread| {
                kept.iter_mut().for_each(|kept| kept.add(rows));
                sink.add(rows, may_spread)
            }
        });
        let (outcome, context, attribution) = self.runs(scenario, simulation, write)?;
        simulation.require_repeat(earlier, &outcome)?;
        let mut summary = Summary::new(simulation, self.options.seed, &outcome);
        if let Some(attribution) = &attribution {
            summary.attribution = attribution.adds("amplification");
            let others = ["losses", "asset_sales"].map(|it| (it.into(), attribution.adds(it)));
            summary.attribution_of = others.into();
        }
        let figures = &simulation.published;
        let (published, left_out) =
            validate::compare_run(written, scenario, figures, &outcome, &context.seeds);
        let finished = Finished {
            tables: sink.map_or(Ok(Vec::new()), FolderSink::finish)?,
            summary: json_text(&summary)?,
            attribution: attribution.as_ref().map(Attribution::table),
            published,
            left_out,
            context,
            outcome,
        };
        let store = |folder| self.store(folder, scenario, simulation, &finished, kept);
        let files = folder.map(store).transpose()?;

        terminal::print(&match self.json {
            true => finished.summary,
            false => self.readable(simulation, &finished),
        })?;
        if self.json {
            // The JSON has no place for words, and a note may say why a metric is null.
            for note in &finished.outcome.notes {
                terminal::note(&format!("note: {note}"));
            }
        }
        if let (Some(files), false) = (files, self.json) {
            self.output.announce(&count(files.len(), "file"));
        }
        Ok(())
    }

    /// Refuses a folder that may not be written to before any time is spent on the run.
    fn claim(&self, out: &Path, simulation: &Simulation) -> Result<StagedFolder> {
        let tables = COMMON_TABLES.map(|table| self.output.format.file_name(table));
        let files = simulation.files.iter().map(|file| &file.location);
        refuse_to_replace_inputs(out, &tables, files)?;
        let inputs = format!("{INPUTS}/{SCENARIO_FILE}");
        let expected: Vec<_> = tables.iter().chain([&inputs]).map(String::as_str).collect();
        StagedFolder::for_results(out, self.output.force, &expected)
    }

    /// The run itself, those that put it in context for a reader, and those of `--attribution`.
    fn runs(
        &self,
        scenario: &Scenario,
        simulation: &Simulation,
        mut write: Option<impl FnMut(&Table, MaySpread) -> Result<()> + Send>,
    ) -> Result<(Outcome, Context, Option<Attribution>)> {
        let backlog = simulation.memory.firms * UNWRITTEN_CELLS_A_FIRM;
        let mut outcome = match &mut write {
            Some(write) => write_behind(backlog, write, |sink| self.run(simulation, Some(sink))),
            None => self.run(simulation, None),
        }?;
        let bar = terminal::LateProgress::new();
        let progress = |done, total| bar.show(done, total);
        let mut again = Run::new(self.options.seed);
        again.progress = Some(&progress);
        let context = match self.json {
            true => Context::default(),
            false => Context::of(scenario, simulation, again, &mut outcome),
        };
        let attribute = || Attribution::of(scenario, self.options.seed, &outcome, &progress);
        let attribution = self.attribution.then(attribute).transpose()?;
        if let Some(mut write) = write {
            let mut tables = context
                .tables()
                .chain(attribution.as_ref().map(Attribution::table));
            tables.try_for_each(|table| write(&table, &|| false))?;
        }
        Ok((outcome, context, attribution))
    }

    fn run(
        &self,
        simulation: &Simulation,
        sink: Option<&mut (dyn TableSink + '_)>,
    ) -> Result<Outcome> {
        let bar = terminal::LateProgress::new();
        let progress = |done, total| bar.show(done, total);
        let mut run = Run::new(self.options.seed);
        run.highlights = !self.json;
        run.is_followed = !self.json || self.attribution;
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
        kept: Option<RunTables>,
    ) -> Result<Vec<String>> {
        let mut settings = self.options.settings.clone();
        settings.extend(self.shock.as_ref().map(|_| PATHS.into()));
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
            currency: simulation.currency,
            seed: self.options.seed,
            firms_option: scenario.firms,
            settings: snapshot.settings(&settings),
            plugins: scenario.plugin_names(),
            fingerprint: snapshot.fingerprint(),
            table_format: self.output.format,
            tables: finished.tables.clone(),
            origin_of_firms: simulation.model.origin_of_firms(),
            readings: simulation.readings().into(),
            notes: finished.outcome.notes.clone(),
            published: finished.published.clone(),
            published_left_out: finished.left_out.clone(),
        };
        folder.write_manifest(&manifest)?;
        if let Some(kept) = kept {
            // The stage now reads as a whole result folder. The manifest must then list the page.
            folder.write(REPORT, RunResults::new(folder.path(), kept)?.html()?)?;
            folder.write_manifest(&manifest)?;
        }
        folder.commit()
    }

    fn readable(&self, simulation: &Simulation, finished: &Finished) -> String {
        let scenario = shell_word(&self.scenario.to_string_lossy());
        let validate = format!("ebbtide validate {scenario}");
        let mut blocks = summary::findings(
            simulation,
            self.options.seed,
            &finished.outcome,
            (&finished.context, &finished.published),
        );
        blocks.extend(
            finished
                .attribution
                .as_ref()
                .map(|it| summary::attribution(it, simulation.currency)),
        );
        blocks.extend(summary::published(
            &finished.published,
            &finished.left_out,
            &validate,
        ));
        blocks.join("\n\n")
    }
}
