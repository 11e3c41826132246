//! `ebbtide run`.

use std::path::PathBuf;

use super::options::RunOptions;
use super::terminal;
use crate::document::FORMAT;
use crate::error::Result;
use crate::models::Run;

/// Run a scenario once
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    #[command(flatten)]
    options: RunOptions,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let simulation = self.options.load(&self.scenario)?.check()?;
        terminal::warn(simulation.warnings());
        let outcome = simulation.run(Run::new(self.options.seed))?;
        let summary = serde_json::json!({
            "format": FORMAT,
            "scenario": simulation.name(),
            "seed": self.options.seed,
            "firms": outcome.firms,
            "metrics": outcome.metrics,
        });
        terminal::print(&format!("{summary:#}"))
    }
}
