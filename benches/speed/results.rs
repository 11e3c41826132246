//! A large run with all its files written.

use crate::harness::{Case, Unit, command_seconds};

pub const CASES: &[Case] = &[
    Case {
        name: "100,000 firms with all files, CSV, two threads",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || run_with_files("csv"),
    },
    Case {
        name: "100,000 firms with all files, parquet, two threads",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || run_with_files("parquet"),
    },
];

fn run_with_files(format: &str) -> f64 {
    let run = ["run", "swes", "--firms", "100000", "--threads", "2"];
    command_seconds(&[&run[..], &["--out", "out", "--format", format]].concat())
}
