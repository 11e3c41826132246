//! Tells a run's folder from a batch's.

use std::path::Path;

use crate::error::{Problem, Result};
use crate::results::MANIFEST;

pub(super) fn is_batch(folder: &Path) -> Result<bool> {
    let bytes = std::fs::read(folder.join(MANIFEST)).map_err(|_| no_results(folder))?;
    let manifest = serde_json::from_slice::<serde_json::Value>(&bytes);
    Ok(manifest.is_ok_and(|manifest| manifest["kind"] == "batch"))
}

pub(super) fn no_results(folder: &Path) -> Problem {
    let cause = match folder.exists() {
        true => format!("there are no finished results here: {MANIFEST} cannot be read"),
        false => "there is no such folder".into(),
    };
    let fix = "name a folder that `run --out`, `batch` or `merge` wrote";
    Problem::new(folder.display().to_string(), cause, fix)
}

/// Refuses a batch's folder, where `wanted` needs one run.
pub(super) fn require_run(folder: &Path, wanted: &str) -> Result<()> {
    if is_batch(folder)? {
        let cause = format!("this folder holds a batch, and {wanted}");
        let fix = "repeat the run that interests you with `ebbtide run --out`";
        return Err(Problem::new(folder.display().to_string(), cause, fix).into());
    }
    Ok(())
}
