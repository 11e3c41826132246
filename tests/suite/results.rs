//! What `run` prints, and the folder that it writes.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::report::command;
use crate::support::{json, refuse, succeed};

/// Each file that a result folder's manifest lists, and the manifest.
fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let manifest = manifest(folder);
    let listed = manifest["files"].as_array().unwrap().iter();
    let names = listed.map(|name| name.as_str().unwrap());
    let read = |name: &str| (name.into(), fs::read(folder.join(name)).unwrap());
    names.chain(["manifest.json"]).map(read).collect()
}

fn manifest(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("manifest.json")).unwrap()).unwrap()
}

#[test]
fn a_folder_holds_what_the_contract_names_and_repeats_from_its_inputs() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let options = ["--seed", "5", "--firms", "90", "--json"];
    let first = ["run", "--set", "shock.scale=1.25", "--out", "a/first"];
    let printed = succeed(folder, &[&first[..], &options].concat());
    let mut files = contents(&folder.join("a/first"));
    assert_eq!(files["summary.json"], printed.as_bytes());
    for table in ["firms", "markets", "actions", "network"] {
        assert!(files.contains_key(&format!("{table}.csv")));
    }
    let first = manifest(&folder.join("a/first"));
    assert_eq!(
        (&first["seed"], &first["firms_option"]),
        (&5.into(), &90.into())
    );

    let again = ["run", "a/first/inputs", "--threads", "1", "--out", "again"];
    succeed(folder, &[&again[..], &options].concat());
    let mut again = contents(&folder.join("again"));
    // Only these say that a `--set` was typed.
    for files in [&mut files, &mut again] {
        files.retain(|name, _| name != "report.html" && name != "manifest.json");
    }
    assert!(again == files);
    assert_eq!(first["settings"][0], "shock.scale=1.25");
    let mut second = manifest(&folder.join("again"));
    second["settings"] = first["settings"].clone();
    assert_eq!(second, first);
}

#[test]
fn results_do_not_depend_on_where_the_inputs_lie() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let run = |name: &str| {
        let (copy, out) = (folder.join(name), folder.join(format!("{name} out")));
        let file = format!("population.file={}", copy.join("population.csv").display());
        let (copy, out_text) = (copy.to_str().unwrap(), out.to_str().unwrap());
        succeed(
            folder,
            &["run", copy, "--set", &file, "--out", out_text, "--force"],
        );
        (contents(&out), manifest(&out)["fingerprint"].clone())
    };
    succeed(folder, &["init", "here"]);
    let here = run("here");
    fs::rename(folder.join("here"), folder.join("there")).unwrap();
    assert!(run("there") == here);

    let population = folder.join("there/population.csv");
    fs::write(&population, fs::read_to_string(&population).unwrap() + "\n").unwrap();
    assert_ne!(run("there").1, here.1);
}

#[test]
fn two_inputs_with_one_name_are_both_kept() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &["init", "copy"]);
    fs::rename(folder.join("copy/links.csv"), folder.join("population.csv")).unwrap();
    let links = "population.links=population.csv";
    let first = json(folder, &["run", "copy", "--set", links, "--out", "out"]);
    assert!(folder.join("out/inputs/2-population.csv").exists());
    assert_eq!(json(folder, &["run", "out/inputs"]), first);
}

#[test]
fn results_are_replaced_only_with_force_and_leave_no_stale_table() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let out = folder.join("out");
    succeed(folder, &["run", "--out", "out"]);
    fs::write(out.join("notes.txt"), "mine").unwrap();
    let before = contents(&out);
    assert!(refuse(folder, &["run", "swp803", "--out", "out"]).contains("--force"));
    refuse(
        folder,
        &["run", "--set", "dayz=1", "--out", "out", "--force"],
    );
    assert!(contents(&out) == before);

    succeed(
        folder,
        &[
            "run", "swp803", "--out", "out", "--force", "--format", "parquet",
        ],
    );
    assert!(contents(&out)["firms.parquet"].starts_with(b"PAR1"));
    let mut tables = before.keys().filter(|name| name.ends_with(".csv"));
    assert!(tables.all(|name| !out.join(name).exists()));
    assert_eq!(fs::read(out.join("notes.txt")).unwrap(), b"mine");
    assert!(refuse(folder, &["run", "--out", "out/notes.txt"]).contains("is a file"));
}

#[test]
fn force_removes_the_pages_of_the_old_results_and_no_other_file_of_their_names() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let pages = ["out/report.html", "out/comparison.html"].map(|it| folder.join(it));
    let run = "run swp803 --out out --force --no-report";
    command(
        folder,
        "run swp803 --set shock.credit_bps=9 --out other --no-report",
    );
    for again in [
        run,
        "batch swp803 --out out --force --no-report",
        "rank interbank --firms 10 --out out --force --no-report",
    ] {
        for line in [run, "report out", "report out other", again] {
            command(folder, line);
        }
        assert!(!pages.iter().any(|it| it.exists()), "{again}");
    }

    command(folder, run);
    command(folder, "report other other --out out/comparison.html");
    command(folder, run);
    assert!(pages[1].exists());
    pages.iter().for_each(|it| fs::write(it, "mine").unwrap());
    command(folder, run);
    assert!(pages.iter().all(|it| fs::read(it).unwrap() == b"mine"));
}

#[test]
fn a_run_does_not_overwrite_its_own_input() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &["init", "."]);
    fs::rename(folder.join("population.csv"), folder.join("firms.csv")).unwrap();
    let arguments = [
        "run",
        ".",
        "--set",
        "population.file=firms.csv",
        "--out",
        ".",
        "--force",
    ];
    assert!(refuse(folder, &arguments).contains("overwrite the input firms.csv"));
}

#[test]
fn a_readable_summary_is_the_same_with_or_without_files() {
    let folder = tempdir().unwrap();
    let summary = succeed(folder.path(), &["run"]);
    assert_eq!(succeed(folder.path(), &["run", "--out", "out"]), summary);
    for expected in ["swes: ", "hedge_fund", "Published figures", "the median's"] {
        assert!(summary.contains(expected), "{expected} is not in {summary}");
    }
    assert!(!summary.contains('\u{1b}'));
}
