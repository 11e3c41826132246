//! The model beside published figures.

mod coherence;
mod evaluate;
mod one_run;

use serde::Serialize;

pub(crate) use coherence::{check_figures, own_problems};
pub(crate) use evaluate::evaluate;
pub(crate) use one_run::compare_run;

use crate::document::Basis;
use crate::error::Result;
use crate::published::{Comparison, Verdict};
use crate::scenario::{Scenario, Simulation};

/// How one scenario stands against its published figures.
#[derive(Serialize)]
pub(crate) struct Validation {
    pub scenario: String,
    pub figures: Vec<Comparison>,
    pub fitted_parameters: Vec<FittedParameter>,
}

#[derive(Serialize)]
pub(crate) struct FittedParameter {
    pub key: String,
    /// In RON.
    pub value: String,
    pub target: String,
}

impl Validation {
    /// Does the runs that the figures describe. `simulation` is what `scenario.check()` gave.
    pub(crate) fn of(scenario: &Scenario, simulation: &Simulation) -> Result<Self> {
        check_figures(scenario, simulation)?;
        let figures = &simulation.published;
        let values = evaluate(scenario, figures, |figure| 0..figure.seeds)?;
        let pairs = figures.iter().zip(values);
        Ok(Self {
            scenario: simulation.name().into(),
            figures: pairs.map(|(f, value)| Comparison::new(f, value)).collect(),
            fitted_parameters: fitted_parameters(scenario),
        })
    }

    pub(crate) fn count(&self, verdict: Verdict) -> usize {
        let figures = self.figures.iter();
        figures.filter(|figure| figure.verdict == verdict).count()
    }
}

fn fitted_parameters(scenario: &Scenario) -> Vec<FittedParameter> {
    let keys = scenario.root.keys().into_iter();
    keys.filter_map(|(key, node)| match node.basis.as_deref()? {
        Basis::Fitted(target) => Some(FittedParameter {
            key,
            value: node.to_string(),
            target: target.clone(),
        }),
        _ => None,
    })
    .collect()
}
