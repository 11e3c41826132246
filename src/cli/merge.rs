//! `ebbtide merge`.

use std::path::PathBuf;

use super::batch::conclude;
use crate::error::Result;
use crate::experiments::batch::{Existing, merge};

const EXAMPLES: &str = "Exits with 1 if a run failed, as the whole batch would have.

Examples:
  ebbtide batch swes --seeds 1000 --shard 0/2 --out parts/0
  ebbtide batch swes --seeds 1000 --shard 1/2 --out parts/1
  ebbtide merge parts/* --out whole";

/// Join the shards of a batch into the results that one batch gives
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder of each shard, in any order
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the results that the folder holds
    #[arg(long)]
    force: bool,
    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let existing = if self.force {
            Existing::Overwrite
        } else {
            Existing::Refuse
        };
        conclude(
            &merge(&self.shards, &self.out, existing)?,
            &self.out,
            self.no_report,
        )
    }
}
