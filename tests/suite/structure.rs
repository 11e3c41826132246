//! The order of modules that docs/architecture.md states.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module's path below the crate, such as `["report", "chart"]`.
type Module = Vec<String>;
type Imports = BTreeMap<Module, BTreeSet<Module>>;

const WITHOUT_RINGS: [&str; 3] = ["results", "experiments::batch", "report"];

fn read_sources(folder: &Path, module: &[String], sources: &mut BTreeMap<Module, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut own = module.to_vec();
        own.extend((name != "mod").then(|| name.into()));
        if path.is_dir() {
            read_sources(&path, &own, sources);
        } else if !["lib", "main", "build"].contains(&own.join("::").as_str()) {
            sources.insert(own, fs::read_to_string(path).unwrap());
        }
    }
}

/// Every path that the code names, with `a::{b, c}` as `a::b` and `a::c`. Unit tests are left out.
fn paths_in(source: &str) -> Vec<Module> {
    let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = source.lines().filter(|it| !it.trim().starts_with("//"));
    let code = Vec::from_iter(code).join("\n");
    let (mut paths, mut groups, mut word) = (Vec::new(), vec![String::new()], String::new());
    for letter in code.chars() {
        if letter.is_alphanumeric() || "_:".contains(letter) {
            word.push(letter);
            continue;
        }
        let path = format!("{}{word}", groups.last().unwrap());
        if letter == '{' && word.ends_with("::") {
            groups.push(path);
        } else if !word.is_empty() && path.contains("::") {
            paths.push(path.split("::").map(String::from).collect());
        }
        if letter == '}' && groups.len() > 1 {
            groups.pop();
        }
        word.clear();
    }
    paths
}

/// For each file, the files that it names. The crate's root, which sees everything, is empty.
fn imports(sources: &BTreeMap<Module, String>) -> Imports {
    let of_file = |(module, source): (&Module, &String)| {
        let targets = paths_in(source).into_iter().filter_map(|path| {
            let mut target = module.clone();
            for step in path {
                match step.as_str() {
                    "crate" => target.clear(),
                    "super" => drop(target.pop()),
                    "self" => {}
                    _ => target.push(step),
                }
            }
            while !target.is_empty() && !sources.contains_key(&target) {
                target.pop();
            }
            (target != *module).then_some(target)
        });
        (module.clone(), targets.collect())
    };
    let is_test = |module: &Module| module.iter().any(|it| it.ends_with("tests"));
    (sources.iter().filter(|it| !is_test(it.0)).map(of_file)).collect()
}

fn upward(imports: &Imports, order: &[&str]) -> Vec<String> {
    let rank = |module: &Module| {
        let Some(top) = module.first() else {
            return order.len();
        };
        let rank = order.iter().position(|it| it == top);
        rank.unwrap_or_else(|| panic!("add `{top}` to the table in docs/architecture.md"))
    };
    let pairs = (imports.iter()).flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
    let upward = pairs.filter(|(from, to)| rank(from) < rank(to));
    let words = upward.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::")));
    words.collect()
}

/// What is left after taking away, again and again, the files that import none of the others.
fn tangled(imports: &Imports, folder: &str) -> Vec<String> {
    let mut left = imports.clone();
    left.retain(|module, _| module.join("::").starts_with(folder));
    while let Some(free) =
        (left.keys()).find(|it| !left[*it].iter().any(|to| left.contains_key(to)))
    {
        left.remove(&free.clone());
    }
    left.keys().map(|module| module.join("::")).collect()
}

#[test]
fn imports_follow_the_documented_order_and_make_no_ring() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let doc = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let table = doc.split("| Module | Job |\n").nth(1).unwrap().lines();
    let cells = table.map_while(|row| row.split('|').nth(1));
    let order: Vec<_> = (cells.flat_map(|it| it.split('`').skip(1).step_by(2))).collect();
    let mut sources = BTreeMap::new();
    read_sources(&root.join("src"), &[], &mut sources);
    let imports = imports(&sources);
    assert_eq!(upward(&imports, &order), [""; 0]);
    for folder in WITHOUT_RINGS {
        assert_eq!(tangled(&imports, folder), [""; 0], "a ring in {folder}");
    }
}

#[test]
fn an_upward_import_and_a_ring_are_both_found() {
    let sources = [
        ("low", "use crate::{high::a::A, low};\n// crate::high::b"),
        ("high", "pub use a::A; use crate::low::L;"),
        ("high::a", "fn f() { super::b::g() }"),
        ("high::b", "use super::{A, c};"),
        ("high::c", "use crate::low;"),
    ];
    let sources = sources.map(|(name, it)| (name.split("::").map(Into::into).collect(), it.into()));
    let imports = imports(&sources.into());
    assert_eq!(upward(&imports, &["low", "high"]), ["low -> high::a"]);
    assert_eq!(tangled(&imports, "high"), ["high", "high::a", "high::b"]);
}
