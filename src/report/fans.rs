//! Fan charts: the spread across runs of the headlines, prices and buffers, day by day.

use std::collections::BTreeMap;
use std::mem::take;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::chart::{Axis, Chart, Series};
use super::frame::Row;
use super::models::presentation;
use super::page::{Figure, Section};
use super::path::{Path, Paths};
use super::presentation::Presentation;
use super::style::{ALERT, INK, SLATE, Style};
use super::words::listed;
use crate::currency::Currency;
use crate::experiments::statistics::quantile;
use crate::models::ModelKind;

const SHARES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// A system is taken to be this many times its largest headline, to choose millions or billions.
pub(super) const SIZE_OVER_HEADLINE: f64 = 10.0;
pub(super) const BANDS: &str = "The line is the median, the dark band holds the middle half of the runs, \
    and the light one 90%.";

/// The quantiles at [`SHARES`], which are NaN if there are no values.
pub(super) fn quantiles(mut values: Vec<f64>) -> [f64; 5] {
    values.sort_by(f64::total_cmp);
    SHARES.map(|it| quantile(&values, values.len(), it).unwrap_or(f64::NAN))
}

/// The quantiles at [`SHARES`] at each place, as two bands and a line.
pub(super) fn fan(chart: Chart, points: &[(Value, [f64; 5])]) -> Chart {
    let series = |name, colour, index: usize| {
        // A band is drawn only where it has both edges.
        let edge = |it: &[f64; 5]| {
            if it[4 - index].is_finite() {
                it[index]
            } else {
                f64::NAN
            }
        };
        Series::new(
            name,
            colour,
            points.iter().map(|(at, it)| (at.clone(), edge(it))),
        )
    };
    let chart = match points.iter().any(|(_, it)| it[0] < it[4]) {
        true => chart
            .band(series("5% to 95%", SLATE, 0), series("95%", SLATE, 4))
            .band(series("25% to 75%", INK, 1), series("75%", INK, 3)),
        false => chart,
    };
    chart.line(series("Median", INK, 2))
}

/// Each day's values across runs.
type Days = BTreeMap<i64, Vec<f64>>;

struct Gathered {
    path: &'static Path,
    is_relative: bool,
    /// The paths so far, and the day of the latest row.
    this_run: (Paths, Option<i64>),
    across_runs: IndexMap<String, Days>,
    /// The last days of the shortest run and of the longest.
    last_days: Option<(i64, i64)>,
}

impl Gathered {
    /// Keeps only the days that every run reaches. Later ones would be of fewer runs, and of other
    /// settings, so the fan would narrow for no reason.
    fn end_run(&mut self) {
        let (paths, Some(last)) = take(&mut self.this_run) else {
            return;
        };
        let (shortest, longest) = self.last_days.unwrap_or((last, last));
        let shortest = shortest.min(last);
        self.last_days = Some((shortest, longest.max(last)));
        for (name, days) in paths {
            let first = days.first().filter(|_| self.is_relative);
            let base = first.map_or(1.0, |it| it.1 / 100.0);
            let across = self.across_runs.entry(name).or_default();
            for (day, value) in days.into_iter().filter(|_| base > 0.0) {
                across.entry(day as i64).or_default().push(value / base);
            }
        }
        for days in self.across_runs.values_mut() {
            days.split_off(&shortest.saturating_add(1));
        }
    }
}

/// One chart of a figure.
struct Panel<'a> {
    label: String,
    days: &'a Days,
    chart: Chart,
}

/// Whether some values differ by more than rounding.
fn differ<'a>(mut values: impl Iterator<Item = &'a f64>) -> bool {
    let first = values.next().copied().unwrap_or_default();
    values.any(|it| (it - first).abs() > 1e-9 * first.abs().max(1e-3))
}

fn has_spread(days: &Days) -> bool {
    days.values().any(|it| differ(it.iter()))
}

/// Takes runs one after another. A model without days has no fans.
pub(super) struct Fans {
    model: &'static Presentation,
    /// The headlines, and then the model's other fans.
    gathered: Vec<Gathered>,
}

impl Fans {
    pub(super) fn new(model: ModelKind) -> Self {
        let model = presentation(model);
        let paths = model.days.iter().flat_map(|it| {
            let others = it.fans.iter().map(|it| (&it.path, it.is_relative));
            it.headlines.iter().map(|it| (it, false)).chain(others)
        });
        let gathered = paths.map(|(path, is_relative)| Gathered {
            path,
            is_relative,
            this_run: Default::default(),
            across_runs: IndexMap::new(),
            last_days: None,
        });
        Self {
            model,
            gathered: gathered.collect(),
        }
    }

    /// The tables that the fans are made from.
    pub(super) fn tables(&self) -> IndexSet<&'static str> {
        self.gathered.iter().map(|it| it.path.table).collect()
    }

    /// Takes the next row of a run's table.
    pub(super) fn add_row(&mut self, table: &str, row: Row) {
        for own in self.gathered.iter_mut().filter(|it| it.path.table == table) {
            own.path.add(&mut own.this_run.0, row);
            own.this_run.1 = Some(row.day() as i64);
        }
    }

    pub(super) fn end_run(&mut self) {
        self.gathered.iter_mut().for_each(Gathered::end_run);
    }

    /// Ends a run whose rows `other` took.
    pub(super) fn end_run_of(&mut self, other: Self) {
        for (own, other) in self.gathered.iter_mut().zip(other.gathered) {
            own.this_run = other.this_run;
        }
        self.end_run();
    }

    /// Leaves out the charts that are the same in every run. If all are, it keeps those that move
    /// from day to day. `runs` is a sentence that says which runs they were.
    pub(super) fn section(&self, currency: Currency, runs: &str) -> Section {
        let mut all = self.gathered.iter().flat_map(|it| it.across_runs.values());
        let any_has_spread = all.any(has_spread);
        self.figures(None, currency, runs, |days| match any_has_spread {
            true => has_spread(days),
            false => differ(days.values().flatten()),
        })
    }

    /// Every chart, with the medians of other runs as dotted lines.
    pub(super) fn section_beside(
        &self,
        baseline: Option<&Self>,
        currency: Currency,
        runs: &str,
    ) -> Section {
        self.figures(baseline, currency, runs, |_| true)
    }

    fn figures(
        &self,
        baseline: Option<&Self>,
        currency: Currency,
        runs: &str,
        is_shown: impl Fn(&Days) -> bool,
    ) -> Section {
        let figure = |title: &str, own: &[Gathered], panels: Vec<Panel>| {
            let mut caption = match panels.iter().any(|it| has_spread(it.days)) {
                true => format!("{runs} {BANDS}"),
                false => format!("{runs} Every run follows the line."),
            };
            let mut last_days = own.iter().filter_map(|it| it.last_days);
            if let Some((shortest, longest)) = last_days.find(|it| it.0 < it.1) {
                caption += &format!(
                    " Runs last from {shortest} to {longest} days, so the charts end on day \
                     {shortest}, the last that all reach."
                );
            }
            let (shown, same): (Vec<_>, Vec<_>) =
                panels.into_iter().partition(|it| is_shown(it.days));
            let mut otherwise = "";
            if !same.is_empty() {
                let labels = listed(same.into_iter().map(|it| it.label));
                caption += &format!(" Left out, as they do not vary: {labels}.");
                otherwise = "These are left out, as they do not vary.";
            }
            let charts = shown.into_iter().map(|it| (it.label, it.chart));
            Figure::grid(title, &caption, charts).or_say(otherwise)
        };
        let panels = |index: usize, label: Option<&str>, (unit, scale): (&str, f64)| {
            let own = self.gathered[index].across_runs.iter();
            Vec::from_iter(own.filter(|it| !it.1.is_empty()).map(|(name, days)| {
                let other = baseline.and_then(|it| it.gathered[index].across_runs.get(name));
                Panel {
                    label: label.unwrap_or(name).into(),
                    days,
                    chart: over_days(days, other, unit, scale),
                }
            }))
        };
        let headlines = &self.gathered[..self.model.headlines.len().min(self.gathered.len())];
        let days = headlines.iter().flat_map(|it| it.across_runs.values());
        let values = days.flat_map(|it| it.values().flatten());
        let largest = values.fold(0.0, |most, it| it.abs().max(most));
        let style = Style::new([], SIZE_OVER_HEADLINE * largest, currency);
        let first = (0..headlines.len()).flat_map(|index| {
            let (metric, label) = self.model.headlines[index];
            let (unit, scale) = style.axis_for(metric);
            panels(index, Some(label), (&unit, scale))
        });
        let first = figure("Fan charts of the headlines", headlines, first.collect());
        let others = self.model.days.iter().flat_map(|it| it.fans);
        let others = others.zip(headlines.len()..).map(|(of, index)| {
            let own = &self.gathered[index..=index];
            figure(of.title, own, panels(index, None, (of.unit, 1.0)))
        });
        Section::new("Day by day", [first].into_iter().chain(others))
    }
}

fn over_days(days: &Days, baseline: Option<&Days>, unit: &str, scale: f64) -> Chart {
    let last = days.keys().last().map_or(0.0, |day| *day as f64);
    let of_day = |(&day, values): (&i64, &Vec<f64>)| {
        (
            Value::from(day),
            quantiles(values.clone()).map(|it| scale * it),
        )
    };
    let chart = Chart::new(Axis::days(last), Axis::titled(unit)).height(230);
    let baseline = baseline.into_iter().flatten().map(of_day);
    fan(chart, &Vec::from_iter(days.iter().map(of_day)))
        .dashed(Series::new(
            "Baseline",
            ALERT,
            baseline.map(|(day, it)| (day, it[2])),
        ))
        .without_legend()
}
