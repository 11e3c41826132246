//! Who matters most: fails each firm or pair of firms in turn, and measures what that adds to a metric.

mod advice;
mod cases;
mod folder;

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) use self::advice::Advice;
pub(crate) use self::cases::Cases;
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

/// `summary.json` of a ranking, and what `rank --json` prints.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ranking {
    pub format: u32,
    pub scenario: String,
    pub seed: u64,
    pub seeds: u64,
    pub metric: String,
    /// The day on which firms are made to fail.
    #[serde(default = "first_day")]
    pub day: u32,
    /// The metric's mean with no firm made to fail.
    pub baseline: f64,
    /// The mean number of defaults with no firm made to fail.
    #[serde(default)]
    pub baseline_defaults: Option<f64>,
    /// Only for a ranking that says little.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub advice: Option<Advice>,
    /// What a reader must know before trusting the values.
    pub notes: Vec<String>,
    /// Largest first. Equals are in the order of their names, and firms with no value come last.
    pub firms: Vec<Ranked>,
}

fn first_day() -> u32 {
    1
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ranked {
    pub name: String,
    pub sector: String,
    /// The second firm of a pair.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub other: Option<String>,
    /// What its failure adds to the metric: the mean over the seeds, and the range.
    pub value: Option<f64>,
    pub lowest: Option<f64>,
    pub highest: Option<f64>,
    /// What the metric comes to when a pair fails: as it is, and if only events bring defaults.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub with_contagion: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub without_contagion: Option<f64>,
    /// The mean number of defaults that its failure adds, its own included.
    pub defaults: Option<f64>,
    /// The seeds that gave a value.
    pub seeds: u64,
}

/// A run's metric and its defaults, or what a failure adds to them. Then come the metric itself,
/// and the metric without contagion.
type Measures = [f64; 4];

/// Measures over seeds.
#[derive(Clone, Copy, Default)]
struct Sample {
    seeds: u64,
    sums: Measures,
    range: Option<(f64, f64)>,
}

impl Sample {
    fn add(&mut self, measures @ [value, ..]: Measures) {
        self.seeds += 1;
        self.sums = std::array::from_fn(|it| self.sums[it] + measures[it]);
        let (lowest, highest) = self.range.unwrap_or((value, value));
        self.range = Some((lowest.min(value), highest.max(value)));
    }

    fn means(&self) -> [Option<f64>; 4] {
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

/// `alone` is the same run without contagion, if that differs.
fn measure(
    outcome: Outcome,
    alone: Option<Outcome>,
    metric: &str,
) -> (Option<Measures>, Vec<String>) {
    let alone = alone.as_ref().unwrap_or(&outcome).metric(metric);
    let measures = (|| {
        let value = outcome.metric(metric)?;
        Some([value, outcome.metric(DEFAULTS)?, value, alone?])
    })();
    let lack = measures.is_none();
    let lack = lack.then(|| format!("`{metric}` has no value, so the run is left out."));
    (measures, outcome.notes.into_iter().chain(lack).collect())
}

impl Ranking {
    /// Refuses a metric that the model does not report.
    pub(crate) fn check(simulation: &Simulation, metric: &str) -> Result<()> {
        let metrics = simulation.metric_names();
        if !metrics.iter().any(|known| known == metric) {
            let fix = format!(
                "run `check --metrics` for the list, or {}",
                suggest(metric, &metrics)
            );
            let place = format!("--metric {metric}");
            return Err(Problem::new(place, "there is no such metric", fix).into());
        }
        Ok(())
    }

    /// Each failure is set against the run of the same seed without it.
    pub(crate) fn of(
        simulation: &Simulation,
        (metric, cases): (&str, &Cases),
        seeds: Range<u64>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let firms = cases.all();
        let (first_seed, seed_count) = (seeds.start, seeds.end - seeds.start);
        progress.start(0, seed_count.saturating_mul(firms.len() as u64));
        let (mut baseline, mut samples) = (Sample::default(), vec![Sample::default(); firms.len()]);
        let mut remarks = Remarks::default();
        for seed in seeds {
            let drawn = Drawn::default();
            let run = |failing_firms, events_only| Run {
                failing_firms,
                failing_day: cases.day,
                events_only,
                drawn: Some(&drawn),
                ..Run::new(seed).on_one_thread()
            };
            let (before, said) = match simulation.run(run(&[], false)) {
                Err(Error::Failure(cause)) if baseline.seeds > 0 => (None, failure(&cause)),
                outcome => measure(outcome?, None, metric),
            };
            for remark in said {
                remarks.add(remark, || format!("of seed {seed} with no added failure"));
            }
            let Some(before) = before else {
                firms.iter().for_each(|_| progress.advance());
                continue;
            };
            baseline.add(before);
            let fail = |case| {
                let measured = attempt(simulation, run(case, false)).and_then(|outcome| {
                    // Where no other firm has failed, a run without contagion would be the same.
                    let differs = cases.are_pairs && outcome.has_unscheduled_defaults;
                    let alone = differs.then(|| attempt(simulation, run(case, true)));
                    Ok(measure(outcome, alone.transpose()?, metric))
                });
                progress.advance();
                measured.unwrap_or_else(|cause| (None, failure(&cause)))
            };
            let runs: Vec<_> = firms.par_iter().copied().map(fail).collect();
            for (((after, said), sample), case) in runs.into_iter().zip(&mut samples).zip(&firms) {
                if let Some(after) = after {
                    let [value, defaults] = [0, 1].map(|it| difference(after[it], before[it]));
                    sample.add([value, defaults, after[2], after[3]]);
                }
                for remark in said {
                    remarks.add(remark, || {
                        format!("of seed {seed} in which {}", cases.in_words(case))
                    });
                }
            }
        }
        let [Some(baseline), baseline_defaults, ..] = baseline.means() else {
            let cause = "it has no value in the run with no added failure";
            let place = format!("--metric {metric}");
            return Err(Problem::new(place, cause, "choose another metric").into());
        };
        let mut firms: Vec<_> = firms
            .into_iter()
            .zip(samples)
            .map(|(case, sample)| Ranked::new(cases, case, sample))
            .collect();
        let size = |firm: &Ranked| firm.value.unwrap_or(f64::NEG_INFINITY);
        firms.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let mut notes = remarks.into_notes();
        if let Some(busier) = simulation
            .model
            .busier_day(cases.day)
            .filter(|_| cases.are_pairs)
        {
            notes.insert(0, format!(
                "The pairs fail on day {}, when the shock hardly moves, so closing them out may cost \
                 too little. It moves most on day {busier}: try --day {busier}.",
                cases.day
            ));
        }
        Ok(Self {
            format: FORMAT,
            scenario: simulation.name().into(),
            seed: first_seed,
            seeds: seed_count,
            metric: metric.into(),
            day: cases.day,
            baseline,
            baseline_defaults,
            advice: None,
            notes,
            firms,
        })
    }

    pub(crate) fn is_of_pairs(&self) -> bool {
        self.firms.first().is_some_and(|it| it.other.is_some())
    }

    /// The entries that share the largest value.
    pub(crate) fn leaders(&self) -> &[Ranked] {
        let most = self.firms.first().and_then(|it| it.value);
        let is_level = |firm: &Ranked| {
            (firm.value.zip(most)).is_some_and(|(own, most)| difference(own, most) == 0.0)
        };
        &self.firms[..self.firms.partition_point(is_level)]
    }

    /// Whether no failure changes the metric, so that the order is only that of the names.
    pub(crate) fn is_all_zero(&self) -> bool {
        self.firms.iter().all(|it| it.value == Some(0.0))
    }

    /// The notes, less the one that repeats the advice.
    pub(crate) fn other_notes(&self) -> &[String] {
        let repeats = usize::from(self.advice.is_some());
        self.notes.get(repeats..).unwrap_or_default()
    }

    /// What each entry is.
    pub(crate) fn noun(&self) -> &'static str {
        if self.is_of_pairs() { "pair" } else { "firm" }
    }

    /// The worst pair without contagion, and what the metric then comes to.
    pub(crate) fn first_without_contagion(&self) -> Option<(&Ranked, f64)> {
        let pairs = self.firms.iter().rev();
        let pairs = pairs.filter_map(|it| Some((it, it.without_contagion?)));
        pairs.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn table(&self) -> Table {
        let firms = || self.firms.iter();
        let numbers = |value: fn(&Ranked) -> Option<f64>| {
            firms().map(move |firm| value(firm).unwrap_or(f64::NAN))
        };
        let table = Table::new(TABLE)
            .with_integers("rank", 1..=self.firms.len() as i64)
            .with_texts("name", firms().map(|firm| &firm.name))
            .with_texts("sector", firms().map(|firm| &firm.sector))
            .with_numbers("value", numbers(|firm| firm.value))
            .with_numbers("lowest", numbers(|firm| firm.lowest))
            .with_numbers("highest", numbers(|firm| firm.highest))
            .with_numbers("defaults", numbers(|firm| firm.defaults))
            .with_integers("seeds", firms().map(|firm| firm.seeds as i64));
        match self.is_of_pairs() {
            true => table
                .with_texts("other", firms().flat_map(|firm| &firm.other))
                .with_numbers("with_contagion", numbers(|firm| firm.with_contagion))
                .with_numbers("without_contagion", numbers(|firm| firm.without_contagion)),
            false => table,
        }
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
    /// The firm's name, or both of a pair's.
    pub(crate) fn label(&self) -> String {
        match &self.other {
            Some(other) => format!("{} and {other}", self.name),
            None => self.name.clone(),
        }
    }

    fn new(cases: &Cases, case: &[usize], sample: Sample) -> Self {
        let ([value, defaults, whole, alone], (lowest, highest)) =
            (sample.means(), sample.range.unzip());
        let (first, other) = (cases.firm(case[0]), case.get(1).map(|it| cases.firm(*it)));
        Self {
            name: first.name.into(),
            sector: match other.filter(|it| it.sector != first.sector) {
                Some(other) => format!("{} and {}", first.sector, other.sector),
                None => first.sector.into(),
            },
            other: other.map(|it| it.name.into()),
            with_contagion: other.and(whole),
            without_contagion: other.and(alone),
            value,
            lowest,
            highest,
            defaults,
            seeds: sample.seeds,
        }
    }
}
