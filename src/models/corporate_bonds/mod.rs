//! Fire sales and market-breaking points in UK corporate bonds (Bank of England SWP 803).

mod checks;
mod curves;
mod findings;
mod shock_tables;
mod spec;

use ebbtide_components::corporate_bonds::{MarketRules, Shock};
use ebbtide_systems::corporate_bonds::{FireSale, Population};

use self::findings::Findings;
use self::shock_tables::Recorder;
use self::spec::{DEALER, HEDGE_FUND, Spec};
use super::{Model, Outcome, Run};
use crate::currency::Currency;
use crate::error::{Problem, Result};
use crate::inputs::Inputs;
use crate::memory::Need;

/// The peak memory for each firm, and what its rows of the tables add, as measured.
const FIRM_BYTES: usize = 850;
const ROW_BYTES: usize = 1_200;

struct CorporateBonds {
    currency: Currency,
    spec: Spec,
    shock: Shock,
    rules: MarketRules,
    population: Population,
}

pub(super) fn load(inputs: &Inputs) -> Result<Box<dyn Model>> {
    let spec: Spec = inputs.read()?;
    let sectors = spec.sectors();
    checks::check(inputs, &spec, &sectors);
    let firms = inputs.firms.unwrap_or(sectors.len() + 2);
    inputs.require_memory(Need::each(firms, FIRM_BYTES, ROW_BYTES));
    inputs.stop_if_problems()?;
    let population = Population {
        counts: spec.counts(firms),
        dispersion: spec.dispersion,
        sectors,
    };
    Ok(Box::new(CorporateBonds {
        currency: inputs.currency,
        shock: spec.shock.resolve(),
        rules: spec.rules(),
        population,
        spec,
    }))
}

impl CorporateBonds {
    /// The investors' sectors, then the hedge funds and the dealers.
    fn sector_names(&self) -> impl Iterator<Item = &str> {
        let investors = self.spec.investors.keys().map(String::as_str);
        investors.chain([HEDGE_FUND, DEALER])
    }

    fn days_per_month(&self) -> f64 {
        self.rules.days_per_year / 12.0
    }
}

impl Model for CorporateBonds {
    fn metric_names(&self) -> Vec<String> {
        Findings::blank(self).metrics().into_keys().collect()
    }

    fn run(&self, run: &mut Run) -> Result<Outcome> {
        let mut sale = FireSale::new(&self.rules, &self.population, run.seed, run.parallel);
        let points = sale.breaking_points(self.shock, self.spec.breaking_points);
        let mut recorder = run.tables.is_some().then(|| Recorder::new(self));
        let response = sale.respond_watched(self.shock, |sale, response| {
            if let Some(recorder) = &mut recorder {
                recorder.record_round(sale, response);
            }
        });
        let findings = Findings::gather(self, &sale, response, points);
        let mut outcome = Outcome {
            firms: sale.firms().len(),
            metrics: findings.metrics(),
            notes: findings.notes(),
            ..Outcome::default()
        };
        let mut metrics = outcome.metrics.iter();
        if let Some((name, _)) = metrics.find(|(_, value)| value.is_some_and(|v| !v.is_finite())) {
            let cause = format!("the parameters are so extreme that `{name}` cannot be computed");
            let fix = "look for a number that is far too large or too small";
            return Err(Problem::new("the scenario", cause, fix).into());
        }
        if let Some(recorder) = recorder {
            recorder.emit(run, &sale, &findings)?;
            curves::emit(self, run, &mut sale, points)?;
        }
        if run.wants_highlights() {
            outcome.highlights = shock_tables::highlights(&findings);
        }
        run.advance(1, 1);
        Ok(outcome)
    }
}
