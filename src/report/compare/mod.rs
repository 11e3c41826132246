//! Two runs side by side.

mod change;
mod inputs;
mod twins;

use std::path::Path;

use indexmap::IndexSet;

use self::change::Change;
use self::inputs::Difference;
use super::folder::require_run;
use super::metrics::Unit;
use super::models::presentation;
use super::page::{Cell, Finding, Listing, Page, Section, Tile};
use super::presentation::Presentation;
use super::run_results::RunResults;
use super::words::{count, listed, percent};
use crate::error::{Problem, Result};
use crate::models::no_price::{self, Metrics};
use crate::results::RunManifest;

/// A longer list of keys is left to the table.
const KEYS_NAMED: usize = 4;

pub(crate) struct Comparison {
    /// What each run is called.
    pub names: [String; 2],
    pub differences: Vec<Difference>,
    runs: [RunResults; 2],
}

impl Comparison {
    pub(crate) fn of(folders: [&Path; 2]) -> Result<Self> {
        let read = |folder| {
            require_run(folder, "only two runs can be compared")
                .and_then(|()| RunResults::read(folder))
        };
        let runs = [read(folders[0])?, read(folders[1])?];
        let models = runs
            .each_ref()
            .map(|run| presentation(run.manifest.model).name.to_lowercase());
        if models[0] != models[1] {
            let cause = format!(
                "this is a run of the {}, and the first is of the {}",
                models[1], models[0]
            );
            return Err(Problem::new(
                folders[1].display().to_string(),
                cause,
                "compare two runs of one model",
            )
            .into());
        }
        let [first, second] = runs.each_ref().map(|run| run.manifest.currency);
        if first != second {
            let cause = format!("this run is in {second}, and the first is in {first}");
            let fix = "compare two runs in one currency: nothing is converted";
            return Err(Problem::new(folders[1].display().to_string(), cause, fix).into());
        }
        let name = |folder: &Path| {
            let whole = folder.canonicalize().unwrap_or(folder.into());
            whole
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        Ok(Self {
            names: match folders.map(name) {
                [first, second] if first == second => [first + " (first)", second + " (second)"],
                names => names,
            },
            differences: inputs::differences(
                [0, 1].map(|run| (folders[run], &runs[run].manifest)),
            )?,
            runs,
        })
    }

    /// The main metrics: a name, a label, a unit, and the ranked value in each run.
    pub(crate) fn headlines(&self) -> Vec<(&'static str, &'static str, String, [f64; 2])> {
        let row =
            |&(name, label): &(&'static str, _)| (name, label, self.unit(name), self.values(name));
        self.model()
            .headlines_of(&self.runs.each_ref())
            .iter()
            .map(row)
            .collect()
    }

    /// Says which run has no price, and whether a default makes their prices unlike.
    pub(crate) fn on_prices(&self) -> Vec<String> {
        let runs = || {
            self.names
                .iter()
                .zip(self.runs.iter().map(|it| &it.summary.metrics))
        };
        let unpriced = runs().filter_map(|(name, run)| {
            Some(format!(
                "In {name} {}, so it has no price.",
                run.no_price()?.clause()
            ))
        });
        let idle = listed(
            runs()
                .filter(|it| it.1.has_default_not_wound_up())
                .map(|it| it.0.clone()),
        );
        let idle = (!idle.is_empty()).then(|| no_price::note_on_defaults(&idle));
        unpriced.chain(idle).collect()
    }

    fn model(&self) -> &'static Presentation {
        presentation(self.runs[0].manifest.model)
    }

    fn unit(&self, metric: &str) -> String {
        Unit::of(metric).name(self.runs[0].manifest.currency)
    }

    fn values(&self, metric: &str) -> [f64; 2] {
        self.runs
            .each_ref()
            .map(|run| self.model().value(run, metric))
    }

    fn change(&self, metric: &str) -> Change {
        Change {
            unit: Unit::of(metric),
            currency: self.runs[0].manifest.currency,
            values: self.values(metric),
            unbounded: no_price::label(metric),
        }
    }

    /// The main metrics with their labels, but for those that say nothing in either run.
    fn main_changes(&self) -> Vec<(&'static str, Change)> {
        let main = self.model().headlines_of(&self.runs.each_ref()).into_iter();
        let changes = main.map(|(name, label)| (label, self.change(name)));
        changes.filter(|it| !it.1.is_blank()).collect()
    }

    fn differs(&self, metric: &str) -> bool {
        let [first, second] = self.values(metric);
        first != second && !(first.is_nan() && second.is_nan())
    }

    fn metrics(&self) -> IndexSet<&str> {
        let names = self.runs.iter().flat_map(|run| run.summary.metrics.keys());
        names.map(String::as_str).collect()
    }

    pub(crate) fn html(&self) -> Result<String> {
        let (style, model) = (RunResults::style(&self.runs.each_ref()), self.model());
        let mut sections = vec![Section::new("Inputs", []).with(self.input_listing())];
        if let Some(days) = &model.days {
            let runs = [0, 1].map(|run| (&*self.names[run], &self.runs[run]));
            sections.push((days.overlay)(model, runs, &style));
        }
        let pages = (self.runs.each_ref()).map(|run| (model.contents)(run, &style).1);
        sections.extend(twins::side_by_side(pages, &self.names));
        sections.push(Section::new("All metrics", []).with(self.metric_listing()));
        let each = |line: &dyn Fn(&RunResults) -> Vec<String>| {
            let runs = self.names.iter().zip(&self.runs);
            Vec::from_iter(runs.flat_map(|(name, run)| {
                line(run).into_iter().map(move |it| format!("{name}: {it}"))
            }))
        };
        let tile = |(label, change): (_, Change)| Tile {
            label,
            value: change.shown().join(" → "),
            details: Vec::new(),
        };
        let origins = self.runs.iter().map(|run| &*run.manifest.origin_of_firms);
        let origin_of_firms = match origins.collect::<IndexSet<_>>() {
            one if one.len() == 1 => one[0].into(),
            _ => each(&|run| vec![run.manifest.origin_of_firms.clone()]).join(" "),
        };
        let page = Page {
            kind: "Comparison of two runs",
            title: format!("{} → {}", self.names[0], self.names[1]),
            description: model.name.into(),
            facts: each(&|run| {
                let firms = count(run.summary.firms, "firm");
                let RunManifest { scenario, seed, .. } = &run.manifest;
                vec![format!("scenario {scenario}, {firms}, seed {seed}")]
            }),
            settings: each(&|run| run.manifest.settings.clone()),
            origin_of_firms,
            readings: each(&|run| run.manifest.readings.clone()),
            findings: Finding::plain(self.findings()),
            notes: each(&|run| run.manifest.notes.clone()),
            tiles: self.main_changes().into_iter().map(tile).collect(),
            sections,
            provenance: each(&|run| vec![run.provenance()]),
        };
        page.html()
    }

    fn findings(&self) -> Vec<String> {
        let mut changes = self.main_changes();
        changes.retain(|it| it.1.size() > 0.0);
        changes.sort_by(|a, b| b.1.size().total_cmp(&a.1.size()));
        let sentence = |(label, change): &(&str, Change)| change.sentence(label, &self.names);
        let mut findings = self.on_prices();
        findings.extend(changes.iter().map(sentence));
        let keys = self
            .differences
            .iter()
            .map(|difference| difference.key.clone());
        findings.push(match self.differences.len() {
            0 => "The two runs had the same inputs.".into(),
            1..=KEYS_NAMED => format!("The inputs differ only in {}.", listed(keys)),
            many => format!(
                "The inputs differ in {}, which are listed below.",
                count(many, "place")
            ),
        });
        let is_redrawn = |it: &Difference| it.key == "--seed" || it.key == "--firms";
        if self.differences.len() > 1 && self.differences.iter().any(is_redrawn) {
            findings.push(
                "The runs did not draw the same sample, so part of each change may be chance."
                    .into(),
            );
        }
        let metrics = self.metrics();
        findings.push(
            match metrics.iter().filter(|name| self.differs(name)).count() {
                0 => "Every metric is the same in both.".into(),
                changed => format!(
                    "In all, {changed} of {} changed.",
                    count(metrics.len(), "metric")
                ),
            },
        );
        findings
    }

    fn input_listing(&self) -> Listing {
        let row = |it: &Difference| {
            let values = it
                .values
                .iter()
                .map(|value| Cell::text(value).class("value"));
            [Cell::code(&it.key)].into_iter().chain(values).collect()
        };
        Listing::new(
            "What differed",
            "Every option, key and input file that is not the same in both runs.",
            &["Input", &self.names[0], &self.names[1]],
            self.differences.iter().map(row),
        )
    }

    fn metric_listing(&self) -> Listing {
        let mut metrics = Vec::from_iter(self.metrics());
        metrics.sort_by_key(|name| !self.differs(name));
        let row = |name: &&str| {
            let [first, second] = self.values(name);
            let names = [Cell::code(*name), Cell::text(self.unit(name))];
            let numbers = [
                Cell::metric(name, first),
                Cell::metric(name, second),
                Cell::number(second - first),
            ];
            names
                .into_iter()
                .chain(numbers)
                .chain([Cell::shown(self.change(name).relative(), percent)])
                .collect()
        };
        let headers = [
            "Metric",
            "Unit",
            &self.names[0],
            &self.names[1],
            "Change",
            "Relative",
        ];
        Listing::new(
            "Metric by metric",
            "Those that changed come first. There is no relative change from zero, or where a \
             value is below zero.",
            &headers,
            metrics.iter().map(row),
        )
    }
}
