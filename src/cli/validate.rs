//! `ebbtide validate`.

use std::path::PathBuf;

use indexmap::IndexSet;
use rayon::prelude::*;

use super::layout::{Grid, count, number, paragraph};
use super::options::RunOptions;
use super::summary::{comparisons, titled};
use super::terminal;
use crate::document::FORMAT;
use crate::error::{Error, Result};
use crate::models::no_price::is_about_breaking;
use crate::published::Verdict;
use crate::results::json_text;
use crate::scenario::Scenario;
use crate::validate::Validation;

const LEGEND: &str = "A fitted figure had a parameter fitted to it, and a selected one helped to \
    set the model up. Only a predicted figure is a test of the model. A missed one is known not \
    to be reproduced.";

const EXAMPLES: &str = "Exits with 1 if a figure that is not a known miss is outside its tolerance,
or if a known miss is further off than its recorded value.

Examples:
  ebbtide validate
  ebbtide validate swes --json
  ebbtide validate swes --set feedback.rounds=0";

/// Compare scenarios with their published figures
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path [default: every bundled one that has figures]
    scenario: Option<PathBuf>,
    /// Change a key of the scenario first; `check --keys` lists them
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "scenario")]
    settings: Vec<String>,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let validations = self.validations()?;
        let total = |verdict| validations.iter().map(|v| v.count(verdict)).sum::<usize>();
        let (outside, worse) = (total(Verdict::Outside), total(Verdict::Worse));
        terminal::print(&if self.json {
            json_text(&serde_json::json!({
                "format": FORMAT,
                "passed": outside + worse == 0,
                "scenarios": validations,
            }))?
        } else {
            let mut blocks: Vec<_> = validations.iter().map(readable).collect();
            if validations.iter().any(|v| !v.figures.is_empty()) {
                let (within, misses) = (total(Verdict::Within), total(Verdict::KnownMiss));
                blocks.push(format!(
                    "{}\nWithin tolerance: {within}. Known misses: {misses}. Outside: {outside}. \
                     Worse than recorded: {worse}.",
                    paragraph("", LEGEND)
                ));
            }
            blocks.join("\n\n")
        })?;
        let failures = validations.iter().flat_map(|validation| {
            let figures = validation.figures.iter();
            figures.filter(|it| it.verdict.fails()).map(|figure| {
                let recorded = figure.recorded.map(number);
                let recorded = recorded.map(|it| format!(" (a known miss, recorded at {it})"));
                let (scenario, label) = (&validation.scenario, &figure.label);
                format!("\n  {scenario}: {label}{}", recorded.unwrap_or_default())
            })
        });
        match outside + worse {
            0 => Ok(()),
            failed => Err(Error::Failure(format!(
                "{} outside tolerance{}:{}",
                count(failed, "figure"),
                if worse > 0 {
                    " or worse than recorded"
                } else {
                    ""
                },
                failures.collect::<String>()
            ))),
        }
    }

    fn validations(&self) -> Result<Vec<Validation>> {
        let options = RunOptions {
            seed: 0,
            firms: None,
            threads: self.threads,
            settings: self.settings.clone(),
        };
        let mut scenarios = Vec::new();
        if let Some(named) = &self.scenario {
            scenarios.push(options.load(named)?);
        } else {
            options.limit_threads();
            for name in Scenario::bundled() {
                scenarios.push(Scenario::load(name)?);
            }
            scenarios.retain(|scenario| scenario.root.get("published.0").is_some());
        }
        let validations = scenarios.par_iter().map(|scenario| {
            let simulation = scenario.check()?;
            terminal::warn(simulation.warnings());
            Validation::of(scenario, &simulation)
        });
        validations.collect::<Vec<_>>().into_iter().collect()
    }
}

fn readable(validation: &Validation) -> String {
    let figures = &validation.figures;
    if figures.is_empty() {
        return format!("{} has no published figures", validation.scenario);
    }
    let mut lines = vec![titled(&validation.scenario, &comparisons(figures))];
    let medians = figures.iter().filter(|figure| figure.seeds > 1);
    for seeds in medians.map(|f| f.seeds).collect::<IndexSet<_>>() {
        let alike = figures.iter().filter(|figure| figure.seeds == seeds);
        let labels: Vec<_> = alike.map(|figure| &*figure.label).collect();
        let which = match labels.len() == figures.len() {
            true => "every figure".into(),
            false => labels.join("; "),
        };
        let remark = format!("The median over seeds 0 to {}: {which}.", seeds - 1);
        lines.push(paragraph("  - ", &remark));
    }
    // The table marks the figures that have no value for that reason.
    let valued = figures
        .iter()
        .filter(|it| !it.lacks_price() && !is_about_breaking(&it.metric));
    let unpriced = valued.filter_map(|it| match (it.no_price?, it.seeds) {
        (_, 1) => Some(it.label.clone()),
        (some, all) => Some(format!("{} ({some} of {all} seeds)", it.label)),
    });
    let unpriced = Vec::from_iter(unpriced).join("; ");
    if !unpriced.is_empty() {
        let remark = format!("These come from runs with no price: {unpriced}.");
        lines.push(paragraph("  - ", &remark));
    }
    for figure in figures.iter().filter(|figure| !figure.note.is_empty()) {
        let remark = format!("{}: {}", figure.label, figure.note);
        lines.push(paragraph("  - ", &remark));
    }
    let sources: IndexSet<_> = figures.iter().map(|figure| &*figure.source).collect();
    lines.push(paragraph(
        "  Sources: ",
        &Vec::from_iter(sources).join("; "),
    ));
    let fitted = &validation.fitted_parameters;
    if !fitted.is_empty() {
        let grid = Grid::default()
            .texts("fitted parameter", fitted.iter().map(|p| &p.key))
            .texts("value", fitted.iter().map(|p| &p.value))
            .texts("target", fitted.iter().map(|p| &p.target));
        lines.push(format!("\n{}", grid.render()));
    }
    lines.join("\n")
}
