//! A firm's story, as `explain` prints it.

mod day;
mod overview;
mod position;
mod securities;

use self::day::Teller;
use super::layout::{Grid, heading, paragraph};
use super::summary::titled;
use crate::report::explain::{Day, ROUNDING, Story};
use crate::report::words::{decimals_for, title, words};

/// The last line of an overview.
pub(super) const MORE: &str = "Add --day N for one day in full, or --all for every day.";

/// How much is told.
pub(super) enum Depth {
    Overview,
    /// The story's days in full, and nothing else.
    Days,
    All,
}

pub(super) fn told(story: &Story, depth: Depth) -> String {
    let drains = story.days.iter().flat_map(|day| [day.e1, day.e2]);
    let digits = match depth {
        Depth::Overview => 4,
        _ => 5,
    };
    let teller = Teller {
        decimals: decimals_for(drains.chain([story.size / 1e3]), digits),
        dust: ROUNDING * story.size,
    };
    let mut blocks = vec![opening(story)];
    if !matches!(depth, Depth::Days) {
        blocks.extend(teller.overview(story));
        blocks.extend(story.securities.iter().map(|it| teller.securities(it)));
        blocks.extend(teller.breakdowns(story));
        blocks.extend(custom_metrics(story));
    }
    match depth {
        Depth::Overview => blocks.push(MORE.into()),
        Depth::Days => blocks.extend(story.days.iter().map(|day| teller.day(day))),
        Depth::All => {
            blocks.extend(eventful(&story.days).map(|day| teller.day(day)));
            blocks.extend(teller.totals(story));
        }
    }
    blocks.join("\n\n")
}

fn opening(story: &Story) -> String {
    let (kind, sector) = (words(&story.kind), words(&story.sector));
    let (size, unit) = (story.currency.money(story.size), story.currency.millions());
    let mut text = format!("Type {kind}, sector {sector}, size {size}. Amounts are in {unit}.");
    text += match (story.repeated, story.traced) {
        (false, _) => "",
        (true, true) => {
            " The folder does not trace each firm, so the run was repeated from its inputs."
        }
        (true, false) => {
            " The folder does not trace each firm, and repeating the run gave other results. So \
            this is the stored run alone, without the causes of drains, lenders' answers or flows of cash."
        }
    };
    format!("{}\n{}", heading(&story.firm), paragraph("", &text))
}

/// A firm that has been wound up has nothing more to tell.
fn eventful(days: &[Day]) -> impl Iterator<Item = &Day> {
    days.iter()
        .filter(|day| !(day.has_failed && day.drains.is_empty() && day.events.is_empty()))
}

fn custom_metrics(story: &Story) -> Option<String> {
    let grid = Grid::default().texts("", story.metrics.keys());
    let grid = grid.numbers("", story.metrics.values().copied().map(Some));
    (!story.metrics.is_empty()).then(|| titled("Custom metrics, at the last close", &grid))
}

impl Teller {
    fn breakdowns(&self, story: &Story) -> impl Iterator<Item = String> {
        story.breakdowns.iter().map(|(name, parts)| {
            let amounts = || parts.iter().map(|it| it.amount);
            let labels = parts.iter().map(|it| words(&it.part));
            let amounts = amounts().chain([amounts().sum()]);
            let mut grid = Grid::default()
                .texts("", labels.chain(["in all".into()]))
                .figures("amount", amounts.map(|it| self.amount(it)));
            if parts.iter().any(|it| it.limit.is_some()) {
                let limits = parts.iter().map(|it| it.limit).chain([None]);
                grid = grid.figures(
                    "out of",
                    limits.map(|it| it.map_or(String::new(), |it| self.amount(it))),
                );
            }
            titled(&format!("{}, at the last close", title(name)), &grid)
        })
    }

    fn totals(&self, story: &Story) -> Vec<String> {
        let mut blocks = Vec::new();
        let stages = ["e1", "e2"].map(|stage| self.drains(&story.drains, stage));
        if stages.iter().any(Option::is_some) {
            let lines = [heading("Over the whole run")].into_iter();
            blocks.push(Vec::from_iter(lines.chain(stages.into_iter().flatten())).join("\n"));
        }
        let checks = || story.checks.iter();
        let grid = Grid::default()
            .texts("total", checks().map(|it| words(it.total)))
            .figures("sum of the parts", checks().map(|it| self.amount(it.parts)))
            .figures("recorded", checks().map(|it| self.amount(it.recorded)))
            .texts(
                "",
                checks().map(|it| if it.agrees { "agrees" } else { "DIFFERS" }),
            );
        blocks.push(titled("The parts beside the recorded totals", &grid));
        blocks
    }
}
