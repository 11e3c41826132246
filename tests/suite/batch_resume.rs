//! Batches that are broken off, resumed, or cut into shards.

use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::tempdir;

use crate::batch_support::{assert_same_bytes, contents, has_journalled, wait_until, words};
use crate::support::{ebbtide, refuse, succeed};

const PROGRAM: &str = env!("CARGO_BIN_EXE_ebbtide");

/// A batch in the background, which a failed test does not leave running.
struct Running(Child);

impl Running {
    fn start(folder: &Path, batch: &str) -> Self {
        let mut command = Command::new(PROGRAM);
        command
            .current_dir(folder)
            .args(words(batch))
            .args(["--out", "out"]);
        let mut running = Self(command.stderr(Stdio::null()).spawn().unwrap());
        wait_until(|| {
            assert_eq!(running.0.try_wait().unwrap(), None, "{batch}");
            has_journalled(&folder.join("out"))
        });
        running
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Resumes, and returns how many runs it said were already done.
fn resume(folder: &Path, batch: &str) -> u32 {
    let command = format!("{batch} --out out --resume --threads 3");
    let assert = ebbtide(folder).args(words(&command)).assert().success();
    let said = String::from_utf8_lossy(&assert.get_output().stderr);
    let (_, rest) = said.split_once("Resuming with ").expect(&said);
    words(rest)[0].parse().unwrap()
}

#[test]
fn a_killed_batch_resumes_to_the_same_bytes() {
    let folder = tempdir().unwrap();
    let batch = "batch swes --seeds 100 --sweep shock.scale=0.5:2:0.5";
    succeed(folder.path(), &words(&format!("{batch} --out whole")));
    drop(Running::start(folder.path(), batch));
    assert!(!folder.path().join("out/runs.csv").exists());
    let said = refuse(folder.path(), &words(&format!("{batch} --out out")));
    assert!(
        said.contains("unfinished") && said.contains("--resume"),
        "{said}"
    );
    assert!((1..400).contains(&resume(folder.path(), batch)));
    assert_same_bytes(&folder.path().join("whole"), &folder.path().join("out"));
}

#[test]
fn a_killed_batch_of_shocks_resumes_to_the_same_bytes() {
    let folder = tempdir().unwrap();
    let batch =
        r#"batch swes --covariance {"equity":[50]} --draws 150 --seeds 2 --sweep days=5,10"#;
    succeed(folder.path(), &words(&format!("{batch} --out whole")));
    drop(Running::start(folder.path(), batch));
    assert!((1..600).contains(&resume(folder.path(), batch)));
    assert_same_bytes(&folder.path().join("whole"), &folder.path().join("out"));
}

/// A limit on the size of files fails a write part way through, as a full disk does.
#[cfg(unix)]
#[test]
fn a_batch_that_cannot_write_keeps_its_runs_and_resumes_to_the_same_bytes() {
    let folder = tempdir().unwrap();
    let batch = "batch swes --set days=2 --seeds 12 --tables firms,markets --format parquet";
    succeed(folder.path(), &words(&format!("{batch} --out whole")));
    let bytes = folder
        .path()
        .join("whole/firms.parquet")
        .metadata()
        .unwrap()
        .len();
    let script = format!(
        "trap '' XFSZ; ulimit -f {}; exec \"$0\" {batch} --out out --threads 1",
        bytes / 2 / 512
    );
    let mut shell = Command::new("sh");
    let output = shell
        .current_dir(&folder)
        .args(["-c", &script, PROGRAM])
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{said}");
    assert!(
        said.contains("cannot write") && said.contains("--resume"),
        "{said}"
    );
    assert!((1..12).contains(&resume(folder.path(), batch)));
    assert_same_bytes(&folder.path().join("whole"), &folder.path().join("out"));
}

#[test]
fn a_billion_planned_runs_start_at_once_and_lock_the_folder() {
    let folder = tempdir().unwrap();
    let batch = "batch swes --seeds 1000 --sweep shock.scale=0:1:0.000001 --threads 1";
    let _running = Running::start(folder.path(), batch);
    for option in ["", "--resume", "--force"] {
        let said = refuse(
            folder.path(),
            &words(&format!("{batch} --out out {option}")),
        );
        assert!(said.contains("another command is writing"), "{said}");
    }
}

#[test]
fn a_resume_with_other_inputs_is_refused() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &words("init system"));
    let population = folder.path().join("system/population.csv");
    let swept = folder.path().join("swept.csv");
    std::fs::copy(&population, &swept).unwrap();
    let batch = "batch system --seeds 1000000 --sweep population.file=swept.csv --threads 1";
    drop(Running::start(folder.path(), batch));
    let journal = contents(&folder.path().join("out/batch.journal"));
    let refusal = |option| {
        refuse(
            folder.path(),
            &words(&format!("{batch} --out out --resume {option}")),
        )
    };
    assert!(refusal("--seed 1").contains("--seed is 1, not 0"));
    assert!(refusal("--shard 0/2").contains("--shard is 0/2, not absent"));
    assert!(refusal("--set days=3").contains("inputs have changed"));
    for file in [population, swept] {
        let text = std::fs::read_to_string(&file).unwrap();
        std::fs::write(&file, format!("{text}\n")).unwrap();
        assert!(refusal("").contains("inputs have changed"));
        std::fs::write(&file, text).unwrap();
    }
    assert!(journal == contents(&folder.path().join("out/batch.journal")));
}

#[test]
fn a_file_that_changes_under_a_batch_stops_it() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &words("init system"));
    let batch = "batch system --sweep shock.scale=0:1:0.001 --threads 1";
    let mut running = Running::start(folder.path(), batch);
    std::fs::remove_file(folder.path().join("system/links.csv")).unwrap();
    assert_eq!(running.0.wait().unwrap().code(), Some(1));
    assert!(!folder.path().join("out/runs.csv").exists());
}

#[test]
fn merged_shards_give_the_bytes_of_one_batch() {
    let sampled = "--vary shock.scale=1:2 --samples 4 --sweep days=2,-1 --seeds 2 --tables firms";
    // The second has fewer runs than shards.
    for (options, code) in [(sampled, 1), ("--seeds 2 --format parquet", 0)] {
        let folder = tempdir().unwrap();
        let run = |command: String| ebbtide(folder.path()).args(words(&command)).assert();
        run(format!("batch swes {options} --out whole")).code(code);
        for shard in 0..3 {
            run(format!(
                "batch swes {options} --shard {shard}/3 --out {shard}"
            ));
        }
        run("merge 2 0 1 --out merged".into()).code(code);
        assert_same_bytes(&folder.path().join("whole"), &folder.path().join("merged"));
    }
}

#[test]
fn merge_names_each_shard_that_is_wrong() {
    let folder = tempdir().unwrap();
    for options in [
        "--shard 0/3 --out a",
        "--shard 1/3 --out b",
        "--shard 2/3 --out c",
        "--shard 2/3 --out changed --set days=2",
        "--shard 1/2 --out half",
        "--out whole",
    ] {
        succeed(
            folder.path(),
            &words(&format!("batch swes --seeds 3 {options}")),
        );
    }
    let journal = folder.path().join("c/shard.journal");
    let bytes = std::fs::read(&journal).unwrap();
    std::fs::write(&journal, &bytes[..bytes.len() - 1]).unwrap();
    for (shards, expected) in [
        ("b", "shards 0/3, 2/3 are missing"),
        ("a b b c", "b: shard 1/3 is repeated"),
        ("changed a b", "changed: shard 2/3 does not match a"),
        ("a half c", "it is one of 2 shards, not of 3"),
        ("whole", "not a shard"),
        ("a b nowhere", "nowhere: there is no batch here"),
        (
            "a b c",
            "c: shard 2/3's shard.journal is missing or damaged",
        ),
    ] {
        let said = refuse(
            folder.path(),
            &words(&format!("merge {shards} --out merged")),
        );
        assert!(said.contains(expected), "{shards}: {said}");
        assert!(!folder.path().join("merged").exists());
    }
}
