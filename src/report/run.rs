//! The page of one run: what every model's has, around the model's own sections.

use super::context::unusual_seed;
use super::headlines::Headline;
use super::metrics::Unit;
use super::models::presentation;
use super::page::{Cell, Finding, Listing, Page, Section, WHO_RUNS_OUT};
use super::published;
use super::run_results::RunResults;
use super::words::count;
use crate::error::Result;
use crate::models::no_price::Metrics;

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
        let headlines = self.headlines();
        let (own, mut sections) = (model.contents)(self, &style);
        let (shown, left_out) = (&manifest.published, &manifest.published_left_out);
        let seed = unusual_seed((manifest.seed, manifest.currency), &headlines, shown);
        // A list has topics throughout, or none.
        let has_topics = own.iter().any(|it| !it.topic.is_empty());
        let on = |topic, text| Finding::on(if has_topics { topic } else { "" }, text);
        let seed = seed.map(|it| on("Seed", it));
        let checks = published::finding(shown, left_out).map(|it| on("Checks", it));
        let findings = seed.into_iter().chain(own).chain(checks);
        let run_outs = sections.iter().position(|it| it.title == WHO_RUNS_OUT);
        sections.insert(run_outs.map_or(0, |it| it + 1), self.what_happened(&style));
        sections.push(published::section(shown, left_out));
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
            readings: manifest.readings.clone(),
            findings: findings.collect(),
            notes: manifest.notes.clone(),
            tiles: headlines.iter().map(Headline::tile).collect(),
            sections,
            provenance: vec![self.provenance()],
        };
        page.html()
    }

    fn metrics(&self) -> Listing {
        let row = |name: &String| {
            let unit = Cell::text(Unit::of(name).name(self.manifest.currency));
            let value = Cell::metric(name, self.summary.metrics.ranked(name));
            vec![Cell::code(name), value, unit]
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
