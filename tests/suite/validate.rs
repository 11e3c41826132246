//! Published figures beside the model's, in `validate`, `check` and `run`.

use std::fs;

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::{ebbtide, json, refuse, succeed};

/// A folder with `a.ron`, which extends `parent` and has one figure on each line from the second.
fn with_figures(parent: &str, figures: &[String]) -> TempDir {
    let folder = tempdir().unwrap();
    let figures = figures.iter().enumerate();
    let lines = figures.map(|(index, fields)| format!("(label: f{index}, source: s, {fields}),\n"));
    let lines: String = lines.collect();
    let text = format!("(format: 1, extends: \"{parent}\", published: [\n{lines}])");
    fs::write(folder.path().join("a.ron"), text).unwrap();
    folder
}

fn metric(name: &str, arguments: &[&str]) -> f64 {
    let summary = json(tempdir().unwrap().path(), &[&["run"], arguments].concat());
    summary["metrics"][name].as_f64().unwrap()
}

fn verdicts(figures: &Value) -> Vec<&str> {
    let figures = figures.as_array().unwrap().iter();
    figures.map(|f| f["verdict"].as_str().unwrap()).collect()
}

#[test]
fn each_tolerance_is_judged_and_only_an_unknown_miss_fails() {
    let x = metric(
        "amplification_bps",
        &["swp803", "--set", "shock.credit_bps=50"],
    );
    assert!(x > 0.0);
    let cases = [
        (x + 1.0, "Absolute(1.01)".into(), "within"),
        (x + 1.0, "Absolute(0.99)".into(), "outside"),
        (x * 2.0, "Relative(0.51)".into(), "within"),
        (x * 2.0, "Relative(0.49)".into(), "outside"),
        (-x, "Relative(2.01)".into(), "within"),
        (x / 3.0, "Factor(3.01)".into(), "within"),
        (x * 3.0, "Factor(2.99)".into(), "outside"),
        (x, "Above(0)".into(), "within"),
        (x, format!("Above({x:?})"), "outside"),
        (x, "Below(0)".into(), "outside"),
        (x, format!("Between({x:?}, {x:?})"), "within"),
    ];
    for (status, code, always) in [("Predicted", 1, None), ("Missed", 0, Some("known_miss"))] {
        let figures = cases.clone().map(|(value, tolerance, _)| {
            format!(
                "metric: amplification_bps, value: {value:?}, tolerance: {tolerance}, \
                 status: {status}, set: {{\"shock.credit_bps\": \"50\"}}"
            )
        });
        let folder = with_figures("swp803", &figures);
        let mut command = ebbtide(folder.path());
        let done = command.args(["validate", "a.ron", "--json"]).assert();
        let printed: Value = serde_json::from_slice(&done.code(code).get_output().stdout).unwrap();
        assert_eq!(printed["passed"], code == 0);
        let expected = cases.clone().map(|case| always.unwrap_or(case.2));
        assert_eq!(verdicts(&printed["scenarios"][0]["figures"]), expected);
    }
}

#[test]
fn a_known_miss_fails_when_it_is_further_off_than_recorded() {
    let x = metric("asset_sales", &["swes"]);
    let value = format!("value: {:?}, tolerance: Relative(0.1)", 2.0 * x);
    let bound = format!("tolerance: Below({:?})", 0.5 * x);
    let cases = [
        (&value, 1.005, "known_miss"),
        (&value, 0.5, "known_miss"),
        (&value, 3.5, "known_miss"),
        (&value, 1.05, "worse"),
        (&value, 2.5, "worse"),
        (&bound, 1.05, "known_miss"),
        (&bound, 0.95, "worse"),
    ];
    let figures = cases.map(|(aim, times, _)| {
        let recorded = times * x;
        format!("metric: asset_sales, {aim}, status: Missed, recorded: {recorded:?}")
    });
    let folder = with_figures("swes", &figures);
    let mut command = ebbtide(folder.path());
    let done = command
        .args(["validate", "a.ron", "--json"])
        .assert()
        .code(1);
    let printed: Value = serde_json::from_slice(&done.get_output().stdout).unwrap();
    let found = verdicts(&printed["scenarios"][0]["figures"]);
    assert_eq!(found, cases.map(|it| it.2));
    assert_eq!(printed["passed"], false);
}

#[test]
fn a_figure_is_the_median_of_the_runs_done_alone() {
    let sales = |seed, scale| metric("asset_sales", &["swes", "--seed", seed, "--set", scale]);
    let difference = |seed| sales(seed, "shock.scale=2") - sales(seed, "shock.scale=0.5");
    let mut differences = ["0", "1", "2", "3"].map(difference);
    differences.sort_by(f64::total_cmp);
    let figure = "metric: asset_sales, tolerance: Above(0), status: Predicted, seeds: 4, \
                  set: {\"shock.scale\": \"2\"}, minus: {\"shock.scale\": \"0.5\"}";
    let folder = with_figures("swes", &[figure.into()]);
    let printed = json(folder.path(), &["validate", "a.ron"]);
    let model = &printed["scenarios"][0]["figures"][0]["model"];
    assert_eq!(*model, (differences[1] + differences[2]) / 2.0);
}

#[test]
fn a_run_is_judged_only_against_figures_that_describe_it() {
    let extras = [
        "",
        "seeds: 9",
        "set: {\"shock.rate_bps\": \"33\"}",
        "minus: {}",
    ];
    let figure =
        |extra| format!("metric: net_sales, tolerance: Below(1e99), status: Fitted, {extra}");
    let folder = with_figures("swp803", &extras.map(figure));
    let folder = folder.path();
    let other = "other_settings";
    for (settings, expected) in [
        (&[][..], &["within", "one_seed"][..]),
        (&["--set", "shock.rate_bps=33.0"], &[other, other, "within"]),
        (&["--set", "shock.rate_bps=34"], &[other, other]),
    ] {
        succeed(
            folder,
            &[&["run", "a.ron", "--out", "out", "--force"], settings].concat(),
        );
        let manifest = fs::read(folder.join("out/manifest.json")).unwrap();
        let manifest: Value = serde_json::from_slice(&manifest).unwrap();
        assert_eq!(verdicts(&manifest["published"]), expected);
    }
}

#[test]
fn figures_that_make_no_sense_are_all_reported() {
    let figures = [
        "metric: net_sale, tolerance: Above(0), status: Fitted",
        "metric: net_sales, tolerance: Relative(0.1), status: Fitted",
        "metric: net_sales, tolerance: Unjudged, status: Predicted",
        "metric: net_sales, tolerance: Between(2, 1), status: Fitted",
        "metric: net_sales, tolerance: Above(0), status: Fitted, seeds: 0",
        "metric: net_sales, tolerance: Above(0), status: Fitted, recorded: 1",
        "metric: net_sales, tolerance: Above(0), status: Fitted, set: {\"shock.rate\": \"1\"}",
    ];
    let folder = with_figures("swp803", &figures.map(String::from));
    for command in ["check", "validate"] {
        let said = refuse(folder.path(), &[command, "a.ron"]);
        assert!(
            (2..9).all(|line| said.contains(&format!("a.ron:{line}:"))),
            "{said}"
        );
        assert!(said.contains("`net_sales`?") && said.contains("`shock.rate_bps`?"));
    }
}

#[test]
fn fitted_parameters_are_listed_with_their_targets() {
    let folder = tempdir().unwrap();
    let text = "(format: 1, extends: \"swp803\", shock: (rate_bps: Fitted(7, \"the sales\")), \
                published: [(label: a, source: b, metric: net_sales, tolerance: Unjudged, \
                status: Missed, note: \"the reason\")])";
    fs::write(folder.path().join("a.ron"), text).unwrap();
    let said = succeed(folder.path(), &["validate", "a.ron"]);
    let has_row = |words: [&str; 2]| said.lines().any(|l| words.iter().all(|w| l.contains(w)));
    assert!(has_row(["shock.rate_bps", "the sales"]), "{said}");
    assert!(has_row(["missed", "known miss"]) && said.contains("a: the reason"));
}
