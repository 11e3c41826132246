//! A firm's days in the daily model, as `explain --json` prints them. Amounts are in millions.

use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

use super::bridge::Bridge;
use super::firm_rows::FirmRows;
use super::position::{self, Position, PositionToday};
use super::securities::Securities;
use crate::currency::Currency;
use crate::document::FORMAT;
use crate::models::{BREAKDOWNS, CUSTOM_METRIC};
use crate::report::frame::{Row, total};

/// Parts and a total that differ by less than this share of the firm's size differ by rounding.
pub(crate) const ROUNDING: f64 = 1e-9;
/// The causes of a drain that the stress measure counts.
const MOVES: [&str; 3] = ["market_move", "netting", "revaluation"];

#[derive(Serialize)]
pub(crate) struct Story {
    pub format: u32,
    pub firm: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub sector: String,
    pub size: f64,
    pub currency: Currency,
    /// Whether the run was repeated to trace the firm.
    pub repeated: bool,
    /// Where the repeated run is not the stored one. The story is then the stored run's alone.
    pub disagreements: Vec<String>,
    /// Whether the story has the causes of drains, lenders' answers and flows of cash.
    pub traced: bool,
    pub position: Option<Position>,
    pub equity: Bridge,
    pub cash: Option<Bridge>,
    pub days: Vec<Day>,
    /// Over the whole run.
    pub drains: Vec<Drain>,
    pub checks: Vec<Check>,
    /// What its scripts and plugins reported at the last close.
    pub metrics: IndexMap<String, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub securities: Option<Securities>,
    /// By name, the parts that plugins reported at the last close.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub breakdowns: IndexMap<String, Vec<Part>>,
}

/// A row of `breakdowns`.
#[derive(Serialize)]
pub(crate) struct Part {
    pub part: String,
    pub amount: f64,
    pub limit: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Day {
    pub day: u32,
    pub b0: f64,
    pub e1: f64,
    pub raised: f64,
    pub e2: f64,
    pub b3: f64,
    /// The part of the day's drain that was market moves, which cost no cash.
    pub market_moves: Option<f64>,
    /// The next day's B0, which is measured afresh on the books.
    pub next_b0: Option<f64>,
    pub cash: f64,
    pub equity: f64,
    /// What the firm could not pay by the close.
    pub overdue: f64,
    /// Whether it had defaulted by the close.
    #[serde(skip)]
    pub has_failed: bool,
    pub position: Option<PositionToday>,
    /// Each constraint's, at the close.
    pub ratios: IndexMap<String, f64>,
    pub drains: Vec<Drain>,
    pub events: Vec<Event>,
    pub lending: Vec<Answer>,
    /// For a bank, the share of each desk's capacity that is used so far.
    pub desks: IndexMap<String, f64>,
}

#[derive(Serialize)]
pub(crate) struct Drain {
    /// `e1`, `e2`, or `memo` for a gain that nets into variation margin and is no drain itself.
    pub stage: String,
    pub cause: String,
    pub line: String,
    pub factor: String,
    pub amount: f64,
    /// What an outflow was for, where the tables show that.
    #[serde(skip)]
    pub purposes: IndexSet<&'static str>,
}

impl Drain {
    pub(crate) fn is_outflow(&self) -> bool {
        self.cause == "outflow"
    }
}

/// A row of `actions`.
#[derive(Serialize)]
pub(crate) struct Event {
    pub round: u32,
    pub kind: String,
    pub action: String,
    /// The firm whose default or missed payment is behind it.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub debtor: String,
    /// The other firm that it is about, whichever of the two owes.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub other: String,
    pub sought: f64,
    pub amount: f64,
}

/// A row of `lending`.
#[derive(Serialize)]
pub(crate) struct Answer {
    pub round: u32,
    pub bank: String,
    pub product: String,
    pub asked: f64,
    pub granted: f64,
    pub verdict: String,
}

/// The sum of the story's parts beside the total that the run recorded.
#[derive(Serialize)]
pub(crate) struct Check {
    pub total: &'static str,
    pub parts: f64,
    pub recorded: f64,
    pub agrees: bool,
}

impl Story {
    pub(super) fn new(tables: &FirmRows, currency: Currency, traced: bool) -> Self {
        let firm = tables.table("firms");
        let text = |column| firm.rows().map(|row| row.text(column)).collect();
        let recorded = |column: &str| total(firm.rows(), column);
        let mut days: Vec<_> = tables
            .table("firm_days")
            .rows()
            .map(|row| Day::new(tables, row, traced))
            .collect();
        for index in 1..days.len() {
            days[index - 1].next_b0 = Some(days[index].b0);
        }

        let drains = || days.iter().flat_map(|day| &day.drains);
        let drained = |stage| sum(drains().filter(|it| it.stage == stage).map(|it| it.amount));
        let events = |kinds: &'static [&str]| {
            let events = days.iter().flat_map(|day| &day.events);
            events.filter(|event| kinds.contains(&event.kind.as_str()))
        };
        let sources = firm
            .headers()
            .filter(|header| header.starts_with("met_by_"));
        let checks = [
            ("e1", drained("e1"), recorded("e1")),
            ("e2", drained("e2"), recorded("e2")),
            (
                "need",
                sum(events(&["trigger"]).map(|it| it.sought)),
                recorded("need"),
            ),
            (
                "raised",
                sum(events(&["step", "last_pass"]).map(|it| it.amount)),
                sum(sources.map(recorded)),
            ),
        ];
        let size = recorded("size");
        let checks = checks.map(|(total, parts, recorded)| Check {
            agrees: (parts - recorded).abs() <= ROUNDING * size.max(recorded.abs()),
            total,
            parts,
            recorded,
        });
        let metrics = firm.headers().filter_map(|column| {
            let value = firm.rows().next()?.number(column);
            let name = column.strip_prefix(CUSTOM_METRIC)?;
            value.is_finite().then(|| (name.into(), value))
        });
        let mut breakdowns = IndexMap::<String, Vec<Part>>::new();
        let is_last = |row: &Row| row.day() == days.len() as f64;
        for row in tables.table(BREAKDOWNS).rows().filter(is_last) {
            let parts = breakdowns.entry(row.text("breakdown").into()).or_default();
            parts.push(Part {
                part: row.text("part").into(),
                amount: row.number("amount"),
                limit: Some(row.number("limit")).filter(|it| it.is_finite()),
            });
        }
        Self {
            breakdowns,
            metrics: metrics.collect(),
            securities: Securities::of(tables),
            format: FORMAT,
            firm: tables.firm.into(),
            kind: text("type"),
            sector: text("sector"),
            size,
            currency,
            repeated: false,
            disagreements: Vec::new(),
            drains: merged(tables.table("drains").rows()),
            checks: checks
                .into_iter()
                .filter(|it| traced || !["e1", "e2"].contains(&it.total))
                .collect(),
            traced,
            position: firm
                .rows()
                .next()
                .and_then(|it| Position::of(it, ROUNDING * size)),
            equity: Bridge::of_equity(tables),
            cash: Bridge::of_cash(tables).filter(|_| traced),
            days,
        }
    }
}

impl Day {
    fn new(tables: &FirmRows, row: Row, traced: bool) -> Self {
        let today = |table| {
            tables
                .table(table)
                .rows()
                .filter(move |it| it.day() == row.day())
        };
        let event = |row: Row| Event {
            round: row.number("round") as u32,
            kind: row.text("kind").into(),
            action: row.text("action").into(),
            debtor: row.text("debtor").into(),
            other: row.text("other").into(),
            sought: row.number("sought"),
            amount: row.number("amount"),
        };
        let answer = |row: Row| Answer {
            round: row.number("round") as u32,
            bank: row.text("bank").into(),
            product: row.text("product").into(),
            asked: row.number("asked"),
            granted: row.number("granted"),
            verdict: row.text("verdict").into(),
        };
        let is_move = |row: &Row| MOVES.contains(&row.text("cause"));
        let desk = |row: Row| {
            (
                row.text("desk").into(),
                row.number("used") / row.number("capacity"),
            )
        };
        Self {
            day: row.day() as u32,
            b0: row.number("b0"),
            e1: row.number("e1"),
            raised: row.number("raised"),
            e2: row.number("e2"),
            b3: row.number("b3"),
            market_moves: traced.then(|| total(today("drains").filter(is_move), "amount")),
            next_b0: None,
            cash: row.number("cash"),
            equity: row.number("equity"),
            overdue: row.number("overdue"),
            has_failed: row.number("failed") > 0.0,
            position: PositionToday::of(row),
            ratios: position::ratios(row),
            drains: merged(today("drains")),
            events: today("actions").map(event).collect(),
            lending: today("lending").map(answer).collect(),
            desks: today("desks").map(desk).collect(),
        }
    }
}

fn sum(amounts: impl Iterator<Item = f64>) -> f64 {
    amounts.fold(0.0, |sum, amount| sum + amount)
}

/// Adds up rows of `drains` that differ only in their day or round. The largest come first.
fn merged<'a>(rows: impl Iterator<Item = Row<'a>>) -> Vec<Drain> {
    let mut sums: IndexMap<[&str; 4], f64> = IndexMap::new();
    for row in rows {
        let mut key = ["stage", "cause", "line", "factor"].map(|column| row.text(column));
        // A margined move in a later round nets into E2's variation margin, not E1's.
        if key[0] == "memo" && row.number("round") > 0.0 {
            key[1] = "margined_gain_in_feedback";
        }
        *sums.entry(key).or_default() += row.number("amount");
    }
    sums.sort_by(|_, a, _, b| b.abs().total_cmp(&a.abs()));
    let drain = |(key, amount): ([&str; 4], f64)| {
        let [stage, cause, line, factor] = key.map(String::from);
        Drain {
            stage,
            cause,
            line,
            factor,
            amount,
            purposes: IndexSet::new(),
        }
    };
    sums.into_iter().map(drain).collect()
}
