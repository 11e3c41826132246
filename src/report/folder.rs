//! Tells a run's folder from a batch's or a ranking's.

use std::path::Path;

use crate::error::{Problem, Result};
use crate::experiments::rank::RankManifest;
use crate::results::MANIFEST;

pub(super) enum Holds {
    Run,
    Batch,
    Ranking,
}

impl Holds {
    pub(super) fn of(folder: &Path) -> Result<Self> {
        let bytes = std::fs::read(folder.join(MANIFEST)).map_err(|_| no_results(folder))?;
        let manifest = serde_json::from_slice::<serde_json::Value>(&bytes).unwrap_or_default();
        Ok(match manifest["kind"].as_str() {
            Some("batch") => Self::Batch,
            Some(RankManifest::KIND) => Self::Ranking,
            _ => Self::Run,
        })
    }
}

pub(super) fn no_results(folder: &Path) -> Problem {
    let cause = match folder.exists() {
        true => format!("there are no finished results here: {MANIFEST} cannot be read"),
        false => "there is no such folder".into(),
    };
    let fix = "name a folder that `run --out`, `batch`, `merge` or `rank --out` wrote";
    Problem::new(folder.display().to_string(), cause, fix)
}

/// Refuses a folder of many runs, where `wanted` needs one.
pub(super) fn require_run(folder: &Path, wanted: &str) -> Result<()> {
    let cause = match Holds::of(folder)? {
        Holds::Run => return Ok(()),
        Holds::Batch => format!("this folder holds a batch, and {wanted}"),
        Holds::Ranking => format!("this folder holds a ranking, and {wanted}"),
    };
    let fix = "repeat the run that interests you with `ebbtide run --out`";
    Err(Problem::new(folder.display().to_string(), cause, fix).into())
}
