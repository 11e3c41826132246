//! The system-wide equilibrium model of Bank of England Staff Working Paper 809.

mod agents;
mod checks;
mod closing_state;
mod diagnosis;
mod headroom;
mod highlights;
mod metrics;
mod sector;
mod setting;
mod shock;
mod solution;
mod spec;
mod totals;
mod turns;

use super::{Model, Outcome, Run};
use crate::error::Result;
use crate::inputs::Inputs;
use crate::memory::Need;
use metrics::{Findings, METRICS};
use setting::Setting;
use solution::Solution;

/// The model works in £ billion, as the paper does. Results are in £ million.
const MILLIONS: f64 = 1000.0;

/// The peak memory for each firm, and what its rows of the tables add, as measured.
const FIRM_BYTES: usize = 1_150;
const ROW_BYTES: usize = 2_400;

pub(super) fn load(inputs: &Inputs) -> Result<Box<dyn Model>> {
    let spec: spec::Spec = inputs.read()?;
    let setting = Setting {
        currency: inputs.currency,
        shock: shock::Shock::with_case(&spec, inputs),
        firms: inputs.firms.unwrap_or(spec.population.firms),
        spec,
    };
    checks::check(&setting, inputs)?;
    inputs.require_memory(Need::each(setting.firms, FIRM_BYTES, ROW_BYTES));
    Ok(Box::new(setting))
}

impl Model for Setting {
    fn metric_names(&self) -> Vec<String> {
        METRICS.iter().map(|(name, _)| (*name).into()).collect()
    }

    fn run(&self, run: &mut Run) -> Result<Outcome> {
        let injected = self.spec.injection.amount_bn.value();
        let standing =
            |it: &Solution| (it.traded_value_change(), it.sum(|t| t.not_wound_up as f64));
        let unaided = match injected > 0.0 {
            true => Some(standing(&Solution::find(self, 0.0, run)?)),
            false => None,
        };
        let solution = &Solution::find(self, injected, run)?;
        let aided = standing(solution);
        let findings = Findings {
            setting: self,
            solution,
            injection_gain: match (aided, unaided.unwrap_or(aided)) {
                ((Some(with), defaults), (Some(without), others)) if defaults == others => {
                    Ok(with - without)
                }
                ((Some(_), _), (Some(_), _)) => Err(
                    "The injection changes how many banks or dealers default. Those sell nothing, \
                     so prices with and without it are not comparable, and its gain has no value. \
                     Set `wind_up` to true to measure it.",
                ),
                _ => Err("Markets clear only with the injection, so its gain has no value."),
            },
        };
        if run.tables.is_some() {
            closing_state::emit(&findings, run)?;
        }
        let mut highlights = Vec::new();
        if run.wants_highlights() {
            highlights = highlights::tables(&findings);
        }
        let metrics = METRICS.iter().map(|(name, metric)| {
            let value = metric(&findings).filter(|value| value.is_finite());
            // Adding zero turns -0 into 0.
            ((*name).into(), value.map(|value| value + 0.0))
        });
        Ok(Outcome {
            firms: self.firms,
            metrics: metrics.collect(),
            notes: findings.notes(),
            highlights,
            ..Outcome::default()
        })
    }
}
