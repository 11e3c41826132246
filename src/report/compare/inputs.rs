//! What differs between two runs' inputs.

use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use sha2::{Digest, Sha256};

use crate::document::Node;
use crate::error::Result;
use crate::results::{INPUTS, RunManifest};

/// Keys that describe a scenario and do not change its results.
const DESCRIPTIVE: [&str; 4] = ["name", "description", "published", "controls"];
const NOT_SET: &str = "not set";

/// A key or an option, with its value in each run.
pub(crate) struct Difference {
    pub key: String,
    pub values: [String; 2],
}

pub(super) fn differences(runs: [(&Path, &RunManifest); 2]) -> Result<Vec<Difference>> {
    let [first, second] = runs.map(|(folder, manifest)| manifest.load_scenario(folder));
    let mut found = Vec::new();
    let mut note = |key: &str, values: [String; 2]| {
        if values[0] != values[1] {
            found.push(Difference {
                key: key.into(),
                values,
            });
        }
    };
    note("--seed", runs.map(|(_, run)| run.seed.to_string()));
    note(
        "--firms",
        runs.map(|(_, run)| run.firms_option.map_or(NOT_SET.into(), |it| it.to_string())),
    );
    note(
        "Ebbtide's release",
        runs.map(|(_, run)| run.version.clone()),
    );
    note("Plugins", runs.map(|(_, run)| format!("{:?}", run.plugins)));
    let folders = runs.map(|(folder, _)| folder.join(INPUTS));
    compare(
        "",
        [Some(&first?.root), Some(&second?.root)],
        &folders,
        &mut note,
    );
    Ok(found)
}

/// Goes down as far as both sides have the same shape, so that a new policy is one difference.
fn compare(
    key: &str,
    nodes: [Option<&Node>; 2],
    folders: &[impl AsRef<Path>; 2],
    note: &mut impl FnMut(&str, [String; 2]),
) {
    if let [Some(first), Some(second)] = nodes {
        let [own, other] = [first, second].map(children);
        let is_path = !first.items().is_empty() && own.values().all(|it| it.number().is_some());
        let is_whole = is_path || own.is_empty() || other.is_empty();
        if first.name() == second.name() && !is_whole {
            let names: IndexSet<_> = own.keys().chain(other.keys()).collect();
            for name in names
                .into_iter()
                .filter(|name| !key.is_empty() || !DESCRIPTIVE.contains(&name.as_str()))
            {
                let below = format!("{key}{}{name}", if key.is_empty() { "" } else { "." });
                compare(
                    &below,
                    [own.get(name).copied(), other.get(name).copied()],
                    folders,
                    note,
                );
            }
            return;
        }
        if first.same_value(second) && first.text().is_none() {
            return;
        }
    }
    note(
        key,
        [0, 1].map(|run| {
            nodes[run].map_or(NOT_SET.into(), |node| shown(node, folders[run].as_ref()))
        }),
    );
}

/// Items go by their names where those tell them apart, so that one more does not shift the rest.
fn children(node: &Node) -> IndexMap<String, &Node> {
    let items = node.items();
    let names: IndexSet<_> = items.iter().filter_map(Node::name).collect();
    let items = items
        .iter()
        .enumerate()
        .map(|(index, item)| match names.len() == items.len() {
            true => (names[index].to_owned(), item),
            false => (index.to_string(), item),
        });
    let fields = node
        .entries()
        .iter()
        .map(|entry| (entry.key.to_string(), &entry.node));
    fields.chain(items).collect()
}

/// Two files of one name may hold different firms, so a file is shown with its checksum.
fn shown(node: &Node, inputs: &Path) -> String {
    let Some(text) = node.text() else {
        return node.to_string();
    };
    let is_name = Path::new(text).file_name().is_some_and(|name| name == text);
    match is_name.then(|| std::fs::read(inputs.join(text))) {
        Some(Ok(bytes)) => {
            let checksum = Sha256::digest(bytes);
            let start = checksum.iter().take(4).map(|byte| format!("{byte:02x}"));
            format!("{text} (contents {})", String::from_iter(start))
        }
        _ => text.into(),
    }
}
