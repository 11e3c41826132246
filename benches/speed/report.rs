//! What a report adds to a large run.

use std::process::Command;

use crate::harness::{Case, Unit, command_seconds};

const LARGE_RUN: [&str; 6] = ["run", "swes", "--firms", "100000", "--out", "out"];

pub const CASES: &[Case] = &[
    Case {
        name: "100,000 firms with all files: time with the report over time without",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: || {
            command_seconds(&LARGE_RUN)
                / command_seconds(&[&LARGE_RUN[..], &["--no-report"]].concat())
        },
    },
    Case {
        name: "`report`: 100,000 firms, from the files",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || on_a_large_run("report", &[]),
    },
    Case {
        name: "`explain`: one of 100,000 firms",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || on_a_large_run("explain", &["--firm", "insurer_0001"]),
    },
];

fn on_a_large_run(command: &str, options: &[&str]) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let mut run = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    let run = run.current_dir(&folder).args(LARGE_RUN).output().unwrap();
    assert!(run.status.success());
    let out = folder.path().join("out");
    command_seconds(&[&[command, out.to_str().unwrap()], options].concat())
}
