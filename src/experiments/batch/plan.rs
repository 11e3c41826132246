//! Which settings, seed and shock each run has, worked out from its number when it is needed.
//!
//! Runs are numbered with the shock changing fastest, then the seed, then the sample, then the last sweep.

use std::ops;
use std::sync::Arc;

use super::manifest::{Design, Shard};
use super::sweep::Sweep;
use crate::error::{Problem, Result};
use crate::experiments::hypercube::Hypercube;
use crate::experiments::keys::{self, Range};
use crate::numbers::{finite_number, ron_number};
use crate::scenario::Scenario;
use crate::shocks::{Ensemble, SHOCK};
use crate::table::{Table, Values};

/// Far more than could ever be done, and few enough that sums of run numbers cannot overflow.
const MAX_RUNS: u64 = 1 << 50;

pub(super) struct Plan {
    pub sweeps: Vec<Sweep>,
    pub hypercube: Hypercube,
    pub shocks: Option<Ensemble>,
    seeds: ops::Range<u64>,
    runs: u64,
    /// Each key's name, and an empty column of the type that holds its values.
    columns: Vec<(String, Values)>,
}

impl Plan {
    pub(super) fn new(design: &Design, shocks: Option<Ensemble>) -> Result<Self> {
        let sweeps = design.parsed_sweeps()?;
        let others = [design.samples.into(), design.runs_of_a_seed()];
        let mut counts = (sweeps.iter().map(Sweep::count)).chain(others);
        let runs = counts.try_fold(design.seeds, u64::checked_mul);
        let Some(runs @ 1..=MAX_RUNS) = runs else {
            let cause = format!("a batch must have from 1 to {MAX_RUNS} runs");
            return Err(Problem::new("--sweep", cause, "use fewer values or seeds").into());
        };
        let swept = |sweep: &Sweep| (sweep.key.clone(), column_for(&sweep.representatives()));
        let sampled = |range: &Range| match range.whole {
            true => (range.key.clone(), Values::Integer(Vec::new())),
            false => (range.key.clone(), Values::Number(Vec::new())),
        };
        let columns = (sweeps.iter().map(swept)).chain(design.ranges.iter().map(sampled));
        Ok(Self {
            columns: columns.collect(),
            seeds: keys::seeds(design.first_seed, design.seeds)?,
            hypercube: Hypercube::new(design.ranges.clone(), design.samples, design.first_seed),
            sweeps,
            shocks,
            runs,
        })
    }

    /// The numbers of the runs of one shard, or of them all.
    pub(super) fn runs(&self, shard: Option<Shard>) -> ops::Range<u64> {
        shard.map_or(0..self.runs, |shard| shard.part_of(self.runs))
    }

    /// Consecutive runs that have the same settings and seed, and so the same firms.
    pub(super) fn runs_of_a_seed(&self) -> u64 {
        self.shocks.as_ref().map_or(1, |it| it.about.count)
    }

    pub(super) fn runs_at_a_point(&self) -> u64 {
        (self.seeds.end - self.seeds.start) * self.runs_of_a_seed()
    }

    pub(super) fn points(&self) -> u64 {
        self.point_of(self.runs)
    }

    pub(super) fn point_of(&self, run: u64) -> u64 {
        run / self.runs_at_a_point()
    }

    pub(super) fn ends_point(&self, run: u64) -> bool {
        (run + 1).is_multiple_of(self.runs_at_a_point())
    }

    pub(super) fn seed_of(&self, run: u64) -> u64 {
        self.seeds.start + run % self.runs_at_a_point() / self.runs_of_a_seed()
    }

    pub(super) fn shock_of(&self, run: u64) -> u64 {
        run % self.runs_of_a_seed()
    }

    /// The RON of each key's value at a point.
    fn values(&self, point: u64) -> Vec<String> {
        let mut rest = point / self.hypercube.samples;
        let value = |sweep: &Sweep| {
            let index = rest % sweep.count();
            rest /= sweep.count();
            sweep.value(index)
        };
        let mut values: Vec<_> = self.sweeps.iter().rev().map(value).collect();
        values.reverse();
        let sample = self.hypercube.sample(point % self.hypercube.samples);
        values.extend(sample.map(ron_number));
        values
    }

    pub(super) fn apply(&self, point: u64, scenario: &mut Scenario) -> Result<()> {
        for (index, ((key, _), value)) in self.columns.iter().zip(self.values(point)).enumerate() {
            let is_swept = index < self.sweeps.len();
            let option = if is_swept {
                Sweep::OPTION
            } else {
                Range::OPTION
            };
            scenario.set_from(option, key, &value)?;
        }
        Ok(())
    }

    /// A run's seed and settings, as in "seed 3, days=10".
    pub(super) fn describe(&self, run: u64) -> String {
        let settings = self.columns.iter().zip(self.values(self.point_of(run)));
        let settings = settings.map(|((key, _), value)| format!(", {key}={value}"));
        let shock = self
            .shocks
            .iter()
            .map(|it| format!(", shock {}", it.name(self.shock_of(run))));
        format!(
            "seed {}{}",
            self.seed_of(run),
            String::from_iter(shock.chain(settings))
        )
    }

    /// A table with a row for each of `runs`, and columns for its seed, shock and keys.
    pub(super) fn run_columns(&self, name: &str, runs: &[u64]) -> Table {
        let seeds = runs.iter().map(|run| self.seed_of(*run) as i64);
        let points: Vec<_> = runs.iter().map(|run| self.point_of(*run)).collect();
        let mut table = Table::new(name).with_integers("seed", seeds);
        if let Some(shocks) = &self.shocks {
            let stretches = || runs.chunk_by(|a, b| a == b);
            let names = Values::Text {
                labels: stretches()
                    .map(|same| shocks.name(self.shock_of(same[0])))
                    .collect(),
                codes: repeated(0.., stretches().map(<[u64]>::len)),
            };
            table = table.with(SHOCK, names);
        }
        self.with_keys(table, &points)
    }

    /// Adds a column for each key, with a row for each of `points`.
    pub(super) fn with_keys(&self, mut table: Table, points: &[u64]) -> Table {
        let stretches = points.chunk_by(|a, b| a == b);
        let stretches: Vec<_> = stretches
            .map(|same| (self.values(same[0]), same.len()))
            .collect();
        for (index, (key, kind)) in self.columns.iter().enumerate() {
            let texts = stretches.iter().map(|(values, _)| &values[index]);
            let lengths = stretches.iter().map(|(_, length)| *length);
            let values = match kind {
                Values::Integer(_) => {
                    Values::Integer(repeated(texts.map(|t| t.parse().unwrap_or(0)), lengths))
                }
                Values::Number(_) => {
                    let numbers = texts.map(|text| finite_number(text).unwrap_or(f64::NAN));
                    Values::Number(repeated(numbers, lengths))
                }
                Values::Text { .. } => Values::Text {
                    labels: texts.cloned().collect(),
                    codes: repeated(0.., lengths),
                },
            };
            table = table.with(key.as_str(), values);
        }
        table
    }
}

fn repeated<T: Clone>(
    values: impl Iterator<Item = T>,
    lengths: impl Iterator<Item = usize>,
) -> Vec<T> {
    let stretches = values.zip(lengths);
    stretches
        .flat_map(|(value, length)| std::iter::repeat_n(value, length))
        .collect()
}

/// An empty column of the narrowest type that holds all of `values`.
fn column_for(values: &[String]) -> Values {
    if values.iter().all(|value| value.parse::<i64>().is_ok()) {
        Values::Integer(Vec::new())
    } else if values.iter().all(|value| finite_number(value).is_some()) {
        Values::Number(Vec::new())
    } else {
        let (labels, codes) = (Arc::default(), Vec::new());
        Values::Text { labels, codes }
    }
}
