//! `ebbtide completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::terminal;
use crate::error::Result;

const EXAMPLES: &str = "Examples:
  source <(ebbtide completions bash)
  ebbtide completions zsh > ~/.zfunc/_ebbtide
  ebbtide completions fish > ~/.config/fish/completions/ebbtide.fish";

/// Print a script that completes commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The shell that will read the script
    shell: Shell,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        // The generator panics if a write fails, as one to a closed pipe does.
        let mut script = Vec::new();
        let mut command = super::Arguments::command();
        clap_complete::generate(self.shell, &mut command, "ebbtide", &mut script);
        terminal::print(String::from_utf8_lossy(&script).trim_end())
    }
}
