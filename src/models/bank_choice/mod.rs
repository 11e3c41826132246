//! Bank choice under liquidity standards: Perraudin and Yang (2010).

mod books;
mod checker;
mod checks;
mod choice_tables;
mod metrics;
mod notes;
mod spec;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ebbtide_components::Ratio;
use ebbtide_components::bank_choice::Choice;
use ebbtide_systems::bank_choice::{
    Bank, Boundary, Case, Decision, Dynamics, HorizonValue, Optimum, Preferences, Sample, Sampling,
    Shifts, Study, constraints, decide,
};
use ebbtide_systems::random::StreamKey;

use super::{Model, Outcome, Run};
use crate::document::Basis;
use crate::error::{Error, Problem, Result};
use crate::inputs::Inputs;
use spec::Spec;

/// The progress bar's steps for drawing the paths, and as many again for the decision.
const STEPS_A_STAGE: u64 = 100;

struct BankChoice {
    spec: Spec,
    bank: Bank,
    dynamics: Arc<Dynamics>,
    shifts: Arc<Shifts>,
    fitted_keys: Vec<String>,
    /// What to report if rates grow beyond what a number can hold.
    overflow: Problem,
}

pub(super) fn load(inputs: &Inputs) -> Result<Box<dyn Model>> {
    let spec: Spec = inputs.read()?;
    checks::check(inputs, &spec);
    inputs.stop_if_problems()?;

    let dynamics = Dynamics::new(&spec.economy, &spec.bank.rating)
        .ok_or_else(|| Error::Failure("a checked economy could not be set up".into()))?;
    let business = spec.business_model();
    let constraints = constraints(&spec.regulation, &spec.economy, &business.lines);
    let preferences = Preferences {
        intercept: spec.utility_intercept,
        risk_aversion: spec.risk_aversion,
    };
    let mut shifts = Shifts::default();
    if spec.importance_sampling {
        // The grid's corners bring in the kinds of default that matter away from the point.
        let [across, up] = spec.axes().map(|axis| axis.ends());
        let corners = across.into_iter().flat_map(|x| up.map(|s| [x, s]));
        let shares = [spec.point().shares()].into_iter().chain(corners);
        let choices = shares.map(|shares| Choice::new(spec.liquid_assets.value(), shares));
        let share = spec.method.shifted_share.value();
        shifts = Shifts::towards_default(&dynamics, &business, choices, share);
    }
    let keys = inputs.root.keys().into_iter();
    let fitted = keys.filter(|(_, node)| matches!(node.basis.as_deref(), Some(Basis::Fitted(_))));
    Ok(Box::new(BankChoice {
        bank: Bank::new(business, spec.observed(), constraints, preferences),
        dynamics: Arc::new(dynamics),
        shifts: Arc::new(shifts),
        fitted_keys: fitted.map(|(key, _)| key).collect(),
        overflow: inputs.problem_at(
            "economy.rates",
            "lets interest rates grow so large on some paths that the payoff overflows",
            "use smaller covariances, which are those of log rates over a year, or a shorter curve",
        ),
        spec,
    }))
}

impl Model for BankChoice {
    fn metric_names(&self) -> Vec<String> {
        metrics::all(self, None).into_keys().collect()
    }

    fn run(&self, run: &mut Run) -> Result<Outcome> {
        let findings = self.solve(run)?;
        let mut outcome = Outcome {
            firms: 1,
            metrics: metrics::all(self, Some(&findings)),
            notes: findings.notes(),
            ..Outcome::default()
        };
        if run.wants_highlights() {
            outcome.highlights = findings.highlights();
        }
        if findings.study.in_full {
            for table in findings.tables() {
                run.emit(|| table)?;
            }
        }
        Ok(outcome)
    }
}

impl BankChoice {
    fn solve(&self, run: &Run) -> Result<Findings<'_>> {
        let report = run.progress;
        let progress = |stages_done: f64| {
            if let Some(report) = report {
                report(
                    (stages_done * STEPS_A_STAGE as f64) as u64,
                    2 * STEPS_A_STAGE,
                );
            }
        };
        let sampling = Sampling {
            paths: self.spec.paths,
            key: StreamKey::new(run.seed).named("bank choice"),
            memory_bytes: u64::from(self.spec.method.memory_mb) * 1_000_000,
            parallel: run.parallel,
            shifts: Arc::clone(&self.shifts),
        };
        let dynamics = Arc::clone(&self.dynamics);
        let sample = Sample::draw(dynamics, &self.bank.business, sampling, &progress);
        let horizon_values = sample.horizon_values.clone();
        // The kurtosis needs fourth powers.
        if !horizon_values
            .iter()
            .all(|value| value.mean.value.powi(4).is_finite())
        {
            return Err(self.overflow.clone().into());
        }
        let study = self.spec.study(run.tables.is_some());
        let decision = decide(self.bank.clone(), study.clone(), sample, &|done| {
            progress(1.0 + done)
        });
        Ok(Findings {
            model: self,
            study,
            horizon_values,
            decision: decision.ok_or_else(|| Error::Failure("the bank made no decision".into()))?,
        })
    }

    /// The capital ratio and the stable funding ratio after a choice.
    fn ratios(&self, choice: Choice) -> [Ratio; 2] {
        let sheet = self.bank.business.balance_sheet(choice);
        [0, 1].map(|standard| self.bank.constraints[standard].measure.ratio(&sheet))
    }

    /// The capital line and the stable funding line.
    fn boundaries(&self, liquid_assets: f64) -> [Boundary; 2] {
        let Bank {
            constraints,
            business,
            ..
        } = &self.bank;
        [0, 1].map(|standard| Boundary::new(&constraints[standard], business, liquid_assets))
    }
}

/// All that one run has found.
struct Findings<'a> {
    model: &'a BankChoice,
    study: Study,
    horizon_values: Vec<HorizonValue>,
    decision: Decision,
}

impl Findings<'_> {
    fn cases(&self) -> &[Case] {
        &self.decision.cases.0
    }

    /// The case with the scenario's own liquid assets and risk aversion.
    fn own_case(&self) -> &Case {
        &self.cases()[0]
    }

    /// Whether either share of a choice is at an end of the grid.
    fn is_at_grid_end(&self, choice: Choice) -> bool {
        (0..2).any(|axis| self.study.is_at_end(axis, choice.shares()[axis]))
    }

    /// Whether the choices that tie with an optimum reach an end of the grid, and so may go beyond.
    fn range_is_at_grid_end(&self, optimum: &Optimum) -> bool {
        let reaches = |axis| {
            optimum
                .tied_range(axis)
                .map(|end| self.study.is_at_end(axis, end))
        };
        (0..2).any(|axis| reaches(axis).contains(&true))
    }
}
