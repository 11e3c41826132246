//! Distributions, fans, response curves, the heat map and influence.

use plotly::common::MarkerSymbol;
use serde_json::Value;

use super::tally::{Point, RUNS_IN_FANS, SAMPLES_DRAWN};
use super::view::Batch;
use crate::error::Result;
use crate::report::chart::{Axis, Chart, Place, Series};
use crate::report::fans::{BANDS, Fans, fan};
use crate::report::page::{Figure, Section};
use crate::report::style::{INK, MIST, SLATE, distinct};
use crate::report::words::{count, listed};

/// The most curves that one chart sets side by side.
const CURVES: usize = 6;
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
        let name = |metric: usize| self.model.label(&self.design.metrics[metric]);
        let charts = self.charted.iter().map(|it| (name(*it), chart(*it)));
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

    /// Says where the swept keys that a figure does not move are held.
    pub(super) fn held(&self, moved: &[usize]) -> String {
        let others = self
            .tally
            .swept()
            .into_iter()
            .filter(|key| !moved.contains(key));
        let settings = others.map(|key| {
            format!(
                "{} at {}",
                self.design.keys[key],
                self.tally.centre().keys[key].1
            )
        });
        match listed(settings) {
            none if none.is_empty() => none,
            settings => format!(" This holds {settings}."),
        }
    }

    pub(super) fn distributions(&self) -> Section {
        let caption = match self.is_one_point() {
            true => format!("Across {}.", self.pooled()),
            false => "All runs together, whatever their settings.".into(),
        };
        let name = |metric: usize| self.model.label(&self.design.metrics[metric]);
        let main = self
            .charted
            .iter()
            .take(self.leading)
            .map(|it| (name(*it), self.histogram(*it).height(230)));
        let figures = [
            Figure::grid("The main metrics", &caption, main),
            (self
                .for_each_metric("Any metric", &caption, |metric| self.histogram(metric))
                .wide())
            .or_say("No metric differs between the runs."),
        ];
        Section::new("Distributions", figures)
    }

    fn histogram(&self, metric: usize) -> Chart {
        let overall = &self.tally.overall[metric];
        let (first, width, bins) = &overall.histogram;
        let median = match self.is_one_point() {
            true => self.tally.centre().quantiles(metric)[2],
            false => f64::NAN,
        };
        let bins = bins
            .iter()
            .enumerate()
            .map(|(bin, runs)| (first + width * bin as f64, *runs as f64));
        Chart::new(self.metric_axis(metric), Axis::titled("Runs"))
            .with("bargap", 0.05)
            .columns(Series::new("Runs", SLATE, bins))
            .marked_at(median, "Median", true)
    }

    pub(super) fn responses(&self) -> Section {
        let swept = self.tally.swept();
        let spread = match (self.design.samples > 1, self.tally.runs_at_a_point() > 1) {
            (true, _) => "The median over runs and its bands, averaged over the samples.",
            (false, true) => BANDS,
            (false, false) => "One run at each value. Add --seeds to see the spread.",
        };
        let curve = |key: &usize| {
            let (title, caption) = (
                format!("Response to {}", self.design.keys[*key]),
                format!("{spread}{}", self.held(&[*key])),
            );
            let figure = self.for_each_metric(&title, &caption, |metric| {
                let points = self.in_order(*key, self.tally.curve(*key));
                let points: Vec<_> = points
                    .iter()
                    .map(|it| (it.place(*key), it.quantiles(metric)))
                    .collect();
                fan(
                    Chart::new(self.key_axis(*key), self.metric_axis(metric)).height(340),
                    &points,
                )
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
            figures.push(
                self.for_each_metric(&format!("Heat map of {keys}"), &caption, |it| {
                    self.heat_map(it, x, y)
                }),
            );
            let title = format!("Curves for values of {}", self.design.keys[y]);
            figures.push(self.for_each_metric(&title, &caption, |it| self.curves(it, x, y)));
        }
        Section::new("Responses", figures)
    }

    /// A list such as `2,0.5,1` is swept as it is typed, and drawn from left to right.
    pub(super) fn in_order<'p>(&self, key: usize, mut points: Vec<&'p Point>) -> Vec<&'p Point> {
        points.sort_by(|a, b| a.keys[key].0.total_cmp(&b.keys[key].0));
        points
    }

    /// Each value gets a cell of the same size, however far it is from the next.
    fn heat_map(&self, metric: usize, x: usize, y: usize) -> Chart {
        let mut rows: Vec<_> = self
            .tally
            .map()
            .into_iter()
            .map(|row| self.in_order(x, row))
            .collect();
        rows.sort_by(|a, b| a[0].keys[y].0.total_cmp(&b[0].keys[y].0));
        let axes = [
            rows[0]
                .iter()
                .map(|it| it.keys[x].1.clone().place())
                .collect(),
            rows.iter()
                .map(|row| row[0].keys[y].1.clone().place())
                .collect(),
        ];
        let cells = rows
            .iter()
            .map(|row| row.iter().map(|it| it.quantiles(metric)[2]).collect());
        let unit = self
            .model
            .axis_title(&self.design.metrics[metric], self.design.currency);
        let [x, y] = [x, y].map(|key| Axis::names(&self.design.keys[key]).with("nticks", 12));
        Chart::new(x, y)
            .height(340)
            .heat(axes, cells.collect(), &unit, None)
    }

    fn curves(&self, metric: usize, x: usize, y: usize) -> Chart {
        let rows = self.tally.map();
        let step = (rows.len() - 1).div_ceil(CURVES - 1);
        let chart = Chart::new(self.key_axis(x), self.metric_axis(metric)).height(340);
        (rows.into_iter().step_by(step).enumerate()).fold(chart, |chart, (index, row)| {
            let points = self.in_order(x, row);
            let medians = points
                .iter()
                .map(|it| (it.place(x), it.quantiles(metric)[2]));
            chart.line(Series::new(&points[0].keys[y].1, distinct(index), medians))
        })
    }

    pub(super) fn influence(&self) -> Section {
        if self.design.ranges.is_empty() {
            return Section::new("Influence", []);
        }
        let caption = format!(
            "The share of the metric's variance across samples that each key accounts for on its \
             own. The rest comes from keys acting together, and from chance.{}",
            self.held(&[])
        );
        let ranking = self.for_each_metric("Parameter influence", &caption, |metric| {
            let rows = self
                .tally
                .influence
                .having("metric", &self.design.metrics[metric]);
            let rest = rows.clone().take(1).map(|row| {
                (
                    "The rest".into(),
                    MIST,
                    100.0 * row.number("unexplained_share"),
                )
            });
            let keys = rows.map(|row| {
                (
                    row.text("key").into(),
                    INK,
                    100.0 * row.number("variance_share"),
                )
            });
            Chart::ranking("Share of variance (%)", keys.chain(rest).collect())
        });
        let samples = &self.tally.samples;
        let caption = format!(
            "Each dot is one of the first {}, with its mean over {}.",
            count(samples.len().min(SAMPLES_DRAWN), "sample"),
            self.pooled()
        );
        let scatters = self.design.ranges.iter().enumerate().map(|(index, range)| {
            self.for_each_metric(&format!("Response to {}", range.key), &caption, |metric| {
                let dots = samples
                    .iter()
                    .filter_map(|(keys, means)| Some((*keys.get(index)?, *means.get(metric)?)));
                let chart = Chart::new(Axis::titled(&range.key), self.metric_axis(metric));
                chart.dots(Series::new("Sample", SLATE, dots), MarkerSymbol::Circle, 6)
            })
        });
        let ranking = ranking
            .wide()
            .or_say("There are too few samples to rank the keys.");
        Section::new("Influence", [ranking].into_iter().chain(scatters))
    }

    /// Fans over unlike settings would mean nothing, so they are of the central point's runs.
    pub(super) fn days(&self) -> Result<Section> {
        let mut fans = Fans::new(self.design.model);
        self.tally.fill(&mut fans)?;
        let runs = self.tally.runs_at_a_point();
        let runs = match runs > RUNS_IN_FANS {
            true => format!(
                "at most {}, evenly spread",
                count(RUNS_IN_FANS as usize, "run")
            ),
            false => count(runs as usize, "run"),
        };
        Ok(fans.section(
            self.design.currency,
            &format!("Across {runs}.{}", self.held(&[])),
        ))
    }
}
