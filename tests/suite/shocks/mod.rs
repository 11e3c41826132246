//! Ensembles of shocks, against closed forms, single runs and sums that are done here.

mod bad_input;
mod batches;
mod breaking;
mod draws;
mod windows;

use std::path::Path;

use tempfile::TempDir;

use crate::batch_support::{Row, number, rows, words};

const FACTORS: [&str; 3] = ["y5", "y10", "y30"];
/// The loss for a rise of 1 bp in each.
const SENSITIVITIES: [f64; 3] = [2.0, -1.0, 3.0];

/// One firm, whose `losses` are a straight line in three yields.
const LINEAR: &str = r#"(
    format: 1,
    extends: "bundled:assets/daily.ron",
    shock: (paths: {"y5": [0]}),
    feedback: (rounds: 0),
    factors: {
        "y5": (unit: Bps), "y10": (unit: Bps), "y30": (unit: Bps),
        "equity": (unit: Percent), "vix": (unit: Level, base: 15), "oil": (unit: Price, base: 80),
    },
    lines: {"loans": (side: Asset), "deposits": (side: Liability)},
    types: {
        "holder": (components: [
            BalanceSheet(lines: (loans: 1)),
            Sensitivities(loans: (y5: -0.00002, y10: 0.00001, y30: -0.00003)),
        ]),
    },
    population: (cohorts: {"holder": (type: "holder", count: 1, size: 100000)}),
)"#;

/// Standard deviations of 20, 15 and 10 bp, with correlations of 0.8, 0.5 and 0.6.
const COVARIANCE: [[f64; 3]; 3] = [
    [400.0, 240.0, 100.0],
    [240.0, 225.0, 90.0],
    [100.0, 90.0, 100.0],
];

/// A folder with `linear.ron` and `covariance.csv`.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write(&folder, "linear.ron", LINEAR);
    let lines = FACTORS
        .iter()
        .zip(COVARIANCE)
        .map(|(name, [a, b, c])| format!("{name},{a},{b},{c}\n"));
    write(
        &folder,
        "covariance.csv",
        &format!(",y5,y10,y30\n{}", String::from_iter(lines)),
    );
    folder
}

fn write(folder: &TempDir, name: &str, text: &str) {
    std::fs::write(folder.path().join(name), text).unwrap();
}

fn succeed(folder: &TempDir, command: &str) -> String {
    crate::support::succeed(folder.path(), &words(command))
}

fn json(folder: &TempDir, command: &str) -> serde_json::Value {
    crate::support::json(folder.path(), &words(command))
}

/// What a command says on standard error. It must exit with this code.
fn said(folder: &TempDir, command: &str, code: i32) -> String {
    let done = crate::support::ebbtide(folder.path())
        .args(words(command))
        .assert()
        .code(code);
    String::from_utf8(done.get_output().stderr.clone()).unwrap()
}

fn table(folder: &TempDir, name: impl AsRef<Path>) -> Vec<Row> {
    rows(folder.path().join(name))
}

/// The yields' moves on one day of each shock in a file.
fn moves_on(day: f64, shocks: &[Row]) -> Vec<[f64; 3]> {
    let rows = shocks.iter().filter(|row| number(row, "day") == day);
    rows.map(|row| FACTORS.map(|it| number(row, it))).collect()
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn second_moments(moves: &[[f64; 3]]) -> [[f64; 3]; 3] {
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| mean(moves.iter().map(|it| it[i] * it[j]))))
}
