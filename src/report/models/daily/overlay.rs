//! Two daily runs' paths on the same charts.

use indexmap::IndexSet;

use super::markets::price_change;
use super::view::{MARGIN_CALLS, by_day};
use crate::report::chart::{Axis, Chart, Series};
use crate::report::page::{Figure, Section};
use crate::report::presentation::NamedRun;
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, Style};
use crate::report::words::title;

pub(super) fn paths(
    [(first_name, first), (second_name, second)]: [NamedRun; 2],
    style: &Style,
) -> Section {
    let runs = [first, second];
    let both = |unit: &str, path: &dyn Fn(&RunResults) -> Vec<(f64, f64)>| {
        let [first, second] = runs.map(path);
        let last = first
            .iter()
            .chain(&second)
            .fold(0.0, |last, point| point.0.max(last));
        Chart::new(Axis::days(last), Axis::titled(unit))
            .height(260)
            .line(Series::new(first_name, INK, first))
            .dashed(Series::new(second_name, ALERT, second))
    };
    let markets = runs
        .iter()
        .flat_map(|run| run.table("markets").distinct("market"));
    let markets: IndexSet<_> = markets.collect();
    let prices = markets.iter().map(|market| {
        (
            title(market),
            both("Change in price (%)", &|run| price_change(run, market)),
        )
    });
    let sold: Vec<_> = markets
        .iter()
        .map(|market| format!("sold_{market}"))
        .collect();
    let totals = [
        ("Margin calls", MARGIN_CALLS.into()),
        ("Assets sold", sold.iter().map(String::as_str).collect()),
        ("Feedback (E2)", vec!["e2"]),
    ];
    let totals = totals.map(|(name, columns): (&str, Vec<&str>)| {
        (
            name.into(),
            both(style.money_unit(), &|run| {
                running_total(run, style, &columns)
            }),
        )
    });
    let figures = [
        Figure::grid("Prices", "With the effect of sales.", prices),
        Figure::grid("Running totals", "Over all sectors.", totals),
    ];
    Section::new("Both runs", figures)
}

/// The running total of some columns of `sector_days`, over all sectors.
fn running_total(run: &RunResults, style: &Style, columns: &[&str]) -> Vec<(f64, f64)> {
    let mut sum = 0.0;
    let days = by_day(run.table("sector_days").rows(), columns).into_iter();
    let days = days.map(|(day, amount)| {
        sum += amount;
        (day, style.money(sum))
    });
    [(0.0, 0.0)].into_iter().chain(days).collect()
}
