//! What NFS, Windows and a power cut require, checked in the system calls that a command makes.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use crate::batch_support::words;
use crate::support::succeed;

/// The main thread's calls, with each descriptor's path. `sbatch` is a stand-in that gives an id.
fn calls(folder: &Path, command: &str) -> Vec<String> {
    let sbatch = folder.join("sbatch");
    std::fs::write(&sbatch, "#!/bin/sh\necho 7\n").unwrap();
    std::fs::set_permissions(&sbatch, PermissionsExt::from_mode(0o755)).unwrap();
    let output = Command::new("strace")
        .args(["-y", "-o", "trace", "-E"])
        .arg(format!("PATH={}", folder.display()))
        .arg(env!("CARGO_BIN_EXE_ebbtide"))
        .args(words(command))
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let trace = std::fs::read_to_string(folder.join("trace")).unwrap();
    let succeeded = trace.lines().filter(|call| !call.contains(" = -1 "));
    succeeded.map(Into::into).collect()
}

/// Asserts that calls with these starts and parts were made in this order.
#[track_caller]
fn assert_in_order(calls: &[String], steps: &[(&str, &str)]) {
    let mut calls = calls.iter();
    for (name, part) in steps {
        let found = calls.any(|call| call.starts_with(name) && call.contains(part));
        assert!(found, "no {name} with {part} follows the steps before it");
    }
}

#[test]
#[ignore = "needs strace"]
fn results_are_on_disk_before_the_journal_goes_and_no_file_is_append_only() {
    let folder = tempfile::tempdir().unwrap();
    let calls = calls(folder.path(), "batch swes --shard 0/1 --out out");
    let steps = [
        ("rename", "\"out/manifest.json\""),
        ("fsync", "/out/manifest.json>"),
        ("fsync", "/out>"),
        ("fsync", "/out/inputs>"),
        ("unlink", "plan.json"),
        ("fsync", "/out/batch.journal>"),
        ("unlink", "\"out/batch.journal\""),
        ("fsync", "/out>"),
    ];
    assert_in_order(&calls, &steps);
    assert_in_order(&calls, &[("open", "shard.journal")]);
    assert!(!calls.iter().any(|call| call.contains("O_APPEND")));
}

#[test]
#[ignore = "needs strace"]
fn a_shards_lock_is_closed_before_it_is_removed() {
    let folder = tempfile::tempdir().unwrap();
    succeed(
        folder.path(),
        &words("batch swes --shard 0/1 --out out/shards/0"),
    );
    let calls = calls(folder.path(), "batch swes --slurm 1 --force --out out");
    let steps = [
        ("flock", "shards/0/.ebbtide-partial/lock>"),
        ("unlink", "runs.csv"),
        ("close", "shards/0/.ebbtide-partial/lock>"),
        ("unlink", "shards/0/.ebbtide-partial>, \"lock\""),
    ];
    assert_in_order(&calls, &steps);
    assert!(!folder.path().join("out/shards/0").exists());
}
