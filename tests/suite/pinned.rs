//! The metrics of every bundled scenario and example, compared exactly with those in `tests/pinned`.
//!
//! After a change that is meant to move results, rewrite the files and say why in the commit:
//! `EBBTIDE_PIN=1 cargo test --test suite pinned`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use ebbtide::{Run, Scenario};
use rayon::prelude::*;

use crate::extensions::clearing;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Enough for a run to use threads, and to add its sums up in more than one block.
const MANY_FIRMS: usize = 6_000;

/// Each case's name and scenario. A daily scenario is also pinned in its tail.
fn cases() -> Vec<(String, Scenario)> {
    let bundled = Scenario::bundled().into_iter();
    let bundled = bundled.map(|name| (name.to_owned(), Scenario::load(name).unwrap()));
    let folders = fs::read_dir(Path::new(ROOT).join("examples")).unwrap();
    let examples = folders.map(|entry| {
        let folder = entry.unwrap().path();
        let mut scenario = Scenario::load(&folder).unwrap();
        if folder.ends_with("clearing_house") {
            scenario.add_plugin(clearing::plugin());
        }
        let name = folder.file_name().unwrap().display();
        (format!("example-{name}"), scenario)
    });
    let mut cases = Vec::new();
    for (name, scenario) in bundled.chain(examples) {
        let metrics = scenario.check().unwrap().metric_names();
        if metrics.iter().any(|it| it == "value_residual") {
            let mut tail = scenario.clone();
            tail.set("shock.scale", "4").unwrap();
            if name == "swes" {
                let mut large = tail.clone();
                large.set_firms(MANY_FIRMS).unwrap();
                cases.push((format!("{name}-x4-{MANY_FIRMS}-firms"), large));
            }
            cases.push((format!("{name}-x4"), tail));
        }
        cases.push((name, scenario));
    }
    cases
}

/// A line for each metric at seed 0, with all the digits that it takes to tell two numbers apart.
fn metrics_of(scenario: &Scenario) -> String {
    let outcome = scenario.check().unwrap().run(Run::new(0)).unwrap();
    let lines = outcome.metrics.iter().map(|(name, value)| match value {
        Some(value) => format!("{name} {value:?}\n"),
        None => format!("{name} none\n"),
    });
    lines.collect()
}

#[test]
fn every_bundled_scenario_and_example_gives_its_pinned_metrics() {
    let folder = Path::new(ROOT).join("tests/pinned");
    let cases = cases();
    let found: Vec<_> = (cases.par_iter())
        .map(|(name, scenario)| (format!("{name}.txt"), metrics_of(scenario)))
        .collect();
    if std::env::var_os("EBBTIDE_PIN").is_some() {
        for (file, metrics) in &found {
            fs::write(folder.join(file), metrics).unwrap();
        }
    }

    let stored = fs::read_dir(&folder).unwrap();
    let stored = stored.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let expected = found.iter().map(|(file, _)| file.clone());
    assert_eq!(BTreeSet::from_iter(stored), BTreeSet::from_iter(expected));
    let mut changes = String::new();
    for (file, metrics) in &found {
        let pinned = fs::read_to_string(folder.join(file)).unwrap();
        let [pinned, now] = [&pinned, metrics].map(|it| BTreeSet::from_iter(it.lines()));
        for line in pinned.symmetric_difference(&now) {
            let when = if now.contains(line) { "now" } else { "was" };
            changes += &format!("{file}: {when} {line}\n");
        }
    }
    assert!(
        changes.is_empty(),
        "results have changed. If they should, run this test with EBBTIDE_PIN=1.\n{changes}"
    );
}
