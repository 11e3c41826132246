//! The spread over seeds of a scenario of one day, which has no paths to draw.

use indexmap::IndexSet;

use super::{Outcomes, is_zero, values_of};
use crate::report::chart::{Axis, Chart, Series};
use crate::report::fans::SIZE_OVER_HEADLINE;
use crate::report::models::presentation;
use crate::report::page::{Figure, Section};
use crate::report::style::{INK, MIST, Style};
use crate::report::words::count;
use crate::scenario::Simulation;

const BINS: f64 = 24.0;

impl Outcomes {
    /// The same figures as the fans, each as a histogram beside the baseline's.
    pub(super) fn histograms(&self, simulation: &Simulation, baseline: Option<&Self>) -> Section {
        let model = presentation(simulation.kind);
        let mut caption = format!(
            "Each bar is the share of {} with an outcome in that range.",
            count(self.runs.len(), "seed")
        );
        if baseline.is_some() {
            caption += " The pale bars are the baseline's.";
        }
        let both = |values: &dyn Fn(&Self) -> Vec<f64>| {
            [values(self), baseline.map(values).unwrap_or_default()]
        };
        let headlines = model.headlines.iter().map(|(metric, label)| {
            let values = both(&|it| values_of(&it.runs, metric).collect());
            let largest = (values.iter().flatten()).fold(0.0, |most, it| it.abs().max(most));
            let style = Style::new([], SIZE_OVER_HEADLINE * largest, simulation.currency);
            ((*label).into(), histogram(values, style.axis_for(metric)))
        });
        let first = Figure::grid("The headlines", &caption, headlines);
        let others = model.days.iter().flat_map(|it| it.fans).enumerate();
        let others = others.map(|(index, of)| {
            let names = self.one_day.iter().flat_map(|run| run[index].keys());
            let charts = IndexSet::<_>::from_iter(names).into_iter().map(|name| {
                let values = both(&|it| {
                    let paths = it
                        .one_day
                        .iter()
                        .filter_map(|run| run.get(index)?.get(name));
                    paths.filter_map(|days| Some(days.last()?.1)).collect()
                });
                (name.clone(), histogram(values, (of.unit.into(), 1.0)))
            });
            Figure::grid(of.title, &caption, charts)
        });
        Section::new("Across seeds", [first].into_iter().chain(others))
    }
}

/// The present values and the baseline's, in the same bins. It is empty if all are zero.
fn histogram(values: [Vec<f64>; 2], (unit, scale): (String, f64)) -> Chart {
    let chart = Chart::new(Axis::titled(&unit), Axis::titled("Seeds (%)")).height(230);
    let all = || values.iter().flatten().copied().filter(|it| it.is_finite());
    if all().all(is_zero) {
        return chart;
    }
    let (mut low, mut high) = (
        all().fold(f64::NAN, f64::min),
        all().fold(f64::NAN, f64::max),
    );
    if is_zero((high - low) / high.abs().max(low.abs())) {
        (low, high) = (low - low.abs() / 2.0, high + high.abs() / 2.0);
    }
    let mut width = (high - low) / BINS;
    // Counts need whole bins, or some would hold more possible values than others.
    if scale == 1.0 && all().all(|it| it.fract() == 0.0) {
        (low, width) = (low.floor(), width.ceil());
    }
    let bin = |value: f64| ((value - low) / width + 0.5).floor() as usize;
    let series = |name, colour, values: &[f64]| {
        let share = |index: usize| {
            let within = values
                .iter()
                .filter(|it| it.is_finite() && bin(**it) == index);
            100.0 * within.count() as f64 / values.len() as f64
        };
        let bars =
            (0..=bin(high)).map(|index| (scale * (low + index as f64 * width), share(index)));
        Series::new(name, colour, bars)
    };
    chart
        .columns(series("Baseline", MIST, &values[1]))
        .columns(series("Now", INK, &values[0]))
        .with("bargap", 0.08)
        .without_legend()
}
