//! Ways to run the binary and read what it says.

use std::path::{Path, PathBuf};

use assert_cmd::Command;

/// The binary, to be run in `folder`.
pub fn ebbtide(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    command.current_dir(folder);
    command
}

/// Runs a command that must succeed, and returns its standard output.
pub fn succeed(folder: &Path, arguments: &[&str]) -> String {
    let assert = ebbtide(folder).args(arguments).assert().success();
    String::from_utf8(assert.get_output().stdout.clone()).unwrap()
}

/// Runs a command that must be refused as bad input, and returns its standard error.
pub fn refuse(folder: &Path, arguments: &[&str]) -> String {
    let assert = ebbtide(folder).args(arguments).assert().code(2);
    String::from_utf8(assert.get_output().stderr.clone()).unwrap()
}

/// Runs a command with `--json`, and returns what it printed.
pub fn json(folder: &Path, arguments: &[&str]) -> serde_json::Value {
    serde_json::from_str(&succeed(folder, &[arguments, &["--json"]].concat())).unwrap()
}

/// Runs a scenario in this process with seed 0, after applying `settings`.
pub fn outcome(scenario: impl AsRef<Path>, settings: &[(&str, &str)]) -> ebbtide::Outcome {
    let mut scenario = ebbtide::Scenario::load(scenario).unwrap();
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    scenario.check().unwrap().run(ebbtide::Run::new(0)).unwrap()
}

/// A public data file that is not part of the project. Tests that use one are marked ignored.
pub fn outside_data(name: &str) -> PathBuf {
    let folder = std::env::var_os("EBBTIDE_OUTSIDE_DATA");
    PathBuf::from(folder.expect("set EBBTIDE_OUTSIDE_DATA to the folder of public data")).join(name)
}

/// Each sum of parts in what `explain --json` printed is the total that the run recorded.
#[track_caller]
pub fn assert_checks_agree(story: &serde_json::Value) {
    let checks = story["checks"].as_array().unwrap();
    assert!(checks.iter().all(|it| it["agrees"] == true), "{checks:?}");
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "found {found}, expected {expected} within {tolerance}"
    );
}
