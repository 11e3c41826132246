//! The page of a batch.

mod chances;
mod charts;
mod days;
mod findings;
mod firms;
mod no_price;
mod overall;
mod pairs;
mod tail;
mod tally;
mod view;

use std::path::Path;

use self::tail::Tail;
use self::view::Batch;
use super::metrics::Unit;
use super::page::{Cell, Finding, Listing, Page, Section};
use super::words::{count, number};
use crate::error::{Problem, Result};
use crate::experiments::batch::Manifest;
use crate::models::no_price::RULE;
use crate::shocks::About;

pub(super) fn page(folder: &Path, manifest: &Manifest) -> Result<Page> {
    if let Some(shard) = manifest.shard {
        let cause = format!("this folder holds only shard {shard} of a batch");
        let fix = "join the shards with `ebbtide merge`, which writes the report";
        return Err(Problem::new(folder.display().to_string(), cause, fix).into());
    }
    let design = &manifest.design;
    let batch = Batch::read(folder, manifest)?;
    let (finding, run_outs) = firms::run_outs(folder, manifest)?.unzip();
    let tail = Tail::read(&batch)?;
    let lead = tail.watched().first().copied();
    let (comparison, pairs) = pairs::compare(&batch, lead)?;
    let mut findings = Vec::from_iter(batch.dominant().into_iter().chain(comparison));
    // Medians say little beside a tail.
    if tail.watched().is_empty() {
        findings.extend(batch.medians());
    }
    findings.extend(tail.finding(&batch));
    findings.extend(batch.on_chances()?.into_iter().chain(finding));
    if let Some(sentence) = batch.unvarying() {
        let leads = batch.charted.is_empty();
        findings.insert(if leads { 0 } else { findings.len() }, sentence);
    }
    findings.splice(
        0..0,
        batch
            .on_no_price()
            .into_iter()
            .chain(batch.on_defaults_not_wound_up()),
    );
    let mut sections = Vec::from_iter(pairs);
    sections.extend([
        tail.section(&batch, batch.chances()?),
        batch.responses().with(batch.runs_with_no_price()),
        batch.influence(),
    ]);
    sections.extend(run_outs);
    sections.extend([batch.days()?, batch.distributions()]);
    sections.push(Section::new("All metrics", []).with(batch.metrics()));
    let ranges = design
        .ranges
        .iter()
        .map(|it| format!("{}={}:{}", it.key, it.from, it.to));
    let facts = [
        batch.model.name.into(),
        count(manifest.runs as usize, "run"),
        format!(
            "{} from {}",
            count(design.seeds as usize, "seed"),
            design.first_seed
        ),
    ];
    let facts = (facts
        .into_iter()
        .chain(design.firms_option.map(|firms| count(firms, "firm"))))
    .chain(design.shocks.as_ref().map(describe))
    .chain(design.sweeps.iter().map(|sweep| format!("Swept {sweep}")))
    .chain(ranges.map(|range| format!("Sampled {range}")));
    Ok(Page {
        kind: "Batch report",
        title: design.scenario.clone(),
        description: match (&design.shocks, design.description.trim_end_matches('.')) {
            (Some(_), own) if !own.is_empty() => {
                format!("{own}. Here many other shocks take the place of its own.")
            }
            _ => design.description.clone(),
        },
        facts: facts.collect(),
        settings: manifest.settings.clone(),
        origin_of_firms: manifest.origin_of_firms.clone(),
        readings: manifest.readings.clone(),
        findings: Finding::plain(findings),
        notes: batch.notes(),
        tiles: tail.tiles(&batch).unwrap_or_else(|| batch.tiles()),
        sections,
        provenance: vec![format!(
            "Ebbtide {} ran this batch. The inputs' fingerprint is {}.",
            design.version, design.fingerprint
        )],
    })
}

fn describe(shocks: &About) -> String {
    let (all, days) = (
        count(shocks.count as usize, "shock"),
        count(shocks.days as usize, "day"),
    );
    let drawn = shocks
        .options
        .draw
        .as_ref()
        .map(|it| format!(", drawn as {it}"));
    let proxies = shocks.options.proxies.iter().map(|it| format!(", {it}"));
    format!(
        "{all} of {days}{}",
        String::from_iter(drawn.into_iter().chain(proxies))
    )
}

impl Batch<'_> {
    fn notes(&self) -> Vec<String> {
        let manifest = self.tally.manifest;
        let failures = manifest.first_failure.as_ref().map(|first| {
            let (failed, runs) = (
                number(manifest.failed as f64),
                count(manifest.runs as usize, "run"),
            );
            let tail = match self.design.shocks {
                Some(_) => " They may be the worst, so the tail may be understated.",
                None => "",
            };
            format!(
                "{failed} of {runs} failed, and are left out of every figure.{tail} The first had {first}"
            )
        });
        let gaps = self.headlines().filter_map(|(metric, name)| {
            let overall = &self.tally.overall[metric];
            let counted = overall.count + overall.unbounded;
            let missing = (manifest.runs - manifest.failed) as f64 - counted;
            (missing > 0.0 && counted > 0.0).then(|| {
                format!(
                    "{name} has no value in {}, which its figures leave out.",
                    count(missing as usize, "run")
                )
            })
        });
        let overlap = self.design.shocks.as_ref().filter(|it| !it.is_drawn()).map(|_| {
            "Shocks from a file may overlap, as windows of history do, so one episode can fill the \
             tail. No standard error is given."
                .to_owned()
        });
        let of_shocks = (manifest
            .note_on_prices()
            .into_iter()
            .chain(self.design.notes.clone()))
        .chain(overlap);
        let rule = (self.tally.no_price > 0).then(|| RULE.into());
        (failures
            .into_iter()
            .chain(rule)
            .chain(of_shocks)
            .chain(gaps))
        .collect()
    }

    fn metrics(&self) -> Listing {
        let mut headers = vec!["Metric", "Unit", "Runs", "Mean", "Lowest", "Highest"];
        let quantiles = match self.tally.swept.is_empty() {
            true => &[("5%", 0), ("Median", 2), ("95%", 4)][..],
            false => &[],
        };
        headers.splice(5..5, quantiles.iter().map(|it| it.0));
        let row = |(metric, name): (usize, &String)| {
            let overall = &self.tally.overall[metric];
            let [low, high] = overall.ends(name);
            let middle = quantiles
                .iter()
                .map(|it| self.tally.centre().quantiles(metric)[it.1]);
            let numbers = [overall.count, overall.mean(), low]
                .into_iter()
                .chain(middle)
                .chain([high]);
            let names = [
                Cell::code(name),
                Cell::text(Unit::of(name).name(self.design.currency)),
            ];
            names
                .into_iter()
                .chain(numbers.map(|it| Cell::metric(name, it)))
                .collect()
        };
        let mut caption =
            "Over all runs that have a value. The summary table has each point's own.".to_owned();
        if self.tally.overall.iter().any(|it| it.unbounded > 0.0) {
            caption += " A run with no price, or a breaking point beyond the search, is not counted under Runs, but takes its rank in the other columns.";
        }
        if self.uncharted > 0 {
            caption += &format!(
                " To keep the page small, its menus leave out the last {}.",
                count(self.uncharted, "varying metric")
            );
        }
        let metrics = &self.design.metrics;
        Listing::new(
            &count(metrics.len(), "metric"),
            &caption,
            &headers,
            metrics.iter().enumerate().map(row),
        )
        .folded()
    }
}
