//! Joins the shards of a batch.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::folder::{BatchFolder, Existing, Found};
use super::manifest::{Manifest, Shard};
use super::plan::Plan;
use super::seal::{SHARD_JOURNAL, Sealer};
use crate::error::{Error, Problem, Result};
use crate::results::{INPUTS, StagedFolder};
use crate::shocks::Ensemble;

struct Part<'a> {
    folder: &'a Path,
    shard: Shard,
    manifest: Manifest,
}

/// Writes to `out` what one batch would have written. `folders` may come in any order.
pub(crate) fn merge(folders: &[PathBuf], out: &Path, existing: Existing) -> Result<Manifest> {
    let parts = gather(folders, out)?;
    let design = &parts[0].manifest.design;
    let shocks = design.shocks.as_ref();
    let shocks = shocks.map(|it| Ensemble::in_folder(it, parts[0].folder));
    let plan = Plan::new(design, shocks.transpose()?)?;
    let folder = BatchFolder::claim(out, design, existing)?;
    copy_inputs(parts[0].folder, &folder.stage)?;
    let mut whole = Manifest::new(design.clone(), None);
    whole.settings.clone_from(&parts[0].manifest.settings);
    whole
        .origin_of_firms
        .clone_from(&parts[0].manifest.origin_of_firms);
    whole.readings.clone_from(&parts[0].manifest.readings);
    let mut sealer = Sealer::new(&folder.stage, &plan, whole)?;
    for part in &parts {
        let journal = [part.folder.join(SHARD_JOURNAL)];
        if !journal[0].is_file() || !sealer.take(&journal, plan.runs(Some(part.shard)))? {
            let cause = format!(
                "shard {}'s {SHARD_JOURNAL} is missing or damaged",
                part.shard
            );
            let fix = "copy the whole folder again, or repeat the shard with --force";
            return Err(problem(part.folder, cause, fix).into());
        }
    }
    let manifest = sealer.seal()?;
    folder.commit()?;
    Ok(manifest)
}

fn problem(folder: &Path, cause: impl Into<String>, fix: &str) -> Problem {
    Problem::new(folder.display().to_string(), cause, fix)
}

/// Every shard once and in order, or all that is wrong with the folders.
fn gather<'a>(folders: &'a [PathBuf], out: &Path) -> Result<Vec<Part<'a>>> {
    let (mut parts, mut problems) = (Vec::new(), Vec::new());
    for folder in folders {
        match read(folder, out, &mut problems) {
            Ok(part) => parts.push(part),
            Err(Error::Input(found)) => problems.extend(found),
            Err(error) => return Err(error),
        }
    }
    // The odd ones out are named, whichever folder was given first.
    let agreeing = |part: &&Part| {
        parts
            .iter()
            .filter(|other| mismatch(other, part).is_none())
            .count()
    };
    let all_agree = parts.first().filter(|first| agreeing(first) == parts.len());
    let Some(usual) = all_agree.or_else(|| parts.iter().rev().max_by_key(agreeing)) else {
        return Err(Error::Input(problems));
    };
    let mut present = BTreeMap::new();
    for part in &parts {
        if let Some(differences) = mismatch(part, usual) {
            let other = usual.folder.display();
            let cause = format!("shard {} does not match {other}: {differences}", part.shard);
            problems.push(problem(
                part.folder,
                cause,
                "run it again with the others' inputs",
            ));
        } else if let Some(first) = present.insert(part.shard.index, part.folder) {
            let cause = format!(
                "shard {} is repeated: {} has it too",
                part.shard,
                first.display()
            );
            problems.push(problem(part.folder, cause, "give each shard once"));
        }
    }
    problems.extend(missing(&present, usual.shard.count));
    parts.sort_by_key(|part| part.shard.index);
    match problems.is_empty() {
        true => Ok(parts),
        false => Err(Error::Input(problems)),
    }
}

/// An unfinished shard is reported, and is returned too, so that it is not also called missing.
fn read<'a>(folder: &'a Path, out: &Path, problems: &mut Vec<Problem>) -> Result<Part<'a>> {
    if folder
        .canonicalize()
        .is_ok_and(|folder| out.canonicalize().is_ok_and(|out| out == folder))
    {
        let cause = "this folder is both a shard and --out";
        problems.push(problem(folder, cause, "merge into another folder"));
    }
    let (manifest, is_finished) = match Found::in_folder(folder)? {
        Found::Finished(manifest) => (manifest, true),
        Found::Unfinished(manifest) => (manifest, false),
        Found::Nothing => {
            let fix = "give the --out folder of a `batch --shard` that has run";
            return Err(problem(folder, "there is no batch here", fix).into());
        }
    };
    let Some(shard) = manifest.shard.filter(|shard| shard.index < shard.count) else {
        let fix = "give only folders that `batch --shard` wrote";
        return Err(problem(folder, "this is a whole batch, not a shard", fix).into());
    };
    if !is_finished {
        let fix = "wait for it, or repeat its command with --resume";
        problems.push(problem(folder, format!("shard {shard} is unfinished"), fix));
    }
    Ok(Part {
        folder,
        shard,
        manifest,
    })
}

fn mismatch(part: &Part, usual: &Part) -> Option<String> {
    let (count, usual_count) = (part.shard.count, usual.shard.count);
    if count != usual_count {
        return Some(format!("it is one of {count} shards, not of {usual_count}"));
    }
    let (design, usual) = (&part.manifest.design, &usual.manifest.design);
    (design != usual).then(|| design.differences(usual))?
}

fn missing(present: &BTreeMap<u32, &Path>, count: u32) -> Option<Problem> {
    const NAMED: usize = 20;
    let absent = (0..count).filter(|index| !present.contains_key(index));
    let named: Vec<_> = absent
        .take(NAMED)
        .map(|index| format!("{index}/{count}"))
        .collect();
    let cause = match count as usize - present.len() {
        0 => return None,
        1 => format!("shard {} is missing", named[0]),
        2..=NAMED => format!("shards {} are missing", named.join(", ")),
        all => format!(
            "shards {} and {} more are missing",
            named.join(", "),
            all - NAMED
        ),
    };
    Some(Problem::new(
        "merge",
        cause,
        "run each with `batch --shard I/N`, and add its folder",
    ))
}

fn copy_inputs(shard: &Path, stage: &StagedFolder) -> Result<()> {
    let inputs = shard.join(INPUTS);
    let unreadable = |error| {
        let cause = format!("cannot read the shard's inputs: {error}");
        problem(&inputs, cause, "copy the whole folder again")
    };
    let folder = stage.path().join(INPUTS);
    fs::create_dir_all(&folder).map_err(|error| Error::io("make", &folder, error))?;
    for entry in fs::read_dir(&inputs).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let mut source = File::open(entry.path()).map_err(unreadable)?;
        let copy = folder.join(entry.file_name());
        let copied = File::create(&copy).and_then(|mut it| io::copy(&mut source, &mut it));
        copied.map_err(|error| Error::io("write", &copy, error))?;
    }
    Ok(())
}
