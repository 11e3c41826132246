//! What results say to a reader: pages that work offline, and one firm's story.
//!
//! Everything here is made from a result folder's tables, so a page can be made again from the
//! files, with the same bytes.

mod batch;
mod chart;
mod compare;
mod context;
pub(crate) mod explain;
mod fans;
mod folder;
mod frame;
mod headlines;
pub(crate) mod live;
mod metrics;
mod models;
mod page;
mod path;
mod positions;
mod presentation;
mod published;
mod rank;
mod render;
mod run;
mod run_results;
mod run_tables;
mod style;
pub(crate) mod words;

use std::path::Path;

pub(crate) use compare::Comparison;
pub(crate) use context::unusual_seed;
pub(crate) use headlines::{Headline, effects_of_policies, headlines, telling_headlines};
pub(crate) use metrics::metric_with_unit;
pub(crate) use published::coverage;
pub(crate) use run_results::RunResults;
pub(crate) use run_tables::RunTables;

use self::folder::{Holds, no_results};
use crate::error::Result;
use crate::experiments::batch::Manifest;
use crate::results::MANIFEST;

/// The page of a run's folder, a batch's or a ranking's.
pub(crate) fn of_folder(folder: &Path) -> Result<String> {
    match Holds::of(folder)? {
        Holds::Batch => {
            let manifest = Manifest::read(&folder.join(MANIFEST))?;
            batch::page(folder, &manifest.ok_or_else(|| no_results(folder))?)?.html()
        }
        Holds::Ranking => rank::page(folder)?.html(),
        Holds::Run => RunResults::read(folder)?.html(),
    }
}
