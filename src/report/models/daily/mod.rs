//! The sections of a daily run.

mod breakdowns;
mod buffers;
mod calls;
mod capacity;
mod cascade;
mod custom;
mod defaults;
mod fans;
mod feedback;
mod findings;
mod firms;
mod funding;
mod losses;
mod markets;
mod network;
mod network_days;
mod overlay;
mod run_outs;
mod securities;
mod view;

use self::defaults::Defaults;
use self::losses::Losses;
use self::view::{Daily, GROSS_LOSSES, LOSSES, cash_called};
use crate::report::path::{Fold, Path};
use crate::report::presentation::{Contents, Days, Presentation};
use crate::report::run_results::RunResults;
use crate::report::style::Style;

pub(super) const PRESENTATION: Presentation = Presentation {
    name: "Daily liquidity model",
    headlines: &[
        ("gross_losses", "Gross losses"),
        ("losses", "Losses net of gains"),
        ("cash_called", "Cash called"),
        ("asset_sales", "Forced sales"),
        ("peak_discount", "Peak fire-sale discount"),
        ("dealer_capacity_used", "Dealers' capacity used"),
        ("defaults", "Defaults"),
        ("firms_out_of_cash", "Firms out of cash"),
        ("total_shortfall", "Liquidity shortfall"),
    ],
    contents,
    days: Some(Days {
        overlay: overlay::paths,
        headlines: &HEADLINES,
        fans: &fans::FANS,
        network: network_days::of_run,
    }),
};

const HEADLINES: [Path; 9] = [
    GROSS_LOSSES,
    LOSSES,
    Path::of_system("sector_days", Fold::SoFar, cash_called),
    Path::of_system("markets", Fold::SoFar, |row| row.number("sold")),
    Path::of_system("markets", Fold::Peak, |row| {
        let worst = row
            .number("effect_of_sales_pct")
            .min(row.number("worst_security_pct"));
        (-worst / 100.0).max(0.0)
    }),
    Path::of_system("markets", Fold::Peak, |row| {
        row.number("dealer_capacity_used")
    }),
    Path::of_system("sector_days", Fold::Today, |row| row.number("failed")),
    Path::of_system("sector_days", Fold::Today, |row| {
        row.number("firms_out_of_cash")
    }),
    Path::of_system("sector_days", Fold::Today, |row| {
        row.number("total_shortfall")
    }),
];

fn contents(run: &RunResults, style: &Style) -> Contents {
    let daily = Daily::new(run, style);
    let (lead, breakdowns) = daily.breakdowns();
    let (losses, defaults) = (Losses::of(&daily), Defaults::of(&daily));
    let mut sections = vec![daily.losses(&losses), daily.defaults(&defaults)];
    sections.extend(breakdowns);
    sections.push(daily.run_outs());
    sections.push(daily.markets());
    sections.extend(daily.securities());
    sections.extend([
        daily.buffers(),
        daily.funding(),
        daily.capacity(),
        daily.feedback(),
        daily.firms().with(daily.losses_by_firm(&losses)),
    ]);
    sections.extend(daily.custom_metrics(&PRESENTATION));
    (daily.findings((&losses, &defaults), lead), sections)
}
