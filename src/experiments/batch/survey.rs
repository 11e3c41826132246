//! What is learnt before any run: that the keys exist, which metrics there are, and which files
//! the batch depends on.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::manifest::ALL_TABLES;
use super::sweep::Sweep;
use crate::document::Location;
use crate::error::{Problem, Result, suggest};
use crate::experiments::keys::Range;
use crate::experiments::run_alone;
use crate::numbers::ron_number;
use crate::results::{Snapshot, hexadecimal};
use crate::scenario::{Scenario, Simulation};
use crate::shocks::{self, Ensemble};
use crate::table::{Table, TableSink};

pub(super) struct Survey {
    pub metrics: IndexSet<String>,
    pub warnings: Vec<Problem>,
    pub files: Files,
    hash: Sha256,
}

impl Survey {
    pub(super) fn of(scenario: &Scenario, simulation: &Simulation) -> Self {
        let on_disk = simulation
            .files
            .iter()
            .filter(|f| matches!(f.location, Location::Disk(_)));
        let known = on_disk.map(|file| {
            (
                file.location.clone(),
                file.bytes.len(),
                crc32fast::hash(&file.bytes),
            )
        });
        Self {
            metrics: simulation.metric_names().into_iter().collect(),
            warnings: simulation.warnings().into(),
            files: Files {
                known: known.collect(),
                read_once: Vec::new(),
                found_changed: OnceLock::new(),
            },
            hash: Sha256::new_with_prefix(Snapshot::new(scenario, simulation).fingerprint()),
        }
    }

    /// Tries each key on its own. A value that is refused will make failed rows, but a key that
    /// the scenario does not list, and that takes none of its values, is a mistake.
    pub(super) fn try_keys(
        &mut self,
        scenario: &Scenario,
        base: &Simulation,
        sweeps: &[Sweep],
        ranges: &[Range],
    ) -> Result<()> {
        let swept = sweeps
            .iter()
            .map(|s| (Sweep::OPTION, &s.key, s.representatives()));
        let ends = |range: &Range| [range.from, range.to].map(ron_number).into();
        let sampled = ranges
            .iter()
            .map(|range| (Range::OPTION, &range.key, ends(range)));
        for (option, key, values) in swept.chain(sampled) {
            let attempt = |value: &String| {
                let mut scenario = scenario.clone();
                scenario.set_from(option, key, value)?;
                Ok(Self::of(&scenario, &scenario.check()?))
            };
            let mut attempts: Vec<Result<Self>> = values.par_iter().map(attempt).collect();
            let is_listed = scenario.root.get(key).is_some() || base.defaulted_keys.contains(key);
            if !is_listed && attempts.iter().all(Result::is_err) {
                attempts.swap_remove(0)?;
            }
            attempts
                .into_iter()
                .flatten()
                .for_each(|other| self.absorb(other));
        }
        Ok(())
    }

    pub(super) fn add_shocks(&mut self, shocks: &Ensemble, options: &shocks::Options) {
        self.hash.update(&shocks.about.fingerprint);
        self.warnings.extend_from_slice(&shocks.warnings);
        let files = options
            .shocks
            .clone()
            .into_iter()
            .chain(options.covariance.iter().map(Into::into));
        self.files.read_once.extend(files.map(Location::Disk));
    }

    fn absorb(&mut self, other: Self) {
        self.hash.update(other.hash.finalize());
        self.metrics.extend(other.metrics);
        add_new(&mut self.warnings, other.warnings);
        add_new(&mut self.files.known, other.files.known);
    }

    pub(super) fn fingerprint(&self) -> String {
        hexadecimal(self.hash.clone())
    }
}

fn add_new<T: PartialEq>(known: &mut Vec<T>, items: Vec<T>) {
    for item in items {
        if !known.contains(&item) {
            known.push(item);
        }
    }
}

/// The files on disk that the batch reads. Each point reads them again, so they are watched.
pub(super) struct Files {
    /// With the length and checksum that each had at the start.
    known: Vec<(Location, usize, u32)>,
    /// Those of the shocks, which need no watching.
    read_once: Vec<Location>,
    pub found_changed: OnceLock<Location>,
}

impl Files {
    pub(super) fn locations(&self) -> impl Iterator<Item = &Location> {
        (self.known.iter().map(|(location, ..)| location)).chain(&self.read_once)
    }

    /// A file that has changed: as a point read it or, if the point was refused, as it is now.
    pub(super) fn changed(&self, simulation: Option<&Simulation>) -> Option<Location> {
        let changed = self.known.iter().find(|(location, length, checksum)| {
            let differs = |bytes: &[u8]| crc32fast::hash(bytes) != *checksum;
            let Some(simulation) = simulation else {
                return location
                    .read(*length as u64)
                    .map_or(true, |bytes| differs(&bytes));
            };
            let mut files = simulation.files.iter();
            files.any(|file| file.location == *location && differs(&file.bytes))
        });
        changed.map(|(location, ..)| location.clone())
    }
}

/// Refuses a table that the model does not make. Only a run can tell, so one is done.
pub(super) fn check_table_names(wanted: &[String], base: &Simulation, seed: u64) -> Result<()> {
    struct Names(IndexSet<String>);

    impl TableSink for Names {
        fn write(&mut self, rows: Table) -> Result<()> {
            self.0.insert(rows.name);
            Ok(())
        }
    }

    let mut named = wanted.iter().filter(|name| *name != ALL_TABLES).peekable();
    let mut made = Names(IndexSet::new());
    if named.peek().is_none() || run_alone(base, seed, Some(&mut made)).is_err() {
        return Ok(());
    }
    named
        .find(|name| !made.0.contains(*name))
        .map_or(Ok(()), |name| {
            let (place, cause) = (
                format!("--tables {name}"),
                "the scenario makes no such table",
            );
            Err(Problem::new(place, cause, suggest(name, &made.0)).into())
        })
}
