//! Batches: seeds crossed with shocks, sweeps and samples.
//!
//! Runs go to a journal as they end, in any order. When all are done, [`seal`] reads the journal
//! in order and writes the result files. A resumed batch and a merge of shards end the same way,
//! which is why they give the same bytes.

mod chances;
mod checked;
mod differences;
mod execute;
mod firm_summary;
mod folder;
mod influence;
mod journal;
mod manifest;
mod merge;
mod plan;
mod record;
mod samples;
mod sbatch;
mod seal;
pub(crate) mod slurm;
mod spool;
mod summary;
mod survey;
mod sweep;
mod tails;
mod workers;

pub(crate) use checked::{Batch, Request};
pub(crate) use folder::Existing;
pub(crate) use manifest::{
    CHANCES, DIFFERENCES, Design, FIRM_SUMMARY, Level, Manifest, Shard, TAIL_FACTORS, WORST,
};
pub(crate) use merge::merge;
