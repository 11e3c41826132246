//! One firm's rows of a run's tables, and the story that they tell.

mod bridge;
mod clearing;
mod firm_rows;
mod position;
mod securities;
mod story;

use std::path::Path;

pub(crate) use self::bridge::Bridge;
pub(crate) use self::position::{Position, PositionToday};
pub(crate) use self::securities::Securities;
pub(crate) use self::story::{Answer, Day, Drain, Event, ROUNDING, Story};

use self::firm_rows::FirmRows;
use super::folder::require_run;
use super::frame::{Frame, rows};
use super::models::presentation;
use crate::currency::Currency;
use crate::error::{Problem, Result, is_near};
use crate::models::{BREAKDOWNS, Run, TRACE_UP_TO_FIRMS};
use crate::results::{RunManifest, Summary, TableReader, row_named};
use crate::table::{Table, TableSink};

const SUGGESTIONS: usize = 3;
/// The tables besides `firms` that say what a firm did.
const STORY_TABLES: [&str; 11] = [
    "firm_days",
    "drains",
    "cash_flows",
    "actions",
    "lending",
    "desks",
    "balance_sheets",
    "holdings",
    "overlaps",
    "spillovers",
    BREAKDOWNS,
];

pub(crate) enum Explanation {
    Daily(Box<Story>),
    /// A model without days gives the firm's rows as they are, starting with that of `firms`.
    Rows(Vec<Table>, Currency),
}

pub(crate) fn explain(
    folder: &Path,
    firm: &str,
    progress: &(dyn Fn(u64, u64) + Sync),
) -> Result<Explanation> {
    require_run(folder, "a firm's story needs one run")?;
    let manifest = RunManifest::read(folder)?;
    let is_daily = presentation(manifest.model).days.is_some();
    let repeated = is_daily && Summary::read(folder)?.firms > TRACE_UP_TO_FIRMS;
    let mut stored = FirmRows::new(firm);
    let firms = manifest.table_path(folder, "firms").filter(|_| repeated);
    match firms.and_then(|path| row_named(&path, firm)) {
        Some(row) => stored.write(row)?,
        None => stored.read(folder, &manifest, &["firms"])?,
    }
    if stored.table("firms").rows().next().is_none() {
        return Err(unknown_firm(folder, &manifest, firm)?.into());
    }
    let mut disagreements = Vec::new();
    if repeated {
        let traced = repeat(folder, &manifest, firm, progress)?;
        disagreements = traced.disagreements(&stored);
        if disagreements.is_empty() {
            let story = Story::new(&traced, manifest.currency, true).with_outflows_named(&traced);
            return Ok(Explanation::Daily(Story { repeated, ..story }.into()));
        }
        // It is another run, so nothing of it may enter this one's story.
    }
    stored.read(folder, &manifest, &STORY_TABLES)?;
    if !is_daily {
        let tables = stored.tables.values().flat_map(Frame::batches);
        return Ok(Explanation::Rows(
            tables.cloned().collect(),
            manifest.currency,
        ));
    }
    let story = Story::new(&stored, manifest.currency, !repeated).with_outflows_named(&stored);
    Ok(Explanation::Daily(
        Story {
            repeated,
            disagreements,
            ..story
        }
        .into(),
    ))
}

/// Does the run again, to trace a firm that the folder does not.
fn repeat<'a>(
    folder: &Path,
    manifest: &RunManifest,
    firm: &'a str,
    progress: &(dyn Fn(u64, u64) + Sync),
) -> Result<FirmRows<'a>> {
    let scenario = manifest.load_scenario(folder)?;
    let (then, now) = (&manifest.plugins, &scenario.plugin_names());
    if then != now {
        let cause = format!("was run with the plugins {then:?}, and this program has {now:?}");
        let fix = "use the program that did the run";
        return Err(Problem::new(folder.display().to_string(), cause, fix).into());
    }
    let mut traced = FirmRows::new(firm);
    let mut run = Run::new(manifest.seed).with_tables(&mut traced);
    (run.traced_firm, run.progress) = (Some(firm), Some(progress));
    scenario.check()?.run(run)?;
    Ok(traced)
}

fn unknown_firm(folder: &Path, manifest: &RunManifest, typed: &str) -> Result<Problem> {
    let (lower, mut nearest) = (typed.to_lowercase(), Vec::new());
    let file = folder.join(manifest.table_format.file_name("firms"));
    for batch in TableReader::open(&file)? {
        for row in rows(&batch?) {
            let name = row.text("name");
            if is_near(typed, name) {
                nearest.push((
                    strsim::jaro_winkler(&lower, &name.to_lowercase()),
                    format!("`{name}`"),
                ));
            }
        }
        nearest.sort_by(|a, b| b.0.total_cmp(&a.0));
        nearest.truncate(SUGGESTIONS);
    }
    let nearest: Vec<_> = nearest.into_iter().map(|(_, name)| name).collect();
    let mut fix = format!("{} lists every name", file.display());
    if !nearest.is_empty() {
        fix = format!("did you mean {}? {fix}", nearest.join(" or "));
    }
    Ok(Problem::new(
        format!("--firm {typed}"),
        "the run has no such firm",
        fix,
    ))
}
