//! A batch's points side by side on the same shocks: their tails, and what they cost.

use super::tail::Watched;
use super::view::Batch;
use crate::error::Result;
use crate::experiments::batch::{CHANCES, DIFFERENCES};
use crate::report::frame::Row;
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

/// The first point against the last.
pub(super) fn finding(batch: &Batch, lead: Option<Watched>) -> Result<Option<String>> {
    let Some(lead) = lead.filter(|_| !batch.is_one_point() && batch.design.ranges.is_empty())
    else {
        return Ok(None);
    };
    let ends = |metric: &str, column: &str| -> Result<Option<[(String, String); 2]>> {
        let rows = (batch.tally)
            .first_rows("summary", POINTS_LISTED, |row| row.text("metric") == metric)?;
        let describe = |row: Row| {
            let keys = batch
                .design
                .keys
                .iter()
                .map(|it| format!("{it}={}", row.written(it)));
            (listed(keys), batch.show_named(metric, row.number(column)))
        };
        let ends = rows.rows().next().zip(rows.rows().last());
        Ok(ends.map(|it| <[Row; 2]>::from(it).map(describe)))
    };
    let Some([(first, from), (last, to)]) = ends(lead.metric, lead.columns()[2])? else {
        return Ok(None);
    };
    let name = batch.model.label(lead.metric);
    let mut sentence =
        format!("{name}: the worst 5% of runs average {from} with {first}, and {to} with {last}.");
    if let Some([(_, from), (_, to)]) =
        ends(COSTS[1].0, COSTS[1].1)?.filter(|it| it[0].1 != it[1].1)
    {
        sentence += &format!(" The central bank's largest exposure goes from {from} to {to}.");
    }
    Ok(Some(sentence))
}

pub(super) fn section(batch: &Batch, lead: Option<Watched>) -> Result<Section> {
    let section = Section::new("Cost against tail risk", []);
    let Some(lead) = lead.filter(|_| !batch.is_one_point()) else {
        return Ok(section);
    };
    let (design, tally) = (batch.design, &batch.tally);
    let of_metric = |table, metric: &str, most| {
        tally.first_rows(table, most, |row| row.text("metric") == metric)
    };
    let tails = of_metric("summary", lead.metric, POINTS_LISTED)?;
    let pairs = of_metric(DIFFERENCES, lead.metric, POINTS_LISTED)?;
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
    let mut rows = Vec::from_iter(tails.rows().zip(pairs).map(|(row, pair)| {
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
        let costs = of_metric("summary", metric, POINTS_LISTED)?;
        if costs.rows().any(|it| it.number(column).abs() > 0.0) {
            headers.push(header);
            for (cells, row) in rows.iter_mut().zip(costs.rows()) {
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
    Ok(section.with(Listing::new(&title, &caption, &headers, rows)))
}
