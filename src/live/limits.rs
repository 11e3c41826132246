//! The most that a page may ask for. docs/live-page.md lists these.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::error::{Problem, Result};

pub(crate) const BODY_BYTES: u64 = 32 << 10;
pub(crate) const FIRMS: usize = 20_000;
pub(crate) const DAYS: u32 = 250;
pub(crate) const SEEDS: RangeInclusive<usize> = 1..=1_000;
pub(crate) const MAP_STEPS: RangeInclusive<usize> = 3..=21;
pub(crate) const MAP_SEEDS: RangeInclusive<usize> = 1..=20;
pub(crate) const JOBS: usize = 8;
pub(crate) const JOB_TIME: Duration = Duration::from_secs(120);
pub(crate) const CONNECTIONS: usize = 64;

/// `name` is the field of the page that holds the value.
pub(super) fn require(name: &str, value: usize, limits: RangeInclusive<usize>) -> Result<()> {
    if limits.contains(&value) {
        return Ok(());
    }
    let cause = format!("the page takes from {} to {}", limits.start(), limits.end());
    Err(Problem::new(name, cause, "choose a number in that range, or use `batch`").into())
}
