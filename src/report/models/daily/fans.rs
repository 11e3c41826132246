//! The paths whose spread across runs a batch and the live page draw.

use super::markets;
use crate::models::BREAKDOWNS;
use crate::report::path::{Fold, Path};
use crate::report::presentation::FanOf;
use crate::report::words::title;

pub(super) const FANS: [FanOf; 3] = [
    FanOf {
        title: "Fan charts of breakdowns",
        unit: "Millions",
        is_relative: false,
        path: Path {
            table: BREAKDOWNS,
            by: |row| title(row.text("part")),
            // A part with a limit, such as a layer of a default waterfall, has a row on every day.
            value: |row| match row.number("limit").is_nan() {
                true => f64::NAN,
                false => row.number("amount"),
            },
            fold: Fold::Today,
        },
    },
    FanOf {
        title: "Fan charts of prices",
        unit: "Change in price (%)",
        is_relative: false,
        path: Path {
            table: "markets",
            by: markets::title_of_row,
            value: |row| 100.0 * (row.number("price") - 1.0),
            fold: Fold::Today,
        },
    },
    FanOf {
        title: "Fan charts of each sector's buffer in the morning (B0)",
        unit: "Buffer (% of day 1)",
        is_relative: true,
        path: Path {
            table: "sector_days",
            by: |row| title(row.text("sector")),
            value: |row| row.number("b0"),
            fold: Fold::Today,
        },
    },
];
