//! Holdings by security: against published prices, worked examples and plain lines.

mod bad_input;
mod prices;
mod properties;
mod selling;

use std::path::Path;

use ebbtide::Scenario;

use super::{Results, toy_scenario};

/// The texts of the files of firms, securities and holdings.
type Files<'a> = [&'a str; 3];

fn give_files(scenario: &mut Scenario, folder: &Path, files: Files) {
    let keys = ["population.file", "securities.file", "securities.holdings"];
    for (key, text) in keys.into_iter().zip(files) {
        let path = folder.join(format!("{key}.csv"));
        std::fs::write(
            &path,
            Vec::from_iter(text.lines().map(str::trim)).join("\n"),
        )
        .unwrap();
        scenario.set(key, &format!("{path:?}")).unwrap();
    }
}

fn bond_funds(files: Files, settings: &[(&str, &str)]) -> Results {
    let (folder, mut scenario) = (
        tempfile::tempdir().unwrap(),
        Scenario::load("bond-funds").unwrap(),
    );
    give_files(&mut scenario, folder.path(), files);
    Results::of(scenario, settings, 0)
}

/// The toy system, with securities on its line `gilts`.
fn scenario(folder: &Path, types: &[(&str, &str)], files: Files) -> Scenario {
    let mut scenario = toy_scenario(folder);
    scenario
        .set(
            "securities",
            r#"(lines: {"gilts": (curve: {"yield": 10})})"#,
        )
        .unwrap();
    for (name, components) in types {
        scenario
            .set(
                &format!("types.{name}"),
                &format!("(components: [{components}])"),
            )
            .unwrap();
    }
    give_files(&mut scenario, folder, files);
    scenario
}

pub(super) fn held(types: &[(&str, &str)], files: Files, settings: &[(&str, &str)]) -> Results {
    let folder = tempfile::tempdir().unwrap();
    Results::of(scenario(folder.path(), types, files), settings, 0)
}

impl Results {
    fn security(&self, name: &str, column: &str) -> f64 {
        self.rows("securities", &[("security", name)])[0][column]
    }

    fn sold(&self, firm: &str, security: &str) -> f64 {
        self.rows("holdings", &[("name", firm), ("security", security)])[0]["sold"]
    }
}
