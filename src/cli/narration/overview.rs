//! What happened to a firm, on a screen or two.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::day::{Teller, cause_of, is_step, reason, remeasured, step_name};
use super::position::lowest_ratios;
use crate::cli::layout::{Grid, count, heading, paragraph};
use crate::cli::summary::titled;
use crate::report::explain::{Bridge, Day, Drain, Event, Story};
use crate::report::words::{listed, words};

const DAYS_THAT_MATTER: usize = 3;
/// A longer run's table of buffers has this many days, around its heaviest.
const BUFFER_ROWS: usize = 12;
/// The causes, or the sources, that a sentence names.
const NAMED: usize = 3;

fn of_kind<'a>(day: &'a Day, kind: &'a str) -> impl Iterator<Item = &'a Event> + Clone {
    day.events.iter().filter(move |event| event.kind == kind)
}

fn drain(day: &Day) -> f64 {
    day.e1 + day.e2
}

fn sought(day: &Day) -> f64 {
    of_kind(day, "trigger")
        .chain(of_kind(day, "breach"))
        .map(|it| it.sought)
        .sum()
}

/// The days' positions, from the largest size to the smallest that is above zero.
fn ranked(days: &[Day], size: fn(&Day) -> f64) -> Vec<usize> {
    let mut positions: Vec<_> = (0..days.len())
        .filter(|it| size(&days[*it]) > 0.0)
        .collect();
    positions.sort_by(|a, b| size(&days[*b]).total_cmp(&size(&days[*a])));
    positions
}

/// Its default, its heaviest drain, its first breach and its greatest need, in that order of claim.
fn days_that_mattered(days: &[Day]) -> impl Iterator<Item = &Day> {
    let first = |kind| {
        days.iter()
            .position(|day| of_kind(day, kind).next().is_some())
    };
    let (drains, needs) = (ranked(days, drain), ranked(days, sought));
    let claims = [
        first("default"),
        drains.first().copied(),
        first("breach"),
        needs.first().copied(),
    ];
    let mut chosen = BTreeSet::new();
    for position in claims.into_iter().flatten().chain(drains) {
        chosen.extend((chosen.len() < DAYS_THAT_MATTER).then_some(position));
    }
    chosen.into_iter().map(|position| &days[position])
}

impl Teller {
    pub(super) fn overview(&self, story: &Story) -> Vec<String> {
        let running_out = story
            .position
            .iter()
            .map(|it| self.running_out(it, &story.days));
        let sentences = running_out.chain([self.outcome(story)]);
        let opening = Vec::from_iter(sentences.chain(lowest_ratios(&story.days))).join(" ");
        let mut blocks = vec![paragraph("", &opening)];
        blocks.extend(self.position(story));
        blocks.push(self.bridges(story));
        blocks.extend(self.buffers(&story.days));
        let days = days_that_mattered(&story.days);
        let days: Vec<_> = days
            .map(|day| paragraph(&format!("  Day {}: ", day.day), &self.why(day)))
            .collect();
        if !days.is_empty() {
            blocks.push(format!(
                "{}\n{}",
                heading("The days that mattered"),
                days.join("\n")
            ));
        }
        blocks
    }

    fn outcome(&self, story: &Story) -> String {
        let days = &story.days;
        let all = count(days.len(), "day");
        let mut text = match ranked(days, sought).len() {
            0 => format!("It sought no liquidity in {all}"),
            some => format!("It sought liquidity on {some} of {all}"),
        };
        text += &match days
            .iter()
            .find(|day| of_kind(day, "default").next().is_some())
        {
            Some(day) => format!(", and defaulted on day {}.", day.day),
            None => ", and did not default.".into(),
        };
        text.extend(self.credit_losses(days).map(|it| format!(" {it}")));
        let losses = days.iter().flat_map(|day| of_kind(day, "loss"));
        let on_stakes = losses.filter(|it| it.action == "stake_written_down");
        let lost: f64 = on_stakes.map(|it| it.amount).sum();
        if lost.abs() > self.dust {
            let change = if lost > 0.0 { "lost" } else { "gained" };
            text += &format!(
                " Its stakes in firms that it sponsors {change} {}, which counts in other transfers.",
                self.amount(lost.abs())
            );
        }
        let mut positions = IndexMap::<&str, (u32, f64, f64)>::new();
        for (day, it) in days
            .iter()
            .flat_map(|day| of_kind(day, "position").map(|it| (day.day, it)))
        {
            positions
                .entry(&it.other)
                .or_insert((day, it.sought, 0.0))
                .2 = it.amount;
        }
        for (other, (day, from, to)) in positions.into_iter().take(NAMED) {
            let [from, to] = [from, to].map(|it| self.amount(it));
            text +=
                &format!(" From day {day}, its position with {other} went from {from} to {to}.");
        }
        let flights = days.iter().flat_map(|day| of_kind(day, "flight"));
        let (inflows, outflows): (Vec<_>, Vec<_>) = flights.partition(|it| it.action == "inflow");
        let places = self.largest(outflows.iter().map(|it| (words(&it.action), it.amount)));
        text.extend(places.map(|it| format!(" Funding ran from it {it}.")));
        let taken: f64 = inflows.iter().map(|it| it.amount).sum();
        if taken > self.dust {
            text += &format!(
                " It took in {} that had run from other firms.",
                self.amount(taken)
            );
        }
        text
    }

    fn credit_losses(&self, days: &[Day]) -> Option<String> {
        let losses = days.iter().flat_map(|day| of_kind(day, "loss"));
        let losses = losses.filter(|it| !it.debtor.is_empty());
        let [lost, regained] = [1.0, -1.0].map(|sign| {
            self.largest(
                losses
                    .clone()
                    .map(|it| (it.debtor.clone(), sign * it.amount)),
            )
        });
        let regained =
            regained.map_or(String::new(), |it| format!(", and wrote some back on {it}"));
        Some(format!("It had credit losses on {}{regained}.", lost?))
    }

    /// Equity and cash, side by side.
    fn bridges(&self, story: &Story) -> String {
        let rows = |bridge: &Bridge| {
            let changes = bridge
                .changes
                .iter()
                .map(|(label, it)| (label.as_str(), *it));
            let changes = changes.chain([("not itemised in this folder", bridge.unexplained)]);
            let changes = changes.filter(|it| it.1.abs() > self.dust);
            let changes = changes.map(|(label, it)| (format!("  {label}"), it));
            let rows = [("opening".into(), bridge.opening)]
                .into_iter()
                .chain(changes);
            let rows = rows.chain([("closing".into(), bridge.closing)]);
            Vec::from_iter(rows.map(|(label, amount)| (label, self.amount(amount))))
        };
        let mut sides = vec![("equity", rows(&story.equity))];
        sides.extend(story.cash.iter().map(|it| ("cash", rows(it))));
        let height = sides.iter().map(|it| it.1.len()).max().unwrap_or(0);
        let grid = sides
            .into_iter()
            .fold(Grid::default(), |grid, (name, mut rows)| {
                rows.resize(height, Default::default());
                let (labels, amounts): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
                grid.texts(name, labels)
                    .figures("", amounts)
                    .texts("", vec![""; height])
            });
        let table = titled("From the opening to the last close", &grid);
        let remarks = self.whose_cash(story).map(|it| paragraph("  - ", it));
        Vec::from_iter([table].into_iter().chain(remarks)).join("\n")
    }

    /// Says why a firm may hold much more cash than it is worth.
    fn whose_cash(&self, story: &Story) -> impl Iterator<Item = &'static str> {
        let last = story.days.last().filter(|it| it.cash > self.dust);
        let remarks = [
            last.filter(|_| story.is_clearing_house()).map(|_| {
                "Its cash includes the margin and the default fund that others paid in, which it owes to them."
            }),
            last.filter(|it| it.has_failed).map(|_| {
                "Its closing cash is in its estate. It is not paid out during the run, but counts in what creditors' claims are worth."
            }),
        ];
        remarks.into_iter().flatten()
    }

    fn buffers(&self, all: &[Day]) -> Option<String> {
        let all = &all[..all
            .len()
            .min(all.iter().take_while(|it| !it.has_failed).count() + 1)];
        let heaviest = ranked(all, drain).first().copied().unwrap_or(0);
        let first =
            (heaviest.saturating_sub(BUFFER_ROWS / 2)).min(all.len().saturating_sub(BUFFER_ROWS));
        let days = &all[first..all.len().min(first + BUFFER_ROWS)];
        let column = |value: fn(&Day) -> Option<f64>| {
            days.iter()
                .map(move |day| value(day).map_or(String::new(), |it| self.amount(it)))
        };
        let grid = Grid::default()
            .figures("day", days.iter().map(|day| day.day.to_string()))
            .figures("opening", column(|it| Some(it.b0)))
            .figures("shock", column(|it| Some(-it.e1)))
            .figures("raised", column(|it| Some(it.raised)))
            .figures("feedback", column(|it| Some(-it.e2)))
            .figures("closing", column(|it| Some(it.b3)))
            .figures("market moves", column(|it| it.next_b0.and(it.market_moves)))
            .figures("remeasured", column(remeasured))
            .figures("next opening", column(|it| it.next_b0));
        let title = match days.len() == all.len() {
            true => "Its liquidity buffer".into(),
            false => format!(
                "Its liquidity buffer, on {} of {}",
                days.len(),
                count(all.len(), "day")
            ),
        };
        let remark = "Market moves count as stress but cost no cash, so they come back overnight. The buffer is \
            then measured again on the books, with its own weight on each line.";
        let has_buffer = all.iter().any(|day| day.b0 > 0.0);
        has_buffer.then(|| format!("{}\n{}", titled(&title, &grid), paragraph("  - ", remark)))
    }

    /// The largest sums under each name, as `a (3) and b (2)`.
    pub(super) fn largest(&self, amounts: impl Iterator<Item = (String, f64)>) -> Option<String> {
        let mut sums: IndexMap<String, f64> = IndexMap::new();
        amounts.for_each(|(name, amount)| *sums.entry(name).or_default() += amount);
        sums.retain(|_, sum| *sum > self.dust);
        sums.sort_by(|_, a, _, b| b.total_cmp(a));
        let named = sums
            .iter()
            .take(NAMED)
            .map(|(name, sum)| format!("{name} ({})", self.amount(*sum)));
        let others = (sums.len() > NAMED).then(|| count(sums.len() - NAMED, "other"));
        (!sums.is_empty()).then(|| listed(named.chain(others)))
    }

    /// Names what offset the causes too, since one of them can then be more than the whole.
    fn drained(&self, day: &Day) -> Option<String> {
        let drains = day.drains.iter().filter(|it| it.stage != "memo");
        let causes = self.largest(drains.clone().map(|it| (cause_of(it), it.amount)));
        let offset = |it: &Drain| match it.cause.as_str() {
            "counterparty_default" => "credit losses written back".into(),
            _ => cause_of(it),
        };
        let offsets = self.largest(drains.map(|it| (offset(it), -it.amount)));
        let mut text = format!("It was drained of {}", self.amount(drain(day)));
        text.extend(causes.map(|it| format!(", by {it}")));
        text.extend(offsets.map(|it| format!(", offset by {it}")));
        (drain(day) > self.dust).then(|| text + ".")
    }

    fn why(&self, day: &Day) -> String {
        let mut sentences = Vec::from_iter(self.drained(day));
        sentences.extend(self.credit_losses(std::slice::from_ref(day)));
        let prompts = of_kind(day, "target")
            .chain(of_kind(day, "breach").take(1))
            .chain(of_kind(day, "trigger").take(1));
        sentences.extend(prompts.map(|event| self.event(event, day)));
        let steps = day.events.iter().filter(|event| is_step(event));
        let steps = self.largest(steps.map(|it| (step_name(it), it.amount)));
        sentences.extend(steps.map(|it| format!("Its steps that day: {it}.")));
        let refusals = day.lending.iter().filter_map(|it| Some((it, reason(it)?)));
        let worst = refusals
            .max_by(|(a, _), (b, _)| (a.asked - a.granted).total_cmp(&(b.asked - b.granted)));
        sentences.extend(worst.map(|(it, reason)| {
            let (granted, asked) = (self.amount(it.granted), self.amount(it.asked));
            format!("{} lent {granted} of {asked}: {reason}.", it.bank)
        }));
        let ends = of_kind(day, "lapse").take(1).chain(of_kind(day, "default"));
        sentences.extend(ends.map(|event| self.event(event, day)));
        sentences.extend(self.unpaid(day));
        sentences.join(" ")
    }
}
