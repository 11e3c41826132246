//! The report's tiles and charts as JSON, for the live page.

use std::path::Path;

use plotly::common::MarkerSymbol;
use serde_json::{Value, json};

use super::chart::{Axis, Chart, Series, places};
use super::fans::{Fans, SIZE_OVER_HEADLINE};
use super::frame::rows;
use super::headlines::headlines;
use super::models::presentation;
use super::page::Figure;
use super::render::plotly_element;
use super::run_results::RunResults;
use super::style::{INK, Style};
use super::words::count;
use crate::error::Result;
use crate::experiments::context::Context;
use crate::experiments::statistics::quantile;
use crate::models::{MetricValues, ModelKind};
use crate::scenario::Simulation;
use crate::table::{Table, TableSink};

/// A step along a row of the map is marked if it is this many times the mean of the row's others,
/// and this share of the whole map's range.
const JUMP_OVER_OTHERS: f64 = 3.0;
const JUMP_OVER_RANGE: f64 = 0.1;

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

/// The paths by day of one run.
pub(crate) struct RunPaths(Fans);

impl RunPaths {
    pub(crate) fn new(model: ModelKind) -> Self {
        Self(Fans::new(model))
    }

    /// The tables that they are made from. A model without days has none.
    pub(crate) fn tables(&self) -> Vec<&'static str> {
        self.0.tables().into_iter().collect()
    }
}

impl TableSink for RunPaths {
    fn write(&mut self, table: Table) -> Result<()> {
        rows(&table).for_each(|row| self.0.add_row(&table.name, row));
        Ok(())
    }
}

/// Runs that differ only in their seed.
pub(crate) struct Outcomes {
    runs: Vec<MetricValues>,
    fans: Fans,
}

/// A metric's quantile over the runs that have it, as `batch` gives it. NaN if none has.
pub(crate) fn quantile_of(runs: &[MetricValues], metric: &str, share: f64) -> f64 {
    let mut values: Vec<_> = runs.iter().filter_map(|it| *it.get(metric)?).collect();
    values.sort_by(f64::total_cmp);
    quantile(&values, values.len(), share).unwrap_or(f64::NAN)
}

impl Outcomes {
    pub(crate) fn new(model: ModelKind) -> Self {
        Self {
            runs: Vec::new(),
            fans: Fans::new(model),
        }
    }

    pub(crate) fn add(&mut self, metrics: MetricValues, paths: RunPaths) {
        self.runs.push(metrics);
        self.fans.end_run_of(paths.0);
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
        let tiles = all.iter().map(|it| {
            let [low, high] =
                [0.05, 0.95].map(|share| it.show(quantile_of(&self.runs, it.metric, share)));
            let range = (low != high).then(|| format!("{low} to {high}"));
            let change = it.added().filter(|_| it.value.is_finite());
            let change =
                it.without_feedback
                    .zip(change)
                    .map(|(was, change)| match was == it.value {
                        true => "As the baseline".into(),
                        false => format!("{change} from {}", it.show(was)),
                    });
            json!({
                "metric": it.metric, "label": it.label, "median": it.value,
                "value": it.show(it.value), "range": range, "change": change,
            })
        });
        tiles.collect()
    }

    pub(crate) fn fans(&self, simulation: &Simulation, baseline: Option<&Self>) -> Value {
        let mut runs = format!("Across {}.", count(self.runs.len(), "seed"));
        if baseline.is_some() {
            runs += " The baseline's median is dotted in red.";
        }
        let baseline = baseline.map(|it| &it.fans);
        json!(
            self.fans
                .section_beside(baseline, simulation.currency, &runs)
                .figures
        )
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

/// A metric over two keys. `cells` has a row for each value of the second.
pub(crate) fn map(
    simulation: &Simulation,
    metric: &str,
    [(x_title, x), (y_title, y)]: [(&str, &[f64]); 2],
    cells: &[Vec<f64>],
    seeds: usize,
) -> Value {
    let model = presentation(simulation.kind);
    let marks = jumps(cells).into_iter();
    let marks = marks.map(|(row, column)| (x[column].midpoint(x[column + 1]), y[row]));
    let axis = |title| {
        Axis::titled(title)
            .with("showgrid", false)
            .with("zeroline", false)
    };
    let largest = (cells.iter().flatten()).fold(0.0, |most, it| it.abs().max(most));
    let (unit, scale) =
        Style::new([], SIZE_OVER_HEADLINE * largest, simulation.currency).axis_for(metric);
    let scaled = cells
        .iter()
        .map(|row| row.iter().map(|it| scale * it).collect());
    let chart = Chart::new(axis(x_title), axis(y_title))
        .height(400)
        .heat(
            [x, y].map(|it| places(it.iter().copied())),
            scaled.collect(),
            &unit,
            None,
        )
        .dots(Series::new("A jump", INK, marks), MarkerSymbol::Diamond, 13)
        .without_legend();
    let caption = format!(
        "The median of {} at each pair of values, with the other controls as they are. A diamond \
         marks where a row tips: its largest step, if that is at least {JUMP_OVER_OTHERS} times the \
         mean of its others. Choose a cell to move the sliders there.",
        count(seeds, "seed")
    );
    let figure = Figure::new(&model.label(metric), &caption, chart).wide();
    json!([figure.or_say("No run has a value for this metric.")])
}

/// The row and the column after which a row jumps.
fn jumps(cells: &[Vec<f64>]) -> Vec<(usize, usize)> {
    let all = || cells.iter().flatten().copied();
    let range = all().fold(f64::NAN, f64::max) - all().fold(f64::NAN, f64::min);
    let jump = |(row, cells): (usize, &Vec<f64>)| {
        let steps = cells.windows(2).map(|it| (it[1] - it[0]).abs()).enumerate();
        let steps: Vec<_> = steps.filter(|it| it.1.is_finite()).collect();
        let &(column, largest) = steps.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let others =
            (steps.iter().map(|it| it.1).sum::<f64>() - largest) / (steps.len() - 1) as f64;
        let is_jump = largest >= JUMP_OVER_OTHERS * others && largest > JUMP_OVER_RANGE * range;
        is_jump.then_some((row, column))
    };
    cells.iter().enumerate().filter_map(jump).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cliff_is_a_jump_and_a_slope_or_a_ripple_is_not() {
        let cells = [
            vec![0.0, 1.0, 9.0, 10.0],
            vec![0.0, 3.0, 6.0, 10.0],
            vec![0.0, 0.0, 0.0, 0.5],
            vec![f64::NAN, 9.0, 9.0, 1.0],
            vec![5.0; 4],
        ];
        assert_eq!(jumps(&cells), [(0, 1), (3, 2)]);
    }
}
