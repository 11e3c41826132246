//! What users stored in format 1 must open whole in every later release.
//!
//! The fixtures are never regenerated. If a test here fails, add a migration.

use std::collections::HashMap;
use std::path::Path;

use tempfile::TempDir;

use crate::support::{assert_near, json, succeed};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

fn fixtures() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"),
        folder.path(),
    );
    folder
}

fn read(folder: &TempDir, file: &str) -> String {
    std::fs::read_to_string(folder.path().join(file)).unwrap()
}

/// Later figures differ a little, since marks, lending and purchases have been corrected.
#[test]
fn a_scenario_with_its_type_and_population_opens_as_it_did_and_has_every_metric() {
    let folder = fixtures();
    let stored: serde_json::Value =
        serde_json::from_str(&read(&folder, "results/summary.json")).unwrap();
    let first_morning = |run: &str| -> Vec<_> {
        let rows = csv::Reader::from_path(folder.path().join(run).join("firm_days.csv"));
        let rows = rows.unwrap().into_deserialize::<HashMap<String, String>>();
        let rows = rows.map(Result::unwrap).filter(|row| row["day"] == "1");
        rows.flat_map(|row| ["b0", "e1"].map(|it| row[it].parse::<f64>().unwrap()))
            .collect()
    };
    for scenario in ["scenario.ron", "results/inputs"] {
        let now = json(folder.path(), &["run", scenario, "--out", "now", "--force"]);
        assert_eq!(
            (now["firms"].as_u64(), first_morning("now").len()),
            (Some(3), 6)
        );
        for (now, then) in first_morning("now")
            .into_iter()
            .zip(first_morning("results"))
        {
            assert_near(now, then, 1e-9);
        }
        for name in stored["metrics"].as_object().unwrap().keys() {
            assert!(now["metrics"].get(name).is_some(), "`{name}` is gone");
        }
        for name in ["e1", "margin_calls", "profit_and_loss", "gilt_price"] {
            let [now, then] = [&now, &stored].map(|it| it["metrics"][name].as_f64().unwrap());
            assert_near(now, then, 0.05 * then.abs());
        }
    }
}

#[test]
fn every_stored_table_and_column_is_still_written() {
    let folder = fixtures();
    succeed(
        folder.path(),
        &["run", "scenario.ron", "--out", "now", "--no-report"],
    );
    let manifest: serde_json::Value =
        serde_json::from_str(&read(&folder, "results/manifest.json")).unwrap();
    for table in manifest["tables"].as_array().unwrap() {
        let [then, now] = ["results", "now"]
            .map(|run| read(&folder, &format!("{run}/{}.csv", table.as_str().unwrap())));
        let columns: Vec<_> = now.lines().next().unwrap().split(',').collect();
        for column in then.lines().next().unwrap().split(',') {
            assert!(columns.contains(&column), "`{column}` is gone from {table}");
        }
    }
}

#[test]
fn stored_results_can_be_reported_explained_and_merged() {
    let folder = fixtures();
    succeed(folder.path(), &["report", "results"]);
    assert!(read(&folder, "results/report.html").contains("Harbour Pensions"));
    let story = succeed(
        folder.path(),
        &["explain", "results", "--firm", "Harbour Pensions"],
    );
    assert!(story.contains("North Bank"), "{story}");
    succeed(
        folder.path(),
        &["merge", "shard-0", "shard-1", "--out", "merged"],
    );
    assert_eq!(read(&folder, "merged/runs.csv").lines().count(), 1 + 4);
}
