//! The runs that put one run in context: the same seed without feedback, and other seeds.

use rayon::prelude::*;

use super::{reason, run_alone};
use crate::error::Result;
use crate::models::{MetricValues, Outcome, Run};
use crate::quantile::Spread;
use crate::scenario::{Scenario, Simulation};
use crate::table::Table;

pub(crate) const WITHOUT_FEEDBACK: &str = "without_feedback";
pub(crate) const SEEDS: &str = "seeds";
const ROUNDS: &str = "feedback.rounds";
/// The [`Outcome::work`] that other seeds may take in all, which is under a second on two cores.
const WORK_FOR_SEEDS: u64 = 3_000_000;
/// Where no published figure asks for a number.
const USUAL_SEEDS: u64 = 20;
const FEWEST_SEEDS: u64 = 10;

#[derive(Default)]
pub(crate) struct Context {
    pub without_feedback: Option<MetricValues>,
    /// The seeds from 0 on.
    pub seeds: Vec<MetricValues>,
}

/// The run with no feedback, unless the scenario has none to switch off.
pub(crate) fn without_feedback(scenario: &Scenario, run: Run) -> Result<Option<MetricValues>> {
    let rounds = scenario.root.get(ROUNDS).and_then(|it| it.number());
    if rounds.is_none_or(|rounds| rounds == 0.0) {
        return Ok(None);
    }
    let mut scenario = scenario.clone();
    scenario.set_from("the run without feedback, which sets", ROUNDS, "0")?;
    Ok(Some(scenario.check()?.run(run)?.metrics))
}

impl Context {
    /// A run that fails here must not cost the user the one that they asked for, so it becomes one
    /// of `outcome`'s notes.
    pub(crate) fn of(
        scenario: &Scenario,
        simulation: &Simulation,
        run: Run,
        outcome: &mut Outcome,
    ) -> Self {
        let without_feedback = without_feedback(scenario, run).unwrap_or_else(|error| {
            (outcome.notes).push(format!(
                "The run without feedback failed: {}",
                reason(&error)
            ));
            None
        });
        let figures = simulation.published.iter().map(|figure| figure.seeds);
        let wanted = figures
            .filter(|seeds| *seeds > 1)
            .max()
            .unwrap_or(USUAL_SEEDS);
        let work = outcome.work.map(|it| it * simulation.model.relative_cost());
        let affordable = work.map_or(0, |work| WORK_FOR_SEEDS / work.max(1));
        let count = match affordable >= wanted.min(FEWEST_SEEDS) {
            true => wanted.min(affordable),
            false => 0,
        };
        let run = |seed| match run_alone(simulation, seed, None) {
            Ok(outcome) => Ok(outcome.metrics),
            Err(cause) => Err(format!(
                "There is no range over seeds, since seed {seed} failed: {cause}"
            )),
        };
        let runs: Vec<_> = (0..count).into_par_iter().map(run).collect();
        let seeds = runs.into_iter().collect::<Result<_, _>>();
        Self {
            without_feedback,
            seeds: seeds
                .map_err(|note| outcome.notes.push(note))
                .unwrap_or_default(),
        }
    }

    /// A metric in each seed that has it.
    pub(crate) fn values(&self, metric: &str) -> Vec<f64> {
        self.seeds
            .iter()
            .filter_map(|it| *it.get(metric)?)
            .collect()
    }

    pub(crate) fn spread(&self, metric: &str, run: f64) -> Option<Spread> {
        Spread::of(self.values(metric), run)
    }

    /// A row for each run, and a column for each metric.
    pub(crate) fn tables(&self) -> impl Iterator<Item = Table> {
        let seeds = Table::new(SEEDS).with_integers("seed", 0..self.seeds.len() as i64);
        let tables = [
            (
                Table::new(WITHOUT_FEEDBACK),
                self.without_feedback.as_slice(),
            ),
            (seeds, &self.seeds),
        ];
        tables.into_iter().filter_map(|(table, runs)| {
            let metrics = runs.first()?.keys().filter(|name| *name != "seed");
            Some(metrics.fold(table, |table, name| {
                table.with_numbers(name, runs.iter().map(|it| it[name].unwrap_or(f64::NAN)))
            }))
        })
    }
}
