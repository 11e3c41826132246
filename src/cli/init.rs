//! `ebbtide init`.

use std::path::PathBuf;

use super::layout::{paragraph, shell_word};
use super::options::RunOptions;
use super::terminal;
use crate::error::Result;
use crate::results::{SCENARIO_FILE, StagedFolder, write_editable};

const EXAMPLES: &str = "Examples:
  ebbtide init my-system
  ebbtide init ldi --from ldi-2022 --firms 500 --seed 3
  ebbtide run my-system";

/// Write a copy of a scenario to edit
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder for scenario.ron and all that it refers to
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The scenario to copy: a bundled scenario's name, or a path
    #[arg(long, value_name = "SCENARIO", default_value = "swes")]
    from: PathBuf,
    #[command(flatten)]
    options: RunOptions,
    /// Overwrite files of the same names in the folder
    #[arg(long)]
    force: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let scenario = self.options.load(&self.from)?;
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        let folder = StagedFolder::begin(&self.folder, self.force, &[SCENARIO_FILE])?;
        let lists_its_firms = write_editable(&scenario, &simulation, self.options.seed, &folder)?;
        let files = folder.commit()?;

        let path = self.folder.join(SCENARIO_FILE);
        let mut command = format!("ebbtide run {}", shell_word(&path.to_string_lossy()));
        if self.options.seed != 0 {
            command += &format!(" --seed {}", self.options.seed);
        }
        if let Some(firms) = self.options.firms.filter(|_| !lists_its_firms) {
            command += &format!(" --firms {firms}");
        }
        terminal::print(&format!(
            "Copied {} to {}:\n{}\nEdit the files, then run:\n  {command}",
            simulation.name(),
            self.folder.display(),
            paragraph("  ", &files.join(", ")),
        ))
    }
}
