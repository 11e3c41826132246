//! `ebbtide draw`.

use std::path::PathBuf;

use super::layout::count;
use super::options::{RunOptions, claim_file};
use super::terminal;
use crate::error::Result;
use crate::shocks::{self, Ensemble, format_of, write_shocks};

const EXAMPLES: &str = "`batch`, `reverse` and `run` take the same options, and need no such file.

Examples:
  ebbtide draw swes --shocks history.csv --draw blocks:5 --draws 5000 --out drawn.csv
  ebbtide draw swes --covariance '{\"equity\": [16]}' --draw t:4 --out drawn.parquet";

/// Write drawn shocks to a shock file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_group("ensemble", |group| group.required(true)))]
pub(super) struct Arguments {
    /// The scenario that declares the factors: a bundled name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    /// The shock file to write, as CSV or Parquet
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Overwrite the file
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    ensemble: shocks::Options,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        format_of(&self.out)?;
        let mut scenario = self.options.load(&self.scenario)?;
        let (shocks, _) = Ensemble::for_scenario(&self.ensemble, self.options.seed, &mut scenario)?;
        terminal::warn(&shocks.warnings);
        claim_file(&self.out, self.force)?;
        let all = (0..shocks.about.count).map(|it| Ok((shocks.name(it), shocks.shock(it)?)));
        write_shocks(&self.out, &shocks.names, all)?;
        let written = count(shocks.about.count as usize, "shock");
        let days = count(shocks.about.days as usize, "day");
        terminal::note(&format!(
            "Wrote {}: {written} of {days}",
            self.out.display()
        ));
        Ok(())
    }
}
