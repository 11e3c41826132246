//! The page of one run: what every model's has, around the model's own sections.

use super::headlines::Headline;
use super::metrics::Unit;
use super::models::presentation;
use super::page::{Cell, Listing, Page, Section, WHO_RUNS_OUT};
use super::run_results::RunResults;
use super::words::{count, number, title};
use crate::error::Result;
use crate::published::{Comparison, Verdict};

impl RunResults {
    pub(super) fn provenance(&self) -> String {
        let manifest = &self.manifest;
        format!(
            "Ebbtide {} ran {} with seed {}. The inputs' fingerprint is {}.",
            manifest.version, manifest.scenario, manifest.seed, manifest.fingerprint
        )
    }

    pub(crate) fn html(&self) -> Result<String> {
        let manifest = &self.manifest;
        let model = presentation(manifest.model);
        let style = Self::style(&[self]);
        let (findings, mut sections) = (model.contents)(self, &style);
        let after_run_outs = sections
            .iter()
            .take_while(|it| it.title == WHO_RUNS_OUT)
            .count();
        sections.insert(after_run_outs, self.what_happened(&style));
        sections.push(Section::new("Published figures", []).with(published(&manifest.published)));
        sections.push(Section::new("All metrics", []).with(self.metrics()));
        let page = Page {
            kind: "Stress test report",
            title: manifest.scenario.clone(),
            description: manifest.description.clone(),
            facts: vec![
                model.name.into(),
                count(self.summary.firms, "firm"),
                format!("Seed {}", manifest.seed),
            ],
            settings: manifest.settings.clone(),
            origin_of_firms: manifest.origin_of_firms.clone(),
            findings,
            notes: manifest.notes.clone(),
            tiles: self.headlines().iter().map(Headline::tile).collect(),
            sections,
            provenance: vec![self.provenance()],
        };
        page.html()
    }

    fn metrics(&self) -> Listing {
        let row = |name: &String| {
            let unit = Cell::text(Unit::of(name).name(self.manifest.currency));
            vec![Cell::code(name), Cell::number(self.metric(name)), unit]
        };
        let metrics = &self.summary.metrics;
        let (title, headers) = (count(metrics.len(), "metric"), ["Metric", "Value", "Unit"]);
        Listing::new(
            &title,
            "As in summary.json.",
            &headers,
            metrics.keys().map(row),
        )
        .folded()
    }
}

fn published(figures: &[Comparison]) -> Listing {
    let has_seeds = figures.iter().any(|figure| figure.spread.is_some());
    let row = |figure: &Comparison| {
        let verdict = match figure.verdict {
            Verdict::Within => Cell::text("Within"),
            Verdict::Outside => Cell::text("Outside").class("alert"),
            Verdict::KnownMiss => Cell::text("Known miss").class("alert"),
            Verdict::Worse => Cell::text("Known miss")
                .detail("worse than recorded")
                .class("alert"),
            Verdict::OneSeed => {
                Cell::text("Not judged").detail(format!("needs {} seeds", figure.seeds))
            }
            Verdict::OtherSettings => Cell::text("Not judged").detail("other settings"),
        };
        let detail = match figure.note.as_str() {
            "" => figure.source.clone(),
            note => format!("{}. {note}", figure.source.trim_end_matches('.')),
        };
        let mut own = Cell::number(figure.model.unwrap_or(f64::NAN));
        let mut median = Cell::number(figure.spread.map_or(f64::NAN, |it| it.median));
        if let Some(spread) = figure.spread {
            own = own.detail(match spread.place() {
                level if level.is_empty() => level,
                place => format!("{place} of {} seeds", spread.seeds),
            });
            median = median.detail(format!(
                "{} to {}",
                number(spread.lowest),
                number(spread.highest)
            ));
        }
        let mut cells = vec![
            Cell::text(&figure.label).detail(detail).class("prose"),
            Cell::number(figure.published.unwrap_or(f64::NAN)),
            own,
            Cell::text(&figure.tolerance),
            Cell::text(title(&figure.status)),
            verdict,
        ];
        cells.splice(2..2, has_seeds.then_some(median));
        cells
    };
    let mut headers = vec![
        "Figure",
        "Published",
        "This run",
        "Tolerance",
        "Status",
        "Verdict",
    ];
    headers.splice(2..2, has_seeds.then_some("Median and range over seeds"));
    Listing::new(
        "Published beside model",
        "Only a predicted figure tests the model: a parameter was tuned to a fitted one, and a \
         selected one helped to choose between readings. Where a figure describes many seeds, \
         the verdict is on their median. The command ebbtide validate judges every figure.",
        &headers,
        figures.iter().map(row),
    )
}
