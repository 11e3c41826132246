//! A copy of a scenario that is laid out for editing.

use std::convert::Infallible;

use super::snapshot::{SCENARIO_FILE, Snapshot};
use super::staging::StagedFolder;
use super::table_files::{FolderSink, TableFormat};
use crate::document::{self, FORMAT, Node, Value};
use crate::error::Result;
use crate::scenario::{Scenario, Simulation};
use crate::table::TableSink;

/// The map of agent types, and the folder that gives each a file.
const TYPES: &str = "types";

/// Writes the scenario and all that it names, with what `seed` would draw as tables.
///
/// Returns whether there are such tables.
pub(crate) fn write_editable(
    scenario: &Scenario,
    simulation: &Simulation,
    seed: u64,
    folder: &StagedFolder,
) -> Result<bool> {
    let editable = simulation.model.editable_files(seed)?;
    let tables = editable.tables.iter();
    let taken: Vec<_> = tables
        .map(|t| TableFormat::Csv.file_name(&t.name))
        .collect();
    let Snapshot {
        mut root, files, ..
    } = Snapshot::avoiding(&taken, scenario, simulation);
    for (key, value) in &editable.settings {
        root.set(key, document::parse_setting(key, value)?)?;
        if let Some(node) = root.get_mut(key) {
            node.replaces = false;
        }
    }

    let mut sink = FolderSink::new(folder.path(), TableFormat::Csv);
    for table in editable.tables {
        sink.write(table)?;
    }
    sink.finish()?;
    // A table may have taken the place of a file.
    let mut still_named = Vec::new();
    for_each_path(&mut root, simulation, |path| still_named.push(path.clone()));
    for (name, file) in files.iter().filter(|(name, _)| still_named.contains(name)) {
        folder.write(name, &file.bytes)?;
    }
    if let Some(Value::Fields { entries, .. }) = root.get_mut(TYPES).map(|node| &mut node.value) {
        for entry in entries.iter_mut().filter(|e| suits_a_file(&e.key, &e.node)) {
            let path = format!("{TYPES}/{}.ron", entry.key);
            let mut own = replace_with_include(&mut entry.node, &path);
            for_each_path(&mut own, simulation, |path| path.insert_str(0, "../"));
            folder.write(&path, own.to_file())?;
        }
    }
    folder.write(SCENARIO_FILE, root.to_file())?;
    Ok(!taken.is_empty())
}

fn suits_a_file(name: &str, node: &Node) -> bool {
    let is_portable = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c);
    name.chars().all(is_portable) && !node.entries().is_empty() && node.child("format").is_none()
}

/// Leaves `Include(path)` in the node's place, and returns the tree of that file.
fn replace_with_include(node: &mut Node, path: &str) -> Node {
    let include = Value::Tuple {
        name: Some("Include".into()),
        items: vec![node.with_value(Value::Text(path.into()))],
    };
    let mut own = node.with_value(include);
    std::mem::swap(&mut own.value, &mut node.value);
    own.comment = node.comment.take();
    own.insert_field(0, "format", Value::Integer(FORMAT.into()));
    own
}

/// Shows `visit` each path to a data file, which it may change.
fn for_each_path(root: &mut Node, simulation: &Simulation, mut visit: impl FnMut(&mut String)) {
    let Ok(()) = root.walk_mut(&mut |node| {
        let names_a_file = simulation.files.iter().any(|f| f.named_at == node.origin);
        if let Some(mut path) = node.text().filter(|_| names_a_file).map(String::from) {
            visit(&mut path);
            node.value = Value::Text(path.into());
        }
        Ok::<_, Infallible>(())
    });
}
