//! The firms, or the types, that run out most often in a batch.

use std::path::Path;

use crate::error::Result;
use crate::experiments::batch::{FIRM_SUMMARY, Level, Manifest};
use crate::report::frame::{Row, rows};
use crate::report::page::{Cell, Listing, Section, WHO_RUNS_OUT};
use crate::report::words::{listed, number, percent, rounded, title};
use crate::results::TableReader;

const ROWS_LISTED: usize = 1000;
/// In the order in which rows are ranked by them.
const RANKED_BY: [&str; 5] = [
    "out_of_liquidity_share",
    "out_of_cash_share",
    "peak_shortfall_median",
    "peak_cash_gap_median",
    "default_share",
];

struct Listed {
    rank: [f64; RANKED_BY.len()],
    /// The row in a sentence, as `a firm of type ldi_pooled, with days at 5`.
    subject: String,
    cells: Vec<Cell>,
}

impl Listed {
    fn new(row: Row, keys: &[String]) -> Self {
        let value = |key: &String| match row.text(key) {
            "" => number(row.number(key)),
            text => text.into(),
        };
        let (name, is_type) = (row.text("name"), row.text("level") == "type");
        let firms = format!("{} drawn in each run", number(row.number("firms")));
        let rank @ [liquidity, cash, .., default] = RANKED_BY.map(|it| row.number(it));
        let shown = |column| Cell::shown(row.number(column), rounded);
        let mut cells = vec![
            Cell::text(name).detail(if is_type { firms } else { String::new() }),
            Cell::text(title(row.text("sector"))),
        ];
        cells.extend(keys.iter().map(|key| match row.text(key) {
            "" => Cell::number(row.number(key)),
            text => Cell::code(text),
        }));
        cells.extend([
            Cell::shown(cash, percent),
            shown("cash_runs_out_day_median"),
            shown("peak_cash_gap_p95"),
            Cell::shown(liquidity, percent),
            shown("liquidity_runs_out_day_median"),
            shown("peak_shortfall_p95"),
            Cell::shown(default, percent),
        ]);
        let settings = listed(keys.iter().map(|key| format!("{key} at {}", value(key))));
        let kind = if is_type { "a firm of type " } else { "" };
        let with = if keys.is_empty() { "" } else { ", with " };
        let subject = format!("{kind}{name}{with}{settings}");
        Self {
            rank,
            subject,
            cells,
        }
    }
}

/// A sentence for the findings, and the section. A batch that has no summary by firm has neither.
pub(super) fn run_outs(folder: &Path, manifest: &Manifest) -> Result<Option<(String, Section)>> {
    let (design, Some(level)) = (&manifest.design, manifest.firm_summary) else {
        return Ok(None);
    };
    let (mut listed, mut all) = (Vec::<Listed>::new(), 0);
    for batch in TableReader::open(&folder.join(design.table_format.file_name(FIRM_SUMMARY)))? {
        for row in rows(&batch?) {
            let rank = RANKED_BY.map(|it| row.number(it));
            if rank.iter().any(|it| *it > 0.0) {
                all += 1;
                let place = listed.partition_point(|it| it.rank >= rank);
                if place < ROWS_LISTED {
                    listed.insert(place, Listed::new(row, &design.keys));
                    listed.truncate(ROWS_LISTED);
                }
            }
        }
    }
    let likeliest = |of: &str, column: usize| {
        let (first, share) = (&listed[0], listed[0].rank[column]);
        let ties = match listed.get(1).is_some_and(|it| it.rank[column] == share) {
            true => " Others do so as often, and are in the table.",
            false => "",
        };
        format!(
            "The likeliest to run out of {of} is {}: {} of the time, before counting what it raises.{ties}",
            first.subject,
            percent(share)
        )
    };
    let finding = match listed.first().map(|it| it.rank) {
        Some([share, ..]) if share > 0.0 => likeliest("liquidity", 0),
        Some([_, share, ..]) if share > 0.0 => {
            format!(
                "On paper, every firm has enough cash, collateral and credit in every run. {}",
                likeliest("cash", 1)
            )
        }
        _ if manifest.failed == manifest.runs => return Ok(None),
        _ => "No firm runs out of cash in any run.".into(),
    };
    let mut caption = match level {
        Level::Firm if design.shocks.is_some() => "Each row is one firm over all the shocks.",
        Level::Firm => "Each row is one firm over the seeds.",
        Level::Type => "Every seed draws other firms, so each row pools the firms of one type.",
        Level::FirmAndType => "Each named firm has a row. Drawn firms differ from seed to seed, so they are pooled by type.",
    }
    .to_owned();
    caption += " The days and the peaks leave out what a firm raises. A median day is blank unless it \
        runs out more than half the time.";
    if all > ROWS_LISTED {
        let (shown, all) = (number(ROWS_LISTED as f64), number(all as f64));
        caption += &format!(
            " These are the first {shown} of {all} rows. The table {FIRM_SUMMARY} has them all."
        );
    }
    let [gap, shortfall] = ["gap", "shortfall"]
        .map(|it| format!("Peak {it}, 95th percentile ({})", design.currency.m()));
    let mut headers = vec!["Firm or type", "Sector"];
    headers.extend(design.keys.iter().map(String::as_str));
    headers.extend([
        "Out of cash",
        "Median day",
        &gap,
        "Out of liquidity",
        "Median day",
        &shortfall,
        "Defaults",
    ]);
    let rows = listed.into_iter().map(|it| it.cells);
    let listing = Listing::new("How often each runs out", &caption, &headers, rows).searchable();
    Ok(Some((
        finding,
        Section::new(WHO_RUNS_OUT, []).with(listing),
    )))
}
