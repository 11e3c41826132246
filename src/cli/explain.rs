//! `ebbtide explain`.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::layout::{Grid, number, paragraph};
use super::narration::Depth;
use super::summary::titled;
use super::{narration, terminal};
use crate::currency::Currency;
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::models::no_price::{Metrics, note_on_defaults};
use crate::report::explain::{Explanation, Story, explain};
use crate::report::words::title;
use crate::results::{Summary, json_text};
use crate::table::{Column, Table};

const EXAMPLES: &str = "Examples:
  ebbtide run --out results
  ebbtide explain results --firm insurer_1
  ebbtide explain results --firm insurer_1 --day 2
  ebbtide explain results --firm insurer_1 --json";

/// Tell what happened to one firm, and why
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A folder that `run --out` wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A name from the table `firms`
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    firm: String,
    /// Tell this day in full, in place of the overview
    #[arg(long, value_name = "N")]
    day: Option<u32>,
    /// Add every day in full, and the run's totals
    #[arg(long, conflicts_with = "day")]
    all: bool,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let bar = terminal::LateProgress::new();
        let mut explanation = explain(&self.folder, &self.firm, &|done, total| {
            bar.show(done, total)
        })?;
        drop(bar);
        let depth = match (self.day, self.all) {
            (Some(day), _) => keep_day(&mut explanation, day).map(|()| Depth::Days)?,
            (None, true) => Depth::All,
            (None, false) => Depth::Overview,
        };
        terminal::print(&match (&explanation, self.json) {
            (Explanation::Daily(story), true) => json_text(story)?,
            (Explanation::Daily(story), false) => narration::told(story, depth),
            (Explanation::Rows(tables, _), true) => json_text(&self.rows_as_json(tables))?,
            (Explanation::Rows(tables, currency), false) => rows_as_text(tables, *currency),
        })?;
        match &explanation {
            Explanation::Daily(story) => terminal::warn(self.warning(story).as_slice()),
            Explanation::Rows(..) => self.note_prices()?,
        }
        Ok(())
    }

    /// A firm's rows do not show that the run has no price, or one that cannot be compared.
    fn note_prices(&self) -> Result<()> {
        let metrics = Summary::read(&self.folder)?.metrics;
        if let Some(kind) = metrics.no_price() {
            terminal::note(&format!(
                "note: {}, so this run has no price.",
                kind.opening()
            ));
        }
        if metrics.has_default_not_wound_up() {
            terminal::note(&paragraph("note: ", &note_on_defaults("this run")));
        }
        Ok(())
    }

    fn warning(&self, story: &Story) -> Option<Problem> {
        let cause = match story.disagreements.as_slice() {
            [] if story.checks.iter().all(|check| check.agrees) => return None,
            [] => "the story's parts do not add up to the recorded totals".into(),
            all => format!(
                "the repeated run disagrees with the stored one, so nothing of it is shown: {}",
                all[..all.len().min(3)].join("; ")
            ),
        };
        let fix =
            "restore the folder's files and use the release that wrote them, or do the run again";
        Some(Problem::new(self.folder.display().to_string(), cause, fix))
    }

    fn rows_as_json(&self, batches: &[Table]) -> Value {
        let mut tables: IndexMap<&str, Vec<Map<String, Value>>> = IndexMap::new();
        for batch in batches {
            let row = |row| {
                let cell = |it: &Column| {
                    it.values
                        .text(row)
                        .map_or(json!(it.values.number(row)), Value::from)
                };
                batch
                    .columns
                    .iter()
                    .map(|it| (it.name.clone(), cell(it)))
                    .collect()
            };
            tables
                .entry(&batch.name)
                .or_default()
                .extend((0..batch.rows()).map(row));
        }
        json!({ "format": FORMAT, "firm": self.firm, "tables": tables })
    }
}

pub(super) fn keep_day(explanation: &mut Explanation, day: u32) -> Result<()> {
    let (cause, fix) = match explanation {
        Explanation::Daily(story) if story.days.iter().any(|it| it.day == day) => {
            story.days.retain(|it| it.day == day);
            return Ok(());
        }
        Explanation::Daily(story) => (
            "the run has no such day",
            format!("choose from 1 to {}", story.days.len()),
        ),
        Explanation::Rows(..) => ("this model has no days", "leave the option out".into()),
    };
    Err(Problem::new(format!("--day {day}"), cause, fix).into())
}

fn rows_as_text(tables: &[Table], currency: Currency) -> String {
    let block = |table: &Table| match table.name.as_str() {
        "firms" => {
            let value = |it: &Column| {
                it.values
                    .text(0)
                    .map_or(number(it.values.number(0).unwrap_or(f64::NAN)), Into::into)
            };
            let grid = Grid::default().texts("", table.columns.iter().map(|it| &it.name));
            titled(
                &format!("The firm, with amounts in {}", currency.millions()),
                &grid.texts("", table.columns.iter().map(value)),
            )
        }
        name => titled(&title(name), &Grid::of(table)),
    };
    Vec::from_iter(tables.iter().map(block)).join("\n\n")
}
