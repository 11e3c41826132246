//! Who matters most: fails each firm in turn, and measures what that adds to a metric.

mod folder;

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) use self::folder::RankManifest;
use super::{Progress, attempt};
use crate::document::FORMAT;
use crate::error::{Error, Problem, Result, suggest};
use crate::models::{Drawn, Outcome, Run};
use crate::numbers::count;
use crate::scenario::Simulation;
use crate::table::Table;

const TABLE: &str = "ranking";
const DEFAULTS: &str = "defaults";
pub(crate) const USUAL_METRIC: &str = "credit_losses";
const NOTHING_ADDED: &str = "No failure adds a credit loss. Under `Clearing`, a firm that is closed while \
    it is solvent pays its creditors in full: give bankruptcy costs with `contagion.external_recovery`, or \
    set `contagion.rule` to Cascade or DebtRank.";

/// `summary.json` of a ranking, and what `rank --json` prints.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ranking {
    pub format: u32,
    pub scenario: String,
    pub seed: u64,
    pub seeds: u64,
    pub metric: String,
    /// The metric's mean with no firm made to fail.
    pub baseline: f64,
    /// What a reader must know before trusting the values.
    pub notes: Vec<String>,
    /// Largest first. Equals are in the order of their names, and firms with no value come last.
    pub firms: Vec<Ranked>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ranked {
    pub name: String,
    pub sector: String,
    /// What its failure adds to the metric: the mean over the seeds, and the range.
    pub value: Option<f64>,
    pub lowest: Option<f64>,
    pub highest: Option<f64>,
    /// The mean number of defaults that its failure adds, its own included.
    pub defaults: Option<f64>,
    /// The seeds that gave a value.
    pub seeds: u64,
}

/// A run's metric and its defaults, or what a failure adds to them.
type Measures = [f64; 2];

/// Measures over seeds.
#[derive(Clone, Copy, Default)]
struct Sample {
    seeds: u64,
    sums: Measures,
    range: Option<(f64, f64)>,
}

impl Sample {
    fn add(&mut self, [value, defaults]: Measures) {
        self.seeds += 1;
        self.sums = [self.sums[0] + value, self.sums[1] + defaults];
        let (lowest, highest) = self.range.unwrap_or((value, value));
        self.range = Some((lowest.min(value), highest.max(value)));
    }

    fn means(&self) -> [Option<f64>; 2] {
        (self.sums).map(|sum| (self.seeds > 0).then(|| sum / self.seeds as f64))
    }
}

/// Each distinct thing that runs have had to say, with the first run to say it and their number.
#[derive(Default)]
struct Remarks(indexmap::IndexMap<String, (String, usize)>);

impl Remarks {
    const SHOWN: usize = 5;

    fn add(&mut self, remark: String, run: impl FnOnce() -> String) {
        self.0.entry(remark).or_insert_with(|| (run(), 0)).1 += 1;
    }

    fn into_notes(self) -> Vec<String> {
        let more = self.0.len().saturating_sub(Self::SHOWN);
        let note = |(remark, (first, runs))| match runs {
            1 => format!("In the run {first}: {remark}"),
            _ => format!("In {}, such as that {first}: {remark}", count(runs, "run")),
        };
        let rest = (more > 0).then(|| format!("Runs had {} like these.", count(more, "more note")));
        let notes = self.0.into_iter().take(Self::SHOWN).map(note);
        notes.chain(rest).collect()
    }
}

fn measure(outcome: Outcome, metric: &str) -> (Option<Measures>, Vec<String>) {
    let measures = outcome.metric(metric).zip(outcome.metric(DEFAULTS));
    let lack = measures.is_none();
    let lack = lack.then(|| format!("`{metric}` has no value, so the run is left out."));
    let remarks = outcome.notes.into_iter().chain(lack).collect();
    (measures.map(Measures::from), remarks)
}

impl Ranking {
    /// Refuses a model whose firms cannot fail, and a metric that it does not report.
    pub(crate) fn check(simulation: &Simulation, metric: &str) -> Result<()> {
        if simulation.model.firms_that_can_fail().is_empty() {
            let cause = "only firms of the daily model can be made to fail";
            let fix = "rank a daily scenario, such as `interbank` or `swes`";
            return Err(Problem::new(simulation.name(), cause, fix).into());
        }
        let metrics = simulation.metric_names();
        if !metrics.iter().any(|known| known == metric) {
            let fix = format!("{} `check --metrics` lists them", suggest(metric, &metrics));
            let place = format!("--metric {metric}");
            return Err(Problem::new(place, "there is no such metric", fix).into());
        }
        Ok(())
    }

    /// Each failure is set against the run of the same seed without it.
    pub(crate) fn of(
        simulation: &Simulation,
        metric: &str,
        seeds: Range<u64>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let firms = simulation.model.firms_that_can_fail();
        let (first_seed, seed_count) = (seeds.start, seeds.end - seeds.start);
        progress.start(0, seed_count.saturating_mul(firms.len() as u64));
        let (mut baseline, mut samples) = (Sample::default(), vec![Sample::default(); firms.len()]);
        let mut remarks = Remarks::default();
        for seed in seeds {
            let drawn = Drawn::default();
            let run = |failing_firm| Run {
                failing_firm,
                drawn: Some(&drawn),
                ..Run::new(seed).on_one_thread()
            };
            let (before, said) = match simulation.run(run(None)) {
                Err(Error::Failure(cause)) if baseline.seeds > 0 => (None, failure(&cause)),
                outcome => measure(outcome?, metric),
            };
            for remark in said {
                remarks.add(remark, || format!("of seed {seed} with no added failure"));
            }
            let Some(before) = before else {
                firms.iter().for_each(|_| progress.advance());
                continue;
            };
            baseline.add(before);
            let fail = |firm| {
                let outcome = attempt(simulation, run(Some(firm)));
                progress.advance();
                outcome.map_or_else(|cause| (None, failure(&cause)), |it| measure(it, metric))
            };
            let runs: Vec<_> = (0..firms.len()).into_par_iter().map(fail).collect();
            for (((after, said), sample), (name, _)) in
                runs.into_iter().zip(&mut samples).zip(&firms)
            {
                if let Some(after) = after {
                    sample.add([0, 1].map(|it| difference(after[it], before[it])));
                }
                for remark in said {
                    remarks.add(remark, || format!("of seed {seed} in which {name} fails"));
                }
            }
        }
        let [Some(baseline), _] = baseline.means() else {
            let cause = "it has no value in the run with no added failure";
            let place = format!("--metric {metric}");
            return Err(Problem::new(place, cause, "choose another metric").into());
        };
        let mut firms: Vec<_> = firms.into_iter().zip(samples).map(Ranked::new).collect();
        let size = |firm: &Ranked| firm.value.unwrap_or(f64::NEG_INFINITY);
        firms.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let mut notes = remarks.into_notes();
        if metric == USUAL_METRIC && firms.iter().all(|firm| firm.value == Some(0.0)) {
            notes.push(NOTHING_ADDED.into());
        }
        Ok(Self {
            format: FORMAT,
            scenario: simulation.name().into(),
            seed: first_seed,
            seeds: seed_count,
            metric: metric.into(),
            baseline,
            notes,
            firms,
        })
    }

    fn table(&self) -> Table {
        let firms = || self.firms.iter();
        let numbers = |value: fn(&Ranked) -> Option<f64>| {
            firms().map(move |firm| value(firm).unwrap_or(f64::NAN))
        };
        Table::new(TABLE)
            .with_integers("rank", 1..=self.firms.len() as i64)
            .with_texts("name", firms().map(|firm| &firm.name))
            .with_texts("sector", firms().map(|firm| &firm.sector))
            .with_numbers("value", numbers(|firm| firm.value))
            .with_numbers("lowest", numbers(|firm| firm.lowest))
            .with_numbers("highest", numbers(|firm| firm.highest))
            .with_numbers("defaults", numbers(|firm| firm.defaults))
            .with_integers("seeds", firms().map(|firm| firm.seeds as i64))
    }
}

/// Rounding error must not decide the order of firms that add nothing.
fn difference(after: f64, before: f64) -> f64 {
    const ROUNDING: f64 = 1e-12;
    Some(after - before)
        .filter(|added| added.abs() > ROUNDING * before.abs())
        .unwrap_or(0.0)
}

fn failure(cause: &str) -> Vec<String> {
    vec![format!("The run failed, and is left out: {cause}")]
}

impl Ranked {
    fn new(((name, sector), sample): ((&str, &str), Sample)) -> Self {
        let ([value, defaults], (lowest, highest)) = (sample.means(), sample.range.unzip());
        Self {
            name: name.into(),
            sector: sector.into(),
            value,
            lowest,
            highest,
            defaults,
            seeds: sample.seeds,
        }
    }
}
