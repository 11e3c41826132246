//! The few figures that say what happened, each beside the run without feedback and other seeds.

use plotly::common::MarkerSymbol;
use serde_json::json;

use super::chart::{Axis, Chart, Series};
use super::metrics::Unit;
use super::models::presentation;
use super::page::{Cell, Figure, Listing, Section, Tile};
use super::run_results::RunResults;
use super::style::{ALERT, INK, SLATE, Style};
use super::words::{NO_VALUE, title};
use crate::currency::Currency;
use crate::experiments::context::Context;
use crate::models::{MetricValues, ModelKind};
use crate::quantile::Spread;

/// The rows that the dots of a strip are dealt into, so that equal ones can be told apart.
const STRIP_ROWS: usize = 10;

pub(crate) struct Headline {
    pub metric: &'static str,
    pub label: &'static str,
    /// NaN where the run has no value.
    pub value: f64,
    pub without_feedback: Option<f64>,
    pub spread: Option<Spread>,
    currency: Currency,
}

/// A model's headlines. `Context::default()` gives them with nothing beside them.
pub(crate) fn headlines(
    model: ModelKind,
    currency: Currency,
    metrics: &MetricValues,
    context: &Context,
) -> Vec<Headline> {
    let headline = |&(metric, label): &(&'static str, &'static str)| {
        let of = |metrics: &MetricValues| *metrics.get(metric)?;
        let value = of(metrics).unwrap_or(f64::NAN);
        Headline {
            metric,
            label,
            value,
            without_feedback: context.without_feedback.as_ref().and_then(of),
            spread: context.spread(metric, value),
            currency,
        }
    };
    presentation(model).headlines.iter().map(headline).collect()
}

impl Headline {
    /// A value of this figure, with its unit.
    pub(crate) fn show(&self, value: f64) -> String {
        Unit::of(self.metric).show(value, self.currency)
    }

    /// What feedback adds, as `+£2.9bn`, or `+1.6pp` for points of a percentage.
    pub(crate) fn added(&self) -> Option<String> {
        let added = self.value - self.without_feedback?;
        let is_rounding = added.abs() <= 1e-12 * self.value.abs();
        let added = if is_rounding { 0.0 } else { added };
        let text = self.show(added).replace('%', "pp");
        Some(format!("{}{text}", if added > 0.0 { "+" } else { "" }))
    }

    /// The lowest and the highest over seeds.
    pub(crate) fn range(&self) -> Option<String> {
        let spread = self.spread?;
        Some(
            match [spread.lowest, spread.highest].map(|it| self.show(it)) {
                [lowest, highest] if lowest == highest => format!("{lowest} in all"),
                ends => ends.join(" to "),
            },
        )
    }

    /// The headers and the cells of a table with a row for each figure. Empty columns are left out.
    pub(crate) fn columns(all: &[Self]) -> Vec<(String, Vec<String>)> {
        let seeds = all.iter().find_map(|it| it.spread).map_or(0, |it| it.seeds);
        let column = |header: &str, cell: fn(&Self) -> Option<String>| {
            let cells = all.iter().map(|it| cell(it).unwrap_or(NO_VALUE.into()));
            let is_used = all.iter().filter_map(cell).any(|it| !it.is_empty());
            is_used.then(|| (header.to_owned(), cells.collect()))
        };
        let columns = [
            column("this run", |it| Some(it.show(it.value))),
            column("no feedback", |it| Some(it.show(it.without_feedback?))),
            column("it adds", Self::added),
            column("median", |it| Some(it.show(it.spread?.median))),
            column(&format!("range of {seeds} seeds"), Self::range),
            column("this run is", |it| Some(it.spread?.place())),
        ];
        columns.into_iter().flatten().collect()
    }

    pub(super) fn tile(&self) -> Tile {
        let without =
            (self.without_feedback).map(|it| format!("{} without feedback", self.show(it)));
        let seeds = self.spread.zip(self.range()).map(|(spread, range)| {
            [
                format!(
                    "{} median of {} seeds",
                    self.show(spread.median),
                    spread.seeds
                ),
                range,
            ]
        });
        Tile {
            label: self.label,
            value: self.show(self.value),
            details: without
                .into_iter()
                .chain(seeds.into_iter().flatten())
                .collect(),
        }
    }
}

impl RunResults {
    pub(super) fn headlines(&self) -> Vec<Headline> {
        let (kind, model) = (self.manifest.model, presentation(self.manifest.model));
        let known = model.headlines_of(&[self]).into_iter();
        let values: MetricValues = known
            .map(|(name, _)| (name.into(), Some(model.value(self, name))))
            .collect();
        let mut all = headlines(kind, self.manifest.currency, &values, &self.context);
        all.retain(|it| values.contains_key(it.metric));
        all
    }

    /// Each tile as a row of a table, as a path by day, and among the other seeds.
    pub(super) fn what_happened(&self, style: &Style) -> Section {
        let (all, model) = (self.headlines(), presentation(self.manifest.model));
        let by_day = |headline: &Headline| {
            let (unit, scale) = style.axis_for(headline.metric);
            let days = model.by_day(self, headline.metric);
            let last = days.last().map(|day| day.0);
            let without = last.zip(headline.without_feedback.map(|it| scale * it));
            let chart = Chart::new(
                Axis::days(last.unwrap_or(0.0)),
                Axis::titled(&unit).including_zero(),
            )
            .height(230)
            .line(Series::new(
                "This run",
                INK,
                days.iter().map(|(day, it)| (*day, scale * it)),
            ))
            .dots(
                Series::new("Without feedback", ALERT, without),
                MarkerSymbol::Diamond,
                10,
            );
            (headline.label.to_owned(), chart.without_legend())
        };
        let among_seeds = |headline: &Headline| {
            let spread = headline.spread.filter(|it| it.lowest < it.highest)?;
            let (unit, scale) = style.axis_for(headline.metric);
            let values = self.context.values(headline.metric).into_iter().enumerate();
            let dots = values.map(|(seed, it)| (scale * it, (seed % STRIP_ROWS) as f64));
            let rows = Axis::hidden().with("range", vec![-5.0, STRIP_ROWS as f64]);
            // Plotly cannot settle on margins while they and the dots' padding chase each other.
            let along = Axis::titled(&unit).with("automargin", false);
            let margin = json!({ "l": 24, "r": 24, "b": 48 });
            let chart = (Chart::new(along, rows).height(190).with("margin", margin))
                .dots(Series::new("A seed", SLATE, dots), MarkerSymbol::Circle, 6)
                .marked_at(scale * spread.median, "Median", false)
                .marked_at(scale * headline.value, "This run", true);
            Some((headline.label.to_owned(), chart))
        };
        let mut caption = "The total or the peak up to each close.".to_owned();
        if self.context.without_feedback.is_some() {
            caption += " The red diamond is where the same firms end without feedback.";
        }
        let figures = [
            Figure::grid(
                "The headlines, day by day",
                &caption,
                all.iter().map(by_day),
            ),
            Figure::grid(
                "This run among other seeds",
                "Each dot is the same scenario with another draw of the firms and their links.",
                all.iter().filter_map(among_seeds),
            ),
        ];
        Section::new("What happened", figures).with(listing(&all))
    }
}

fn listing(all: &[Headline]) -> Listing {
    let columns = Headline::columns(all);
    let headers: Vec<_> = columns.iter().map(|it| title(&it.0)).collect();
    let headers: Vec<_> = ["Figure"]
        .into_iter()
        .chain(headers.iter().map(String::as_str))
        .collect();
    let row = |(row, headline): (usize, &Headline)| {
        let cells = columns
            .iter()
            .map(|it| Cell::text(&it.1[row]).class("number"));
        [Cell::text(headline.label).detail(headline.metric)]
            .into_iter()
            .chain(cells)
            .collect()
    };
    // With nothing beside the figures, the tiles say it all.
    let rows = all
        .iter()
        .enumerate()
        .filter(|_| columns.len() > 1)
        .map(row);
    Listing::new(
        "The headlines in context",
        "Without feedback, the same firms meet the same shock, but their sales move no price and \
         their withdrawals and defaults reach no other firm. The discount and dealers' capacity \
         are the highest that any market or security reached.",
        &headers,
        rows,
    )
}
