//! Fan charts: the spread across runs of the headlines, prices and buffers, day by day.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::chart::{Axis, Chart, Series};
use super::frame::Row;
use super::models::presentation;
use super::page::{Figure, Section};
use super::path::{Path, Paths};
use super::presentation::Presentation;
use super::style::{ALERT, INK, SLATE, Style};
use crate::currency::Currency;
use crate::experiments::statistics::quantile;
use crate::models::ModelKind;

const SHARES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// A system is taken to be this many times its largest headline, to choose millions or billions.
pub(super) const SIZE_OVER_HEADLINE: f64 = 10.0;
pub(super) const BANDS: &str = "The line is the median, the dark band holds the middle half of the runs, \
    and the light one 90%.";

/// The quantiles at [`SHARES`] at each place, as two bands and a line.
pub(super) fn fan(chart: Chart, points: &[(Value, [f64; 5])]) -> Chart {
    let series = |name, colour, index: usize| {
        Series::new(
            name,
            colour,
            points.iter().map(|(at, it)| (at.clone(), it[index])),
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
    this_run: Paths,
    across_runs: IndexMap<String, Days>,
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
        let days = model.days.iter();
        let paths =
            days.flat_map(|it| it.headlines.iter().chain(it.fans.iter().map(|it| &it.path)));
        let gathered = paths.map(|path| Gathered {
            path,
            this_run: Paths::new(),
            across_runs: IndexMap::new(),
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
            own.path.add(&mut own.this_run, row);
        }
    }

    pub(super) fn end_run(&mut self) {
        for own in &mut self.gathered {
            for (name, days) in own.this_run.drain(..) {
                let across = own.across_runs.entry(name).or_default();
                for (day, value) in days {
                    across.entry(day as i64).or_default().push(value);
                }
            }
        }
    }

    /// Ends a run whose rows `other` took.
    pub(super) fn end_run_of(&mut self, other: Self) {
        for (own, other) in self.gathered.iter_mut().zip(other.gathered) {
            own.this_run = other.this_run;
        }
        self.end_run();
    }

    /// `runs` is a sentence that says which runs they were.
    pub(super) fn section(&self, currency: Currency, runs: &str) -> Section {
        self.section_beside(None, currency, runs)
    }

    /// As [`Fans::section`], with the medians of other runs as dotted lines.
    pub(super) fn section_beside(
        &self,
        baseline: Option<&Self>,
        currency: Currency,
        runs: &str,
    ) -> Section {
        let caption = format!("{runs} {BANDS}");
        let mut all = self.gathered.iter().enumerate().map(|(index, own)| {
            own.across_runs.iter().map(move |(name, days)| {
                let other = baseline.and_then(|it| it.gathered[index].across_runs.get(name));
                (name, (days, other))
            })
        });
        let headlines = self.model.headlines.iter().zip(all.by_ref());
        let headlines: Vec<_> = headlines
            .filter_map(|(it, mut own)| Some((it, own.next()?.1)))
            .collect();
        let values = headlines.iter().flat_map(|it| it.1.0.values().flatten());
        let largest = values.fold(0.0, |most, it| it.abs().max(most));
        let style = Style::new([], SIZE_OVER_HEADLINE * largest, currency);
        let charts = headlines.into_iter().map(|((metric, label), days)| {
            let (unit, scale) = style.axis_for(metric);
            ((*label).into(), over_days(days, &unit, scale))
        });
        let first = Figure::grid("Fan charts of the headlines", &caption, charts);
        let others = self.model.days.iter().flat_map(|it| it.fans).zip(all);
        let others = others.map(|(of, own)| {
            let charts = own.map(|(name, days)| (name.clone(), over_days(days, of.unit, 1.0)));
            Figure::grid(of.title, &caption, charts)
        });
        Section::new("Day by day", [first].into_iter().chain(others))
    }
}

fn over_days((days, baseline): (&Days, Option<&Days>), unit: &str, scale: f64) -> Chart {
    let last = days.keys().last().map_or(0.0, |day| *day as f64);
    let quantiles = |(&day, values): (&i64, &Vec<f64>)| {
        let mut values = values.clone();
        values.sort_by(f64::total_cmp);
        (
            Value::from(day),
            SHARES.map(|it| scale * quantile(&values, values.len(), it).unwrap_or(f64::NAN)),
        )
    };
    let chart = Chart::new(Axis::days(last), Axis::titled(unit)).height(230);
    let baseline = baseline.into_iter().flatten().map(quantiles);
    fan(chart, &Vec::from_iter(days.iter().map(quantiles)))
        .dashed(Series::new(
            "Baseline",
            ALERT,
            baseline.map(|(day, it)| (day, it[2])),
        ))
        .without_legend()
}
