//! Checks that a scenario's published figures make sense and can be evaluated.

use super::evaluate::{runs_of, variant};
use crate::error::{Error, Problem, Result, suggest};
use crate::published::{Figure, Settings, Status, Tolerance};
use crate::scenario::{Scenario, Simulation};

const MAX_SEEDS: u64 = 100_000;

/// Reports every problem in the `published` list, including settings that the model refuses.
pub(crate) fn check_figures(scenario: &Scenario, simulation: &Simulation) -> Result<()> {
    let mut problems = own_problems(scenario, simulation);
    let mut checked: Vec<(&Settings, Option<Vec<String>>)> = Vec::new();
    for (index, figure) in simulation.published.iter().enumerate() {
        for set in runs_of(figure).filter(|set| !set.is_empty()) {
            if !checked.iter().any(|(known, _)| *known == set) {
                let metrics = match variant(scenario, figure, set).and_then(|v| v.check()) {
                    Ok(changed) => Some(changed.metric_names()),
                    Err(Error::Input(found)) => {
                        let at = |p: Problem| {
                            let cause = format!("fails in {}: {}", p.place, p.cause);
                            problem(scenario, index, "set", &cause, &p.fix)
                        };
                        problems.extend(found.into_iter().map(at));
                        None
                    }
                    Err(failure) => return Err(failure),
                };
                checked.push((set, metrics));
            }
            if let Some((_, Some(metrics))) = checked.iter().find(|(known, _)| *known == set) {
                problems.extend(unknown_metric(scenario, index, figure, metrics));
            }
        }
    }
    problems.dedup();
    match problems.is_empty() {
        true => Ok(()),
        false => Err(Error::Input(problems)),
    }
}

/// The problems that show without applying any figure's settings.
pub(crate) fn own_problems(scenario: &Scenario, simulation: &Simulation) -> Vec<Problem> {
    let metrics = simulation.metric_names();
    let mut problems = Vec::new();
    for (index, figure) in simulation.published.iter().enumerate() {
        if runs_of(figure).any(Settings::is_empty) {
            problems.extend(unknown_metric(scenario, index, figure, &metrics));
        }
        if !(1..=MAX_SEEDS).contains(&figure.seeds) {
            let fix = format!("choose a number from 1 to the limit of {MAX_SEEDS}");
            problems.push(problem(scenario, index, "seeds", "is out of range", &fix));
        }
        if let Some((cause, fix)) = tolerance_fault(figure) {
            problems.push(problem(scenario, index, "tolerance", cause, fix));
        }
        if let Some((cause, fix)) = recorded_fault(figure) {
            problems.push(problem(scenario, index, "recorded", cause, fix));
        }
    }
    problems
}

fn recorded_fault(figure: &Figure) -> Option<(&'static str, &'static str)> {
    figure.recorded?;
    Some(match (figure.status, figure.tolerance, figure.value) {
        (Status::Missed, Tolerance::Unjudged, None) => (
            "has nothing to be measured from",
            "add the published `value`, or a tolerance",
        ),
        (Status::Missed, ..) => return None,
        _ => (
            "is only for a known miss",
            "remove it, or write `status: Missed`",
        ),
    })
}

fn tolerance_fault(figure: &Figure) -> Option<(&'static str, &'static str)> {
    use Tolerance::{Absolute, Between, Factor, Relative, Unjudged};
    Some(match (figure.tolerance, figure.value) {
        (Absolute(_) | Relative(_) | Factor(_), None) => (
            "is measured from a `value`, and the figure has none",
            "add the published value, or use Above, Below or Between",
        ),
        (Absolute(width) | Relative(width), _) if width < 0.0 => {
            ("is negative", "write a width of 0 or more")
        }
        (Factor(factor), _) if factor < 1.0 => {
            ("is a factor below 1", "write Factor(2) for half to double")
        }
        (Between(low, high), _) if low > high => ("ends below its start", "swap the two numbers"),
        (Unjudged, _) if figure.status != Status::Missed => (
            "is Unjudged, which only a known miss may be",
            "state a tolerance, or write `status: Missed`",
        ),
        _ => return None,
    })
}

fn unknown_metric(
    scenario: &Scenario,
    index: usize,
    figure: &Figure,
    metrics: &[String],
) -> Option<Problem> {
    (!metrics.contains(&figure.metric)).then(|| {
        let cause = format!("is `{}`, which the model does not report", figure.metric);
        let fix = suggest(&figure.metric, metrics);
        problem(scenario, index, "metric", &cause, &fix)
    })
}

fn problem(scenario: &Scenario, index: usize, field: &str, cause: &str, fix: &str) -> Problem {
    let key = format!("published.{index}.{field}");
    let origin = &scenario.root.nearest(&key).origin;
    origin.problem(format!("`{key}` {cause}"), fix)
}
