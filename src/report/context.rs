//! One run beside others: without feedback, without each policy, and with other seeds.

use plotly::common::MarkerSymbol;
use serde_json::json;

use super::chart::{Axis, Chart, Series};
use super::frame::largest;
use super::headlines::{Headline, telling_headlines};
use super::metrics::Unit;
use super::models::presentation;
use super::page::{Cell, Figure, Listing, Section};
use super::run_results::RunResults;
use super::style::{ALERT, INK, SLATE, Style};
use super::words::{count, title};
use crate::currency::Currency;
use crate::published::Comparison;
use crate::quantile::Spread;

/// The rows that the dots of a strip are dealt into, so that equal ones can be told apart.
const STRIP_ROWS: usize = 10;

/// A warning, if the run lies far out among the seeds in a headline or a published figure.
pub(crate) fn unusual_seed(
    (seed, currency): (u64, Currency),
    headlines: &[Headline],
    published: &[Comparison],
) -> Option<String> {
    let unit = format!(", {}", currency.m());
    let published = published.iter().filter_map(|it| {
        let label = it.label.trim_end_matches(&unit);
        Some((label, &*it.metric, it.model?, it.spread?))
    });
    let others = headlines
        .iter()
        .filter_map(|it| Some((it.label, it.metric, it.value, it.spread?)));
    let is_unusual = |it: &(&str, &str, f64, Spread)| it.3.is_unusual(it.2);
    let published = Vec::from_iter(published.filter(is_unusual));
    let others =
        others.filter(|it| is_unusual(it) && published.iter().all(|known| known.1 != it.1));
    let others = Vec::from_iter(others);
    let gap = |(.., value, spread): &&(&str, &str, f64, Spread)| {
        (value - spread.median).abs() / value.abs().max(spread.median.abs())
    };
    let (label, metric, value, spread) = largest(&published, gap).or(largest(&others, gap))?;
    let show = |value| Unit::of(metric).show(value, currency);
    let others = match published.len() + others.len() - 1 {
        0 => String::new(),
        others => format!(" It is also far out in {}.", count(others, "other figure")),
    };
    Some(format!(
        "Seed {seed} is unusual. {label}: the median is {}, and this run's {} is {} seeds.{others}",
        show(spread.median),
        show(*value),
        spread.place(),
    ))
}

impl RunResults {
    pub(super) fn headlines(&self) -> Vec<Headline> {
        let (kind, model) = (self.manifest.model, presentation(self.manifest.model));
        let mut values = self.summary.metrics.clone();
        let known = model.headlines_of(&[self]).into_iter();
        values.extend(known.map(|(name, _)| (name.into(), Some(model.value(self, name)))));
        telling_headlines(kind, self.manifest.currency, &values, &self.context)
    }

    /// Each tile as a row of a table, as a path by day, and among the other seeds.
    pub(super) fn what_happened(&self, style: &Style) -> Section {
        let all = self.headlines();
        let mut caption = "The total or the peak up to each close.".to_owned();
        if self.context.without_feedback.is_some() {
            caption += " The red diamond is where the same firms end without feedback.";
        }
        let figures = [
            Figure::grid(
                "The headlines, day by day",
                &caption,
                all.iter().filter_map(|it| self.by_day(it, style)),
            ),
            Figure::grid(
                "This run among other seeds",
                "Each dot is the same scenario with another draw of the firms and their links.",
                all.iter().filter_map(|it| self.among_seeds(it, style)),
            ),
        ];
        Section::new("What happened", figures)
            .with(self.without_policies(&all))
            .with(in_context(&all))
    }

    /// A run of one day has no path to show.
    fn by_day(&self, headline: &Headline, style: &Style) -> Option<(String, Chart)> {
        let (unit, scale) = style.axis_for(headline.metric);
        let days = presentation(self.manifest.model).by_day(self, headline.metric);
        let last = days.last().map(|day| day.0).filter(|day| *day > 1.0)?;
        let without = headline.without_feedback.map(|it| (last, scale * it));
        let path = days.iter().map(|(day, it)| (*day, scale * it));
        let chart = Chart::new(Axis::days(last), Axis::titled(&unit).including_zero())
            .height(230)
            .line(Series::new("This run", INK, path))
            .dots(
                Series::new("Without feedback", ALERT, without),
                MarkerSymbol::Diamond,
                10,
            );
        Some((headline.label.to_owned(), chart.without_legend()))
    }

    fn among_seeds(&self, headline: &Headline, style: &Style) -> Option<(String, Chart)> {
        let spread = headline.varying()?;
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
    }

    fn without_policies(&self, all: &[Headline]) -> Listing {
        let others = &self.context.without_policy;
        let row = |label: String, value: &dyn Fn(&Headline) -> f64| {
            let cells = all
                .iter()
                .map(|it| Cell::shown(value(it), |value| it.show(value)));
            [Cell::text(label).class("prose")]
                .into_iter()
                .chain(cells)
                .collect()
        };
        let own = others
            .first()
            .map(|_| row("This run".into(), &|it| it.value));
        let others = others.iter().map(|(policy, metrics)| {
            let value = |it: &Headline| metrics.get(it.metric).copied().flatten();
            row(format!("Without the {policy}"), &|it| {
                value(it).unwrap_or(f64::NAN)
            })
        });
        let headers = ["Run"].into_iter().chain(all.iter().map(|it| it.label));
        Listing::new(
            "What each policy did",
            "The same firms and shock, with one policy taken away and any others left in place, or with none.",
            &Vec::from_iter(headers),
            own.into_iter().chain(others),
        )
    }
}

fn in_context(all: &[Headline]) -> Listing {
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
    let rows = all.iter().enumerate().filter(|_| columns.len() > 1);
    let caption = "With no feedback, the same firms meet the same shock, but their sales move no \
                   price and their withdrawals and defaults reach no other firm.";
    let caption = [caption.to_owned()]
        .into_iter()
        .chain(Headline::remark_on_ordered_defaults(all));
    Listing::new(
        "The headlines in context",
        &Vec::from_iter(caption).join(" "),
        &headers,
        rows.map(row),
    )
}
