//! The page of a batch.

mod charts;
mod firms;
mod pairs;
mod tail;
mod tally;
mod view;

use std::path::Path;

use self::tail::Tail;
use self::tally::{Point, Tally};
use self::view::Batch;
use super::metrics::Unit;
use super::page::{Cell, Listing, Page, Section, Tile};
use super::words::{count, number, percent};
use crate::error::{Problem, Result};
use crate::experiments::batch::Manifest;
use crate::shocks::About;

pub(super) fn page(folder: &Path, manifest: &Manifest) -> Result<Page> {
    if let Some(shard) = manifest.shard {
        let cause = format!("this folder holds only shard {shard} of a batch");
        let fix = "join the shards with `ebbtide merge`, which writes the report";
        return Err(Problem::new(folder.display().to_string(), cause, fix).into());
    }
    let design = &manifest.design;
    let batch = Batch::new(design, Tally::read(folder, manifest)?);
    let (finding, run_outs) = firms::run_outs(folder, manifest)?.unzip();
    let tail = Tail::read(&batch)?;
    let lead = tail.watched().first().copied();
    let (comparison, pairs) = pairs::compare(&batch, lead)?;
    let leading = comparison.into_iter().chain(tail.findings(&batch));
    let mut sections = Vec::from_iter(pairs);
    sections.push(tail.section(&batch));
    sections.extend(run_outs);
    sections.extend([
        batch.responses(),
        batch.influence(),
        batch.days()?,
        batch.distributions(),
    ]);
    sections.push(Section::new("All metrics", []).with(batch.metrics()));
    // Medians say little beside a tail.
    let medians = tail.watched().is_empty().then(|| batch.findings());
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
        findings: (leading.chain(finding).chain(medians.into_iter().flatten())).collect(),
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
    /// Runs with unlike settings are never averaged.
    fn tiles(&self) -> Vec<Tile> {
        let tile = |&(name, label): &(&str, &'static str)| {
            let metric = self.design.metrics.iter().position(|it| it == name)?;
            let show = |value| self.show(metric, value);
            let (value, details) = if self.is_one_point() {
                let [low, _, median, _, high] = self.tally.centre().quantiles(metric).map(show);
                let seeds = count(self.design.seeds as usize, "seed");
                (
                    median,
                    vec![
                        format!("Median of {seeds}"),
                        format!("90% within {low} to {high}"),
                    ],
                )
            } else if let Some((key, [first, last])) =
                self.ends(metric).filter(|_| self.design.samples <= 1)
            {
                let medians = [first, last].map(|it| show(it.quantiles(metric)[2]));
                let (name, first, last) = (
                    &self.design.keys[key],
                    &first.keys[key].1,
                    &last.keys[key].1,
                );
                (
                    medians.join(" → "),
                    vec![format!("Median, as {name} goes from {first} to {last}")],
                )
            } else {
                let (low, high) = self.tally.overall[metric].range?;
                (
                    [low, high].map(show).join(" to "),
                    vec!["The lowest run and the highest".into()],
                )
            };
            Some(Tile {
                label,
                value,
                details,
            })
        };
        self.model.headlines.iter().filter_map(tile).collect()
    }

    /// The first swept key, and the two ends of its curve among the points that have the metric.
    fn ends(&self, metric: usize) -> Option<(usize, [&Point; 2])> {
        let key = *self.tally.swept().first()?;
        let mut points = self.in_order(key, self.tally.curve(key));
        points.retain(|point| !point.quantiles(metric)[2].is_nan());
        match points[..] {
            [first, .., last] => Some((key, [first, last])),
            _ => None,
        }
    }

    fn findings(&self) -> Vec<String> {
        let sentences = self.charted.iter().take(self.leading.max(1));
        let mut findings: Vec<_> = sentences.map(|metric| self.finding(*metric)).collect();
        let (manifest, swept) = (self.tally.manifest, self.tally.swept());
        if findings.is_empty() {
            findings.push(match manifest.runs - manifest.failed {
                0 => "No run gave a result.".into(),
                1 => "One run gave a result, so there is no spread to show.".into(),
                _ => "Every run gave the same results.".into(),
            });
        } else if swept.len() > 1 {
            let held = self.held(&swept[..1]);
            findings.push(format!(
                "The medians above follow {} alone.{held}",
                self.design.keys[swept[0]]
            ));
        }
        findings
    }

    fn finding(&self, metric: usize) -> String {
        let name = self.model.label(&self.design.metrics[metric]);
        let show = |value| self.show(metric, value);
        if self.is_one_point() {
            let [low, _, median, _, high] = self.tally.centre().quantiles(metric).map(show);
            return format!(
                "{name}: the median is {median}, and 90% of runs lie between {low} and {high}."
            );
        }
        let (low, high) = self.tally.overall[metric].range.unwrap_or_default();
        let mut sentence = format!("{name}: runs range from {} to {}.", show(low), show(high));
        if let Some((key, [first, last])) = self.ends(metric) {
            let [from, to] = [first, last].map(|point| show(point.quantiles(metric)[2]));
            let (name, first, last) = (
                &self.design.keys[key],
                &first.keys[key].1,
                &last.keys[key].1,
            );
            sentence +=
                &format!(" The median is {from} with {name} at {first}, and {to} at {last}.");
        }
        let strongest = self
            .tally
            .influence
            .having("metric", &self.design.metrics[metric])
            .next();
        if let Some(row) = strongest.filter(|row| row.number("variance_share") > 0.0) {
            let (key, share) = (row.text("key"), percent(row.number("variance_share")));
            sentence +=
                &format!(" The key that matters most is {key}, with {share} of the variance.");
        }
        sentence
    }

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
        let gaps = self.charted.iter().take(self.leading).filter_map(|metric| {
            let missing =
                (manifest.runs - manifest.failed) as f64 - self.tally.overall[*metric].count;
            let name = self.model.label(&self.design.metrics[*metric]);
            (missing > 0.0).then(|| {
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
        failures.into_iter().chain(of_shocks).chain(gaps).collect()
    }

    fn metrics(&self) -> Listing {
        let mut headers = vec!["Metric", "Unit", "Runs", "Mean", "Lowest", "Highest"];
        let quantiles = match self.is_one_point() {
            true => &[("5%", 0), ("Median", 2), ("95%", 4)][..],
            false => &[],
        };
        headers.splice(5..5, quantiles.iter().map(|it| it.0));
        let row = |(metric, name): (usize, &String)| {
            let overall = &self.tally.overall[metric];
            let (low, high) = overall.range.unwrap_or((f64::NAN, f64::NAN));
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
            names.into_iter().chain(numbers.map(Cell::number)).collect()
        };
        let mut caption =
            "Over all runs that have a value. The summary table has each point's own.".to_owned();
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
