//! A firm's liquidity position: when it ran out, and what its need was made of.

use ebbtide_systems::daily::internal::Tally;
use indexmap::IndexMap;
use serde::Serialize;

use crate::report::frame::Row;

/// The columns of `firms` that add up to the need, each with its sign and its words.
const PARTS: [(&str, f64, &str); 9] = [
    ("variation_need", 1.0, "net variation margin"),
    ("collateral_need", 1.0, "collateral calls"),
    ("initial_margin_calls", 1.0, "initial margin"),
    ("margin_found", 1.0, "clients' margin"),
    ("outflows", 1.0, "outflows"),
    ("repo_withdrawn", 1.0, "repo withdrawn"),
    ("lines_drawn", 1.0, "credit lines that clients drew"),
    ("inflows", -1.0, "inflows"),
    ("other_receipts", -1.0, "other receipts"),
];

#[derive(Serialize)]
pub(crate) struct Position {
    pub runs_out_rank: Option<u32>,
    pub cash_runs_out_day: Option<u32>,
    pub peak_cash_gap: f64,
    pub liquidity_runs_out_day: Option<u32>,
    pub peak_shortfall: f64,
    pub opening_cash: f64,
    /// At the last close, or at that of the day of its default.
    pub need: f64,
    pub parts_of_need: IndexMap<&'static str, f64>,
    pub raised: f64,
    pub raised_by: IndexMap<String, f64>,
    pub trading_costs: f64,
}

/// The position at one close.
#[derive(Serialize)]
pub(crate) struct PositionToday {
    pub need: f64,
    pub capacity: f64,
    pub shortfall: f64,
    pub cash_need: f64,
    pub cash_gap: f64,
    pub redemption_coverage: Option<f64>,
}

fn known(row: Row, column: &str) -> Option<f64> {
    Some(row.number(column)).filter(|it| !it.is_nan())
}

impl Position {
    /// From its row of `firms`. A folder from an earlier release has none.
    pub(super) fn of(firm: Row, dust: f64) -> Option<Self> {
        let (need, whole) = (known(firm, "liquidity_need")?, |column| {
            Some(known(firm, column)? as u32)
        });
        let parts = PARTS.map(|(column, sign, words)| (words, sign * firm.number(column) + 0.0));
        let mut parts_of_need = IndexMap::from(parts);
        parts_of_need.insert(
            "overdue at the opening",
            need - parts_of_need.values().sum::<f64>(),
        );
        let sources = Tally::sources().iter().filter(|it| **it != Tally::ByCash);
        let sources = sources.map(|it| {
            (
                it.source_name().into(),
                it.raised(|it| firm.number(it.name())),
            )
        });
        parts_of_need.retain(|_, it| it.abs() > dust);
        Some(Self {
            runs_out_rank: whole("runs_out_rank"),
            cash_runs_out_day: whole("cash_runs_out_day"),
            peak_cash_gap: firm.number("peak_cash_gap"),
            liquidity_runs_out_day: whole("liquidity_runs_out_day"),
            peak_shortfall: firm.number("peak_shortfall"),
            opening_cash: firm.number("opening_cash"),
            need,
            parts_of_need,
            raised: firm.number("raised"),
            raised_by: sources.filter(|it| it.1 > 0.0).collect(),
            trading_costs: firm.number("trading_costs"),
        })
    }
}

impl PositionToday {
    /// From a row of `firm_days`.
    pub(super) fn of(day: Row) -> Option<Self> {
        Some(Self {
            need: known(day, "liquidity_need")?,
            capacity: day.number("liquidity_capacity"),
            shortfall: day.number("shortfall"),
            cash_need: day.number("cash_need"),
            cash_gap: day.number("cash_gap"),
            redemption_coverage: known(day, "redemption_coverage"),
        })
    }
}

/// Each of the firm's constraints and its ratio, from a row of `firm_days`.
pub(super) fn ratios(day: Row) -> IndexMap<String, f64> {
    let ratio = |column: &str| Some((column.strip_prefix("ratio_")?.into(), known(day, column)?));
    day.headers().filter_map(ratio).collect()
}
