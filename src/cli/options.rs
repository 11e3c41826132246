//! The options that every command which runs a scenario shares.

use std::path::Path;

use super::terminal;
use crate::error::{Problem, Result};
use crate::results::SCENARIO_FILE;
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
