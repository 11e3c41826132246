//! `batch`: its rows, its summaries and its refusals.

use tempfile::tempdir;

use crate::batch_support::{assert_same_bytes, contents, number, rows, words};
use crate::support::{assert_near, ebbtide, json, refuse, succeed};

#[test]
fn any_row_equals_the_same_run_done_alone() {
    let folder = tempdir().unwrap();
    let command = "batch swes --seed 5 --seeds 2 --sweep days=3,4 --sweep shock.scale=0.1:0.3:0.2";
    succeed(
        folder.path(),
        &words(&format!("{command} --firms 90 --out out")),
    );
    let runs = rows(folder.path().join("out/runs.csv"));
    let place = |row: &crate::batch_support::Row| {
        format!("{} {} {}", row["days"], row["shock.scale"], row["seed"])
    };
    let places = Vec::from_iter(runs.iter().map(place)).join(", ");
    assert_eq!(
        places,
        "3 0.1 5, 3 0.1 6, 3 0.3 5, 3 0.3 6, 4 0.1 5, 4 0.1 6, 4 0.3 5, 4 0.3 6"
    );
    assert_ne!(runs[0]["nbfi_margin_calls"], runs[1]["nbfi_margin_calls"]);
    for row in [&runs[0], &runs[3], &runs[6]] {
        let (seed, days, scale) = (&row["seed"], &row["days"], &row["shock.scale"]);
        let run = format!(
            "run swes --firms 90 --seed {seed} --set days={days} --set shock.scale={scale}"
        );
        let alone = json(folder.path(), &words(&run));
        for (metric, value) in alone["metrics"].as_object().unwrap() {
            assert_eq!(row[metric].parse().ok(), value.as_f64(), "{metric}");
        }
        assert_eq!(row["status"], "ok");
    }
}

#[test]
fn every_bundled_scenario_can_be_batched() {
    let folder = tempdir().unwrap();
    for scenario in ebbtide::Scenario::bundled() {
        let quick = if scenario.starts_with("bank-choice") {
            "--set paths=200"
        } else {
            ""
        };
        succeed(
            folder.path(),
            &words(&format!("batch {scenario} {quick} --out {scenario}")),
        );
        let summary = rows(folder.path().join(scenario).join("summary.csv"));
        assert!(summary.iter().any(|row| row["count"] == "1"), "{scenario}");
    }
}

#[test]
fn the_summary_describes_each_points_rows() {
    let folder = tempdir().unwrap();
    succeed(
        folder.path(),
        &words("batch swes --seeds 5 --sweep shock.scale=1,2 --out out"),
    );
    let runs = rows(folder.path().join("out/runs.csv"));
    let mut summary = rows(folder.path().join("out/summary.csv"));
    summary.retain(|row| row["metric"] == "nbfi_margin_calls");
    assert_eq!(summary.len(), 2);
    for (row, runs) in summary.iter().zip(runs.chunks(5)) {
        let mut calls = Vec::from_iter(runs.iter().map(|run| number(run, "nbfi_margin_calls")));
        calls.sort_by(f64::total_cmp);
        let mean = calls.iter().sum::<f64>() / 5.0;
        let variance = calls.iter().map(|call| (call - mean).powi(2)).sum::<f64>() / 4.0;
        assert_eq!(row["shock.scale"], runs[0]["shock.scale"]);
        assert_near(number(row, "mean"), mean, 1e-6);
        assert_near(number(row, "standard_error"), (variance / 5.0).sqrt(), 1e-6);
        assert_near(number(row, "p05"), 0.8 * calls[0] + 0.2 * calls[1], 1e-6);
        assert_eq!(
            ["min", "p25", "median", "p75", "max"].map(|name| number(row, name)),
            *calls
        );
    }
}

#[test]
fn the_bytes_do_not_depend_on_threads() {
    for format in ["csv", "parquet"] {
        let folder = tempdir().unwrap();
        let batch = "batch swes --seeds 3 --set days=2 --sweep shock.scale=1,2 --tables all";
        for threads in ["1", "4"] {
            let command = format!("{batch} --format {format} --threads {threads} --out {threads}");
            succeed(folder.path(), &words(&command));
        }
        assert_same_bytes(&folder.path().join("1"), &folder.path().join("4"));
        assert!(folder.path().join(format!("1/markets.{format}")).exists());
    }
}

#[test]
fn a_runs_tables_are_opt_in_and_equal_those_of_the_run_alone() {
    let folder = tempdir().unwrap();
    succeed(
        folder.path(),
        &words("batch swes --seeds 2 --sweep days=1,2 --tables firms --out batch"),
    );
    succeed(
        folder.path(),
        &words("run swes --seed 1 --set days=2 --out alone"),
    );
    assert!(!folder.path().join("batch/markets.csv").exists());
    let mut firms = rows(folder.path().join("batch/firms.csv"));
    firms
        .retain_mut(|row| row.remove("seed").unwrap() == "1" && row.remove("days").unwrap() == "2");
    assert_eq!(firms, rows(folder.path().join("alone/firms.csv")));
}

#[test]
fn an_invalid_value_fails_its_own_rows_only() {
    let folder = tempdir().unwrap();
    let command = words("batch swes --seeds 2 --sweep days=2,=HYPERLINK,[1,2],3 --out out");
    let assert = ebbtide(folder.path()).args(&command).assert().code(1);
    let said = String::from_utf8_lossy(&assert.get_output().stderr);
    assert!(said.contains("4 of 8 runs failed"), "{said}");
    let runs = rows(folder.path().join("out/runs.csv"));
    let column = |name| Vec::from_iter(runs.iter().step_by(2).map(|row| row[name].as_str()));
    assert_eq!(column("days"), ["2", "'=HYPERLINK", "[1,2]", "3"]);
    assert_eq!(column("status"), ["ok", "failed", "failed", "ok"]);
    assert!(
        runs[4]["reason"].contains("`days` cannot be"),
        "{:?}",
        runs[4]
    );
    assert_eq!((&*runs[4]["defaults"], &*runs[7]["reason"]), ("", ""));
    let summary = rows(folder.path().join("out/summary.csv"));
    let failed = summary.iter().find(|row| row["days"] == "[1,2]").unwrap();
    assert_eq!(
        [&failed["count"], &failed["failed"], &failed["mean"]],
        ["0", "2", ""]
    );
    ebbtide(folder.path())
        .args(&command)
        .arg("--resume")
        .assert()
        .code(1);
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let folder = tempdir().unwrap();
    for (options, expected) in [
        ("--sweep shock.scael=1,2", "did you mean `shock.scale`"),
        (
            "--vary shock.scael=1:2 --samples 9",
            "did you mean `shock.scale`",
        ),
        ("--sweep days=1:5", "from:to:step"),
        ("--sweep days", "KEY="),
        ("--sweep days=1,2 --sweep days=3", "vary each key once"),
        ("--sweep days=1,2 --set days=3", "no effect"),
        ("--vary days=1.5:3 --samples 9", "whole numbers"),
        ("--vary shock.scale=1:2", "--samples"),
        ("--tables frims", "did you mean `firms`"),
        ("--seeds 0", "--seeds"),
        ("--seeds 2 --seed 18446744073709551615", "limit"),
        ("--seeds 1000000000000 --sweep days=1:10000000000:1", "runs"),
        ("--shard 2/2", "from 0 to N-1"),
        ("--slurm 2 --sbatch=--array=0-9 --print-scripts", "--array"),
    ] {
        let said = refuse(
            folder.path(),
            &words(&format!("batch swes --out out {options}")),
        );
        assert!(said.contains(expected), "{options}: {said}");
        assert!(!folder.path().join("out").exists(), "{options}");
    }
}

#[test]
fn results_are_replaced_only_with_force() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &words("batch swes --tables firms --out out"));
    let before = contents(&folder.path().join("out"));
    assert!(refuse(folder.path(), &words("batch swes --seeds 2 --out out")).contains("--force"));
    assert!(before == contents(&folder.path().join("out")));
    succeed(
        folder.path(),
        &words("batch swes --seeds 2 --out out --force"),
    );
    succeed(folder.path(), &words("batch swes --seeds 2 --out fresh"));
    assert_same_bytes(&folder.path().join("fresh"), &folder.path().join("out"));
}

#[test]
fn a_latin_hypercube_ranks_the_key_that_matters_first() {
    let folder = tempdir().unwrap();
    let ranges = "--vary feedback.rounds=1:2 --vary shock.scale=0:2";
    succeed(
        folder.path(),
        &words(&format!(
            "batch swes --set days=3 {ranges} --samples 20 --out out"
        )),
    );
    let runs = rows(folder.path().join("out/runs.csv"));
    let mut strata = Vec::from_iter(
        runs.iter()
            .map(|run| (number(run, "shock.scale") * 10.0) as u8),
    );
    strata.sort_unstable();
    assert_eq!(strata, Vec::from_iter(0..20));
    assert_eq!(
        runs.iter()
            .filter(|run| run["feedback.rounds"] == "1")
            .count(),
        10
    );
    let influence = rows(folder.path().join("out/influence.csv"));
    let first = influence
        .iter()
        .find(|row| row["metric"] == "nbfi_margin_calls")
        .unwrap();
    assert_eq!([&first["rank"], &first["key"]], ["1", "shock.scale"]);
    assert!(number(first, "variance_share") > 0.9 && number(first, "trend") > 0.0);
}

#[test]
fn the_manifest_lists_every_file_and_the_report_carries_the_licence_of_plotly() {
    let folder = tempfile::tempdir().unwrap();
    for options in ["", "--force --no-report", "--resume"] {
        let command = format!("batch swes --set days=1 --out out {options}");
        succeed(folder.path(), &words(&command));
        let mut files = crate::batch_support::contents(&folder.path().join("out"));
        let manifest = files.remove(std::path::Path::new("manifest.json")).unwrap();
        let manifest: serde_json::Value = serde_json::from_slice(&manifest).unwrap();
        assert_eq!(
            manifest["files"],
            serde_json::json!(Vec::from_iter(files.keys()))
        );
    }
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    assert!(page.contains("Permission is hereby granted, free of charge"));
    // The notice must name the holder and the years that the script's own banner does.
    assert_eq!(page.matches("Copyright 2012-2025, Plotly, Inc.").count(), 2);
}
