//! Ways to start batches and read their folders.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub type Row = BTreeMap<String, String>;

/// The arguments of a command that has no spaces within any.
pub fn words(command: &str) -> Vec<&str> {
    command.split_whitespace().collect()
}

pub fn rows(path: impl AsRef<Path>) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(path).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// Every file below a folder, hidden or not, with its bytes.
pub fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            let inside = contents(&entry.path()).into_iter();
            files.extend(inside.map(|(path, bytes)| (name.join(path), bytes)));
        } else {
            files.insert(name, std::fs::read(entry.path()).unwrap());
        }
    }
    files
}

/// Compares two result folders, leaving out those that a Slurm submission adds.
#[track_caller]
pub fn assert_same_bytes(expected: &Path, found: &Path) {
    let (expected, mut found) = (contents(expected), contents(found));
    found.retain(|path, _| !path.starts_with("slurm") && !path.starts_with("shards"));
    assert_eq!(
        Vec::from_iter(found.keys()),
        Vec::from_iter(expected.keys())
    );
    for (name, bytes) in expected {
        assert!(found[&name] == bytes, "{} differs", name.display());
    }
}

/// Whether an unfinished batch has written at least one run.
pub fn has_journalled(out: &Path) -> bool {
    let files = std::fs::read_dir(out.join("batch.journal")).into_iter();
    let mut files = files.flatten().flatten();
    files.any(|file| file.file_name() == "0" && file.metadata().is_ok_and(|about| about.len() > 0))
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition() {
        assert!(Instant::now() < deadline, "waited too long");
        std::thread::sleep(Duration::from_millis(2));
    }
}
