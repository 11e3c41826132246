//! Two daily runs' paths on the same charts.

use indexmap::IndexSet;

use super::markets::{market_title, price_change};
use crate::report::chart::{Axis, Chart, Series};
use crate::report::page::{Figure, Section};
use crate::report::presentation::{NamedRun, Presentation};
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, Style};

pub(super) fn paths(
    model: &Presentation,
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
            market_title(first, market),
            both("Change in price (%)", &|run| price_change(run, market)),
        )
    });
    let totals = model.headlines.iter().map(|(metric, label)| {
        let (unit, scale) = style.axis_for(metric);
        let path = |run: &RunResults| {
            let days = model.by_day(run, metric).into_iter();
            days.map(|(day, it)| (day, scale * it)).collect()
        };
        ((*label).into(), both(&unit, &path))
    });
    let figures = [
        Figure::grid(
            "The headlines, day by day",
            "The total or the peak up to each close.",
            totals,
        ),
        Figure::grid("Prices", "With the effect of sales.", prices),
    ];
    Section::new("Both runs", figures)
}
