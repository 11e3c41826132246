//! `ebbtide explain`.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::layout::{Grid, heading, number, paragraph};
use super::summary::titled;
use super::terminal;
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::report::explain::{Answer, Day, Drain, Event, Explanation, Story, explain};
use crate::report::words::{listed, money, percent, title, words};
use crate::results::json_text;
use crate::table::{Column, Table};

const EXAMPLES: &str = "Examples:
  ebbtide run --out results
  ebbtide explain results --firm FIRM_NAME
  ebbtide explain results --firm FIRM_NAME --json";

/// Tell one firm's story, day by day
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A folder that `run --out` wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A name from the table `firms`
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    firm: String,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let bar = terminal::LateProgress::new();
        let explanation = explain(&self.folder, &self.firm, &|done, total| {
            bar.show(done, total)
        })?;
        drop(bar);
        terminal::print(&match (&explanation, self.json) {
            (Explanation::Daily(story), true) => json_text(story)?,
            (Explanation::Daily(story), false) => told(story),
            (Explanation::Rows(tables), true) => json_text(&self.rows_as_json(tables))?,
            (Explanation::Rows(tables), false) => rows_as_text(tables),
        })?;
        if let Explanation::Daily(story) = &explanation {
            terminal::warn(self.doubt(story).as_slice());
        }
        Ok(())
    }

    fn doubt(&self, story: &Story) -> Option<Problem> {
        let cause = match story.disagreements.as_slice() {
            [] if story.checks.iter().all(|check| check.agrees) => return None,
            [] => "the story's parts do not add up to the recorded totals".into(),
            all => format!(
                "the repeated run disagrees with the stored one, so this is not the stored run's story: {}",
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

fn rows_as_text(tables: &[Table]) -> String {
    let block = |table: &Table| match table.name.as_str() {
        "firms" => {
            let value = |it: &Column| {
                it.values
                    .text(0)
                    .map_or(number(it.values.number(0).unwrap_or(f64::NAN)), Into::into)
            };
            let grid = Grid::default().texts("", table.columns.iter().map(|it| &it.name));
            titled(
                "The firm, with amounts in £ million",
                &grid.texts("", table.columns.iter().map(value)),
            )
        }
        name => titled(&title(name), &Grid::of(table)),
    };
    Vec::from_iter(tables.iter().map(block)).join("\n\n")
}

fn told(story: &Story) -> String {
    let (kind, sector, size) = (words(&story.kind), words(&story.sector), money(story.size));
    let mut opening =
        format!("Type {kind}, sector {sector}, size {size}. Amounts are in £ million.");
    if story.repeated {
        opening += " The folder does not trace each firm, so the run was repeated from its inputs.";
    }
    let mut blocks = vec![format!(
        "{}\n{}",
        heading(&story.firm),
        paragraph("", &opening)
    )];
    let mut has_failed = false;
    for day in &story.days {
        // A firm that has been wound up has nothing more to tell.
        if !(has_failed && day.drains.is_empty() && day.events.is_empty()) {
            blocks.push(day_told(day));
        }
        has_failed |= day.events.iter().any(|event| event.kind == "default");
    }
    let run = [heading("Over the whole run")].into_iter();
    let run = run.chain(
        ["e1", "e2"]
            .into_iter()
            .filter_map(|stage| drains(&story.drains, stage)),
    );
    blocks.push(Vec::from_iter(run).join("\n"));
    if !story.metrics.is_empty() {
        let grid = Grid::default().texts("", story.metrics.keys());
        let grid = grid.numbers("", story.metrics.values().copied().map(Some));
        blocks.push(titled("Custom metrics, at the last close", &grid));
    }
    let checks = || story.checks.iter();
    let grid = Grid::default()
        .texts("total", checks().map(|it| words(it.total)))
        .numbers("sum of the parts", checks().map(|it| Some(it.parts)))
        .numbers("recorded", checks().map(|it| Some(it.recorded)))
        .texts(
            "",
            checks().map(|it| if it.agrees { "agrees" } else { "DIFFERS" }),
        );
    blocks.push(titled("The parts beside the recorded totals", &grid));
    blocks.join("\n\n")
}

fn day_told(day: &Day) -> String {
    let [b0, e1, raised, e2, b3] = [day.b0, day.e1, day.raised, day.e2, day.b3].map(number);
    let bridge = format!("buffer {b0} - shock {e1} + raised {raised} - feedback {e2} = {b3}");
    let mut lines = vec![format!(
        "{}: {bridge}",
        heading(&format!("Day {}", day.day))
    )];
    lines.extend(drains(&day.drains, "e1"));
    let is_step = |event: &Event| ["step", "last_pass", "remedy"].contains(&event.kind.as_str());
    for round in day.events.chunk_by(|a, b| a.round == b.round) {
        for events in round.chunk_by(|a, b| is_step(a) && is_step(b)) {
            lines.push(match is_step(&events[0]) {
                true => steps(events),
                false => paragraph("  ", &event_told(&events[0], day)),
            });
        }
        let asked: Vec<_> = day
            .lending
            .iter()
            .filter(|it| it.round == round[0].round)
            .collect();
        lines.extend((!asked.is_empty()).then(|| answers(&asked)));
    }
    if day.events.is_empty() {
        lines.push("  The firm did not react.".into());
    }
    lines.extend(drains(&day.drains, "e2"));
    if day.overdue > 0.0 {
        lines.push(format!(
            "  It still owed {} at the close.",
            number(day.overdue)
        ));
    }
    let used = day.desks.iter().filter(|(_, share)| **share > 0.0);
    let used = listed(used.map(|(desk, share)| format!("{} for {}", percent(*share), words(desk))));
    lines.extend(
        (!used.is_empty())
            .then(|| paragraph("  ", &format!("Its desks' capacity used so far: {used}."))),
    );
    lines.join("\n")
}

fn indented(grid: Grid) -> String {
    format!("  {}", grid.render().replace('\n', "\n  "))
}

/// One stage's drains. The moves that net into variation margin are listed after them.
fn drains(all: &[Drain], stage: &str) -> Option<String> {
    let (heading, memo) = match stage {
        "e1" => ("What drained the buffer (E1)", "margined_gain"),
        _ => ("What feedback cost (E2)", "margined_gain_in_feedback"),
    };
    let label = |drain: &Drain| match drain.line.is_empty() {
        true => words(&drain.cause),
        false => format!("{} on {}", words(&drain.line), words(&drain.factor)),
    };
    let mut rows = Vec::new();
    for drain in all.iter().filter(|drain| drain.stage == stage) {
        rows.push((label(drain), Some(drain.amount), String::new()));
        if drain.cause == "variation_margin" {
            let moves = all.iter().filter(|it| it.cause == memo);
            rows.extend(moves.map(|it| {
                let outcome = if it.amount < 0.0 { "lost" } else { "gained" };
                (
                    format!("  {}", label(it)),
                    None,
                    format!("{outcome} {}", number(it.amount.abs())),
                )
            }));
        }
    }
    let amounts: Vec<_> = rows
        .iter()
        .map(|row| row.1.map_or(String::new(), number))
        .collect();
    let width = amounts.iter().map(String::len).max()?;
    let cells = amounts
        .iter()
        .zip(&rows)
        .map(|(amount, row)| format!("{amount:>width$}  {}", row.2));
    let grid = Grid::default()
        .texts("", rows.iter().map(|row| &row.0))
        .texts("", cells);
    Some(format!("  {heading}\n{}", indented(grid)))
}

fn event_told(event: &Event, day: &Day) -> String {
    let (sought, amount, action) = (
        number(event.sought),
        number(event.amount),
        words(&event.action),
    );
    let what = match (event.kind.as_str(), event.action.as_str()) {
        ("trigger", "threshold") if event.round == 0 && day.b0 > 0.0 => {
            let share = percent(day.e1 / day.b0);
            format!(
                "the drain was {share} of its buffer, past its threshold, so it sought {sought}"
            )
        }
        ("trigger", "threshold") => {
            format!("the drain was past its threshold, so it sought {sought}")
        }
        ("trigger", "cannot_pay") => {
            format!("it could not pay what was due, so it sought {sought}")
        }
        ("trigger", "breach") => format!("with a constraint breached, it sought {sought}"),
        ("trigger", _) => format!("its own rule called for liquidity, so it sought {sought}"),
        ("breach", _) => {
            format!("its {action} was below its trigger, and {sought} short of its target")
        }
        ("brake", _) => format!("its {action} let through {amount} of {sought} in redemptions"),
        ("receipt", "capital_arrived") => {
            return format!("At the close, {amount} of capital arrived from its sponsor.");
        }
        ("receipt", "collateral_sold") => {
            format!("it sold a defaulter's collateral for {amount}, against {sought} lent")
        }
        ("receipt", _) => format!("it received {amount} ({action})"),
        ("default", "event") => return "It defaulted, because the scenario says so.".into(),
        ("default", _) => return format!("It defaulted: {action}."),
        (kind, _) => format!("{} {action}: sought {sought}, got {amount}", words(kind)),
    };
    match event.round {
        0 => format!("After the shock, {what}."),
        round => format!("In feedback round {round}, {what}."),
    }
}

fn steps(events: &[Event]) -> String {
    let label = |event: &Event| match event.kind.as_str() {
        "last_pass" => format!("{} (last pass)", words(&event.action)),
        _ => words(&event.action),
    };
    let header = if events[0].kind == "remedy" {
        "remedy"
    } else {
        "step"
    };
    let grid = Grid::default()
        .texts(header, events.iter().map(label))
        .numbers("sought", events.iter().map(|event| Some(event.sought)))
        .numbers("got", events.iter().map(|event| Some(event.amount)));
    indented(grid)
}

fn answers(answers: &[&Answer]) -> String {
    let why = |answer: &&Answer| {
        let reason = match answer.verdict.as_str() {
            "granted" => return "granted".into(),
            "no_capacity" => "its capacity was used up".into(),
            "bank_stress" => "the bank was under stress".into(),
            "borrower_stress" => "it judged the borrower too stressed".into(),
            "link_limit" => "the client had reached its limit".into(),
            other => words(other),
        };
        format!(
            "{}: {reason}",
            if answer.granted > 0.0 {
                "cut back"
            } else {
                "refused"
            }
        )
    };
    let grid = Grid::default()
        .texts("bank", answers.iter().map(|it| &it.bank))
        .texts("for", answers.iter().map(|it| words(&it.product)))
        .numbers("asked", answers.iter().map(|it| Some(it.asked)))
        .numbers("granted", answers.iter().map(|it| Some(it.granted)))
        .texts("answer", answers.iter().map(why));
    indented(grid)
}
