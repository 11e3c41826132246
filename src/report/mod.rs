//! What results say to a reader: pages that work offline, and one firm's story.
//!
//! Everything here is made from a result folder's tables, so a page can be made again from the
//! files, with the same bytes.

mod batch;
mod chart;
mod compare;
mod daily;
mod digest;
pub(crate) mod explain;
mod frame;
mod metrics;
mod page;
mod papers;
mod render;
mod run;
mod style;
pub(crate) mod words;

use std::path::Path;

pub(crate) use compare::Comparison;
pub(crate) use digest::Digest;
pub(crate) use run::RunResults;

use crate::error::{Problem, Result};
use crate::experiments::batch::Manifest;
use crate::results::MANIFEST;

/// The page of a run's folder or a batch's.
pub(crate) fn of_folder(folder: &Path) -> Result<String> {
    match is_batch(folder)? {
        true => {
            let manifest = Manifest::read(&folder.join(MANIFEST))?;
            batch::page(folder, &manifest.ok_or_else(|| no_results(folder))?)?.html()
        }
        false => RunResults::read(folder)?.html(),
    }
}

fn is_batch(folder: &Path) -> Result<bool> {
    let bytes = std::fs::read(folder.join(MANIFEST)).map_err(|_| no_results(folder))?;
    let manifest = serde_json::from_slice::<serde_json::Value>(&bytes);
    Ok(manifest.is_ok_and(|manifest| manifest["kind"] == "batch"))
}

fn no_results(folder: &Path) -> Problem {
    let cause = match folder.exists() {
        true => format!("there are no finished results here: {MANIFEST} cannot be read"),
        false => "there is no such folder".into(),
    };
    let fix = "name a folder that `run --out`, `batch` or `merge` wrote";
    Problem::new(folder.display().to_string(), cause, fix)
}

/// Refuses a batch's folder, where `wanted` needs one run.
fn require_run(folder: &Path, wanted: &str) -> Result<()> {
    if is_batch(folder)? {
        let cause = format!("this folder holds a batch, and {wanted}");
        let fix = "repeat the run that interests you with `ebbtide run --out`";
        return Err(Problem::new(folder.display().to_string(), cause, fix).into());
    }
    Ok(())
}
