//! What leads from a firm's opening equity and cash to its closing ones.

use indexmap::IndexMap;
use serde::Serialize;

use super::firm_rows::FirmRows;
use crate::models::bridge;
use crate::report::frame::{Row, total};
use crate::report::words::words;

#[derive(Serialize)]
pub(crate) struct Bridge {
    pub opening: f64,
    /// Those that are not zero.
    pub changes: IndexMap<String, f64>,
    /// What the folder's tables do not account for. It is rounding error unless they are from a
    /// release that kept fewer totals.
    pub unexplained: f64,
    pub closing: f64,
}

impl Bridge {
    fn new(opening: f64, mut changes: IndexMap<String, f64>, closing: f64) -> Self {
        changes.retain(|_, amount| *amount != 0.0);
        let unexplained = changes.values().fold(closing - opening, |gap, it| gap - it);
        Self {
            opening,
            changes,
            unexplained,
            closing,
        }
    }

    pub(super) fn of_equity(tables: &FirmRows) -> Self {
        let recorded = |column| total(tables.table("firms").rows(), column);
        let mut changes = IndexMap::<String, f64>::new();
        for (column, role, words) in bridge(tables.table("firms").headers()) {
            *changes.entry(words.replace('_', " ")).or_default() += role.sign() * recorded(column);
        }
        // This is no running total. It is the gap between book equity and equity at market value.
        let at_cost = "moves left out of lines held at cost".into();
        changes.shift_insert(
            changes.len().min(1),
            at_cost,
            recorded("unrecognised_losses"),
        );
        Self::new(
            recorded("opening_equity"),
            changes,
            recorded("closing_equity"),
        )
    }

    /// If the folder has the firm's flows.
    pub(super) fn of_cash(tables: &FirmRows) -> Option<Self> {
        let opening = tables.table("firms").rows().next()?.number("opening_cash");
        let last = tables.table("firm_days").rows().last()?;
        let mut changes = IndexMap::new();
        for flow in tables.table("cash_flows").rows() {
            *changes.entry(purpose(flow)).or_default() += flow.number("amount");
        }
        changes.sort_by(|_, a: &f64, _, b| a.total_cmp(b));
        opening
            .is_finite()
            .then(|| Self::new(opening, changes, last.number("cash")))
    }
}

fn purpose(flow: Row) -> String {
    match (flow.text("party"), flow.text("line")) {
        (_, "overdue") => "payments left overdue".into(),
        ("market", "") => "trading costs".into(),
        ("market", _) if flow.number("amount") > 0.0 => "sales".into(),
        ("market", _) => "purchases".into(),
        ("clearing", "") => "variation margin".into(),
        ("sponsor", "") => "capital from its sponsor".into(),
        ("firm", "") => "net payments with other firms".into(),
        (party, "") => format!("net payments with {}", words(party)),
        (_, line) => words(line),
    }
}
