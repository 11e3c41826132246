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

pub(super) use self::markets::price_change;
use super::chart::{Axis, Chart, Series};
use super::frame::{Frame, Row, total};
use super::page::Section;
use super::run::RunResults;
use super::style::Style;
use super::words::title;

pub(super) const MARGIN_CALLS: [&str; 3] = [
    "variation_margin_calls",
    "collateral_calls",
    "initial_margin_calls",
];
/// The start of each column that says how needs were met.
const MET_BY: &str = "met_by_";
/// A difference below this share of its terms is rounding error.
const ROUNDING: f64 = 1e-9;
/// The height of a chart in a grid.
const SMALL: usize = 240;

struct Daily<'a> {
    run: &'a RunResults,
    style: &'a Style,
    /// The table `sector_days`, which most charts are made from.
    sector_days: &'a Frame,
    sectors: Vec<&'a str>,
    last_day: f64,
    /// False where firms hold no liquidity buffer, as in a model of leverage alone.
    has_buffers: bool,
}

pub(super) fn story(run: &RunResults, style: &Style) -> (Vec<String>, Vec<Section>) {
    let daily = Daily::new(run, style);
    let mut sections = vec![
        daily.markets(),
        daily.buffers(),
        daily.funding(),
        daily.capacity(),
        daily.feedback(),
        daily.firms(),
    ];
    sections.extend(daily.custom_metrics());
    (daily.findings(), sections)
}

/// The running total of some columns of `sector_days`, over all sectors.
pub(super) fn running_total(run: &RunResults, style: &Style, columns: &[&str]) -> Vec<(f64, f64)> {
    let mut sum = 0.0;
    let days = by_day(run.table("sector_days").rows(), columns).into_iter();
    let days = days.map(|(day, amount)| {
        sum += amount;
        (day, style.money(sum))
    });
    [(0.0, 0.0)].into_iter().chain(days).collect()
}

/// The sum of some columns on each day.
fn by_day<'a>(rows: impl Iterator<Item = Row<'a>>, columns: &[&str]) -> Vec<(f64, f64)> {
    let rows: Vec<_> = rows.collect();
    let days = rows.chunk_by(|a, b| a.day() == b.day());
    days.map(|day| (day[0].day(), total_of(day.iter().copied(), columns)))
        .collect()
}

fn total_of<'a>(rows: impl Iterator<Item = Row<'a>> + Clone, columns: &[&str]) -> f64 {
    (columns.iter()).fold(0.0, |sum, column| sum + total(rows.clone(), column))
}

impl<'a> Daily<'a> {
    fn new(run: &'a RunResults, style: &'a Style) -> Self {
        let sector_days = run.table("sector_days");
        Self {
            run,
            style,
            sector_days,
            has_buffers: total(sector_days.rows(), "b0") > 0.0,
            sectors: sector_days.distinct("sector").into_iter().collect(),
            last_day: sector_days.rows().last().map_or(0.0, Row::day),
        }
    }

    fn of(&self, sector: &'a str) -> impl Iterator<Item = Row<'a>> + Clone + use<'a> {
        self.sector_days.having("sector", sector)
    }

    /// The columns that say how needs were met.
    fn sources(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let headers = self.sector_days.headers();
        headers.filter(|header| header.starts_with(MET_BY))
    }

    fn over_days(&self, unit: &str) -> Chart {
        Chart::new(
            Axis::days(self.last_day),
            Axis::titled(unit).including_zero(),
        )
    }

    /// An empty stack of amounts for each day.
    fn stack(&self) -> Chart {
        self.over_days(self.style.money_unit()).stacked()
    }

    fn amounts(&self, name: &str, colour: &'static str, days: Vec<(f64, f64)>) -> Series {
        let days = days.into_iter();
        Series::new(
            name,
            colour,
            days.map(|(day, it)| (day, self.style.money(it))),
        )
    }

    /// The sum of some columns, stacked by sector for each day.
    fn stack_of_sectors(&self, columns: &[&str]) -> Chart {
        self.sectors.iter().fold(self.stack(), |chart, sector| {
            let days = by_day(self.of(sector), columns);
            chart.columns(self.amounts(&title(sector), self.style.colour(sector), days))
        })
    }
}
