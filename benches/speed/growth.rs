//! How the time of each bundled daily scenario grows with its firms.

use crate::harness::{Case, Unit, command_seconds_once, median_ratio};

macro_rules! cases {
    ($($scenario:literal),* $(,)?) => {
        &[$(Case {
            name: concat!("Ten times the firms: `", $scenario, "`"),
            threads: 1,
            unit: Unit::Ratio,
            shows_memory: false,
            measure: || growth($scenario),
        }),*]
    };
}

pub const CASES: &[Case] = cases![
    "swes",
    "dash-for-cash-2020",
    "ldi-2022",
    "ldi-2022-from-august",
    "ldi-2022-no-support",
    "ldi-2022-backstop",
    "ldi-2022-purchases",
    "ldi-2022-buffers-250",
    "leverage-cascade",
    "interbank",
    "interbank-fire-sale",
    "archegos-2021",
    "bank-run-2023",
    "clearing-house",
];

fn growth(scenario: &str) -> f64 {
    let time = |firms| {
        command_seconds_once(&[
            "run",
            scenario,
            "--json",
            "--threads",
            "1",
            "--firms",
            firms,
        ])
    };
    // Runs on both sides of the long one even out a change in the machine's load.
    median_ratio(|| {
        let (before, large, after) = (time("20000"), time("200000"), time("20000"));
        2.0 * large / (before + after)
    })
}
