//! A daily run's tables, and the sums and charts that its sections share.

use crate::models::bridge;
use crate::report::chart::{Axis, Chart, Series};
use crate::report::frame::{Frame, Row, total};
use crate::report::path::{Fold, Path};
use crate::report::run_results::RunResults;
use crate::report::style::Style;
use crate::report::words::title;

pub(super) const MARGIN_CALLS: [&str; 3] = [
    "variation_margin_calls",
    "collateral_calls",
    "initial_margin_calls",
];
/// The start of each column that says how needs were met.
pub(super) const MET_BY: &str = "met_by_";
/// A difference below this share of its terms is rounding error.
pub(super) const ROUNDING: f64 = 1e-9;
pub(super) const LOSSES: Path = Path::of_system("sector_days", Fold::SoFar, losses);
pub(super) const GROSS_LOSSES: Path =
    Path::of_system("sector_days", Fold::SoFar, |row| row.number("gross_losses"));
/// The height of a chart in a grid.
pub(super) const SMALL: usize = 240;

pub(super) struct Daily<'a> {
    pub run: &'a RunResults,
    pub style: &'a Style,
    /// The table `sector_days`, which most charts are made from.
    pub sector_days: &'a Frame,
    pub sectors: Vec<&'a str>,
    pub last_day: f64,
    /// False where firms hold no liquidity buffer, as in a model of leverage alone.
    pub has_buffers: bool,
}

/// A row's part of the metric of this name.
pub(super) fn losses(row: Row) -> f64 {
    bridge(row.headers()).fold(0.0, |sum, (column, role, _)| {
        sum + role.loss() * row.number(column)
    })
}

/// A row's part of the metric of this name.
pub(super) fn cash_called(row: Row) -> f64 {
    let calls = MARGIN_CALLS.iter().chain(&["outflows", "repo_withdrawn"]);
    calls.map(|column| row.number(column)).sum()
}

/// The sum of some columns on each day.
pub(super) fn by_day<'a>(rows: impl Iterator<Item = Row<'a>>, columns: &[&str]) -> Vec<(f64, f64)> {
    let rows: Vec<_> = rows.collect();
    let days = rows.chunk_by(|a, b| a.day() == b.day());
    days.map(|day| (day[0].day(), total_of(day.iter().copied(), columns)))
        .collect()
}

pub(super) fn total_of<'a>(rows: impl Iterator<Item = Row<'a>> + Clone, columns: &[&str]) -> f64 {
    (columns.iter()).fold(0.0, |sum, column| sum + total(rows.clone(), column))
}

impl<'a> Daily<'a> {
    pub(super) fn new(run: &'a RunResults, style: &'a Style) -> Self {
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

    pub(super) fn of(&self, sector: &'a str) -> impl Iterator<Item = Row<'a>> + Clone + use<'a> {
        self.sector_days.having("sector", sector)
    }

    /// The columns that say how needs were met.
    pub(super) fn sources(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let headers = self.sector_days.headers();
        headers.filter(|header| header.starts_with(MET_BY))
    }

    /// What one of [`Daily::sources`] gave, through waterfalls and as a remedy.
    pub(super) fn raised_from(rows: impl Iterator<Item = Row<'a>> + Clone, source: &str) -> f64 {
        match source.trim_start_matches(MET_BY) {
            "sponsor" => total(rows, "recapitalisation"),
            name => total_of(rows, &[source, &format!("remedy_{name}")]),
        }
    }

    /// The header of a column of amounts.
    pub(super) fn in_millions(&self, what: &str) -> String {
        format!("{what} ({})", self.style.currency.m())
    }

    pub(super) fn over_days(&self, unit: &str) -> Chart {
        Chart::new(
            Axis::days(self.last_day),
            Axis::titled(unit).including_zero(),
        )
    }

    /// An empty stack of amounts for each day.
    pub(super) fn stack(&self) -> Chart {
        self.over_days(self.style.money_unit()).stacked()
    }

    pub(super) fn amounts(
        &self,
        name: &str,
        colour: &'static str,
        days: Vec<(f64, f64)>,
    ) -> Series {
        let days = days.into_iter();
        Series::new(
            name,
            colour,
            days.map(|(day, it)| (day, self.style.money(it))),
        )
    }

    /// The sum of some columns, stacked by sector for each day.
    pub(super) fn stack_of_sectors(&self, columns: &[&str]) -> Chart {
        self.sectors.iter().fold(self.stack(), |chart, sector| {
            let days = by_day(self.of(sector), columns);
            chart.columns(self.amounts(&title(sector), self.style.colour(sector), days))
        })
    }
}
