//! A batch's points side by side on the same shocks: their tails, and what they cost.

use std::collections::BTreeSet;

use super::tail::Watched;
use super::view::Batch;
use crate::error::Result;
use crate::experiments::batch::{CHANCES, DIFFERENCES};
use crate::report::frame::{Frame, Row, largest};
use crate::report::page::{Cell, Listing, Section};
use crate::report::words::{listed, percent};

const POINTS_LISTED: usize = 200;
/// Each with the metric, its column in `summary`, and a header.
const COSTS: [(&str, &str, &str); 5] = [
    (
        "central_bank_peak_exposure",
        "mean",
        "Central bank's exposure, mean",
    ),
    ("central_bank_peak_exposure", "max", "Its exposure, largest"),
    ("central_bank_gain", "mean", "Its gain, mean"),
    ("central_bank_gain", "min", "Its gain, lowest"),
    ("capital_injected", "mean", "Capital put in"),
];

/// A sentence for the findings, and the section. A batch of one point has neither.
pub(super) fn compare(
    batch: &Batch,
    lead: Option<Watched>,
) -> Result<(Option<String>, Option<Section>)> {
    let Some(lead) = lead.filter(|_| !batch.is_one_point()) else {
        return Ok((None, None));
    };
    let metrics = COSTS.iter().map(|it| it.0).chain([lead.metric]);
    let metrics = BTreeSet::from_iter(metrics);
    let most = POINTS_LISTED * metrics.len();
    let summary =
        (batch.tally).first_rows("summary", most, |row| metrics.contains(row.text("metric")))?;
    let is_swept = batch.design.ranges.is_empty();
    let finding = is_swept.then(|| finding(batch, lead, &summary)).flatten();
    Ok((finding, Some(section(batch, lead, &summary)?)))
}

/// The first point, against the one whose tail is furthest from it.
fn finding(batch: &Batch, lead: Watched, summary: &Frame) -> Option<String> {
    let tails = summary.having("metric", lead.metric);
    let mut tails = tails.map(|it| it.number(lead.columns()[2])).enumerate();
    let (start, base) = tails.find(|it| !it.1.is_nan())?;
    let (furthest, _) = largest(tails, |it| (it.1 - base).abs())?;
    let ends = |metric: &str, column: &str| {
        let rows = || summary.having("metric", metric);
        let describe = |row: Row| {
            let keys = batch
                .design
                .keys
                .iter()
                .map(|it| format!("{it}={}", row.written(it)));
            (listed(keys), batch.show_named(metric, row.number(column)))
        };
        Some([rows().nth(start)?, rows().nth(furthest)?].map(describe))
    };
    let [(first, from), (last, to)] = ends(lead.metric, lead.columns()[2])?;
    let name = batch.model.label(lead.metric);
    let mut sentence =
        format!("{name}: the worst 5% of runs average {from} with {first}, and {to} with {last}.");
    if let Some([(_, from), (_, to)]) = ends(COSTS[1].0, COSTS[1].1).filter(|it| it[0].1 != it[1].1)
    {
        sentence += &format!(" The central bank's largest exposure goes from {from} to {to}.");
    }
    Some(sentence)
}

fn section(batch: &Batch, lead: Watched, summary: &Frame) -> Result<Section> {
    let (design, tally) = (batch.design, &batch.tally);
    let tails = summary.having("metric", lead.metric);
    let pairs = tally.first_rows(DIFFERENCES, POINTS_LISTED, |row| {
        row.text("metric") == lead.metric
    })?;
    let [.., five, one] = lead.columns();
    let (better, worse) = match lead.is_upper {
        true => ("share_lower", "share_higher"),
        false => ("share_higher", "share_lower"),
    };
    let mut headers = Vec::from_iter(design.keys.iter().map(String::as_str));
    headers.extend([
        "Mean",
        "Mean of worst 5%",
        "Mean of worst 1%",
        "Better than the first",
        "Worse",
    ]);
    let pairs = [None].into_iter().chain(pairs.rows().map(Some));
    let mut rows = Vec::from_iter(tails.zip(pairs).map(|(row, pair)| {
        let mut cells = Vec::from_iter(design.keys.iter().map(|it| Cell::code(row.written(it))));
        cells.extend(["mean", five, one].map(|it| batch.cell(lead.metric, row.number(it))));
        let share = |column| pair.map_or(f64::NAN, |it| it.number(column));
        cells.extend([better, worse].map(|it| Cell::shown(share(it), percent)));
        cells
    }));
    for condition in &design.chances {
        let chances = tally.first_rows(CHANCES, POINTS_LISTED, |row| {
            row.text("condition") == condition
        })?;
        headers.push(condition);
        for (cells, row) in rows.iter_mut().zip(chances.rows()) {
            cells.push(Cell::shown(row.number("chance"), percent));
        }
    }
    for (metric, column, header) in COSTS {
        let costs = summary.having("metric", metric);
        if costs.clone().any(|it| it.number(column).abs() > 0.0) {
            headers.push(header);
            for (cells, row) in rows.iter_mut().zip(costs) {
                cells.push(batch.cell(metric, row.number(column)));
            }
        }
    }
    let mut caption =
        "Every row met the same shocks and the same seeds. Better and worse are shares of \
        the pairs of runs, however small the change. A cost that is always zero has no column."
            .to_owned();
    if rows.len() == POINTS_LISTED {
        caption += &format!(" Only the first {POINTS_LISTED} settings are listed.");
    }
    let title = format!("{} under each setting", batch.model.label(lead.metric));
    Ok(Section::new("Cost against tail risk", [])
        .with(Listing::new(&title, &caption, &headers, rows)))
}
