//! Table A.3 and Figures A.9 to A.11, for the terminal.

use ebbtide_components::system_wide::Asset;
use ebbtide_components::system_wide::lines::SHORT_REPO;

use super::MILLIONS;
use super::closing_state::{Figure, by_market};
use super::diagnosis::words;
use super::metrics::Findings;
use super::totals::Totals;
use crate::table::Table;

pub(super) fn tables(findings: &Findings) -> Vec<Table> {
    let solution = findings.solution;
    if !solution.stands() {
        return vec![prices(findings)];
    }
    let table = |title: &str, shown: fn(&Totals) -> bool, figures: &[Figure]| {
        let rows = || solution.sectors.iter().filter(|(_, totals)| shown(totals));
        let title = format!("{title}, {}", findings.setting.currency.millions());
        let table = Table::new(title).with_texts("sector", rows().map(|row| words(row.0.name())));
        figures.iter().fold(table, |table, (name, figure)| {
            table.with_numbers(
                *name,
                rows().map(|row| (MILLIONS * figure(&row.1)).round() + 0.0),
            )
        })
    };
    let trades: [Figure; 4] = [
        ("gilts", |t| t.bought[0]),
        ("corporate bonds", |t| t.bought[1]),
        ("equities", |t| t.bought[2]),
        ("change in own equity", Totals::equity_change),
    ];
    let repo: [Figure; 3] = [
        ("opening", |t| t.opening(SHORT_REPO)),
        ("wanted", |t| t.repo_wanted),
        ("granted", |t| t.closing(SHORT_REPO)),
    ];
    let mut tables = vec![
        prices(findings),
        table("Net purchases and equity", |_| true, &trades),
        table(
            "Short repo borrowing",
            |t| t.opening(SHORT_REPO) + t.repo_wanted > 0.0,
            &repo,
        ),
    ];
    tables.extend(injection(findings));
    tables
}

fn prices(findings: &Findings) -> Table {
    Table::new("Prices")
        .with_texts("market", Asset::TRADED.map(|asset| words(asset.name())))
        .with_numbers("change, %", by_market(|market| findings.price_pct(market)))
        .with_numbers(
            "hedge fund's target, %",
            by_market(|market| Some(findings.target_pct(market))),
        )
        .with_numbers(
            "change in yield, bp",
            by_market(|market| findings.yield_bps(market)),
        )
}

fn injection(findings: &Findings) -> Option<Table> {
    let amount = findings.setting.spec.injection.amount_bn.value();
    let gain = findings.injection_gain.ok().filter(|_| amount > 0.0)?;
    let unit = findings.setting.currency.millions();
    let table = Table::new("Injection")
        .with_numbers(format!("amount, {unit}"), [MILLIONS * amount])
        .with_numbers(
            format!("gain in traded value, {unit}"),
            [(MILLIONS * gain).round()],
        )
        .with_numbers("bang for buck", [gain / amount]);
    Some(table)
}
