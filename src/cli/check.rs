//! `ebbtide check`.

use std::collections::HashSet;
use std::path::PathBuf;

use super::layout::{Grid, count};
use super::options::RunOptions;
use super::summary::titled;
use super::terminal;
use crate::document::Node;
use crate::error::Result;
use crate::inputs::COMMON_KEYS;
use crate::live;
use crate::models::ModelKind;
use crate::scenario::{Scenario, Simulation};
use crate::validate;

/// A longer key or value pushes the rest of its own line along, and no other.
const KEY_WIDTH: usize = 60;
const VALUE_WIDTH: usize = 16;
/// Drawing the links of a larger system would take longer than the rest of the check.
const DRAWN_UP_TO_FIRMS: usize = 250_000;

const EXAMPLES: &str = "Examples:
  ebbtide check my-system/scenario.ron
  ebbtide check swes --set days=20
  ebbtide check swes --keys | grep fitted";

/// Report every problem in a scenario, without running it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    #[command(flatten)]
    options: RunOptions,
    /// List the keys that --set can change, each with its value and where that comes from
    #[arg(long)]
    keys: bool,
    /// List the metrics that a run reports
    #[arg(long, conflicts_with = "keys")]
    metrics: bool,
    /// Say how much of each line is with outside parties, however large the system
    #[arg(long, conflicts_with_all = ["keys", "metrics"])]
    outside: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let scenario = self.options.load(&self.scenario)?;
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        validate::check_figures(&scenario, &simulation)?;
        live::check_controls(&scenario, &simulation)?;
        terminal::print(&if self.keys {
            keys(&scenario, &simulation)
        } else if self.metrics {
            simulation.metric_names().join("\n")
        } else {
            let warnings = count(simulation.warnings().len(), "warning");
            let ready = format!("{} is ready to run, with {warnings}", simulation.name());
            let readings = simulation
                .readings()
                .iter()
                .map(|it| format!("\nread: {it}"));
            [
                ready,
                readings.collect(),
                self.outside_parties(&simulation).unwrap_or_default(),
            ]
            .concat()
        })
    }

    fn outside_parties(&self, simulation: &Simulation) -> Option<String> {
        let (seed, need) = (self.options.seed, simulation.memory);
        let is_large = need.firms > DRAWN_UP_TO_FIRMS && !self.outside;
        if is_large && simulation.kind == ModelKind::Daily {
            return Some(
                "\nAdd --outside to see how much of each line is with outside parties".into(),
            );
        }
        let table = simulation.model.outside_parties(seed)?;
        let unit = simulation.currency.millions();
        let title = format!("{}, in {unit}, with seed {seed}", table.name);
        Some(format!("\n\n{}", titled(&title, &Grid::of(&table))))
    }
}

/// A key, its value, and where that comes from.
pub(super) type Row = (String, String, String);

pub(super) fn key_rows(scenario: &Scenario, simulation: &Simulation) -> Vec<Row> {
    let written = scenario.root.keys().into_iter();
    let written = written.flat_map(|(key, node)| {
        let row = (key.clone(), node.to_string(), basis(&node));
        enclosing_list(&scenario.root, &key)
            .into_iter()
            .chain([row])
    });
    let inherited = simulation.model.inherited_keys(&scenario.root).into_iter();
    let inherited = inherited.map(|(key, node)| {
        (
            key,
            node.to_string(),
            format!("inherited; {}", basis(&node)),
        )
    });
    let defaulted = simulation.defaulted_keys.iter();
    let defaulted = defaulted.map(|key| (key.clone(), "-".into(), "left to its default".into()));
    let mut seen = HashSet::new();
    let mut rows: Vec<Row> = written.chain(inherited).chain(defaulted).collect();
    rows.retain(|(key, ..)| {
        let top = key.split('.').next().unwrap_or_default();
        (top == "currency" || !COMMON_KEYS.contains(&top)) && seen.insert(key.clone())
    });
    rows
}

fn keys(scenario: &Scenario, simulation: &Simulation) -> String {
    let rows = key_rows(scenario, simulation);
    let longest = rows.iter().map(|(key, ..)| key.chars().count()).max();
    let width = longest.unwrap_or(0).min(KEY_WIDTH);
    let line = |(key, value, basis)| format!("{key:width$}  {value:VALUE_WIDTH$}  {basis}");
    rows.into_iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A list such as `events` is more often set whole than item by item, so it has a row too.
fn enclosing_list(root: &Node, key: &str) -> Option<Row> {
    let (list_key, _) = key.split_once(".0.")?;
    let list = root.get(list_key)?;
    let items = format!("[{}]", count(list.items().len(), "item"));
    Some((list_key.into(), items, basis(list)))
}

fn basis(node: &Node) -> String {
    match node.basis.as_deref().map(|basis| basis.parts()) {
        Some((mark, note)) => format!("{}: {}", mark.to_lowercase(), note.replace('\n', " ")),
        None if node.origin.is_command_line() => "from --set".into(),
        None => "assumed".into(),
    }
}
