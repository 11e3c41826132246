//! Batches of many shocks, and the search for the most plausible one that breaks the system.

use std::process::Command;

use crate::batch::peak_memory_of;
use crate::harness::{Case, Unit, command_seconds};

pub const CASES: &[Case] = &[
    Case {
        name: "Shocks: `batch` of 10,000 drawn in 13 factors, with its report, two threads",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || seconds("batch swes --draw t:4 --draws 10000 --out out"),
    },
    Case {
        name: "Shocks: `reverse` over 13 factors and 1,000 shocks, until a second default, two threads",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || seconds("reverse swes --draw t:4 --until defaults>1"),
    },
    Case {
        name: "Shocks: peak memory for a million drawn over 10,000",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: || peak_memory("1000000", false) / peak_memory("10000", false),
    },
    Case {
        name: "Shocks: the same from a CSV file",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: || peak_memory("1000000", true) / peak_memory("10000", true),
    },
];

/// The last day of `swes`.
const MOVES: [(&str, f64); 13] = [
    ("gilt_10y_yield", 115.0),
    ("gilt_30y_yield", 130.0),
    ("il_gilt_yield", 103.0),
    ("ust_10y_yield", 82.0),
    ("sonia_swap", 100.0),
    ("ig_corp_spread", 130.0),
    ("hy_corp_spread", 270.0),
    ("bond_futures_basis", 28.0),
    ("equity", -15.0),
    ("fx_gbpusd", -7.0),
    ("repo_haircut_gilt", 4.0),
    ("repo_haircut_corp", 9.5),
    ("vix", 26.0),
];

/// Each of those moves is six standard deviations, and any two have a correlation of a half.
fn covariance() -> String {
    let rows = MOVES.map(|(name, size)| {
        let row = MOVES.map(|other| size * other.1 / if other.0 == name { 36.0 } else { 72.0 });
        format!("{name:?}: {row:?}")
    });
    format!("--covariance={{{}}}", rows.join(", "))
}

fn seconds(command: &str) -> f64 {
    command_seconds(&Vec::from_iter(
        command.split(' ').chain([&*covariance(), "--threads=2"]),
    ))
}

/// Shocks of two days on `swes`, so that a million take minutes.
fn peak_memory(shocks: &str, is_from_file: bool) -> f64 {
    let (folder, covariance) = (tempfile::tempdir().unwrap(), covariance());
    let scenario = ["swes", "--set=days=2", "--set=events=[]"];
    let (drawn, file) = (
        [&*covariance, "--draws", shocks],
        folder.path().join("shocks.csv"),
    );
    if !is_from_file {
        return peak_memory_of(&[&["batch"], &scenario[..], &drawn].concat());
    }
    let mut draw = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    let written = draw
        .arg("draw")
        .args(scenario)
        .args(drawn)
        .arg("--out")
        .arg(&file)
        .output();
    assert!(written.unwrap().status.success());
    peak_memory_of(
        &[
            &["batch"],
            &scenario[..],
            &["--shocks", file.to_str().unwrap()],
        ]
        .concat(),
    )
}
