use std::fs;
use std::path::Path;

use crate::results::{StagedFolder, write_atomic};

fn stage(out: &Path, force: bool, text: &str, files: &[&str]) -> StagedFolder {
    let folder = StagedFolder::for_results(out, force, &[]).unwrap();
    for name in files {
        folder.write(name, text).unwrap();
    }
    let manifest = serde_json::json!({"format": 1});
    folder.write_manifest(&manifest).unwrap();
    folder
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let mut names: Vec<_> = entries
        .map(|e| e.file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn force_removes_the_earlier_results_and_nothing_else() {
    let out = tempfile::tempdir().unwrap();
    let out = out.path();
    let files = ["a.csv", "b.csv", "inputs/x", "stale/y"];
    stage(out, false, "old", &files).commit().unwrap();
    for name in ["notes.txt", "inputs/mine", "report.html"] {
        fs::write(out.join(name), "added later").unwrap();
    }
    let refusal = StagedFolder::for_results(out, false, &[]).err().unwrap();
    assert!(refusal.to_string().contains("--force"));

    stage(out, true, "new", &["a.csv"]).commit().unwrap();
    assert_eq!(
        names(out),
        [
            "a.csv",
            "inputs",
            "manifest.json",
            "notes.txt",
            "report.html"
        ]
    );
    assert_eq!(names(&out.join("inputs")), ["mine"]);
    assert_eq!(fs::read(out.join("a.csv")).unwrap(), b"new");
}

#[test]
fn a_users_file_with_the_name_of_a_table_is_kept_without_force() {
    let out = tempfile::tempdir().unwrap();
    fs::write(out.path().join("b.csv"), "mine").unwrap();
    let folder = stage(out.path(), false, "new", &["a.csv", "b.csv"]);
    assert_eq!(folder.commit().unwrap_err().exit_code(), 2);
    assert_eq!(names(out.path()), ["b.csv"]);
    assert_eq!(fs::read(out.path().join("b.csv")).unwrap(), b"mine");
}

#[test]
fn a_panic_leaves_no_folder() {
    let root = tempfile::tempdir().unwrap();
    let out = root.path().join("deep/out");
    let unwound = std::panic::catch_unwind(|| {
        let _folder = stage(&out, false, "half", &["a.csv"]);
        panic!("a bug");
    });
    assert!(unwound.is_err());
    assert!(names(root.path()).is_empty());
}

#[test]
fn a_move_that_fails_puts_the_earlier_results_back() {
    let out = tempfile::tempdir().unwrap();
    let out = out.path();
    stage(out, false, "old", &["a.csv"]).commit().unwrap();
    fs::create_dir_all(out.join("z.csv/mine")).unwrap();
    let folder = stage(out, true, "new", &["a.csv", "b.csv", "z.csv"]);
    assert!(folder.commit().is_err());
    assert_eq!(names(out), ["a.csv", "manifest.json", "z.csv"]);
    assert_eq!(fs::read(out.join("a.csv")).unwrap(), b"old");
}

#[test]
fn two_commands_cannot_write_to_one_folder() {
    let out = tempfile::tempdir().unwrap();
    let first = stage(out.path(), false, "first", &["a.csv"]);
    let second = StagedFolder::for_results(out.path(), true, &[]);
    assert!(
        second
            .err()
            .unwrap()
            .to_string()
            .contains("another command")
    );
    assert_eq!(first.commit().unwrap(), ["a.csv", "manifest.json"]);
}

#[test]
fn what_a_killed_run_left_is_cleared() {
    let out = tempfile::tempdir().unwrap();
    write_atomic(&out.path().join(".ebbtide-partial/new/half.csv"), "1,").unwrap();
    stage(out.path(), false, "", &["a.csv"]).commit().unwrap();
    assert_eq!(names(out.path()), ["a.csv", "manifest.json"]);
}

#[test]
fn a_manifest_cannot_remove_a_file_outside_its_folder() {
    let root = tempfile::tempdir().unwrap();
    let (out, outside) = (root.path().join("out"), root.path().join("mine"));
    write_atomic(&outside, "mine").unwrap();
    let manifest = serde_json::json!({"format": 1, "files": ["../mine", outside]});
    write_atomic(&out.join("manifest.json"), manifest.to_string()).unwrap();
    stage(&out, true, "", &["a.csv"]).commit().unwrap();
    assert_eq!(names(root.path()), ["mine", "out"]);
}
