//! `ebbtide calibrate`.

use std::ops;
use std::path::PathBuf;

use clap::value_parser;
use serde_json::json;

use super::layout::{Grid, count, number};
use super::options::{RunOptions, claim_file};
use super::progress::Meter;
use super::summary::{model_of, titled};
use super::terminal;
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::experiments::calibrate::{Calibration, Fit, FittedFigure};
use crate::experiments::keys::{Range, refuse_overlaps};
use crate::models::no_price::is_about_breaking;
use crate::numbers::ron_number;
use crate::published::Verdict;
use crate::results::json_text;

const EXAMPLES: &str = "Examples:
  ebbtide calibrate swes --vary shock.scale=0.5:2 --target nbfi_margin_calls --out fitted.ron
  ebbtide calibrate my-system --vary shock.scale=0.5:2 --vary days=5:20 --seeds 200 --out fitted.ron";

/// Fit keys to a scenario's published figures
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    /// A key to fit, and its bounds
    #[arg(
        long = "vary",
        value_name = "KEY=FROM:TO",
        required = true,
        num_args = 1
    )]
    ranges: Vec<String>,
    /// The file for the fitted scenario
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Aim at the figures with this label or metric [default: those marked Fitted or, if none is,
    /// all but the known misses]
    #[arg(long = "target", value_name = "FIGURE")]
    targets: Vec<String>,
    /// Fit the median over this many seeds, starting at --seed [default: each figure's own number]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=100_000))]
    seeds: Option<u64>,
    /// The most sets of values to try
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    evaluations: u32,
    #[command(flatten)]
    options: RunOptions,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let scenario = self.options.load(&self.scenario)?;
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        let ranges = self
            .ranges
            .iter()
            .map(|typed| Range::parse(typed, &scenario));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        // Setting a varied key is no mistake here: it chooses where the search starts.
        refuse_overlaps(&Vec::from_iter(ranges.iter().map(|range| &*range.key)), &[])?;
        claim_file(&self.out, self.force)?;
        let calibration = Calibration {
            scenario: &scenario,
            simulation: &simulation,
            ranges: &ranges,
            targets: &self.targets,
            first_seed: self.options.seed,
            seeds: self.seeds,
            evaluations: self.evaluations as usize,
        };
        let fit = calibration.fit(&Meter::new("allowed evaluation"))?;
        let firms = self
            .options
            .firms
            .map(|firms| format!(" with --firms {firms}"));
        let origin = format!(
            "{}, calibrated on {}{} within {}.",
            simulation.name(),
            seeds(&fit.fitted_seeds),
            firms.unwrap_or_default(),
            self.ranges.join(", ")
        );
        fit.write(&self.out, &origin)?;
        terminal::print(&match self.json {
            true => {
                json_text(&json!({"format": FORMAT, "scenario": simulation.name(), "fit": fit}))?
            }
            false => readable(&fit),
        })?;
        terminal::warn(&self.warnings(&fit));
        terminal::note(&format!("Wrote {}", self.out.display()));
        Ok(())
    }

    fn warnings(&self, fit: &Fit) -> Vec<Problem> {
        let mut warnings = Vec::new();
        for key in &fit.keys {
            let (cause, fix) = match (key.has_effect, key.at_bound) {
                (false, _) => (
                    "it moves no target, so its value means nothing",
                    "leave it out",
                ),
                (_, true) => (
                    "it stopped at a bound",
                    "widen the range if a value beyond is plausible",
                ),
                _ => continue,
            };
            warnings.push(Problem::new(format!("`{}`", key.key), cause, fix));
        }
        for figure in fit.figures.iter().filter(|figure| figure.is_target) {
            let (cause, fix) = match within(figure) {
                (false, _) => (
                    "the fit is outside the tolerance",
                    "vary other keys, or widen the bounds",
                ),
                (_, false) => (
                    "the fit does not hold on the unused seeds",
                    "fit on more --seeds",
                ),
                _ => continue,
            };
            warnings.push(Problem::new(&figure.fitted_seeds.label, cause, fix));
        }
        if fit.no_price_evaluations > 0 {
            let cause = format!(
                "the search rejected {} of {}, in which a target's run had no price",
                number(fit.no_price_evaluations as f64),
                count(fit.evaluations, "evaluation")
            );
            let fix = "find with `ebbtide reverse` how near the fit is to losing its price";
            warnings.push(Problem::new("--vary", cause, fix));
        }
        for figure in fit.figures.iter().filter(|figure| figure.is_target) {
            let figure = &figure.fitted_seeds;
            if let Some(seeds) = figure
                .no_price
                .filter(|_| !is_about_breaking(&figure.metric))
            {
                let cause = format!(
                    "at the fitted values its run has no price, in {seeds} of {}",
                    count(figure.seeds as usize, "seed")
                );
                let fix = "unless the figure describes such a run, vary other keys";
                warnings.push(Problem::new(&figure.label, cause, fix));
            }
        }
        if fit.evaluations >= self.evaluations as usize {
            let place = format!("--evaluations {}", self.evaluations);
            warnings.push(Problem::new(
                place,
                "the search was cut short",
                "allow more",
            ));
        }
        warnings
    }
}

/// Whether a figure is within its tolerance on the fitted seeds, and on the unused ones.
fn within(figure: &FittedFigure) -> (bool, bool) {
    let [fitted, unused] = [&figure.fitted_seeds, &figure.unused_seeds].map(|on| on.verdict);
    (fitted == Verdict::Within, unused == Verdict::Within)
}

fn seeds(seeds: &ops::Range<u64>) -> String {
    match seeds.end - seeds.start {
        1 => format!("seed {}", seeds.start),
        _ => format!("seeds {} to {}", seeds.start, seeds.end - 1),
    }
}

fn readable(fit: &Fit) -> String {
    let keys = Grid::default()
        .texts("key", fit.keys.iter().map(|key| &key.key))
        .numbers("before", fit.keys.iter().map(|key| key.before))
        .texts("fitted", fit.keys.iter().map(|key| ron_number(key.value)));
    let fitted = || fit.figures.iter().map(|figure| &figure.fitted_seeds);
    let verdict = |figure: &FittedFigure| match within(figure) {
        _ if figure.fitted_seeds.verdict.is_of_known_miss() => "known miss",
        (true, true) => "within",
        (true, false) => "OUTSIDE on unused seeds",
        (false, true) => "OUTSIDE on fitted seeds",
        (false, false) => "OUTSIDE",
    };
    let role = |figure: &FittedFigure| if figure.is_target { "yes" } else { "no" };
    let figures = Grid::default()
        .texts("figure", fitted().map(|figure| &figure.label))
        .texts("target", fit.figures.iter().map(role))
        .numbers("published", fitted().map(|figure| figure.published))
        .figures("fitted seeds", fitted().map(model_of))
        .figures(
            "unused seeds",
            fit.figures.iter().map(|it| model_of(&it.unused_seeds)),
        )
        .texts("tolerance", fitted().map(|figure| &figure.tolerance))
        .texts("verdict", fit.figures.iter().map(verdict));
    let loss = |loss: Option<f64>| number(loss.unwrap_or(f64::NAN));
    format!(
        "{}\n\n{}\n\nAfter {} the loss is {} on {}, and {} on the unused {}.",
        titled("Keys", &keys),
        titled("Published figures", &figures),
        count(fit.evaluations, "evaluation"),
        loss(fit.loss),
        seeds(&fit.fitted_seeds),
        loss(fit.loss_on_unused_seeds),
        seeds(&fit.unused_seeds),
    )
}
