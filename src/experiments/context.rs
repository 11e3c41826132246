//! The runs that put one run in context: the same seed without feedback and without each policy,
//! and other seeds.

use rayon::prelude::*;

use super::{reason, run_alone};
use crate::document::{Node, Value};
use crate::error::Result;
use crate::models::{MetricValues, ORDERED_COSTS, ORDERED_SALES, Outcome, Run};
use crate::quantile::Spread;
use crate::scenario::{Scenario, Simulation};
use crate::table::Table;

pub(crate) const WITHOUT_FEEDBACK: &str = "without_feedback";
pub(crate) const WITHOUT_POLICY: &str = "without_policy";
/// The column of that table which says what was taken away.
pub(crate) const POLICY: &str = "policy";
pub(crate) const SEEDS: &str = "seeds";
const ROUNDS: &str = "feedback.rounds";
/// The [`Outcome::work`] that other seeds may take in all, which is under a second on two cores.
const WORK_FOR_SEEDS: u64 = 3_000_000;
/// The same for the runs without each policy.
const WORK_FOR_POLICIES: u64 = 10 * WORK_FOR_SEEDS;
const POLICIES: &str = "policies";
/// Where no published figure asks for a number.
const USUAL_SEEDS: u64 = 20;
const FEWEST_SEEDS: u64 = 10;

#[derive(Default)]
pub(crate) struct Context {
    pub without_feedback: Option<MetricValues>,
    /// The words for each policy, and the run without it.
    pub without_policy: Vec<(String, MetricValues)>,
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

/// What feedback adds to a metric, where `without` has less of it. The sales and the costs of a
/// default that the scenario orders are part of the shock, though only feedback brings them about.
pub(crate) fn added_by_feedback(
    metric: &str,
    with: &MetricValues,
    without: &MetricValues,
) -> Option<f64> {
    let own = |run: &MetricValues| {
        let ordered = match metric {
            "asset_sales" => run.get(ORDERED_SALES),
            "losses" | "gross_losses" => run.get(ORDERED_COSTS),
            _ => None,
        };
        Some((*run.get(metric)?)? - ordered.copied().flatten().unwrap_or(0.0))
    };
    Some(own(with)? - own(without)?)
}

/// As `backstop in the gilt market from day 4`.
fn policy_in_words(policy: &Node) -> String {
    let mut words = policy.name_in_words();
    let policy = policy.unwrapped();
    let market = policy.child("market").and_then(Node::text);
    words.extend(market.map(|it| format!(" in the {} market", it.replace('_', " "))));
    words.extend((policy.child("day").and_then(Node::number)).map(|it| format!(" from day {it}")));
    words
}

/// `work` is that of one run.
fn without_each_policy(
    scenario: &Scenario,
    seed: u64,
    work: u64,
) -> std::result::Result<Vec<(String, MetricValues)>, String> {
    let Some(list) = scenario.root.get(POLICIES) else {
        return Ok(Vec::new());
    };
    let all = list.items();
    // Policies that stand in for each other show only when all are taken away.
    let runs = all.len() + usize::from(all.len() > 1);
    if work.saturating_mul(runs as u64) > WORK_FOR_POLICIES {
        return Err(
            "This run is too large to repeat without each policy. To see what one does, run \
             the scenario without it and compare the two folders with `ebbtide report`."
                .into(),
        );
    }
    let names = Vec::from_iter(all.iter().map(policy_in_words));
    let without = |index: usize| {
        let (mut scenario, mut others) = (scenario.clone(), all.to_vec());
        let name = match names.get(index) {
            Some(name) if names.iter().filter(|it| *it == name).count() > 1 => {
                format!("{name} ({POLICIES}.{index})")
            }
            Some(name) => name.clone(),
            None => format!("{} {POLICIES} together", all.len()),
        };
        others.drain(if index < all.len() {
            index..index + 1
        } else {
            0..all.len()
        });
        let mut others = list.with_value(Value::List(others));
        others.replaces = true;
        let outcome = (scenario.root.set(POLICIES, others))
            .map_err(Into::into)
            .and_then(|()| scenario.check()?.run(Run::new(seed)));
        match outcome {
            Ok(outcome) => Ok((name, outcome.metrics)),
            Err(error) => Err(format!(
                "The run without the {name} failed: {}",
                reason(&error)
            )),
        }
    };
    (0..runs).map(without).collect()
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
        let seed = run.seed;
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
        let without_policy = without_each_policy(scenario, seed, work.unwrap_or(0))
            .map_err(|note| outcome.notes.push(note))
            .unwrap_or_default();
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
            without_policy,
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
        let (names, others): (Vec<_>, Vec<_>) = self.without_policy.iter().cloned().unzip();
        let tables = [
            (
                Table::new(WITHOUT_FEEDBACK),
                self.without_feedback.as_slice(),
            ),
            (
                Table::new(WITHOUT_POLICY).with_texts(POLICY, &names),
                &others,
            ),
            (seeds, &self.seeds),
        ];
        let tables = tables.map(|(table, runs)| {
            let metrics = runs
                .first()?
                .keys()
                .filter(|name| *name != "seed" && table.column(name).is_none());
            Some(
                Vec::from_iter(metrics)
                    .into_iter()
                    .fold(table, |table, name| {
                        table.with_numbers(name, runs.iter().map(|it| it[name].unwrap_or(f64::NAN)))
                    }),
            )
        });
        tables.into_iter().flatten()
    }
}
