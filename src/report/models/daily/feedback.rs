//! How much firms' reactions added to the shock, and through which channels.

use std::collections::{HashMap, HashSet};

use super::view::{Daily, by_day};
use crate::experiments::attribution::{CHANNELS, TABLE};
use crate::report::chart::Chart;
use crate::report::frame::{Row, total};
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::style::{ALERT, MIST, SLATE};
use crate::report::words::{rounded, title};

impl Daily<'_> {
    pub(super) fn feedback(&self) -> Section {
        let share = |sector: &&str| {
            let [first, feedback] = self.drains(sector);
            (
                title(sector),
                self.style.colour(sector),
                100.0 * feedback / (first + feedback),
            )
        };
        let figures = [
            self.drain_by_day(),
            Figure::new(
                "Feedback by sector",
                "The part of each sector's whole drain that came from feedback.",
                Chart::ranking(
                    "E2 as a share of E1 + E2 (%)",
                    self.sectors
                        .iter()
                        .filter(|_| self.sectors.len() > 1)
                        .map(share)
                        .collect(),
                ),
            ),
            Figure::grid(
                "What each channel adds",
                "The fall in each figure when the run is repeated with one channel switched off. \
                 Trading costs are what feedback still adds with all four off. Interaction makes \
                 the parts add up: it is negative where channels feed each other, as each then \
                 takes credit for the same loss. The sales and costs of a default that the \
                 scenario orders are left out.",
                self.attribution_charts(),
            ),
        ];
        Section::new("Feedback", figures)
            .with(self.attribution_listing())
            .with(self.sector_listing())
    }

    /// E1 is whatever each morning brings. On a day when the scenario moves nothing, that is not
    /// the shock: it may be prices coming back, as they do when a backstop is announced.
    fn drain_by_day(&self) -> Figure {
        let mut levels = HashMap::new();
        let moves = self.run.table("factors").rows().filter(|row| {
            let before = levels.insert(row.text("factor"), row.number("scenario_level"));
            before.unwrap_or(row.number("base")) != row.number("scenario_level")
        });
        let shock_days: HashSet<_> = moves.map(|row| row.day() as u32).collect();
        let drain = |column| by_day(self.sector_days.rows(), &[column]).into_iter();
        let (shock, later) = drain("e1").partition(|it| shock_days.contains(&(it.0 as u32)));
        let chart = match self.last_day > 1.0 {
            true => (self.stack())
                .columns(self.amounts("The shock (E1)", SLATE, shock))
                .columns(self.amounts("No new shock (E1)", MIST, later))
                .columns(self.amounts("Feedback (E2)", ALERT, drain("e2").collect())),
            false => self.stack(),
        };
        let caption = format!(
            "E1 is each morning's drain, and E2 comes from firms' reactions to it. On a day with no \
             new shock, E1 comes from events, outflows, and prices that recover from sales or on \
             news of a policy. A drain is a measure of stress, not a loss: {} of it is market \
             moves, which call for no cash.",
            self.run.shown("stress_measure")
        );
        Figure::new("The drain on buffers, by day", &caption, chart)
    }

    fn drains(&self, sector: &str) -> [f64; 2] {
        ["e1", "e2"].map(|drain| total(self.sector_days.having("sector", sector), drain))
    }

    fn sector_listing(&self) -> Listing {
        let cells = |sector: &&str| {
            let [first, feedback] = self.drains(sector);
            vec![
                Cell::text(title(sector)).dot(self.style.colour(sector)),
                Cell::shown(first, rounded),
                Cell::shown(feedback, rounded),
                Cell::decimals(self.run.metric(&format!("{sector}_amplification")), 3),
            ]
        };
        Listing::new(
            "The drain by sector",
            "The metric amplification is (E1 + E2) / E1. It is blank where E1 is too small to divide by.",
            &[
                "Sector",
                &self.in_millions("At the open, E1"),
                &self.in_millions("Feedback, E2"),
                "Amplification",
            ],
            self.sectors.iter().filter(|_| self.sectors.len() > 1).map(cells),
        ).folded()
    }

    /// A folder from an earlier release shared out only the ratio of drains.
    fn attribution_charts(&self) -> Vec<(String, Chart)> {
        let money = (self.style.money_unit(), self.style.money(1.0));
        let charts = match self
            .run
            .table(TABLE)
            .headers()
            .any(|it| it == "adds_losses")
        {
            true => &[
                ("Losses", "adds_losses", money),
                ("Forced sales", "adds_asset_sales", money),
            ][..],
            false => &[("The drain", "adds", ("% of E1", 100.0))],
        };
        let chart = |&(label, column, unit): &(&str, _, _)| {
            (label.into(), self.attribution_chart(column, unit))
        };
        charts.iter().map(chart).collect()
    }

    fn attribution_chart(&self, column: &str, (unit, scale): (&str, f64)) -> Chart {
        let bar = |row: Row| {
            let channel = row.text("channel");
            let colour = if CHANNELS.contains(&channel) {
                ALERT
            } else {
                SLATE
            };
            (title(channel), colour, scale * row.number(column))
        };
        Chart::ranking(unit, self.run.table(TABLE).rows().map(bar).collect()).height(240)
    }

    fn attribution_listing(&self) -> Listing {
        let rows = self.run.table(TABLE).rows();
        let rows = rows.filter(|row| CHANNELS.contains(&row.text("channel")));
        let cells = |label: String, value: &dyn Fn(&str) -> f64| {
            vec![
                Cell::text(label),
                Cell::decimals(value("losses"), 0),
                Cell::decimals(value("asset_sales"), 0),
                Cell::decimals(value("defaults"), 0),
            ]
        };
        let own = rows
            .clone()
            .next()
            .map(|_| cells("None: this run".into(), &|it| self.run.metric(it)));
        let others = rows.map(|row| {
            let without = |metric: &str| row.number(&format!("{metric}_without"));
            cells(title(row.text("channel")), &without)
        });
        Listing::new(
            "The run with each channel switched off",
            "The same firms and the same seed.",
            &[
                "Channel switched off",
                &self.in_millions("Losses"),
                &self.in_millions("Forced sales"),
                "Defaults",
            ],
            own.into_iter().chain(others),
        )
    }
}
