//! The page of one run: what every model's has, around the model's own sections.

use std::path::Path;

use super::digest::Digest;
use super::frame::{Frame, total};
use super::metrics::{Unit, headlines};
use super::page::{Cell, Listing, Page, Section};
use super::style::Style;
use super::words::{count, title};
use super::{daily, papers};
use crate::error::Result;
use crate::models::ModelKind;
use crate::results::{RunManifest, Summary, TableReader};
use crate::validate::{Comparison, Verdict};

/// All that a run's page is made from.
pub(crate) struct RunResults {
    pub(super) manifest: RunManifest,
    pub(super) summary: Summary,
    pub(super) digest: Digest,
}

impl RunResults {
    /// `digest` has seen every table of the run in `folder`.
    pub(crate) fn new(folder: &Path, mut digest: Digest) -> Result<Self> {
        digest.close();
        Ok(Self {
            manifest: RunManifest::read(folder)?,
            summary: Summary::read(folder)?,
            digest,
        })
    }

    pub(super) fn read(folder: &Path) -> Result<Self> {
        let (manifest, mut digest) = (RunManifest::read(folder)?, Digest::default());
        let tables = manifest.tables.iter().filter(|table| Digest::wants(table));
        for path in tables.filter_map(|table| manifest.table_path(folder, table)) {
            for batch in TableReader::open(&path)? {
                digest.add(&batch?);
            }
        }
        Self::new(folder, digest)
    }

    pub(super) fn table(&self, name: &str) -> &Frame {
        self.digest.table(name)
    }

    /// NaN where the run has no value.
    pub(super) fn metric(&self, name: &str) -> f64 {
        let value = self.summary.metrics.get(name).copied().flatten();
        value.unwrap_or(f64::NAN)
    }

    /// A metric with its unit.
    pub(super) fn shown(&self, name: &str) -> String {
        Unit::of(name).show(self.metric(name))
    }

    /// One style for all these runs.
    pub(super) fn style(runs: &[&Self]) -> Style {
        let tables = runs
            .iter()
            .flat_map(|run| ["sector_days", "sectors"].map(|it| run.table(it)));
        let sectors = tables.flat_map(|table| table.distinct("sector"));
        let size = |run: &&Self| {
            ["opening_assets", "assets"].map(|it| total(run.table("firms").rows(), it))
        };
        let size = runs.iter().flat_map(size).fold(0.0, f64::max);
        Style::new(sectors, size)
    }

    /// The model's findings and sections.
    pub(super) fn story(&self, style: &Style) -> (Vec<String>, Vec<Section>) {
        match self.manifest.model {
            ModelKind::Daily => daily::story(self, style),
            ModelKind::CorporateBonds => papers::corporate_bonds::story(self, style),
            ModelKind::SystemWide => papers::system_wide::story(self, style),
            ModelKind::BankChoice => papers::bank_choice::story(self),
        }
    }

    pub(super) fn provenance(&self) -> String {
        let manifest = &self.manifest;
        format!(
            "Ebbtide {} ran {} with seed {}. The inputs' fingerprint is {}.",
            manifest.version, manifest.scenario, manifest.seed, manifest.fingerprint
        )
    }

    pub(crate) fn html(&self) -> Result<String> {
        let manifest = &self.manifest;
        let (findings, mut sections) = self.story(&Self::style(&[self]));
        sections.push(Section::new("Published figures", []).with(published(&manifest.published)));
        sections.push(Section::new("All metrics", []).with(self.metrics()));
        let tile = |(name, label): &(&str, &str)| ((*label).into(), self.shown(name));
        let page = Page {
            kind: "Stress test report",
            title: manifest.scenario.clone(),
            description: manifest.description.clone(),
            facts: vec![
                model_name(manifest.model).into(),
                count(self.summary.firms, "firm"),
                format!("Seed {}", manifest.seed),
            ],
            settings: manifest.settings.clone(),
            findings,
            notes: manifest.notes.clone(),
            tiles: headlines(manifest.model).iter().map(tile).collect(),
            sections,
            provenance: vec![self.provenance()],
        };
        page.html()
    }

    fn metrics(&self) -> Listing {
        let row = |name: &String| {
            let unit = Cell::text(Unit::of(name).name());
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

pub(super) fn model_name(model: ModelKind) -> &'static str {
    match model {
        ModelKind::Daily => "Daily liquidity model",
        ModelKind::CorporateBonds => "Corporate bond fire-sale model",
        ModelKind::SystemWide => "System-wide equilibrium model",
        ModelKind::BankChoice => "Bank choice model",
    }
}

fn published(figures: &[Comparison]) -> Listing {
    let row = |figure: &Comparison| {
        let verdict = match figure.verdict {
            Verdict::Within => Cell::text("Within"),
            Verdict::Outside => Cell::text("Outside").class("alert"),
            Verdict::KnownMiss => Cell::text("Known miss").class("alert"),
            Verdict::OneSeed => {
                Cell::text("Not judged").detail(format!("needs {} seeds", figure.seeds))
            }
            Verdict::OtherSettings => Cell::text("Not judged").detail("other settings"),
        };
        let detail = match figure.note.as_str() {
            "" => figure.source.clone(),
            note => format!("{}. {note}", figure.source.trim_end_matches('.')),
        };
        vec![
            Cell::text(&figure.label).detail(detail).class("prose"),
            Cell::number(figure.published.unwrap_or(f64::NAN)),
            Cell::number(figure.model.unwrap_or(f64::NAN)),
            Cell::text(&figure.tolerance),
            Cell::text(title(&figure.status)),
            verdict,
        ]
    };
    Listing::new(
        "Published beside model",
        "Only a predicted figure tests the model: a parameter was tuned to a fitted one, and a \
         selected one helped to choose between readings. The command ebbtide validate also \
         judges the figures that need other seeds or settings.",
        &[
            "Figure",
            "Published",
            "This run",
            "Tolerance",
            "Status",
            "Verdict",
        ],
        figures.iter().map(row),
    )
}
