//! `ebbtide reverse` over an ensemble of shocks.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::layout::{Grid, count, number, paragraph};
use super::options::claim_file;
use super::progress::Meter;
use super::reverse::positive;
use super::terminal;
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::experiments::breaking::{Answer, Breaking, Question};
use crate::experiments::condition::Condition;
use crate::results::{json_text, write_scenario};
use crate::scenario::Scenario;
use crate::shocks::{self, Ensemble, HEADING, PATHS};

/// A shock of the ensemble must be this much nearer than the one found, to be worth a note.
const NEARER: f64 = 0.99;
/// The same for its own direction in one day, which is nearly always a little nearer.
const MUCH_NEARER: f64 = 0.9;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct BreakingOptions {
    /// The share of the move that is made by each day, ending in 1 [default: even steps]
    #[arg(long, value_name = "SHARES", value_delimiter = ',', allow_hyphen_values = true, conflicts_with = "vary", help_heading = HEADING)]
    shape: Vec<f64>,
    /// Search no farther than this Mahalanobis distance
    #[arg(long, value_name = "DISTANCE", default_value_t = 50.0, conflicts_with = "vary", help_heading = HEADING, value_parser = positive)]
    within: f64,
    /// Try this many random places that are nearer than the answer; more find thinner regions
    #[arg(long, value_name = "N", default_value_t = 1000, conflicts_with = "vary", help_heading = HEADING, value_parser = clap::value_parser!(u32).range(..=10_000_000))]
    probes: u32,
    /// Write the breaking shock here as a scenario
    #[arg(long, value_name = "FILE", conflicts_with = "vary", help_heading = HEADING)]
    out: Option<PathBuf>,
    /// Overwrite that file
    #[arg(long, requires = "out", help_heading = HEADING)]
    force: bool,
}

impl BreakingOptions {
    pub(super) fn execute(
        &self,
        mut scenario: Scenario,
        (options, until, seed): (&shocks::Options, &str, u64),
        as_json: bool,
    ) -> Result<()> {
        let (shocks, simulation) = Ensemble::for_scenario(options, seed, &mut scenario)?;
        let mut warnings = [simulation.warnings(), &shocks.warnings].concat();
        let covariance = shocks.covariance(&mut warnings)?;
        terminal::warn(&warnings);
        let days = simulation.model.markets().map_or(1, |it| it.days);
        let question = Question {
            simulation: &simulation,
            seed,
            condition: &Condition::parse("--until", until, &simulation.metric_names())?,
            shocks: &shocks,
            covariance: &covariance,
            shape: &self.shape(shocks.about.days, days)?,
            within: self.within,
            probes: self.probes,
            progress: &Meter::new("run"),
        };
        if let Some(out) = &self.out {
            claim_file(out, self.force)?;
        }
        let answer = question.answer()?;
        let written = self.write(scenario, &question, &answer)?;
        let notes = notes(&question, &answer);
        if as_json {
            if answer.found.is_empty() {
                terminal::note(&finding(&question, &answer));
            }
            notes
                .iter()
                .for_each(|it| terminal::note(&format!("Note: {it}")));
            terminal::print(&json_text(&summary(&question, &answer, &notes))?)?;
        } else {
            let mut blocks = vec![paragraph("", &finding(&question, &answer))];
            blocks.extend((!answer.found.is_empty()).then(|| grid(&question, &answer.found)));
            blocks.push(paragraph("", &frequency(&answer)));
            blocks.extend(notes.iter().map(|it| paragraph("Note: ", it)));
            terminal::print(&blocks.join("\n\n"))?;
        }
        written.iter().for_each(|it| terminal::note(it));
        Ok(())
    }

    /// Even steps take as long as the shocks do, unless the run is shorter.
    fn shape(&self, days_of_shocks: u32, days_of_run: u32) -> Result<Vec<f64>> {
        let refuse = |cause: String, fix: &str| Err(Problem::new("--shape", cause, fix).into());
        match self.shape[..] {
            [] => {
                let days = days_of_shocks.min(days_of_run);
                Ok((1..=days)
                    .map(|day| f64::from(day) / f64::from(days))
                    .collect())
            }
            [.., last] if last != 1.0 || !self.shape.iter().all(|it| it.is_finite()) => refuse(
                "these are not numbers that end in 1".into(),
                "give the share of the last day's move that is made by each day, as in 0.6,0.9,1",
            ),
            _ if self.shape.len() > days_of_run as usize => refuse(
                format!(
                    "it has {} days, and the scenario {days_of_run}",
                    self.shape.len()
                ),
                "shorten it, or raise `days` with --set",
            ),
            _ => Ok(self.shape.clone()),
        }
    }

    /// Writes the scenario if one is wanted, and says what became of it.
    fn write(
        &self,
        mut scenario: Scenario,
        question: &Question,
        answer: &Answer,
    ) -> Result<Option<String>> {
        let (out, found) = match (&self.out, answer.found.first()) {
            (None, _) => return Ok(None),
            (Some(out), None) => return Ok(Some(format!("{} was not written", out.display()))),
            (Some(out), Some(found)) => (out, found),
        };
        let description = format!(
            "The most plausible shock found at which {}, at a distance of {}",
            question.condition,
            number(found.distance)
        );
        scenario.set(PATHS, &question.shocks.as_ron(&found.shock))?;
        scenario.set("description", &format!("{description:?}"))?;
        // These belong to the scenario's own shock.
        scenario.root.take("published");
        let firms = scenario.firms.map(|it| format!(" --firms {it}"));
        let options = format!("--seed {}{}", question.seed, firms.unwrap_or_default());
        let origin = format!(
            "{}, with a shock found for {options}.",
            question.simulation.name()
        );
        write_scenario(scenario, out, &origin)?;
        Ok(Some(format!(
            "Wrote {}; run it with {options}",
            out.display()
        )))
    }
}

fn finding(question: &Question, answer: &Answer) -> String {
    let condition = question.condition;
    match answer.found.first() {
        None => format!(
            "No shock was found at which {condition}, up to a distance of {}. A larger --within may find one.",
            number(question.within)
        ),
        Some(found) if found.distance == 0.0 => format!("{condition} already holds with no shock."),
        Some(found) => format!(
            "The most plausible shock found at which {condition} lies at a Mahalanobis distance of {}. \
             The metric is {} there.",
            number(found.distance),
            number(found.metric.unwrap_or(f64::NAN))
        ),
    }
}

/// A column for the nearest shock, and one for each that lies in another direction.
fn grid(question: &Question, found: &[Breaking]) -> String {
    let names = question.shocks.about.factors.iter();
    let names = names.map(|it| format!("{} ({:?})", it.name, it.unit).to_lowercase());
    let mut grid = Grid::default().texts("last day's move", names.chain(["distance".into()]));
    for (index, it) in found.iter().enumerate() {
        let numbers = question
            .shocks
            .moves(&it.shock)
            .into_iter()
            .chain([it.distance]);
        grid = grid.numbers(
            if index == 0 { "nearest" } else { "another" },
            numbers.map(Some),
        );
    }
    grid.render()
}

fn frequency(answer: &Answer) -> String {
    let it = &answer.frequency;
    let (breaking, shocks) = (
        number(it.breaking as f64),
        count(it.shocks as usize, "shock"),
    );
    let mut sentence = format!("It holds in {breaking} of the ensemble's {shocks}");
    if let (Some(name), Some(distance)) = (&it.nearest, it.nearest_distance) {
        let (share, distance) = (number(100.0 * it.share), number(distance));
        sentence += &format!(", or {share}%. The nearest of them is {name}, at {distance}");
    }
    sentence + "."
}

/// What a reader must know before quoting the answer.
fn notes(question: &Question, answer: &Answer) -> Vec<String> {
    let (it, mut notes) = (&answer.frequency, Vec::new());
    let distance = answer.found.first().map_or(f64::INFINITY, |it| it.distance);
    if distance > 0.0 {
        notes.push(format!(
            "The search is local. It started in {} and took {}, so a nearer shock may exist. \
             More --probes look harder.",
            count(answer.starts, "direction"),
            count(answer.runs as usize, "run")
        ));
    }
    if let Some(sudden) = answer.in_one_day.filter(|it| *it < MUCH_NEARER * distance) {
        notes.push(format!(
            "The path matters: if the whole move comes on the first day, this direction breaks the \
             system at a distance of {}.",
            number(sudden)
        ));
    }
    if it.nearest_distance.is_some_and(|it| it < NEARER * distance) {
        notes.push(
            "One of the ensemble's own shocks is nearer. A distance counts only the last day, and that \
             shock takes another path to it. --shape sets the path that is searched."
                .into(),
        );
    }
    if let Some(first) = &it.first_failure {
        let most = number(100.0 * (it.breaking + it.failed) as f64 / it.shocks as f64);
        notes.push(format!(
            "The run failed for {} of the ensemble. If those break the system too, the share is {most}%. \
             The first was {first}",
            count(it.failed as usize, "shock")
        ));
    }
    if answer.failed > 0 {
        let runs = count(answer.failed as usize, "run");
        notes.push(format!(
            "{runs} of the search failed, and counted as not breaking the system."
        ));
    }
    let of_run = answer.found.iter().take(1).flat_map(|it| &it.notes);
    notes.extend(of_run.map(|it| format!("At the shock that was found: {it}")));
    notes.extend(question.shocks.notes.iter().cloned());
    notes
}

fn summary(question: &Question, answer: &Answer, notes: &[String]) -> Value {
    let shocks = question.shocks;
    let moves = |it: &Breaking| {
        IndexMap::<_, _>::from_iter(shocks.names.iter().zip(shocks.moves(&it.shock)))
    };
    let paths =
        |it: &Breaking| IndexMap::<_, _>::from_iter(shocks.names.iter().zip(it.shock.clone()));
    let other =
        |it: &Breaking| json!({"value": it.distance, "moves": moves(it), "metric": it.metric});
    let nearest = answer.found.first();
    json!({
        "format": FORMAT,
        "scenario": question.simulation.name(),
        "seed": question.seed,
        "until": question.condition.to_string(),
        "value": nearest.map(|it| it.distance),
        "moves": nearest.map(moves),
        "paths": nearest.map(paths),
        "metric": nearest.and_then(|it| it.metric),
        "in_one_day": answer.in_one_day,
        "others": Vec::from_iter(answer.found.iter().skip(1).map(other)),
        "ensemble": answer.frequency,
        "search": {"starts": answer.starts, "runs": answer.runs, "failed": answer.failed},
        "notes": notes,
    })
}
