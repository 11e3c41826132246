//! What `run` prints for a reader.

use super::layout::{Grid, count, heading, paragraph};
use crate::currency::Currency;
use crate::experiments::context::Context;
use crate::models::Outcome;
use crate::models::no_price::{self, Metrics};
use crate::published::{Comparison, LeftOut, Verdict};
use crate::quantile::Spread;
use crate::report::words::{fixed, number, words};
use crate::report::{Headline, coverage, effects_of_policies, telling_headlines, unusual_seed};
use crate::scenario::Simulation;
use crate::table::Table;

/// A longer list would bury the highlights.
const MOST_METRICS: usize = 24;
const ONE_SEED: &str = "This is one seed. `ebbtide batch --seeds` gives the range.";

/// The title, the model's highlights, the metrics and the notes, as blocks of lines.
pub(super) fn findings(
    simulation: &Simulation,
    seed: u64,
    outcome: &Outcome,
    (context, published): (&Context, &[Comparison]),
) -> Vec<String> {
    let firms = count(outcome.firms, "firm");
    let title = heading(&format!("{}: {firms}, seed {seed}", simulation.name()));
    let description = paragraph("", &simulation.description);
    let mut blocks = vec![format!("{title}\n{description}").trim_end().to_owned()];
    blocks[0] += &format!("\n{}", paragraph("", &simulation.model.origin_of_firms()));
    if let Some(kind) = outcome.metrics.no_price() {
        blocks.push(heading(&format!(
            "{}, so this run has no price.",
            kind.opening()
        )));
    }
    if outcome.lead.rows() > 0 {
        blocks.push(titled(&outcome.lead.name, &Grid::of(&outcome.lead)));
    }
    if outcome.work.is_some() {
        let all = telling_headlines(
            simulation.kind,
            simulation.currency,
            &outcome.metrics,
            context,
        );
        let remarks = [
            unusual_seed((seed, simulation.currency), &all, published),
            Headline::remark_on_ordered_defaults(&all),
            context.seeds.is_empty().then(|| ONE_SEED.into()),
        ];
        let remarks = remarks
            .into_iter()
            .flatten()
            .chain(effects_of_policies(&all, context));
        blocks.push(what_happened(&all, remarks));
    }
    for table in outcome.highlights.iter().filter(|table| table.rows() > 0) {
        blocks.push(titled(&table.name, &Grid::of(table)));
    }
    blocks.push(metrics(outcome));
    if !outcome.notes.is_empty() {
        let notes = outcome.notes.iter().map(|note| paragraph("  - ", note));
        let lines: Vec<_> = [heading("Notes")].into_iter().chain(notes).collect();
        blocks.push(lines.join("\n"));
    }
    blocks
}

fn what_happened(all: &[Headline], remarks: impl Iterator<Item = String>) -> String {
    let grid = Grid::default().texts("", all.iter().map(|it| it.label));
    let columns = Headline::columns(all).into_iter();
    let grid = columns.fold(grid, |grid, (header, cells)| grid.figures(&header, cells));
    let table = match all.is_empty() {
        true => format!(
            "{}\n  No loss, call, sale or default.",
            heading("What happened")
        ),
        false => titled("What happened", &grid),
    };
    let remarks = remarks.map(|it| paragraph("  - ", &it));
    Vec::from_iter([table].into_iter().chain(remarks)).join("\n")
}

fn metrics(outcome: &Outcome) -> String {
    let metrics = &outcome.metrics;
    if metrics.len() > MOST_METRICS && !outcome.highlights.is_empty() {
        return format!("Add --json for all {} metrics.", metrics.len());
    }
    let grid = Grid::default().texts("", metrics.keys());
    titled("Metrics", &grid.numbers("", metrics.values().copied()))
}

pub(super) fn attribution(table: &Table, currency: Currency) -> String {
    let cells = |name| {
        let values = (0..table.rows()).map(move |row| table.column(name)?.number(row));
        values.map(move |value| value.map_or(String::new(), |it| fixed(it, 0)))
    };
    let channels = (0..table.rows()).filter_map(|row| table.column("channel")?.text(row));
    let grid = Grid::default()
        .texts("channel", channels.map(words))
        .figures("adds to losses", cells("adds_losses"))
        .figures("to forced sales", cells("adds_asset_sales"))
        .figures("losses without it", cells("losses_without"))
        .figures("sales", cells("asset_sales_without"))
        .figures("defaults", cells("defaults_without"));
    let remark = "The parts add up to what feedback adds. Trading costs are what is left with all \
                  four channels off. Interaction is negative where channels feed each other.";
    let title = &format!(
        "What each feedback channel adds, in {}",
        currency.millions()
    );
    format!("{}\n{}", titled(title, &grid), paragraph("  - ", remark))
}

pub(super) fn titled(title: &str, grid: &Grid) -> String {
    format!("{}\n{}", heading(title), grid.render())
}

/// The figures that this run stands beside, and how far the comparison goes.
pub(super) fn published(
    figures: &[Comparison],
    left_out: &[LeftOut],
    validate: &str,
) -> Option<String> {
    let mut lines = vec![heading("Published figures")];
    lines.extend((!figures.is_empty()).then(|| comparisons(figures).render()));
    let with = |verdict| figures.iter().find(|figure| figure.verdict == verdict);
    let mut remarks: Vec<String> = Vec::new();
    if with(Verdict::OtherSettings).is_some() {
        let remark = "These figures describe the scenario without your --set or --firms, so this \
                      run is not judged against them.";
        remarks.push(remark.into());
    }
    if let Some(spread) = figures.iter().find_map(|figure| figure.spread) {
        remarks.push(format!(
            "Where there is a range, the model's figure and the verdict are the median's, over {} seeds.",
            spread.seeds
        ));
    }
    if let Some(figure) = with(Verdict::OneSeed) {
        remarks.push(format!(
            "One seed is not judged against a figure that describes the median over {} seeds.",
            figure.seeds
        ));
    }
    remarks.extend(coverage(figures, left_out));
    lines.extend(remarks.iter().map(|remark| paragraph("  - ", remark)));
    lines.push(format!("  - For the full comparison: {validate}"));
    (figures.len() + left_out.len() > 0).then(|| lines.join("\n"))
}

pub(super) fn model_of(figure: &Comparison) -> String {
    match figure.lacks_price() {
        true => no_price::label(&figure.metric).into(),
        false => number(figure.model.unwrap_or(f64::NAN)),
    }
}

pub(super) fn comparisons(figures: &[Comparison]) -> Grid {
    let verdict = |figure: &Comparison| match figure.verdict {
        Verdict::Within => "within",
        Verdict::Outside => "OUTSIDE",
        Verdict::KnownMiss => "known miss",
        Verdict::Worse => "WORSE",
        Verdict::OneSeed | Verdict::OtherSettings => "not judged",
    };
    let model = |it: &Comparison| {
        it.spread
            .map_or_else(|| model_of(it), |it| number(it.median))
    };
    let grid = Grid::default()
        .texts("figure", figures.iter().map(|figure| &figure.label))
        .numbers("published", figures.iter().map(|figure| figure.published))
        .figures("model", figures.iter().map(model))
        .texts("tolerance", figures.iter().map(|figure| &figure.tolerance))
        .texts("status", figures.iter().map(|figure| &figure.status))
        .texts("verdict", figures.iter().map(verdict));
    let spreads = || figures.iter().map(|figure| figure.spread);
    if spreads().all(|it| it.is_none()) {
        return grid;
    }
    let range = |it: Spread| format!("{} to {}", number(it.lowest), number(it.highest));
    grid.figures("range", spreads().map(|it| it.map_or(String::new(), range)))
        .numbers("this seed", figures.iter().map(|figure| figure.model))
}
