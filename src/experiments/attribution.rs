//! What each feedback channel adds to a daily run's amplification.

use indexmap::IndexMap;

use crate::error::{Problem, Result};
use crate::models::{ModelKind, Outcome, Run};
use crate::scenario::{Scenario, Simulation};
use crate::table::Table;

pub(crate) const TABLE: &str = "attribution";
/// The switches under the key `feedback`.
pub(crate) const CHANNELS: [&str; 4] =
    ["price_impact", "repo_withdrawal", "redemptions", "defaults"];
/// What feedback still adds with every channel off: sale discounts, crowding and reputation.
const REST: &str = "trading_costs";
const INTERACTION: &str = "interaction";
const OPTION: &str = "--attribution";
const METRICS: [&str; 4] = ["amplification", "e2", "asset_sales", "defaults"];

pub(crate) struct Attribution {
    /// The parts of amplification above 1. They add up to it.
    pub adds: IndexMap<String, Option<f64>>,
    /// The run without each channel.
    without: Vec<Outcome>,
}

impl Attribution {
    pub(crate) fn require_channels(simulation: &Simulation) -> Result<()> {
        if simulation.kind != ModelKind::Daily {
            let cause = "only the daily model has feedback channels to switch off";
            return Err(Problem::new(OPTION, cause, "leave the option out").into());
        }
        Ok(())
    }

    /// Repeats the run that gave `whole` with each channel off in turn, and with all of them off.
    pub(crate) fn of(
        scenario: &Scenario,
        seed: u64,
        whole: &Outcome,
        progress: &dyn Fn(u64, u64),
    ) -> Result<Self> {
        let mut without = Vec::new();
        for off in CHANNELS.chunks(1).chain([&CHANNELS[..]]) {
            let mut scenario = scenario.clone();
            for channel in off {
                scenario.set_from(OPTION, &format!("feedback.{channel}"), "false")?;
            }
            progress(without.len() as u64, CHANNELS.len() as u64 + 1);
            without.push(scenario.check()?.run(Run::new(seed))?);
        }
        let added = |outcome: &Outcome| Some(outcome.metric("amplification")? - 1.0);
        let rest = without.pop().as_ref().and_then(added);
        let channels = without
            .iter()
            .map(|outcome| Some(added(whole)? - added(outcome)?));
        let mut parts: Vec<_> = channels.chain([rest]).collect();
        let explained: Option<f64> = parts.iter().copied().sum();
        parts.push(added(whole).zip(explained).map(|(all, parts)| all - parts));
        let names = CHANNELS.into_iter().chain([REST, INTERACTION]);
        Ok(Self {
            adds: names.map(String::from).zip(parts).collect(),
            without,
        })
    }

    pub(crate) fn table(&self) -> Table {
        let table = Table::new(TABLE)
            .with_texts("channel", self.adds.keys())
            .with_numbers("adds", self.adds.values().map(|it| it.unwrap_or(f64::NAN)));
        METRICS.iter().fold(table, |table, metric| {
            let value = |row| {
                self.without
                    .get(row)
                    .and_then(|it: &Outcome| it.metric(metric))
            };
            let values = (0..self.adds.len()).map(|row| value(row).unwrap_or(f64::NAN));
            table.with_numbers(format!("{metric}_without"), values)
        })
    }
}
