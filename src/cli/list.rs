//! `ebbtide list`.

use super::layout::paragraph;
use super::terminal;
use crate::document::Node;
use crate::error::Result;
use crate::scenario::Scenario;

const EXAMPLES: &str = "Examples:
  ebbtide list
  ebbtide list --names";

/// List the bundled scenarios
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// Print only the names, one to a line
    #[arg(long)]
    names: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let names = Scenario::bundled();
        if self.names {
            return terminal::print(&names.join("\n"));
        }
        let width = names.iter().map(|name| name.len()).max().unwrap_or(0);
        for name in names {
            let root = Scenario::load(name)?.root;
            let description = root.child("description").and_then(Node::text);
            let lead = format!("{name:width$}  ");
            terminal::print(paragraph(&lead, description.unwrap_or_default()).trim_end())?;
        }
        Ok(())
    }
}
