//! This build's speed over the first release's, with the two binaries taking turns.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::harness::{Case, Target, median_ratio};

/// The binary of commit 229b1dc, and a file with `swes` as it was then.
const BINARY: &str = "EBBTIDE_RELEASED";
const SCENARIO: &str = "EBBTIDE_RELEASED_SWES";

const fn case(name: &'static str, least: f64, measure: fn() -> f64) -> Case {
    Case {
        name,
        threads: 2,
        target: Target::RatioAtLeast(least),
        memory_mb: None,
        measure,
    }
}

const BATCH: &str = "batch --seeds 500 --firms 70 --threads 1 --out runs --no-report";
const LARGE: &str = "run --json --firms 100000 --threads 2";

const CASES: &[Case] = &[
    case(
        "Speed over the first release's: 70 firms in a batch, one thread",
        1.5,
        || gain(BATCH, None),
    ),
    case(
        "Speed over the first release's: 100,000 firms, two threads",
        2.0,
        || gain(LARGE, None),
    ),
    case(
        "Speed over the first release's: 1,000,000 firms, two threads",
        2.0,
        || gain("run --json --firms 1000000 --threads 2", None),
    ),
    case(
        "Speed over the first release's: 100,000 firms with all files",
        2.0,
        || gain("run --json --firms 100000 --threads 2 --out results", None),
    ),
    case(
        "Speed over the first release's: today's `swes` against its own, 70 firms",
        1.0,
        || gain(BATCH, Some("swes")),
    ),
    case(
        "Speed over the first release's: the same, 100,000 firms",
        1.0,
        || gain(LARGE, Some("swes")),
    ),
];

/// None unless the two variables are set.
pub fn cases() -> &'static [Case] {
    let is_set = |name| std::env::var_os(name).is_some();
    if is_set(BINARY) && is_set(SCENARIO) {
        CASES
    } else {
        &[]
    }
}

fn gain(command: &str, own_scenario: Option<&str>) -> f64 {
    let [released, scenario] = [BINARY, SCENARIO].map(|name| std::env::var(name).unwrap());
    let seconds = |binary: &str, scenario: &str| {
        let (folder, began) = (tempfile::tempdir().unwrap(), Instant::now());
        let mut run = Command::new(binary);
        run.args(command.split(' '))
            .arg(scenario)
            .current_dir(&folder);
        assert!(run.stdout(Stdio::null()).output().unwrap().status.success());
        began.elapsed().as_secs_f64()
    };
    let own = (
        env!("CARGO_BIN_EXE_ebbtide"),
        own_scenario.unwrap_or(&scenario),
    );
    median_ratio(|| seconds(&released, &scenario) / seconds(own.0, own.1))
}
