//! The tail of a batch of shocks.

use super::view::Batch;
use crate::error::Result;
use crate::escape::shell_word;
use crate::experiments::batch::{TAIL_FACTORS, WORST};
use crate::report::chart::Chart;
use crate::report::frame::{Frame, Row};
use crate::report::page::{Cell, Figure, Listing, Section, Tile};
use crate::report::style::{INK, MIST};
use crate::report::words::{listed, words};
use crate::results::INPUTS;
use crate::shocks::SHOCK;

/// Above this, the fit says too little for a sentence to name a factor.
const MOST_UNEXPLAINED: f64 = 0.5;

/// The rows of one point: the middle of each sweep, and the first sample.
#[derive(Default)]
pub(super) struct Tail {
    summary: Frame,
    worst: Frame,
    factors: Frame,
}

/// A metric, and which end of it is the bad one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Watched<'a> {
    pub metric: &'a str,
    pub is_upper: bool,
}

impl<'a> Watched<'a> {
    fn of(row: Row<'a>) -> Self {
        Self {
            metric: row.text("metric"),
            is_upper: row.text("tail") == "high",
        }
    }

    /// The columns of `summary` for the worst 5% and 1%: where each starts, and its mean.
    pub(super) fn columns(self) -> [&'static str; 4] {
        match self.is_upper {
            true => [
                "p95",
                "p99",
                "expected_shortfall_p95",
                "expected_shortfall_p99",
            ],
            false => [
                "p05",
                "p01",
                "expected_shortfall_p05",
                "expected_shortfall_p01",
            ],
        }
    }
}

impl Tail {
    pub(super) fn read(batch: &Batch) -> Result<Self> {
        let (tally, mut tail) = (&batch.tally, Self::default());
        if batch.design.shocks.is_some() {
            tail.summary = tally.rows_at_centre("summary")?;
            tail.worst = tally.rows_at_centre(WORST)?;
            tail.factors = tally.rows_at_centre(TAIL_FACTORS)?;
        }
        Ok(tail)
    }

    pub(super) fn watched(&self) -> Vec<Watched<'_>> {
        let mut all = Vec::from_iter(self.worst.having("status", "ok").map(Watched::of));
        all.dedup();
        all
    }

    fn factors_of(&self, watched: Watched) -> impl Iterator<Item = Row<'_>> + Clone {
        (self.factors.rows()).filter(move |row| Watched::of(*row) == watched)
    }

    /// The values of the point's keys, as `--set` takes them.
    fn settings(&self, batch: &Batch) -> Vec<String> {
        let row = self.summary.rows().next();
        let keys = batch.design.keys.iter();
        keys.filter_map(|key| Some(format!("{key}={}", row?.written(key))))
            .collect()
    }

    fn at(&self, batch: &Batch) -> String {
        match listed(self.settings(batch)) {
            none if none.is_empty() => none,
            settings => format!(" This is with {settings}."),
        }
    }

    pub(super) fn finding(&self, batch: &Batch) -> Option<String> {
        let sentence = self.on_tail(batch, *self.watched().first()?)?;
        Some(format!("{sentence}{}", self.at(batch)))
    }

    /// `None` unless the batch is of shocks.
    pub(super) fn tiles(&self, batch: &Batch) -> Option<Vec<Tile>> {
        let tile = |(metric, label): (usize, &'static str)| {
            let metric = &batch.design.metrics[metric];
            let row = self.summary.having("metric", metric).next()?;
            let show = |column| batch.show_named(metric, row.number(column));
            let median = format!("Mean of the worst 1%; the median is {}", show("median"));
            Some(Tile {
                label,
                value: show("expected_shortfall_p99"),
                details: [median].into_iter().chain(self.settings(batch)).collect(),
            })
        };
        let varying = batch
            .headlines()
            .filter(|it| batch.tally.overall[it.0].varies());
        let tiles = varying.filter_map(tile);
        batch.design.shocks.is_some().then(|| tiles.collect())
    }

    fn on_tail(&self, batch: &Batch, watched: Watched) -> Option<String> {
        let row = self.summary.having("metric", watched.metric).next()?;
        let worst = self.worst.rows().find(|row| Watched::of(*row) == watched)?;
        let show = |value| batch.show_named(watched.metric, value);
        let mut sentence = format!(
            "{}: the median is {}, and the worst 1% of runs average {}. The worst shock is the one named {}, with {}.",
            batch.model.label(watched.metric),
            show(row.number("median")),
            show(row.number(watched.columns()[3])),
            worst.written(SHOCK),
            show(worst.number("value"))
        );
        let first = self.factors_of(watched).next();
        if let Some(row) =
            first.filter(|it| it.number("unexplained_share").abs() < MOST_UNEXPLAINED)
        {
            sentence += &format!(
                " The factor that accounts for most of the tail is {}.",
                words(row.text("factor"))
            );
        }
        Some(sentence)
    }

    pub(super) fn section(&self, batch: &Batch, chances: Listing) -> Section {
        Section::new("The tail", [self.drivers(batch)])
            .with(self.shortfalls(batch))
            .with(chances)
            .with(self.worst_shocks(batch))
    }

    fn drivers(&self, batch: &Batch) -> Figure {
        let caption = format!(
            "Each factor's part of the gap between the worst 5% of runs and the mean, by a fit of \
             the metric to the factors' rises and falls. Factors that move together are hard to \
             tell apart, and a factor's part includes those that have it as a proxy.{}",
            self.at(batch)
        );
        let charts = self.watched().into_iter().filter_map(|watched| {
            let rows = self
                .factors_of(watched)
                .filter(|it| !it.number("share").is_nan());
            let rest = rows.clone().next()?.number("unexplained_share");
            let bars = rows.map(|it| (words(it.text("factor")), INK, 100.0 * it.number("share")));
            let bars = bars.chain([("Not explained".into(), MIST, 100.0 * rest)]);
            Some((
                label(batch, watched),
                Chart::ranking("Share of the gap (%)", bars.collect()),
            ))
        });
        let figure = Figure::menu("Which factors drive the tail", &caption, charts).wide();
        match self.watched().is_empty() {
            true => figure,
            false => figure.or_say("There are too few shocks to tell the factors apart."),
        }
    }

    fn shortfalls(&self, batch: &Batch) -> Listing {
        let rows = self.watched().into_iter().filter_map(|watched| {
            let row = self.summary.having("metric", watched.metric).next()?;
            let worst = if watched.is_upper { "max" } else { "min" };
            let columns = ["mean", "median"]
                .into_iter()
                .chain(watched.columns())
                .chain([worst]);
            let cells = columns.map(|it| batch.cell(watched.metric, row.number(it)));
            Some(
                [Cell::text(label(batch, watched))]
                    .into_iter()
                    .chain(cells)
                    .collect(),
            )
        });
        let headers = [
            "Metric",
            "Mean",
            "Median",
            "1 in 20",
            "1 in 100",
            "Mean of worst 5%",
            "Mean of worst 1%",
            "Worst",
        ];
        let caption = format!(
            "The mean of the worst runs is also called expected shortfall. The summary table has every metric.{}",
            self.at(batch)
        );
        Listing::new("Quantiles and expected shortfall", &caption, &headers, rows)
    }

    fn worst_shocks(&self, batch: &Batch) -> Listing {
        let design = batch.design;
        let mut words = Vec::from_iter(design.firms_option.map(|it| format!("--firms={it}")));
        words.extend(self.settings(batch).iter().map(|it| format!("--set={it}")));
        words.extend((design.shocks.iter()).flat_map(|it| it.options.arguments()));
        let options = Vec::from_iter(words.iter().map(|it| shell_word(it))).join(" ");
        let rows = self.worst.rows().map(|row| {
            let (watched, name) = (Watched::of(row), row.written(SHOCK));
            let (seed, shock) = (row.written("seed"), shell_word(&format!("--shock={name}")));
            vec![
                Cell::text(match row.text("status") {
                    "ok" => label(batch, watched),
                    _ => "The run failed".into(),
                }),
                Cell::number(row.number("rank")),
                Cell::text(name),
                batch.cell(watched.metric, row.number("value")),
                Cell::text(format!(
                    "ebbtide run {INPUTS} --seed={seed} {options} {shock}"
                ))
                .class("value"),
            ]
        });
        let caption = format!(
            "Each shock appears once for a metric, with its worst seed. Run the commands in this \
             report's folder, and add --out to get a run's own report.{}",
            self.at(batch)
        );
        let headers = ["Metric", "Rank", "Shock", "Value", "To repeat it"];
        Listing::new("The worst shocks", &caption, &headers, rows).searchable()
    }
}

fn label(batch: &Batch, watched: Watched) -> String {
    let end = if watched.is_upper { "" } else { ", low end" };
    format!("{}{end}", batch.model.label(watched.metric))
}
