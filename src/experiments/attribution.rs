//! What each feedback channel adds to a daily run's losses, sales and amplification.

use super::context::{added_by_feedback, without_feedback};
use crate::error::{Problem, Result};
use crate::models::{MetricValues, ModelKind, Outcome, Run};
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
const METRICS: [&str; 5] = ["amplification", "e2", "asset_sales", "defaults", "losses"];
/// The metrics that are shared out among the channels, and their columns.
pub(crate) const SHARED: [(&str, &str); 3] = [
    ("amplification", "adds"),
    ("losses", "adds_losses"),
    ("asset_sales", "adds_asset_sales"),
];

pub(crate) struct Attribution {
    whole: MetricValues,
    /// The run without each channel.
    without: Vec<MetricValues>,
    all_off: MetricValues,
    no_feedback: MetricValues,
}

impl Attribution {
    pub(crate) fn require_channels(simulation: &Simulation) -> Result<()> {
        if simulation.kind != ModelKind::Daily {
            let cause = "only the daily model has feedback channels to switch off";
            return Err(Problem::new(OPTION, cause, "leave the option out").into());
        }
        Ok(())
    }

    /// Repeats the run that gave `whole` with each channel off in turn, with all of them off,
    /// and with no feedback at all.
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
            without.push(scenario.check()?.run(Run::new(seed))?.metrics);
        }
        let no_feedback = without_feedback(scenario, Run::new(seed))?;
        Ok(Self {
            whole: whole.metrics.clone(),
            all_off: without.pop().unwrap_or_default(),
            no_feedback: no_feedback.unwrap_or_else(|| whole.metrics.clone()),
            without,
        })
    }

    /// The parts of what feedback adds to a metric. They add up to it.
    pub(crate) fn adds(&self, metric: &str) -> MetricValues {
        let gap = |with, without| added_by_feedback(metric, with, without);
        let channels = self.without.iter().map(|without| gap(&self.whole, without));
        let mut parts: Vec<_> = channels
            .chain([gap(&self.all_off, &self.no_feedback)])
            .collect();
        let explained: Option<f64> = parts.iter().copied().sum();
        let all = gap(&self.whole, &self.no_feedback);
        parts.push(all.zip(explained).map(|(all, parts)| all - parts));
        channels_and_rest().map(String::from).zip(parts).collect()
    }

    pub(crate) fn table(&self) -> Table {
        let mut table = Table::new(TABLE).with_texts("channel", channels_and_rest());
        for (metric, column) in SHARED {
            let adds = self.adds(metric).into_values();
            table = table.with_numbers(column, adds.map(|it| it.unwrap_or(f64::NAN)));
        }
        METRICS.iter().fold(table, |table, metric| {
            let values = (0..table.rows()).map(|row| self.without.get(row)?[*metric]);
            table.with_numbers(
                format!("{metric}_without"),
                values.map(|it| it.unwrap_or(f64::NAN)),
            )
        })
    }
}

fn channels_and_rest() -> impl Iterator<Item = &'static str> {
    CHANNELS.into_iter().chain([REST, INTERACTION])
}
