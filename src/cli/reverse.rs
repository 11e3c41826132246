//! `ebbtide reverse`.

use std::path::PathBuf;

use clap::value_parser;
use serde_json::json;

use super::breaking::BreakingOptions;
use super::layout::{Grid, count, number, paragraph};
use super::options::RunOptions;
use super::progress::Meter;
use super::terminal;
use crate::document::FORMAT;
use crate::error::{Problem, Result};
use crate::experiments::condition::Condition;
use crate::experiments::keys::{self, Range};
use crate::experiments::reverse::{Search, TippingPoint};
use crate::models::no_price::{self, NoPrice};
use crate::numbers::ron_number;
use crate::results::json_text;
use crate::shocks;

/// The default tolerance, as a share of the range.
const TOLERANCE: f64 = 1e-6;
/// The scan's results are held in memory.
const MAX_SCANNED_RUNS: u64 = 20_000_000;

const EXAMPLES: &str = "Examples:
  ebbtide reverse swes --vary shock.scale=0:5 --until 'dealer_gilt_capacity_used>0.99'
  ebbtide reverse swes --vary shock.scale=0:5 --until 'defaults>1' --seeds 100 --json
  ebbtide reverse swes --vary shock.scale=0:-5 --until 'nbfi_margin_calls>50000'
  ebbtide reverse swes --shocks history.csv --until 'defaults>1' --out breaking.ron";

/// Find the first value of a key, or the most plausible shock, at which a metric crosses a threshold
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    /// The key, and the range to search from FROM towards TO
    #[arg(
        long,
        value_name = "KEY=FROM:TO",
        required_unless_present = "ensemble",
        conflicts_with = "ensemble"
    )]
    vary: Option<String>,
    /// The condition, with >, >=, < or <=; quote it for the shell
    #[arg(long, value_name = "METRIC>VALUE")]
    until: String,
    /// Give the distribution over this many consecutive seeds, starting at --seed
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "ensemble", value_parser = value_parser!(u64).range(1..))]
    seeds: u64,
    /// Scan the range in this many steps before bisecting
    #[arg(long, value_name = "N", default_value_t = 100, conflicts_with = "ensemble", value_parser = value_parser!(u32).range(1..))]
    steps: u32,
    /// Bisect until the value is known to within this [default: a millionth of the range]
    #[arg(long, value_name = "WIDTH", conflicts_with = "ensemble", value_parser = positive)]
    tolerance: Option<f64>,
    #[command(flatten)]
    options: RunOptions,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    ensemble: shocks::Options,
    #[command(flatten)]
    breaking: BreakingOptions,
}

pub(super) fn positive(typed: &str) -> Result<f64, &'static str> {
    let number = typed
        .parse()
        .ok()
        .filter(|n: &f64| n.is_finite() && *n > 0.0);
    number.ok_or("write a number above 0")
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let Some(vary) = &self.vary else {
            let scenario = self.options.load(&self.scenario)?;
            let question = (&self.ensemble, &*self.until, self.options.seed);
            return self.breaking.execute(scenario, question, self.json);
        };
        if self.seeds.saturating_mul(self.steps.into()) > MAX_SCANNED_RUNS {
            let cause = format!("the scan would pass the limit of {MAX_SCANNED_RUNS} runs");
            return Err(Problem::new("--seeds", cause, "use fewer seeds or --steps").into());
        }
        let scenario = self.options.load(&self.scenario)?;
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        let range = Range::parse(vary, &scenario)?;
        keys::refuse_overlaps(&[&range.key], &self.options.settings)?;
        let search = Search {
            condition: &Condition::parse("--until", &self.until, &simulation.metric_names())?,
            steps: self.steps,
            tolerance: self
                .tolerance
                .unwrap_or((range.to - range.from).abs() * TOLERANCE),
            range: &range,
        };
        let seeds = keys::seeds(self.options.seed, self.seeds)?;
        let points = search.run(&scenario, seeds, &Meter::new("run"))?;
        let kind = NoPrice::possible_with(&simulation.metric_names());
        let on_price = kind.and_then(|kind| on_no_price(&search, &points, kind));
        let (finding, caveats) = (finding(&search, &points, kind), caveats(&search, &points));
        let distribution = search.distribution(&points);
        if self.json {
            if points.iter().all(|point| point.value.is_none()) {
                terminal::note(&finding);
            }
            (on_price.iter().chain(&caveats)).for_each(|it| terminal::note(it));
            return terminal::print(&json_text(&json!({
                "format": FORMAT,
                "scenario": simulation.name(),
                "key": range.key,
                "from": range.from,
                "to": range.to,
                "until": search.condition.to_string(),
                "value": distribution["median"],
                "crossed": points.iter().filter(|point| point.value.is_some()).count(),
                "no_price": points.iter().filter(|point| point.no_price).count(),
                "distribution": distribution,
                "seeds": points,
            }))?);
        }
        let mut lines = vec![finding];
        if points.len() > 1 && distribution.values().any(Option::is_some) {
            let grid = Grid::default().texts("", distribution.keys());
            lines.push(
                grid.numbers(&range.key, distribution.values().copied())
                    .render(),
            );
        }
        lines.extend((on_price.iter().chain(&caveats)).map(|it| paragraph("", it)));
        terminal::print(&lines.join("\n"))
    }
}

fn finding(search: &Search, points: &[TippingPoint], kind: Option<NoPrice>) -> String {
    let (range, condition) = (search.range, search.condition);
    let (key, from, to) = (&range.key, ron_number(range.from), ron_number(range.to));
    let crossed = points.iter().filter(|point| point.value.is_some()).count();
    let breaks = points.iter().any(|point| point.no_price_at.is_some());
    let none = match breaks {
        true => "No crossing, but some runs have no price",
        false => "No crossing",
    };
    let [point] = points else {
        let seeds = count(points.len(), "seed");
        return match crossed {
            0 => {
                format!("{none}: {condition} for none of {seeds}, with {key} from {from} to {to}.")
            }
            _ => format!(
                "{condition} for {crossed} of {seeds}, with {key} from {from} to {to}. It first holds at:"
            ),
        };
    };
    // Rounding must not hide the crossing.
    let look_alike = point.metric.map(number) == point.metric_before.map(number);
    let written: fn(f64) -> String = if look_alike { ron_number } else { number };
    let metric = |value: Option<f64>| match value {
        Some(value) if value.is_finite() => written(value),
        Some(_) if kind == Some(NoPrice::Broken) && no_price::has_bad_end(&condition.metric) => {
            "unbounded".into()
        }
        _ => "missing".into(),
    };
    match (point.value, point.before) {
        (None, _) if breaks => {
            format!("{none}: {condition} at no value of {key} scanned from {from} to {to}.")
        }
        (None, _) => format!(
            "No crossing: {condition} at no value of {key} scanned from {from} to {to}.\n\
             At {to} the metric is {}. A wider range or more --steps may find one.",
            metric(point.metric_before)
        ),
        (Some(_), None) => format!(
            "{condition} at {key} = {from}, where it is {}.",
            metric(point.metric)
        ),
        (Some(value), Some(before)) if point.no_price && metric(point.metric) == "missing" => {
            format!(
                "{condition} does not hold up to {key} = {}, where the metric is {}. At {} it has no value.",
                ron_number(before),
                metric(point.metric_before),
                ron_number(value)
            )
        }
        (Some(value), Some(before)) => format!(
            "{condition} first holds at {key} = {}.\nThe metric is {} there, and {} at {}.",
            ron_number(value),
            metric(point.metric),
            metric(point.metric_before),
            ron_number(before)
        ),
    }
}

/// Where runs have no price, and whether that is what met the condition.
fn on_no_price(search: &Search, points: &[TippingPoint], kind: NoPrice) -> Option<String> {
    let mut values = Vec::from_iter(points.iter().filter_map(|point| point.no_price_at));
    values.sort_by(|a, b| search.distance(*a).total_cmp(&search.distance(*b)));
    let [first, last] = [values.first()?, values.last()?].map(|it| ron_number(*it));
    let (key, opening) = (&search.range.key, kind.opening());
    let is_cause = |it: &&TippingPoint| it.no_price && it.metric.is_some_and(f64::is_infinite);
    let caused = points.iter().filter(is_cause).count();
    let rule = "a run with no price counts as worse than every run that has one";
    let [point] = points else {
        let place = match first == last {
            true => format!("at {key} = {first}"),
            false => format!("at values of {key} from {first} to {last}"),
        };
        let seeds = count(points.len(), "seed");
        let mut text = format!("{opening} for {} of {seeds}, first {place}.", values.len());
        if caused > 0 {
            text += &format!(
                " For {} that is the crossing: {rule}.",
                count(caused, "seed")
            );
        }
        return Some(text);
    };
    let mut text = format!("{opening} at {key} = {first}");
    text += &match point.price_returns_at.map(ron_number) {
        Some(value) => {
            format!(", which is only where the range starts. There is first a price at {value}.")
        }
        None if caused > 0 => format!(". That is the crossing: {rule}."),
        None if point.no_price => ". The run at the crossing has no price.".into(),
        None => ".".into(),
    };
    Some(text)
}

/// What a reader must know before quoting the value.
fn caveats(search: &Search, points: &[TippingPoint]) -> Vec<String> {
    let caveat = |applies: &dyn Fn(&TippingPoint) -> bool, text: &str| match points
        .iter()
        .filter(|point| applies(point))
        .count()
    {
        0 => None,
        _ if points.len() == 1 => Some(format!("Note: {text}.")),
        seeds => Some(format!("Note, for {}: {text}.", count(seeds, "seed"))),
    };
    let backs = points.iter().filter_map(|point| point.turns_back_at);
    let distance = |value: &f64| search.distance(*value);
    let first_back = backs.min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let turns_back = format!(
        "the response turns back, and the condition stops holding at {}",
        ron_number(first_back.unwrap_or_default())
    );
    let any_crossed = points.iter().any(|point| point.value.is_some());
    let caveats = [
        caveat(
            &|point| point.value.is_some() && point.before.is_none(),
            "the condition already holds at the start of the range, so it may tip before it",
        ),
        caveat(&|point| point.turns_back_at.is_some(), &turns_back),
        caveat(
            &|point| point.other_gaps > 0,
            "at some scanned values the metric was missing or the run failed; they count as not crossing",
        ),
        caveat(
            &|point| any_crossed && point.value.is_none(),
            "there is no crossing in the range, and a statistic that would need one is left out",
        ),
        (points.iter().any(|point| point.has_default_not_wound_up))
            .then(|| no_price::note_on_defaults("some of the scanned runs")),
    ];
    caveats.into_iter().flatten().collect()
}
