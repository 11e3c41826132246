//! The options that commands which run a scenario share.

use std::path::{Path, PathBuf};

use super::terminal;
use crate::error::{Error, Problem, Result};
use crate::results::{REPORT, SCENARIO_FILE, TableFormat};
use crate::scenario::Scenario;

#[derive(clap::Args, Clone, Debug)]
pub(crate) struct RunOptions {
    /// The seed of every random draw
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Cut the same system into this many firms
    #[arg(long, value_name = "N")]
    pub firms: Option<usize>,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Change a key of the scenario; `check --keys` lists them
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
}

impl RunOptions {
    /// Sizes the thread pools, and loads the scenario with these options applied.
    pub(crate) fn load(&self, name_or_path: &Path) -> Result<Scenario> {
        self.apply(self.open(name_or_path)?)
    }

    pub(super) fn limit_threads(&self) {
        if let Some(threads) = self.threads {
            ebbtide_systems::threads::limit(threads.into());
        }
    }

    /// Sizes the thread pools, and loads the scenario as it is written.
    pub(super) fn open(&self, name_or_path: &Path) -> Result<Scenario> {
        self.limit_threads();
        let name = name_or_path.to_string_lossy();
        if Scenario::bundled().contains(&&*name) && name_or_path.join(SCENARIO_FILE).exists() {
            let cause = "this names the bundled scenario, not the folder of the same name";
            let fix = format!("write ./{name} for the folder");
            terminal::warn(&[Problem::new(name, cause, fix)]);
        }
        Scenario::load(name_or_path)
    }

    pub(super) fn apply(&self, mut scenario: Scenario) -> Result<Scenario> {
        for setting in &self.settings {
            let Some((key, value)) = setting.split_once('=') else {
                let fix = "write KEY=VALUE, as in --set shock.scale=2";
                return Err(
                    Problem::new(format!("--set {setting}"), "there is no `=`", fix).into(),
                );
            };
            scenario.set(key, value)?;
        }
        if let Some(firms) = self.firms {
            scenario.set_firms(firms)?;
        }
        Ok(scenario)
    }
}

/// Finds out that a file cannot be written before the work, not after it, and makes its folder.
pub(super) fn claim_file(out: &Path, force: bool) -> Result<()> {
    let problem = |cause, fix| Problem::new(out.display().to_string(), cause, fix);
    if out.is_dir() {
        return Err(problem("this is a folder", "name a file").into());
    }
    if out.exists() && !force {
        let fix = "choose another, or add --force to overwrite it";
        return Err(problem("this file already exists", fix).into());
    }
    let folder = Path::new(".").join(out.parent().unwrap_or(Path::new("")));
    let trial = std::fs::create_dir_all(&folder).and_then(|()| tempfile::tempfile_in(&folder));
    trial
        .map(drop)
        .map_err(|error| Error::io("write", out, error))
}

/// Whether to write a folder of results, and how.
#[derive(clap::Args)]
pub(super) struct OutputOptions {
    /// Write the report, the summary, the tables and the inputs to this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The format of the tables
    #[arg(long, value_enum, default_value_t, requires = "out")]
    pub format: TableFormat,
    /// Replace the results that the folder holds
    #[arg(long, requires = "out")]
    pub force: bool,
    /// Do not write report.html
    #[arg(long, requires = "out")]
    pub no_report: bool,
}

impl OutputOptions {
    /// Says where `what` was written, if it was.
    pub(super) fn announce(&self, what: &str) {
        if let Some(out) = &self.out {
            terminal::note(&format!("\nWrote {what} to {}", out.display()));
            if !self.no_report {
                terminal::note(&format!("Open {} in a browser", out.join(REPORT).display()));
            }
        }
    }
}
