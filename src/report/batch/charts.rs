//! Distributions, response curves, the heat map and influence.

use plotly::common::MarkerSymbol;
use serde_json::Value;

use super::tally::{Point, RUNS_POOLED, SAMPLES_DRAWN, spread};
use super::view::Batch;
use crate::experiments::batch::Source;
use crate::models::no_price;
use crate::report::chart::{Axis, Chart, Place, Series};
use crate::report::fans::{BANDS, fan};
use crate::report::page::{Figure, Section};
use crate::report::style::{INK, MIST, SLATE, distinct};
use crate::report::words::count;

/// The most curves that one chart sets side by side.
const CURVES: u64 = 6;
/// Where runs with no price rank.
const ENDS: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

impl Point {
    fn place(&self, key: usize) -> Value {
        match &self.keys[key] {
            (number, text) if number.is_nan() => text.clone().place(),
            (number, _) => number.place(),
        }
    }
}

impl Batch<'_> {
    /// A figure with a menu of the charted metrics.
    fn for_each_metric(
        &self,
        title: &str,
        caption: &str,
        chart: impl Fn(usize) -> Chart,
    ) -> Figure {
        let charts = self.charted.iter().map(|it| (self.label(*it), chart(*it)));
        Figure::menu(title, caption, charts).linked("metric")
    }

    fn metric_axis(&self, metric: usize) -> Axis {
        Axis::titled(
            &self
                .model
                .axis_title(&self.design.metrics[metric], self.design.currency),
        )
    }

    fn key_axis(&self, key: usize) -> Axis {
        match self.tally.centre().keys[key].0.is_nan() {
            true => Axis::names(&self.design.keys[key]),
            false => Axis::titled(&self.design.keys[key]),
        }
    }

    pub(super) fn distributions(&self) -> Section {
        let caption = match self.is_one_point() {
            true => format!("Across {}.", self.pooled()),
            false => "All runs together, whatever their settings.".into(),
        };
        let main = self
            .charted
            .iter()
            .take(self.leading)
            .map(|it| (self.label(*it), self.histogram(*it).height(230)));
        let figures = [
            Figure::grid("The main metrics", &caption, main),
            self.for_each_metric("Any metric", &caption, |metric| self.histogram(metric))
                .wide(),
        ];
        Section::new("Distributions", figures)
    }

    fn histogram(&self, metric: usize) -> Chart {
        let overall = &self.tally.overall[metric];
        let (first, width, bins) = &overall.histogram;
        let median = match self.tally.swept.is_empty() {
            true => self.tally.centre().median(metric),
            false => f64::NAN,
        };
        let sides = [
            (overall.above, bins.len() as f64 + 1.0),
            (overall.unbounded - overall.above, -2.0),
        ];
        let bins = bins
            .iter()
            .enumerate()
            .map(|(bin, runs)| (first + width * bin as f64, *runs as f64));
        let chart = Chart::new(self.metric_axis(metric), Axis::titled("Runs"))
            .with("bargap", 0.05)
            .columns(Series::new("Runs", SLATE, bins))
            .marked_at(median, "Median", true);
        let label = format!("{} (off the scale)", self.unbounded_label(metric));
        let sides = sides.into_iter().filter(|(runs, _)| *runs > 0.0);
        sides.fold(chart, |chart, (runs, bin)| {
            chart.column_apart(&label, (first + width * bin, runs), *width)
        })
    }

    /// Marks the values of a key at which the median has no price, or only some runs have none.
    fn with_no_price(&self, chart: Chart, metric: usize, key: usize) -> Chart {
        let (curve, label) = (self.tally.curve(key), self.unbounded_label(metric));
        let places = |is_median: bool, end: f64| {
            let points = curve.iter().filter(|it| {
                it.quantiles(metric).contains(&end) && (it.median(metric) == end) == is_median
            });
            points.map(|it| it.place(key)).collect()
        };
        let most = match self.tally.runs_at_a_point() {
            1 => label.clone(),
            _ => format!("{label} at the median"),
        };
        let some = format!("{label} within the bands");
        ENDS.into_iter().fold(chart, |chart, end| {
            chart
                .at_edge(&some, "circle-open", places(false, end), end)
                .at_edge(&most, "x", places(true, end), end)
        })
    }

    pub(super) fn responses(&self) -> Section {
        let swept = &self.tally.swept;
        let spread = match (self.design.samples > 1, self.tally.runs_at_a_point()) {
            (_, 1) => "One run at each value. Add --seeds to see the spread.".into(),
            (false, _) => BANDS.into(),
            (true, ..=RUNS_POOLED) => format!("{BANDS} All the samples are taken together."),
            (true, _) => format!(
                "{BANDS} They are of about {} from all the samples.",
                count(RUNS_POOLED as usize, "run")
            ),
        };
        let curve = |key: &usize| {
            let (title, caption) = (
                format!("Response to {}", self.design.keys[*key]),
                format!("{spread}{}", self.held(&[*key])),
            );
            let figure = self.for_each_metric(&title, &caption, |metric| {
                let points = self.tally.curve(*key);
                let points: Vec<_> = points
                    .iter()
                    .map(|it| (it.place(*key), it.quantiles(metric)))
                    .collect();
                let chart = Chart::new(self.key_axis(*key), self.metric_axis(metric)).height(340);
                self.with_no_price(fan(chart, &points), metric, *key)
            });
            if swept.len() == 1 {
                figure.wide()
            } else {
                figure
            }
        };
        let mut figures: Vec<_> = swept.iter().map(curve).collect();
        if let [x, y, ..] = swept[..] {
            let keys = format!("{} and {}", self.design.keys[x], self.design.keys[y]);
            let caption = format!("The median at each pair of values.{}", self.held(&[x, y]));
            let [crosses, gaps] = match self.tally.no_price {
                0 => ["", ""],
                _ => [
                    " A cross marks one with no price in half of its runs or more.",
                    " A curve stops where there is no price.",
                ],
            }
            .map(|it| format!("{caption}{it}"));
            figures.push(
                self.for_each_metric(&format!("Heat map of {keys}"), &crosses, |it| {
                    self.heat_map(it, x, y)
                }),
            );
            let title = format!("Curves for values of {}", self.design.keys[y]);
            figures.push(self.for_each_metric(&title, &gaps, |it| self.curves(it, x, y)));
        }
        Section::new("Responses", figures)
    }

    /// Each value gets a cell of the same size, however far it is from the next.
    fn heat_map(&self, metric: usize, x: usize, y: usize) -> Chart {
        let rows = self.tally.map();
        let axes = [
            rows[0]
                .iter()
                .map(|it| it.keys[x].1.clone().place())
                .collect(),
            rows.iter()
                .map(|row| row[0].keys[y].1.clone().place())
                .collect(),
        ];
        let cells: Vec<Vec<_>> = (rows.iter())
            .map(|row| row.iter().map(|it| it.median(metric)).collect())
            .collect();
        let unit = self
            .model
            .axis_title(&self.design.metrics[metric], self.design.currency);
        let [x, y] = [x, y].map(|key| Axis::names(&self.design.keys[key]).with("nticks", 12));
        Chart::new(x, y)
            .height(340)
            .heat(axes.clone(), cells.clone(), &unit, None)
            .crosses(&self.unbounded_label(metric), &axes, |row, column| {
                let (name, runs) = (&self.design.metrics[metric], self.tally.runs_at_a_point());
                cells[row][column].is_infinite()
                    || no_price::spoils_median(name, rows[row][column].no_price, runs)
            })
    }

    fn curves(&self, metric: usize, x: usize, y: usize) -> Chart {
        let rows = self.tally.map();
        let chosen = spread(rows.len() as u64, CURVES).map(|it| &rows[it as usize]);
        let chart = Chart::new(self.key_axis(x), self.metric_axis(metric)).height(340);
        (chosen.enumerate()).fold(chart, |chart, (index, points)| {
            let medians = points.iter().map(|it| (it.place(x), it.median(metric)));
            chart.line(Series::new(&points[0].keys[y].1, distinct(index), medians))
        })
    }

    pub(super) fn influence(&self) -> Section {
        let caption = "The share of the metric's variance, over all runs, that each accounts for. \
            A key's share is what it does on its own, over the values that it was given here.";
        let ranking = self.for_each_metric("Parameter influence", caption, |metric| {
            let bar = |(source, share): &(Source, f64)| {
                let colour = match source {
                    Source::Key(_) => INK,
                    Source::Seeds | Source::Shocks => SLATE,
                    Source::Rest => MIST,
                };
                (source.to_string(), colour, 100.0 * share)
            };
            let bars = self.shares.of(&self.design.metrics[metric]).iter().map(bar);
            Chart::ranking("Share of variance (%)", bars.collect())
        });
        let samples = &self.tally.samples;
        let caption = format!(
            "Each dot is one of the first {}, with its mean over {}.{}",
            count(samples.len().min(SAMPLES_DRAWN), "sample"),
            self.pooled(),
            self.held(&[])
        );
        let scatters = self.design.ranges.iter().enumerate().map(|(index, range)| {
            self.for_each_metric(&format!("Response to {}", range.key), &caption, |metric| {
                let dots = samples
                    .iter()
                    .filter_map(|(keys, means)| Some((*keys.get(index)?, *means.get(metric)?)));
                let chart = Chart::new(Axis::titled(&range.key), self.metric_axis(metric));
                let chart = ENDS.into_iter().fold(chart, |chart, end| {
                    let beyond = dots.clone().filter(|it| it.1 == end);
                    let places = beyond.map(|it| it.0.place()).collect();
                    chart.at_edge(&self.unbounded_label(metric), "x", places, end)
                });
                chart.dots(Series::new("Sample", SLATE, dots), MarkerSymbol::Circle, 6)
            })
        });
        Section::new("Influence", [ranking.wide()].into_iter().chain(scatters))
    }
}
