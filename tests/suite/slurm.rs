//! `batch --slurm`. The ignored tests need the cluster that `.ci/slurm` starts.
#![cfg(unix)]

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::{TempDir, tempdir};

use crate::batch_support::{assert_same_bytes, has_journalled, wait_until, words};
use crate::support::{refuse, succeed};

const SCENARIO: &str = "-my \"own\" scenario's $HOME.ron";
const OUT: &str = "the `results` of Bob's \"batch\" at 5%a";

/// A working directory and a scenario whose names would break a careless script.
fn awkward_folder() -> (TempDir, PathBuf) {
    let root = tempdir().unwrap();
    let folder = root.path().join("it's a \"folder\" $(false) 100%");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join(SCENARIO), "(format: 1, extends: \"swes\")").unwrap();
    (root, folder)
}

fn batch<'a>(out: &'a str, options: &'a str) -> Vec<&'a str> {
    let awkward = [
        "--set",
        "description=\"it's\nEND\n$PATH\"",
        "--out",
        out,
        "--",
        SCENARIO,
    ];
    [&["batch"], &words(options)[..], &awkward].concat()
}

/// Runs one of Slurm's commands, and refuses to on any cluster but the tests' own.
fn slurm(command: &str) -> String {
    let own = std::env::var_os("EBBTIDE_TEST_SLURM_CONF");
    assert!(
        own.is_some() && own == std::env::var_os("SLURM_CONF"),
        "run .ci/slurm"
    );
    let command = words(command);
    let output = Command::new(command[0])
        .args(&command[1..])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Submits, and returns the ids of the array and the merge, and the array's tasks.
fn submit(folder: &Path, options: &str) -> [String; 3] {
    slurm("sinfo");
    let said = succeed(folder, &batch(OUT, options));
    let said = words(&said);
    [said[3], said[10], said[6]].map(Into::into)
}

fn wait_for(job: &str) {
    wait_until(|| {
        std::thread::sleep(std::time::Duration::from_millis(200));
        slurm(&format!("squeue --noheader --jobs {job}")).is_empty()
    });
}

#[test]
fn the_printed_scripts_do_the_batch_whatever_its_paths() {
    let (_root, folder) = awkward_folder();
    let options = "--seeds 2 --sweep days=1,2";
    succeed(&folder, &batch("whole", options));
    let print = format!("{options} --slurm 3 --throttle 2 --sbatch=--time=5 --print-scripts");
    let script = succeed(&folder, &batch(OUT, &print));
    assert!(!folder.join(OUT).exists());
    let stand_in = r#"sbatch() {
        case "$*" in
        *--time=5*--array=0-2%2*task.sh)
            for task in 0 1 2; do SLURM_ARRAY_TASK_ID=$task sh task.sh; done
            echo '7;cluster' ;;
        *--time=5*--dependency=afterany:7\ merge.sh) sh merge.sh ;;
        *) exit 1 ;;
        esac
    }"#;
    let shell = Command::new("sh")
        .args(["-c", &format!("{stand_in}\n{script}")])
        .output();
    assert!(
        shell.as_ref().unwrap().status.success(),
        "{shell:?}\n{script}"
    );
    assert_same_bytes(&folder.join("whole"), &folder.join(OUT));

    std::fs::write(
        folder.join(SCENARIO),
        "(format: 1, extends: \"swes\", shock: (scale: 2))",
    )
    .unwrap();
    let mut task = Command::new("sh");
    task.arg(folder.join(OUT).join("slurm/task.sh"))
        .env("SLURM_ARRAY_TASK_ID", "0");
    let said = String::from_utf8(task.output().unwrap().stderr).unwrap();
    assert!(
        said.contains("changed since the batch was submitted"),
        "{said}"
    );
}

#[test]
#[ignore = "needs Slurm: run .ci/slurm"]
fn an_array_and_its_merge_give_the_bytes_of_one_batch() {
    let (_root, folder) = awkward_folder();
    let options = r#"--seeds 2 --sweep shock.scale=1,2 --tables firms --chance defaults>1
        --covariance {"gilt_10y_yield":[900]} --draws 3 --proxy sonia_swap=2*gilt_10y_yield"#;
    succeed(&folder, &batch("whole", options));
    let options = format!("{options} --slurm 3 --throttle 1 --sbatch=--time=7 --sbatch=--quiet");
    let [array, merge, tasks] = submit(&folder, &options);
    assert_eq!(tasks, "0-2");
    for job in [&array, &merge] {
        assert!(slurm(&format!("scontrol show job {job}")).contains("TimeLimit=00:07:00"));
    }
    assert!(slurm(&format!("scontrol show job {array}")).contains("ArrayTaskThrottle=1"));
    wait_for(&merge);
    assert_same_bytes(&folder.join("whole"), &folder.join(OUT));
    assert!(refuse(&folder, &batch(OUT, &options)).contains("--resume"));
}

#[test]
#[ignore = "needs Slurm: run .ci/slurm"]
fn a_cancelled_task_is_named_by_the_merge_and_resumed() {
    let (_root, folder) = awkward_folder();
    let options = "--seeds 24 --firms 5000";
    succeed(&folder, &batch("whole", options));
    let (options, out) = (format!("{options} --slurm 2"), folder.join(OUT));
    let [array, merge, _] = submit(&folder, &options);
    wait_until(|| has_journalled(&out.join("shards/1")));
    slurm(&format!("scancel {array}_1"));
    wait_for(&merge);
    let log = |name: String| std::fs::read_to_string(out.join("slurm").join(name)).unwrap();
    assert!(log(format!("merge-{merge}.log")).contains("shard 1/2 is unfinished"));
    assert!(!out.join("runs.csv").exists());

    let [array, merge, tasks] = submit(&folder, &format!("{options} --resume"));
    assert_eq!(tasks, "1");
    wait_for(&merge);
    assert!(log(format!("task-{array}_1.log")).contains("Resuming with"));
    assert_same_bytes(&folder.join("whole"), &out);
}

#[test]
#[ignore = "needs Slurm: run .ci/slurm"]
fn logs_go_where_the_user_says_and_into_a_folder_with_a_backslash() {
    let (_root, folder) = awkward_folder();
    std::fs::create_dir(folder.join("logs")).unwrap();
    let [_, merge, _] = submit(&folder, "--slurm 1 --sbatch=--output=logs/%j.txt");
    wait_for(&merge);
    assert!(folder.join(format!("logs/{merge}.txt")).exists());
    assert!(folder.join(OUT).join("runs.csv").exists());

    let out = r"back\slash %j";
    let said = succeed(&folder, &batch(out, "--seeds 2 --slurm 2"));
    wait_for(words(&said)[10]);
    let log = std::fs::read_to_string(folder.join(out).join("slurm/task.log")).unwrap();
    assert!(
        log.contains("shard 0/2") && log.contains("shard 1/2"),
        "{log}"
    );
    assert!(folder.join(out).join("runs.csv").exists());
}

#[test]
#[ignore = "needs Slurm: run .ci/slurm"]
fn an_array_that_is_too_large_is_explained_and_leaves_nothing() {
    let (_root, folder) = awkward_folder();
    slurm("sinfo");
    let said = refuse(&folder, &batch(OUT, "--seeds 2000 --slurm 1002"));
    assert!(
        said.contains("MaxArraySize") && said.contains("--slurm 1001"),
        "{said}"
    );
    assert!(!folder.join(OUT).join("slurm").exists());
}

#[test]
#[ignore = "needs Slurm: run .ci/slurm"]
fn a_task_with_a_node_to_itself_uses_both_its_cores() {
    let (_root, folder) = awkward_folder();
    let [array, merge, _] = submit(&folder, "--seeds 1000000 --slurm 1 --sbatch=--exclusive");
    // Each thread has a file in the journal.
    let journal = folder.join(OUT).join("shards/0/batch.journal");
    wait_until(|| journal.join("1").exists());
    slurm(&format!("scancel {merge} {array}"));
    wait_for(&array);
    assert!(!journal.join("2").exists());
}
