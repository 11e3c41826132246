//! The page of a ranking.

use std::path::Path;

use plotly::common::MarkerSymbol;

use super::chart::{Axis, Chart, Series};
use super::metrics::{Unit, metric_with_unit};
use super::page::{Cell, Figure, Finding, Listing, Page, Section, Tile};
use super::style::{INK, Style};
use super::words::{count, percent, rounded, title};
use crate::error::Result;
use crate::escape::shell_word;
use crate::experiments::rank::{Ranked, Ranking};
use crate::results::INPUTS;

const FIRMS_DRAWN: usize = 20;
const FIRMS_LISTED: usize = 1_000;

struct View<'a> {
    ranking: &'a Ranking,
    style: Style,
}

fn value(firm: &Ranked) -> f64 {
    firm.value.unwrap_or(f64::NAN)
}

pub(super) fn page(folder: &Path) -> Result<Page> {
    let (manifest, ranking) = Ranking::read(folder)?;
    let mut sectors: Vec<_> = ranking.firms.iter().map(|firm| &*firm.sector).collect();
    sectors.sort_unstable();
    let most = ranking.firms.first().map_or(0.0, value);
    let view = View {
        style: Style::new(sectors, most, manifest.currency),
        ranking: &ranking,
    };
    let seeds = match ranking.seeds {
        1 => format!("Seed {}", ranking.seed),
        many => format!("{} from {}", count(many as usize, "seed"), ranking.seed),
    };
    let section = if ranking.is_all_zero() {
        Section::new("The failures that were tried", []).with(view.listing().folded())
    } else if ranking.advice.is_some() {
        Section::new("The failures that were tried", [view.largest()]).with(view.listing())
    } else {
        Section::new("Who matters most", [view.largest(), view.all()]).with(view.listing())
    };
    Ok(Page {
        kind: "Ranking of firms",
        title: ranking.scenario.clone(),
        description: manifest.description,
        facts: vec![count(ranking.firms.len(), ranking.noun()), seeds],
        origin_of_firms: manifest.origin_of_firms,
        readings: manifest.readings,
        settings: manifest.settings,
        findings: Finding::plain(view.advice().unwrap_or_else(|| view.findings())),
        notes: ranking.other_notes().into(),
        tiles: view.tiles(),
        sections: vec![section],
        provenance: vec![format!(
            "Ebbtide {} made this ranking. The inputs' fingerprint is {}.",
            manifest.version, manifest.fingerprint
        )],
    })
}

impl View<'_> {
    fn show(&self, value: f64) -> String {
        Unit::of(&self.ranking.metric).show(value, self.style.currency)
    }

    /// The firms whose failure adds something, in order.
    fn harmful(&self) -> &[Ranked] {
        let firms = &self.ranking.firms;
        &firms[..firms.partition_point(|firm| value(firm) > 0.0)]
    }

    /// Takes the place of the findings of a ranking that says little.
    fn advice(&self) -> Option<Vec<String>> {
        let advice = self.ranking.advice.as_ref()?;
        let mut findings = vec![advice.reason.clone(), advice.remedy.clone()];
        if !advice.options.is_empty() {
            let options = Vec::from_iter(advice.options.iter().map(|it| shell_word(it))).join(" ");
            findings.push(format!(
                "In this report's folder, run: ebbtide rank {INPUTS} {options}"
            ));
        }
        Some(findings)
    }

    fn findings(&self) -> Vec<String> {
        let (metric, harmful) = (&self.ranking.metric, self.harmful());
        let Some(first) = harmful.first() else {
            return vec![format!(
                "No {}'s failure adds to {metric}.",
                self.ranking.noun()
            )];
        };
        let mut findings = vec![format!(
            "The failure of {} adds most to {metric}: {}.",
            first.label(),
            self.show(value(first))
        )];
        if let others @ 1.. = self.ranking.leaders().len().saturating_sub(1) {
            findings[0] += &format!(" It is level with {}.", count(others, "other"));
        }
        if let Some((pair, alone)) = self.ranking.first_without_contagion() {
            let [whole, alone] =
                [first.with_contagion.unwrap_or(f64::NAN), alone].map(|it| self.show(it));
            findings.push(format!("It then comes to {whole}. Without contagion it comes to most, {alone}, when {} fail.", pair.label()));
            return findings;
        }
        let all: f64 = harmful.iter().map(value).sum();
        let tenth = self.ranking.firms.len() / 10;
        if (2..harmful.len()).contains(&tenth) {
            let share = harmful[..tenth].iter().map(value).sum::<f64>() / all;
            findings.push(format!(
                "The first {} account for {} of what single failures add.",
                count(tenth, "firm"),
                percent(share)
            ));
        }
        findings
    }

    fn tiles(&self) -> Vec<Tile> {
        let tile = |label, value, detail: &str| Tile {
            label,
            value,
            details: vec![detail.into()],
        };
        let (firms, metric) = (&self.ranking.firms, &self.ranking.metric);
        let first = self
            .harmful()
            .first()
            .filter(|_| self.ranking.advice.is_none());
        let first =
            first.map(|it| tile("The most that one adds", self.show(value(it)), &it.label()));
        let others = [
            tile(
                "With no added failure",
                self.show(self.ranking.baseline),
                metric,
            ),
            tile(
                "Failures that add to it",
                rounded(self.harmful().len() as f64),
                &format!("of {}", count(firms.len(), self.ranking.noun())),
            ),
        ];
        let anyway = self.ranking.baseline_defaults.filter(|it| *it > 0.0);
        let anyway = anyway.map(|it| {
            tile(
                "Firms that fail anyway",
                rounded(it),
                "With no added failure",
            )
        });
        first.into_iter().chain(others).chain(anyway).collect()
    }

    fn largest(&self) -> Figure {
        let (unit, scale) = self.style.axis_for(&self.ranking.metric);
        let firms = self
            .ranking
            .firms
            .iter()
            .filter(|it| value(it).abs() > 0.0)
            .take(FIRMS_DRAWN);
        let bar = |firm: &Ranked| {
            let colour = self.style.colour(&firm.sector);
            (firm.label(), colour, scale * value(firm))
        };
        let caption = format!(
            "What each {}'s default on day {} adds to {}{}. Colours are sectors, as in the table.",
            self.ranking.noun(),
            self.ranking.day,
            self.ranking.metric,
            match self.ranking.seeds {
                1 => "",
                _ => ", as a mean over the seeds",
            }
        );
        let chart = Chart::ranking(&unit, firms.map(bar).collect());
        Figure::new("The failures that add most", &caption, chart)
            .or_say("No failure changes the metric.")
    }

    fn all(&self) -> Figure {
        let (unit, scale) = self.style.axis_for(&self.ranking.metric);
        let firms = &self.ranking.firms;
        let series = |name, colour, value: fn(&Ranked) -> Option<f64>| {
            let ranks = firms.iter().enumerate();
            let ranks = ranks.step_by(firms.len().div_ceil(FIRMS_LISTED).max(1));
            let point = |(index, firm)| Some(((index + 1) as f64, scale * value(firm)?));
            Series::new(name, colour, ranks.filter_map(point))
        };
        let mut chart = Chart::new(Axis::titled("Rank"), Axis::titled(&unit).including_zero());
        if self.ranking.seeds > 1 {
            let lowest = series("Lowest to highest seed", INK, |firm| firm.lowest);
            chart = chart.band(lowest, series("Highest seed", INK, |firm| firm.highest));
        }
        let values = series("Added", INK, |firm| firm.value);
        let caption = format!(
            "Every {}, in order. A steep start means that the risk lies with a few.",
            self.ranking.noun()
        );
        let chart = chart.dots(values, MarkerSymbol::Circle, 6);
        Figure::new("All failures", &caption, chart)
    }

    fn listing(&self) -> Listing {
        let Ranking { firms, seeds, .. } = self.ranking;
        let number = |value: Option<f64>| Cell::shown(value.unwrap_or(f64::NAN), rounded);
        let row = |(index, firm): (usize, &Ranked)| {
            let mut cells = vec![
                Cell::number((index + 1) as f64),
                Cell::text(firm.label()),
                Cell::text(title(&firm.sector)).dot(self.style.colour(&firm.sector)),
                number(firm.defaults),
                number(firm.value),
            ];
            if firm.other.is_some() {
                cells.extend([firm.with_contagion, firm.without_contagion].map(number));
            }
            if *seeds > 1 {
                cells.extend([firm.lowest, firm.highest].map(number));
            }
            cells
        };
        let metric = metric_with_unit(&self.ranking.metric, self.style.currency);
        let added = format!("Added to {metric}");
        let noun = title(self.ranking.noun());
        let mut headers = vec!["Rank", &noun, "Sector", "Defaults added", &added];
        if self.ranking.is_of_pairs() {
            headers.extend(["Comes to", "Without contagion"]);
        }
        if *seeds > 1 {
            headers.extend(["Lowest seed", "Highest seed"]);
        }
        let caption = format!(
            "{} of {}. Defaults added include those that are made to fail, unless they fail anyway.",
            rounded(firms.len().min(FIRMS_LISTED) as f64),
            count(firms.len(), self.ranking.noun())
        );
        let rows = firms.iter().enumerate().take(FIRMS_LISTED).map(row);
        Listing::new("The ranking", &caption, &headers, rows)
    }
}
