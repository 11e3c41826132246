//! A run that cannot fit in memory is refused before it starts.
#![cfg(target_os = "linux")]

use std::process::{Command, Output, Stdio};

use crate::batch_support::words;

const PROGRAM: &str = env!("CARGO_BIN_EXE_ebbtide");

/// Runs a command in a shell, after `limit`.
fn limited(limit: &str, command: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{limit}; exec \"$0\" {command}"), PROGRAM]);
    shell.current_dir(&folder).output().unwrap()
}

/// The megabytes that a refusal asks for.
#[track_caller]
fn needed(limit: &str, command: &str) -> f64 {
    let output = limited(limit, command);
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{said}");
    let (_, amount) = said.split_once("needs about ").expect(&said);
    words(amount)[0].replace(',', "").parse().unwrap()
}

#[test]
fn every_model_with_firms_refuses_more_than_the_limit_holds() {
    for scenario in ["swes", "swp803", "swp809-layer3"] {
        let command = format!("run {scenario} --firms 5000000");
        assert!(needed("ulimit -v 4000000", &command) > 3906.0);
    }
    needed("ulimit -d 1000000", "batch --firms 1000000 --out out");
}

#[test]
fn a_batch_for_a_cluster_is_not_held_to_this_machines_memory() {
    let command = "batch --firms 20000 --out out --slurm 2 --print-scripts";
    assert!(
        limited("export EBBTIDE_MEMORY_MB=1", command)
            .status
            .success()
    );
}

#[test]
fn the_estimate_is_near_the_peak_that_a_run_reaches() {
    for command in [
        "run swes --set days=1 --firms 150000",
        "run swp803 --firms 150000",
    ] {
        let estimate = needed("export EBBTIDE_MEMORY_MB=1", command);
        let mut run = Command::new(PROGRAM);
        run.args(words(command)).stdout(Stdio::null());
        let mut run = run.stderr(Stdio::null()).spawn().unwrap();
        let mut peak = 0.0;
        while run.try_wait().unwrap().is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap();
            if let Some((_, rest)) = status.split_once("VmHWM:") {
                peak = words(rest)[0].parse::<f64>().unwrap() / 1024.0;
            }
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        assert!(run.wait().unwrap().success());
        let is_near = peak < 1.1 * estimate && estimate < 1.6 * peak;
        assert!(
            is_near,
            "{command}: {estimate} MB estimated, {peak} MB used"
        );
    }
}
