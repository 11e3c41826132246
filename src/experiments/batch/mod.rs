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
mod regression;
mod samples;
mod sbatch;
mod seal;
mod shares;
pub(crate) mod slurm;
mod spool;
mod summary;
mod survey;
mod sweep;
mod tails;
mod variance;
mod workers;

pub(crate) use checked::{Batch, Request};
pub(crate) use folder::Existing;
pub(crate) use manifest::{
    CHANCES, DIFFERENCES, Design, FIRM_SUMMARY, Level, Manifest, NO_PRICE, Shard, TAIL_FACTORS,
    VARIANCE, WORST,
};
pub(crate) use merge::merge;
pub(crate) use shares::{Shares, Source};
pub(crate) use sweep::Sweep;
