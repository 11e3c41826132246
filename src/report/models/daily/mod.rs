//! The sections of a daily run.

mod buffers;
mod capacity;
mod custom;
mod feedback;
mod findings;
mod firms;
mod funding;
mod markets;
mod network;
mod overlay;
mod view;

use self::view::Daily;
use crate::report::presentation::{Contents, Days, FanOf, Presentation};
use crate::report::run_results::RunResults;
use crate::report::style::Style;

pub(super) const PRESENTATION: Presentation = Presentation {
    name: "Daily liquidity model",
    headlines: &[
        ("amplification", "Amplification"),
        ("margin_calls", "Margin calls"),
        ("asset_sales", "Assets sold"),
        ("firms_reacted", "Firms that reacted"),
        ("repo_refused_share", "Repo seekers refused"),
        ("defaults", "Defaults"),
    ],
    contents,
    days: Some(Days {
        overlay: overlay::paths,
        fans: &FANS,
    }),
};

const FANS: [FanOf; 2] = [
    FanOf {
        title: "Fan charts of prices",
        table: "markets",
        by: "market",
        column: "price",
        unit: "Change in price (%)",
        in_unit: |price| 100.0 * (price - 1.0),
    },
    FanOf {
        title: "Fan charts of the median firm's buffer",
        table: "sector_days",
        by: "sector",
        column: "b3_over_b0_p50",
        unit: "Buffer left (%)",
        in_unit: |share| 100.0 * share,
    },
];

fn contents(run: &RunResults, style: &Style) -> Contents {
    let daily = Daily::new(run, style);
    let mut sections = vec![
        daily.markets(),
        daily.buffers(),
        daily.funding(),
        daily.capacity(),
        daily.feedback(),
        daily.firms(),
    ];
    sections.extend(daily.custom_metrics(&PRESENTATION));
    (daily.findings(), sections)
}
