//! Folders of files that appear whole or not at all.
//!
//! Files are written to a hidden folder inside the destination, and so on the same file system,
//! and are moved into place only when all are complete. An error or a panic removes them.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::atomic::{json_text, write_atomic};
use super::pages::{REPORT, pages_of_results};
use crate::document::Location;
use crate::error::{Error, Problem, Result};

/// Says what a result folder holds. Its `files` are those that a later run may remove.
pub(crate) const MANIFEST: &str = "manifest.json";
pub(crate) const SUMMARY: &str = "summary.json";
const STAGE: &str = ".ebbtide-partial";

pub(crate) struct StagedFolder {
    destination: PathBuf,
    force: bool,
    /// The folders that were made for the destination, innermost first.
    made: Vec<PathBuf>,
    new: PathBuf,
    lock: Option<File>,
}

impl StagedFolder {
    /// Claims `destination`. Without `force`, refuses it if it has one of the `expected` files.
    ///
    /// Call it before the work starts, so that a refusal costs nothing.
    pub(crate) fn begin(destination: &Path, force: bool, expected: &[&str]) -> Result<Self> {
        let place = destination.display().to_string();
        let above = destination.ancestors();
        if let Some(file) = above.clone().find(|path| path.exists() && !path.is_dir()) {
            let cause = format!("{} is a file, not a folder", file.display());
            return Err(Problem::new(place, cause, "choose another folder").into());
        }
        let made = above.take_while(|path| !path.exists());
        let stage = destination.join(STAGE);
        let mut folder = Self {
            destination: destination.into(),
            force,
            made: made.map(Into::into).collect(),
            new: stage.join("new"),
            lock: None,
        };
        folder.refuse_to_overwrite(expected)?;
        let unwritable = |error| Error::io("write to", destination, error);
        fs::create_dir_all(&stage).map_err(unwritable)?;
        let lock = File::create(stage.join("lock")).map_err(unwritable)?;
        // Some cluster file systems have no locks. That is no reason to refuse a run.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            let cause = "another command is writing to this folder";
            return Err(Problem::new(place, cause, "wait for it, or choose another").into());
        }
        folder.lock = Some(lock);
        // A process that was killed leaves its unfinished files behind.
        let _ = fs::remove_dir_all(&folder.new);
        fs::create_dir(&folder.new).map_err(unwritable)?;
        Ok(folder)
    }

    /// As [`StagedFolder::begin`], also refusing a folder that holds results of any kind.
    pub(crate) fn for_results(destination: &Path, force: bool, expected: &[&str]) -> Result<Self> {
        let results = [SUMMARY, "runs.csv", "runs.parquet", MANIFEST, REPORT];
        Self::begin(destination, force, &[&results, expected].concat())
    }

    /// Where to write the files.
    pub(crate) fn path(&self) -> &Path {
        &self.new
    }

    /// Writes one file, at a path within the folder.
    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        let path = self.new.join(name);
        let written = make_parent(&path).and_then(|()| fs::write(&path, bytes));
        written.map_err(|error| Error::io("write", &self.destination.join(name), error))
    }

    /// Writes the manifest, or writes it again, adding the list of the files staged so far.
    pub(crate) fn write_manifest(&self, manifest: &impl Serialize) -> Result<()> {
        #[derive(Serialize)]
        struct WithFiles<'a, T> {
            #[serde(flatten)]
            manifest: &'a T,
            files: Vec<String>,
        }
        let mut files = self.staged_files()?;
        files.retain(|name| name != MANIFEST);
        self.write(MANIFEST, json_text(&WithFiles { manifest, files })? + "\n")
    }

    /// Moves the files into place and returns their names. If there is a manifest among them, the
    /// earlier results go: the files that the old manifest lists, their pages, and no others.
    pub(crate) fn commit(self) -> Result<Vec<String>> {
        let mut files = self.staged_files()?;
        self.refuse_to_overwrite(&files)?;
        // The files that mark a folder as complete are the first to leave and the last to arrive.
        files.sort_by_key(|name| (name == MANIFEST, name == SUMMARY));
        let mut old: Vec<String> = files.iter().rev().cloned().collect();
        if self.force && files.iter().any(|name| name == MANIFEST) {
            old.extend(listed_files(&self.destination));
            old.extend(pages_of_results(&self.destination, MANIFEST));
        }
        let mut moved = Vec::new();
        if let Err(error) = self.swap(&old, &files, &mut moved) {
            for (from, to) in moved.iter().rev() {
                let _ = fs::rename(to, from);
            }
            return Err(error);
        }
        for folder in old.iter().flat_map(|f| Path::new(f).ancestors().skip(1)) {
            if folder != Path::new("") {
                // Only an empty folder goes.
                let _ = fs::remove_dir(self.destination.join(folder));
            }
        }
        Ok(files)
    }

    /// Removes the destination with all that it holds.
    pub(crate) fn remove_destination(self) -> Result<()> {
        let destination = self.destination.clone();
        let remove = || {
            for entry in fs::read_dir(&destination)? {
                let entry = entry?;
                match entry.file_type()?.is_dir() {
                    true if entry.file_name() == STAGE => {}
                    true => fs::remove_dir_all(entry.path())?,
                    false => fs::remove_file(entry.path())?,
                }
            }
            // NFS and Windows keep a file that is open, and its folder, so the lock is closed first.
            drop(self);
            fs::remove_dir(&destination)
        };
        remove().map_err(|error| Error::io("remove", &destination, error))
    }

    fn swap(&self, old: &[String], new: &[String], moved: &mut Vec<Move>) -> Result<()> {
        let mut rename = |from: PathBuf, to: PathBuf| {
            make_parent(&to).and_then(|()| fs::rename(&from, &to))?;
            moved.push((from, to));
            io::Result::Ok(())
        };
        let retired = self.new.with_file_name("old");
        for name in old {
            let path = self.destination.join(name);
            if path.is_file() {
                let moved = rename(path.clone(), retired.join(name));
                moved.map_err(|error| Error::io("replace", &path, error))?;
            }
        }
        for name in new {
            let path = self.destination.join(name);
            let moved = rename(self.new.join(name), path.clone());
            moved.map_err(|error| Error::io("write", &path, error))?;
        }
        Ok(())
    }

    fn refuse_to_overwrite(&self, names: &[impl AsRef<Path>]) -> Result<()> {
        let mut names = names.iter().map(AsRef::as_ref);
        match names.find(|name| !self.force && self.destination.join(name).exists()) {
            None => Ok(()),
            Some(name) => Err(Error::from(Problem::new(
                self.destination.display().to_string(),
                format!("this folder already holds {}", name.display()),
                "choose another folder, or add --force to overwrite it",
            ))),
        }
    }

    fn staged_files(&self) -> Result<Vec<String>> {
        let mut files = Vec::new();
        let listed = list_into(&mut files, &self.new, "");
        listed.map_err(|error| Error::io("list", &self.new, error))?;
        files.sort();
        Ok(files)
    }
}

/// Copies a finished result folder: its manifest, and the files that that lists.
pub(crate) fn copy_results(from: &Path, to: &Path, force: bool) -> Result<()> {
    let stage = StagedFolder::for_results(to, force, &[])?;
    for name in listed_files(from)
        .iter()
        .map(String::as_str)
        .chain([MANIFEST])
    {
        let (source, copy) = (from.join(name), stage.path().join(name));
        let copied = make_parent(&copy).and_then(|()| fs::copy(&source, &copy));
        copied.map_err(|error| Error::io("copy", &source, error))?;
    }
    stage.commit().map(drop)
}

/// Adds a file that was written after a folder's commit to the list in its manifest.
pub(crate) fn list_in_manifest(folder: &Path, name: &str) -> Result<()> {
    let mut files = listed_files(folder);
    if files.iter().any(|listed| listed == name) {
        return Ok(());
    }
    files.push(name.into());
    files.sort();
    let path = folder.join(MANIFEST);
    let manifest = fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
    let mut manifest: serde_json::Map<_, _> =
        manifest.map_err(|error| Error::io("read", &path, error))?;
    manifest.insert("files".into(), files.into());
    write_atomic(&path, json_text(&manifest)? + "\n")
}

/// Refuses to write any of `names` in `out` over an input, even with `--force`.
pub(crate) fn refuse_to_replace_inputs<'a>(
    out: &Path,
    names: &[String],
    mut inputs: impl Iterator<Item = &'a Location>,
) -> Result<()> {
    let targets = names.iter().flat_map(|name| out.join(name).canonicalize());
    let targets: Vec<_> = targets.collect();
    let replaced = inputs.find(|input| match input {
        Location::Disk(path) => path
            .canonicalize()
            .is_ok_and(|path| targets.contains(&path)),
        Location::Bundled(_) => false,
    });
    replaced.map_or(Ok(()), |input| {
        let cause = format!("the results would overwrite the input {input}");
        let place = format!("--out {}", out.display());
        Err(Problem::new(place, cause, "choose another folder").into())
    })
}

type Move = (PathBuf, PathBuf);

impl Drop for StagedFolder {
    fn drop(&mut self) {
        if self.lock.take().is_some() {
            let _ = fs::remove_dir_all(self.destination.join(STAGE));
        }
        for folder in &self.made {
            // Only an empty folder goes, so one that was committed stays.
            let _ = fs::remove_dir(folder);
        }
    }
}

fn make_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

fn list_into(files: &mut Vec<String>, folder: &Path, prefix: &str) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        match entry.file_type()?.is_dir() {
            true => list_into(files, &entry.path(), &format!("{name}/"))?,
            false => files.push(name),
        }
    }
    Ok(())
}

/// The files that a folder's manifest lists. A path that leads out of the folder is not believed.
fn listed_files(folder: &Path) -> Vec<String> {
    #[derive(Deserialize)]
    struct Listing {
        #[serde(rename = "format")]
        _format: u32,
        files: Vec<String>,
    }
    let bytes = fs::read(folder.join(MANIFEST)).unwrap_or_default();
    let listing = serde_json::from_slice::<Listing>(&bytes);
    let mut files = listing.map_or(Vec::new(), |listing| listing.files);
    let is_plain = |part: Component| matches!(part, Component::Normal(_));
    files.retain(|name| Path::new(name).components().all(is_plain));
    files
}
