//! Batches: how they scale with threads and runs, and what a very large plan costs before it runs.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::harness::{Case, Unit, command_seconds, note_memory_of, peak_memory_mb_of};

pub const CASES: &[Case] = &[
    Case {
        name: "`batch`: runs a second on two threads over one, 100 points of 50 seeds, no report",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: || seconds_on("1") / seconds_on("2"),
    },
    Case {
        name: "`batch`: first of a million planned runs; memory over 10 s",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: true,
        measure: a_million_planned,
    },
    Case {
        name: "`batch`: peak memory for 100,000 seeds over 10,000, with the summary by firm",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: || peak_memory_for("100000") / peak_memory_for("10000"),
    },
];

fn seconds_on(threads: &str) -> f64 {
    let batch = "batch swes --sweep shock.scale=0.02:2:0.02 --seeds 50 --no-report --out out";
    command_seconds(&Vec::from_iter(
        batch.split(' ').chain(["--threads", threads]),
    ))
}

/// Two days of a shock that leaves most firms short.
fn peak_memory_for(seeds: &str) -> f64 {
    let batch = "batch swes --set shock.scale=4 --set days=2 --set events=[] --seeds";
    peak_memory_of(&Vec::from_iter(batch.split(' ').chain([seeds])))
}

/// Of a batch on two threads, in MB.
pub fn peak_memory_of(arguments: &[&str]) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    (command.current_dir(&folder).args(arguments)).args(["--out", "out", "--threads", "2"]);
    let (mut batch, mut peak) = (command.stderr(Stdio::null()).spawn().unwrap(), f64::NAN);
    while batch.try_wait().unwrap().is_none() {
        peak = peak_memory_mb_of(&batch.id().to_string()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(batch.wait().unwrap().success());
    peak
}

fn a_million_planned() -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let batch = "batch swes --sweep shock.scale=0.0002:2:0.0002 --seeds 100 --out out --threads 2";
    let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    command.current_dir(&folder).args(batch.split(' '));
    let began = Instant::now();
    let mut batch = command.stderr(Stdio::null()).spawn().unwrap();
    let journal = folder.path().join("out/batch.journal/0");
    while !journal.metadata().is_ok_and(|file| file.len() > 0) {
        assert!(batch.try_wait().unwrap().is_none(), "the batch ended");
        std::thread::sleep(Duration::from_millis(1));
    }
    let seconds = began.elapsed().as_secs_f64();
    std::thread::sleep(Duration::from_secs(10));
    note_memory_of(batch.id());
    batch.kill().unwrap();
    batch.wait().unwrap();
    seconds
}
