//! A batch's folder: who may write to it, and what it already holds.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::manifest::{Design, Manifest};
use crate::error::{Error, Problem, Result};
use crate::results::{
    INPUTS, MANIFEST, SCENARIO_FILE, StagedFolder, json_text, sync_folder, write_atomic,
};

/// The folder that an unfinished batch keeps its plan and its finished runs in.
const JOURNAL: &str = "batch.journal";
const PLAN: &str = "plan.json";

/// What to do about results that are already in the folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    Resume,
    Overwrite,
}

/// What a folder holds of a batch.
pub(super) enum Found {
    Nothing,
    Unfinished(Manifest),
    Finished(Manifest),
}

impl Found {
    pub(super) fn in_folder(folder: &Path) -> Result<Self> {
        // Results that are being overwritten stay until the end, so the journal speaks first.
        if let Some(plan) = Manifest::read(&folder.join(JOURNAL).join(PLAN))? {
            return Ok(Self::Unfinished(plan));
        }
        Ok(Manifest::read(&folder.join(MANIFEST))?.map_or(Self::Nothing, Self::Finished))
    }

    /// As [`Found::in_folder`], refusing any batch but `wanted`.
    pub(super) fn to_resume(folder: &Path, wanted: &Manifest) -> Result<Self> {
        let found = Self::in_folder(folder)?;
        let (Self::Unfinished(old) | Self::Finished(old)) = &found else {
            return Ok(found);
        };
        let shard = |of: &Manifest| of.shard.map_or("absent".into(), |shard| shard.to_string());
        let other_shard = (wanted.shard != old.shard)
            .then(|| format!("--shard is {}, not {}", shard(wanted), shard(old)));
        match wanted.design.differences(&old.design).or(other_shard) {
            None => Ok(found),
            Some(differences) => Err(Error::from(Problem::new(
                folder.display().to_string(),
                format!("the inputs have changed since this batch began: {differences}"),
                "resume with the same inputs, or start again with --force or in another folder",
            ))),
        }
    }
}

pub(super) enum State {
    Open(BatchFolder),
    Finished(Box<Manifest>),
}

/// A folder that no other command can write to until this is dropped or the process dies.
pub(super) struct BatchFolder {
    out: PathBuf,
    pub stage: StagedFolder,
    pub journal: PathBuf,
}

impl BatchFolder {
    /// Claims the folder, and starts a journal unless there is one to resume.
    pub(super) fn open(out: &Path, wanted: &Manifest, existing: Existing) -> Result<State> {
        let folder = Self::claim(out, &wanted.design, existing)?;
        if existing == Existing::Resume {
            match Found::to_resume(out, wanted)? {
                Found::Nothing => {}
                Found::Unfinished(_) => return Ok(State::Open(folder)),
                Found::Finished(manifest) => {
                    folder.remove_journal()?;
                    return Ok(State::Finished(manifest.into()));
                }
            }
        }
        folder.remove_journal()?;
        write_atomic(&folder.journal.join(PLAN), json_text(wanted)? + "\n")?;
        Ok(State::Open(folder))
    }

    pub(super) fn claim(out: &Path, design: &Design, existing: Existing) -> Result<Self> {
        let journal = out.join(JOURNAL);
        let is_unfinished = journal.join(PLAN).exists();
        let is_resumed = existing == Existing::Resume && out.join(MANIFEST).exists();
        let force = existing == Existing::Overwrite || is_unfinished || is_resumed;
        let mut expected = design.table_files();
        expected.push(format!("{INPUTS}/{SCENARIO_FILE}"));
        let expected: Vec<_> = expected.iter().map(String::as_str).collect();
        let stage = StagedFolder::for_results(out, force, &expected)?;
        if existing == Existing::Refuse && journal.join(PLAN).exists() {
            let fix = "finish it with `batch --resume`, or add --force to discard it";
            let cause = "this folder holds an unfinished batch";
            return Err(Problem::new(out.display().to_string(), cause, fix).into());
        }
        let out = out.into();
        Ok(Self {
            out,
            stage,
            journal,
        })
    }

    /// The journal's files of runs, which are named by number, and the first free number.
    pub(super) fn journal_files(&self) -> Result<(Vec<PathBuf>, usize)> {
        let unreadable = |error| Error::io("read", &self.journal, error);
        let (mut files, mut free) = (Vec::new(), 0);
        for entry in fs::read_dir(&self.journal).map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            if let Ok(number) = entry.file_name().to_string_lossy().parse::<u32>() {
                files.push(entry.path());
                free = free.max(number as usize + 1);
            }
        }
        Ok((files, free))
    }

    /// Moves the staged results into place. The journal goes only when they are safe on disk.
    pub(super) fn commit(self) -> Result<()> {
        let mut folders = BTreeSet::new();
        for name in self.stage.commit()? {
            let path = self.out.join(name);
            let file = File::options().write(true).open(&path);
            let synced = file.and_then(|file| file.sync_all());
            synced.map_err(|error| Error::io("write", &path, error))?;
            folders.extend(path.parent().map(Path::to_owned));
        }
        for folder in folders {
            sync_folder(&folder).map_err(|error| Error::io("write", &folder, error))?;
        }
        remove_journal(&self.journal)
    }

    fn remove_journal(&self) -> Result<()> {
        remove_journal(&self.journal)
    }
}

/// The plan goes first, so that a journal which is partly removed is never resumed.
fn remove_journal(journal: &Path) -> Result<()> {
    let gone = |result: io::Result<()>| match result {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(Error::io("remove", journal, error))
        }
        _ => Ok(()),
    };
    gone(fs::remove_file(journal.join(PLAN)).and_then(|()| sync_folder(journal)))?;
    // A journal that came back after a power cut would make finished results look unfinished.
    let out = journal.parent().unwrap_or(journal);
    gone(fs::remove_dir_all(journal).and_then(|()| sync_folder(out)))
}
