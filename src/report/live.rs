//! The report's tiles and charts as JSON, for the live page.

mod histograms;
pub(crate) mod map;

use std::path::Path;

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::fans::Fans;
use super::frame::rows;
use super::headlines::headlines;
use super::metrics::Unit;
use super::models::presentation;
use super::path::Paths;
use super::presentation::FanOf;
use super::render::plotly_element;
use super::run_results::RunResults;
use super::words::{count, listed, title};
use crate::error::Result;
use crate::experiments::context::Context;
use crate::experiments::statistics::quantile;
use crate::models::no_price::{self, Metrics};
use crate::models::{MetricValues, ModelKind};
use crate::scenario::Simulation;
use crate::table::{Table, TableSink};

/// Anything smaller is rounding error.
const ROUNDING: f64 = 1e-9;

/// The text of plotly.js.
pub(crate) fn plotly_script() -> String {
    let element = plotly_element();
    let script = element.split_once('>').map_or("", |it| it.1);
    script.trim_end_matches("</script>").into()
}

/// What the page's header says, and the metrics with their labels, headlines first.
pub(crate) fn description(simulation: &Simulation) -> Value {
    let model = presentation(simulation.kind);
    let mut metrics = simulation.metric_names();
    metrics.sort_by_key(|name| {
        let place = model.headlines.iter().position(|it| it.0 == name);
        place.unwrap_or(usize::MAX)
    });
    let metrics = metrics.iter().map(|name| [name.clone(), model.label(name)]);
    json!({
        "title": simulation.name(),
        "description": simulation.description,
        "model": model.name,
        "origin_of_firms": simulation.model.origin_of_firms(),
        "has_days": model.days.is_some(),
        "metrics": Vec::from_iter(metrics),
    })
}

pub(crate) fn headline_names(simulation: &Simulation) -> Vec<String> {
    let headlines = presentation(simulation.kind).headlines.iter();
    headlines.map(|it| it.0.into()).collect()
}

fn is_one_day(simulation: &Simulation) -> bool {
    simulation.model.markets().is_some_and(|it| it.days == 1)
}

/// The paths by day of one run.
pub(crate) struct RunPaths {
    fans: Fans,
    /// In a scenario of one day, the values of each fan besides the headlines'.
    one_day: Vec<(&'static FanOf, Paths)>,
}

impl RunPaths {
    pub(crate) fn new(simulation: &Simulation) -> Self {
        let days = presentation(simulation.kind).days.iter();
        let fans = days
            .filter(|_| is_one_day(simulation))
            .flat_map(|it| it.fans);
        Self {
            fans: Fans::new(simulation.kind),
            one_day: fans.map(|it| (it, Paths::new())).collect(),
        }
    }

    /// The tables that they are made from. A model without days has none.
    pub(crate) fn tables(&self) -> Vec<&'static str> {
        self.fans.tables().into_iter().collect()
    }
}

impl TableSink for RunPaths {
    fn write(&mut self, table: Table) -> Result<()> {
        for row in rows(&table) {
            self.fans.add_row(&table.name, row);
            let own = self
                .one_day
                .iter_mut()
                .filter(|it| it.0.path.table == table.name);
            own.for_each(|(of, paths)| of.path.add(paths, row));
        }
        Ok(())
    }
}

/// Runs that differ only in their seed.
pub(crate) struct Outcomes {
    runs: Vec<MetricValues>,
    fans: Fans,
    /// For each run, its [`RunPaths::one_day`].
    one_day: Vec<Vec<Paths>>,
}

fn values_of(runs: &[MetricValues], metric: &str) -> impl Iterator<Item = f64> {
    let values = runs.iter().map(move |it| it.ranked(metric));
    values.filter(|it| !it.is_nan())
}

fn is_zero(value: f64) -> bool {
    value.abs() < ROUNDING
}

/// A metric's quantile, as `batch` gives it. It is infinite among runs with no price, and NaN if no
/// run has the metric.
pub(crate) fn quantile_of(runs: &[MetricValues], metric: &str, share: f64) -> f64 {
    let mut values: Vec<_> = values_of(runs, metric).collect();
    no_price::sort(metric, &mut values);
    quantile(&values, values.len(), share).unwrap_or(f64::NAN)
}

impl Outcomes {
    pub(crate) fn new(model: ModelKind) -> Self {
        Self {
            runs: Vec::new(),
            fans: Fans::new(model),
            one_day: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, metrics: MetricValues, paths: RunPaths) {
        self.runs.push(metrics);
        self.fans.end_run_of(paths.fans);
        self.one_day
            .push(paths.one_day.into_iter().map(|it| it.1).collect());
    }

    pub(crate) fn median(&self, metric: &str) -> f64 {
        quantile_of(&self.runs, metric, 0.5)
    }

    /// In how many runs there is no price, or a default that calms the market.
    pub(crate) fn notes(&self) -> Vec<String> {
        let kinds = Vec::from_iter(self.runs.iter().filter_map(Metrics::no_price));
        let unpriced = kinds.first().map(|kind| match self.runs.len() {
            1 => format!("{}, so there is no price.", kind.opening()),
            all => format!(
                "{}. Those have no price, and count as worse than every run that has one.",
                kind.in_runs(kinds.len() as u64, all as u64)
            ),
        });
        let idle = self
            .runs
            .iter()
            .filter(|it| it.has_default_not_wound_up())
            .count();
        let idle = (idle > 0).then(|| no_price::note_on_defaults(&count(idle, "run")));
        unpriced.into_iter().chain(idle).collect()
    }

    /// What a headline is in every run here and in `baseline`, if that needs no tile: zero, all of
    /// a capacity, or NaN for no value.
    fn always(&self, metric: &str, baseline: Option<&Self>) -> Option<f64> {
        let runs = || [self].into_iter().chain(baseline).flat_map(|it| &it.runs);
        let values = || runs().map(|it| Some(it.ranked(metric)).filter(|it| !it.is_nan()));
        if values().all(|it| it.is_none()) {
            return Some(f64::NAN);
        }
        let full = metric.ends_with("capacity_used").then_some(1.0);
        let mut levels = [0.0].into_iter().chain(full);
        levels.find(|level| values().all(|it| it.is_some_and(|it| is_zero(it - level))))
    }

    /// The headlines that have a value but no tile, in a sentence for each value.
    pub(crate) fn left_out(&self, simulation: &Simulation, baseline: Option<&Self>) -> String {
        let mut by_value: IndexMap<_, Vec<_>> = IndexMap::new();
        for (metric, label) in presentation(simulation.kind).headlines {
            let value = match self.always(metric, baseline) {
                Some(0.0) => "Zero",
                Some(1.0) => "100%",
                _ => continue,
            };
            by_value
                .entry(value)
                .or_default()
                .push(label.to_lowercase());
        }
        let sentences = by_value.into_iter();
        let sentences =
            sentences.map(|(value, labels)| format!("{value} in every run: {}.", listed(labels)));
        Vec::from_iter(sentences).join(" ")
    }

    /// Each headline's median, beside that of the same seeds in `baseline`.
    pub(crate) fn tiles(&self, simulation: &Simulation, baseline: Option<&Self>) -> Value {
        let model = presentation(simulation.kind);
        let medians = |runs: &[MetricValues]| -> MetricValues {
            let median = |name: &str| Some(quantile_of(runs, name, 0.5)).filter(|it| !it.is_nan());
            (model.headlines.iter().map(|it| (it.0.into(), median(it.0)))).collect()
        };
        // The baseline stands where a report has the run without feedback.
        let beside = Context {
            without_feedback: baseline
                .map(|it| medians(&it.runs[..it.runs.len().min(self.runs.len())])),
            ..Context::default()
        };
        let all = headlines(
            simulation.kind,
            simulation.currency,
            &medians(&self.runs),
            &beside,
        );
        let shown = all
            .iter()
            .filter(|it| self.always(it.metric, baseline).is_none());
        let tiles = shown.map(|it| {
            let [low, high] = [0.05, 0.95].map(|share| {
                let end = quantile_of(&self.runs, it.metric, share);
                it.show(if Unit::of(it.metric) == Unit::Firms {
                    end.round()
                } else {
                    end
                })
            });
            let range = (low != high).then(|| format!("{low} to {high}"));
            let change = it.added().filter(|_| !it.value.is_nan());
            let change = it.without_feedback.zip(change).map(|(was, change)| {
                match it.value == was || is_zero((it.value - was) / was.abs().max(ROUNDING)) {
                    true => "No change".into(),
                    false if (it.value - was).is_infinite() => format!("Was {}", it.show(was)),
                    false => format!("{change} from {}", it.show(was)),
                }
            });
            json!({
                "metric": it.metric, "label": it.label, "median": it.value,
                "value": it.show(it.value), "range": range, "change": change,
            })
        });
        tiles.collect()
    }

    /// Fan charts by day, or histograms if there is only one day.
    pub(crate) fn figures(&self, simulation: &Simulation, baseline: Option<&Self>) -> Value {
        let mut runs = format!("Across {}.", count(self.runs.len(), "seed"));
        if baseline.is_some() {
            runs += " The baseline's median is dotted in red.";
        }
        let section = match is_one_day(simulation) {
            true => self.histograms(simulation, baseline),
            false => {
                (self.fans).section_beside(baseline.map(|it| &it.fans), simulation.currency, &runs)
            }
        };
        // A capacity that ends up full still has a path that shows when it filled.
        let all = presentation(simulation.kind).headlines.iter();
        let flat = all.filter(|it| self.always(it.0, baseline).is_some_and(|it| it != 1.0));
        let flat = Vec::from_iter(flat.map(|it| it.1));
        let mut figures = section.figures;
        if let Some(headlines) = figures.first_mut() {
            headlines.panels.retain(|it| !flat.contains(&&*it.label));
        }
        figures.retain(|it| !it.panels.is_empty());
        for figure in &mut figures {
            let subject = title(figure.title.trim_start_matches("Fan charts of "));
            figure.title = format!("{subject}, {}", section.title.to_lowercase());
        }
        json!(figures)
    }
}

/// The findings of the run in a folder, with its network by day or else its model's own charts.
pub(crate) fn one_run(folder: &Path) -> Result<Value> {
    let run = RunResults::read(folder)?;
    let (model, style) = (presentation(run.manifest.model), RunResults::style(&[&run]));
    let (findings, sections) = (model.contents)(&run, &style);
    let network = model
        .days
        .as_ref()
        .map(|it| (it.network)(&run, &style, folder));
    let figures = sections.into_iter().flat_map(|it| it.figures);
    let figures: Vec<_> = figures.filter(|_| network.is_none()).collect();
    Ok(json!({
        "findings": Vec::from_iter(findings.into_iter().map(|it| it.text)),
        "notes": run.manifest.notes,
        "figures": figures,
        "network": network.transpose()?,
    }))
}
