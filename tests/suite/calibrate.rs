//! `calibrate`, on targets that were made from known parameters.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::batch_support::{number, rows, words};
use crate::support::{assert_near, ebbtide, json, outcome, refuse, succeed};

fn figure(metric: &str, value: f64, rest: &str) -> String {
    format!(
        "(label: \"made-up {metric}\", metric: \"{metric}\", value: {value:?}, \
         tolerance: Relative(0.05), source: \"a known run\", {rest}),"
    )
}

fn write_scenario(folder: &Path, extends: &str, figures: &str) {
    let text = format!("(format: 1, extends: \"{extends}\", published: [{figures}])");
    fs::write(folder.join("targets.ron"), text).unwrap();
}

#[test]
fn known_parameters_are_recovered_and_written_as_fitted() {
    let folder = tempdir().unwrap();
    let truth = [
        ("shock.credit_bps", "43"),
        ("dealer.market_making_share", "0.07"),
    ];
    let known = outcome("swp803", &truth);
    let figures = ["amplification_bps", "desk_capacity_used"]
        .map(|metric| figure(metric, known.metric(metric).unwrap(), "status: Predicted"));
    write_scenario(folder.path(), "swp803", &figures.concat());
    let ranges = "--vary shock.credit_bps=10:70 --vary dealer.market_making_share=0.03:0.2";
    let command = format!("calibrate targets.ron {ranges} --out new/fitted.ron");
    succeed(folder.path(), &words(&command));

    let validation = json(folder.path(), &words("validate new/fitted.ron"));
    let validation = &validation["scenarios"][0];
    for (key, value) in truth {
        let mut fitted = validation["fitted_parameters"].as_array().unwrap().iter();
        let fitted = fitted.find(|parameter| parameter["key"] == key).unwrap();
        let found: f64 = fitted["value"].as_str().unwrap().parse().unwrap();
        assert_near(found / value.parse::<f64>().unwrap(), 1.0, 0.002);
        assert_eq!(
            fitted["target"],
            "made-up amplification_bps; made-up desk_capacity_used"
        );
    }
    assert_eq!(validation["figures"][1]["status"], "fitted");
    assert!(refuse(folder.path(), &words(&command)).contains("--force"));
}

#[test]
fn a_fit_over_seeds_is_reported_on_others_and_runs_from_another_folder() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &words("init system"));
    let medians = |scenario: &str, options: &str| {
        let command = format!("batch {scenario} --seeds 3 {options} --out batch --force");
        succeed(folder.path(), &words(&command));
        let summary = rows(folder.path().join("batch/summary.csv"));
        let calls = summary
            .iter()
            .find(|row| row["metric"] == "nbfi_margin_calls");
        number(calls.unwrap(), "median")
    };
    for extends in ["swes", "system/scenario.ron"] {
        let target = medians(extends, "--set days=2 --set shock.scale=1.3");
        let figures = figure("nbfi_margin_calls", target, "status: Fitted, seeds: 3")
            + figure("asset_sales", -1.0, "status: Predicted").as_str();
        write_scenario(folder.path(), extends, &figures);
        let command = "calibrate targets.ron --set days=2 --vary shock.scale=0.5:2 --force";
        let fit = &json(
            folder.path(),
            &words(&format!("{command} --out a/b/fit.ron")),
        )["fit"];
        assert_near(fit["keys"][0]["value"].as_f64().unwrap(), 1.3, 0.002);
        assert_eq!(fit["figures"][1]["is_target"], false);
        let unused = fit["figures"][0]["unused_seeds"]["model"].as_f64().unwrap();
        assert_eq!(unused, medians("a/b/fit.ron", "--seed 3"));
        succeed(&folder.path().join("a"), &words("run b/fit.ron"));
    }
}

#[test]
fn a_fit_that_means_little_says_so() {
    let folder = tempdir().unwrap();
    write_scenario(
        folder.path(),
        "swp803",
        &figure("amplification_bps", 500.0, "status: Fitted"),
    );
    let ranges = "--vary shock.credit_bps=10:20 --vary vix.rate.slope=10:30";
    let command = format!("calibrate targets.ron {ranges} --evaluations 12 --out fit.ron");
    let assert = ebbtide(folder.path())
        .args(words(&command))
        .assert()
        .success();
    let said = String::from_utf8_lossy(&assert.get_output().stderr);
    for expected in [
        "at a bound",
        "moves no target",
        "outside the tolerance",
        "cut short",
    ] {
        assert!(said.contains(expected), "{said}");
    }
}

#[test]
fn mistakes_are_refused() {
    let folder = tempdir().unwrap();
    write_scenario(folder.path(), "swes", "");
    for (options, expected) in [
        ("targets.ron --vary shock.scale=1:2", "no published figure"),
        ("swes --vary shock.scael=1:2", "did you mean `shock.scale`"),
        ("swes --vary days=1:2 --vary days=1:3", "once"),
        ("swes --vary days=1:2 --target margin_calls", "did you mean"),
    ] {
        let said = refuse(
            folder.path(),
            &words(&format!("calibrate {options} --out fit.ron")),
        );
        assert!(said.contains(expected), "{options}: {said}");
        assert!(!folder.path().join("fit.ron").exists());
    }
}
