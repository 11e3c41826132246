//! `ebbtide batch`.

use std::path::{Path, PathBuf};

use clap::value_parser;

use super::layout::{Grid, count, number, paragraph};
use super::options::RunOptions;
use super::progress::Meter;
use super::terminal;
use crate::error::{Error, Problem, Result};
use crate::experiments::batch::slurm::{self, Submission};
use crate::experiments::batch::{
    Batch, Existing, FIRM_SUMMARY, Level, Manifest, Request, Shard, Shares, TAIL_FACTORS, VARIANCE,
    WORST,
};
use crate::experiments::context::Context;
use crate::models::{MetricValues, no_price};
use crate::report::{self, words::percent};
use crate::results::{REPORT, TableFormat, list_in_manifest};
use crate::shocks;

const EXAMPLES: &str =
    "Exits with 1 if a run failed. After any interruption, repeat the command with --resume.

Examples:
  ebbtide batch swes --seeds 1000 --out seeds
  ebbtide batch swes --seeds 100 --sweep shock.scale=0:2:0.1 --sweep feedback.rounds=0,5 --out grid
  ebbtide batch swes --vary shock.scale=0.5:2 --vary days=5:20 --samples 200 --out sampled
  ebbtide batch swes --seeds 100 --tables firms,markets --format parquet --out detail
  ebbtide batch swes --shocks history.csv --chance 'defaults>1' --out tail
  ebbtide batch swes --shocks history.csv --draw t:4 --draws 10000 --out drawn
  ebbtide batch swes --seeds 1000 --shard 0/2 --out first-half
  ebbtide batch swes --seeds 1000000 --slurm 50 --sbatch=--time=30 --out million";

/// Run a scenario over many seeds, shocks and settings
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Run each point with this many consecutive seeds, starting at --seed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u64).range(1..))]
    seeds: u64,
    /// Try each of KEY=a,b,c or KEY=from:to:step; several sweeps are crossed
    #[arg(long = "sweep", value_name = "KEY=VALUES")]
    sweeps: Vec<String>,
    /// Sample a key's range by Latin hypercube
    #[arg(long = "vary", value_name = "KEY=FROM:TO", requires = "samples")]
    ranges: Vec<String>,
    /// The number of points in the Latin hypercube
    #[arg(long, value_name = "N", requires = "ranges", value_parser = value_parser!(u32).range(1..=10_000_000))]
    samples: Option<u32>,
    #[command(flatten)]
    options: RunOptions,
    /// Count how often a condition holds, as in --chance 'defaults>1'
    #[arg(long = "chance", value_name = "METRIC>VALUE")]
    chances: Vec<String>,
    /// Also keep these tables of every run, such as firms,markets, or `all`
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    tables: Vec<String>,
    /// The format of the tables
    #[arg(long, value_enum, default_value_t)]
    format: TableFormat,
    /// Keep the runs that the folder has finished, and do the rest
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Replace the results that the folder holds
    #[arg(long)]
    force: bool,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    ensemble: shocks::Options,
    /// Do only part I of N, counted from 0; `merge` joins the parts
    #[arg(long, value_name = "I/N", help_heading = CLUSTERS)]
    shard: Option<Shard>,
    /// Submit a Slurm array of this many shards, and a job that merges them
    #[arg(long, value_name = "N", conflicts_with = "shard", help_heading = CLUSTERS, value_parser = value_parser!(u32).range(1..=10_000))]
    slurm: Option<u32>,
    /// Let at most this many of the array's tasks run at once
    #[arg(long, value_name = "N", requires = "slurm", help_heading = CLUSTERS, value_parser = value_parser!(u32).range(1..))]
    throttle: Option<u32>,
    /// Pass an option to sbatch, as in --sbatch=--time=30
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true, help_heading = CLUSTERS)]
    sbatch: Vec<String>,
    /// Print the job scripts and their submission as one shell script, and submit nothing
    #[arg(long, requires = "slurm", conflicts_with = "force", help_heading = CLUSTERS)]
    print_scripts: bool,
    /// Refuse inputs other than these. A task may start days after it was submitted.
    #[arg(long, hide = true)]
    fingerprint: Option<String>,
}

const CLUSTERS: &str = "Beyond one machine";

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let request = Request {
            settings: &self.options.settings,
            first_seed: self.options.seed,
            seeds: self.seeds,
            sweeps: &self.sweeps,
            ranges: &self.ranges,
            samples: self.samples.unwrap_or(1),
            tables: &self.tables,
            format: self.format,
            shocks: &self.ensemble,
            chances: &self.chances,
        };
        let mut scenario = self.options.load(&self.scenario)?;
        scenario.runs_here = self.slurm.is_none();
        let batch = Batch::new(scenario, &request)?;
        terminal::warn(&batch.warnings);
        if self
            .fingerprint
            .as_ref()
            .is_some_and(|known| *known != batch.design.fingerprint)
        {
            let cause = "the inputs have changed since the batch was submitted";
            let fix = "restore them and submit with --resume, or submit with --force";
            return Err(Problem::new(self.scenario.display().to_string(), cause, fix).into());
        }
        let existing = match (self.resume, self.force) {
            (true, _) => Existing::Resume,
            (_, true) => Existing::Overwrite,
            _ => Existing::Refuse,
        };
        if let Some(shards) = self.slurm {
            return self.submit(&batch, shards, existing);
        }
        let manifest = batch.run(&self.out, self.shard, existing, &Meter::new("run"))?;
        conclude(&manifest, &self.out, self.no_report)
    }

    fn submit(&self, batch: &Batch, shards: u32, existing: Existing) -> Result<()> {
        let submission = Submission {
            batch,
            program: super::program()?,
            arguments: self.task_arguments()?,
            threads: self.options.threads,
            out: &self.out,
            shards,
            throttle: self.throttle,
            existing,
            sbatch_options: &self.sbatch,
            no_report: self.no_report,
        };
        if self.print_scripts {
            return terminal::print(&submission.as_script()?);
        }
        let jobs = submission.submit()?;
        if let Some((id, tasks)) = &jobs.array {
            terminal::print(&format!("Submitted job array {id} for shards {tasks}"))?;
        }
        terminal::print(&format!("Submitted merge job {}", jobs.merge))?;
        terminal::note(&format!(
            "The scripts and logs are in {}",
            jobs.logs.display()
        ));
        Ok(())
    }

    /// The arguments that decide the results.
    fn task_arguments(&self) -> Result<Vec<String>> {
        let options = [
            ("seed", &[self.options.seed.to_string()][..]),
            ("seeds", &[self.seeds.to_string()]),
            (
                "firms",
                &Vec::from_iter(self.options.firms.map(|firms| firms.to_string())),
            ),
            ("set", &self.options.settings),
            ("sweep", &self.sweeps),
            ("vary", &self.ranges),
            (
                "samples",
                &Vec::from_iter(self.samples.map(|samples| samples.to_string())),
            ),
            ("chance", &self.chances),
            ("tables", &self.tables),
            ("format", &[self.format.extension().into()]),
        ];
        let options = options
            .iter()
            .flat_map(|(name, values)| values.iter().map(move |value| format!("--{name}={value}")));
        // A script cannot hold a path that is not UTF-8.
        self.ensemble.shocks.as_ref().map(slurm::text).transpose()?;
        let scenario = ["--".into(), slurm::text(&self.scenario)?.into()];
        Ok(options
            .chain(self.ensemble.arguments())
            .chain(scenario)
            .collect())
    }
}

/// Ranks what makes the runs differ, for the first headline and for the headlines together.
fn tell_variance(manifest: &Manifest, out: &Path) -> Result<()> {
    let design = &manifest.design;
    let shares = Shares::read(out, design)?;
    let (values, context) = (MetricValues::new(), Context::default());
    let headlines = report::headlines(design.model, design.currency, &values, &context);
    let metrics = shares.metrics(headlines.iter().map(|it| it.metric));
    let Some(first) = metrics.first() else {
        return Ok(());
    };
    let means = shares.mean(&metrics);
    let share = |metric, source| {
        let found = shares.of(metric).iter().find(|it| it.0 == source);
        found.map_or(f64::NAN, |it| it.1)
    };
    let own = means.iter().map(|it| share(first, it.0.clone()));
    let mut grid = Grid::default()
        .texts("", means.iter().map(|it| it.0.to_string()))
        .figures(first, own.clone().map(percent));
    if metrics.len() > 1 {
        let mean = |(it, own): (&(_, f64), f64)| percent(if own.is_nan() { own } else { it.1 });
        let header = format!("mean of {}", count(metrics.len(), "headline"));
        grid = grid.figures(&header, means.iter().zip(own).map(mean));
    }
    terminal::note(&format!(
        "Shares of the variance over all runs; {} has every metric's\n{}",
        design.table_format.file_name(VARIANCE),
        grid.render()
    ));
    Ok(())
}

fn on_no_price(manifest: &Manifest) -> Option<String> {
    let kind = manifest.design.no_price()?;
    let mut note = format!(
        "{}. The first had {}.",
        kind.in_runs(manifest.no_price?, manifest.runs),
        manifest.first_no_price.as_ref()?
    );
    if manifest.shard.is_none() {
        note += &format!(" {}", no_price::RULE);
    }
    Some(note)
}

/// Says where the results are, adds the report of a whole batch, and fails if any run did.
pub(super) fn conclude(manifest: &Manifest, out: &Path, no_report: bool) -> Result<()> {
    let design = &manifest.design;
    let file = |table| design.table_format.file_name(table);
    let runs = count(manifest.runs as usize, "run");
    let path = out.join(file("runs"));
    if manifest.shard.is_none() {
        tell_variance(manifest, out)?;
    }
    let rest = match (manifest.shard, design.ranges.is_empty()) {
        (Some(shard), _) => format!("as shard {shard}; `ebbtide merge` joins the shards"),
        (None, true) => format!("with {} beside it", file("summary")),
        (None, false) => format!(
            "with {} and {} beside it",
            file("summary"),
            file("influence")
        ),
    };
    terminal::note(&format!("Wrote {runs} to {}, {rest}", path.display()));
    if design.shocks.is_some() && manifest.shard.is_none() {
        let [worst, factors] = [WORST, TAIL_FACTORS].map(file);
        terminal::note(&format!(
            "{worst} names the worst shocks, and {factors} what moves in them"
        ));
    }
    if let Some(level) = manifest.firm_summary {
        let rows = match level {
            Level::Firm => "each firm",
            Level::Type => "each type, because every seed draws other firms",
            Level::FirmAndType => "each named firm, and for each type of drawn firm",
        };
        terminal::note(&format!(
            "{} says who runs out, for {rows}",
            file(FIRM_SUMMARY)
        ));
    }
    if let Some(note) = manifest.note_on_prices() {
        terminal::note(&format!("note: {note}"));
    }
    let notes = on_no_price(manifest).into_iter();
    for note in notes.chain(manifest.note_on_defaults()) {
        terminal::note(&paragraph("note: ", &note));
    }
    if manifest.shard.is_none() && !no_report {
        super::report::write(&out.join(REPORT), &report::of_folder(out)?)?;
        list_in_manifest(out, REPORT)?;
    }
    manifest.first_failure.as_ref().map_or(Ok(()), |first| {
        Err(Error::Failure(format!(
            "{} of {runs} failed; the column `reason` says why. The first had {first}",
            number(manifest.failed as f64)
        )))
    })
}
