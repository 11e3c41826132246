//! How much firms' reactions added to the shock, and through which channels.

use super::view::{Daily, by_day};
use crate::experiments::attribution::{CHANNELS, TABLE};
use crate::report::chart::Chart;
use crate::report::frame::{Row, total};
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::style::{ALERT, SLATE};
use crate::report::words::{rounded, title};

impl Daily<'_> {
    pub(super) fn feedback(&self) -> Section {
        let drain = |name, colour, column| {
            self.amounts(name, colour, by_day(self.sector_days.rows(), &[column]))
        };
        let drains = (self.stack().columns(drain("The shock (E1)", SLATE, "e1"))).columns(drain(
            "Feedback (E2)",
            ALERT,
            "e2",
        ));
        let share = |sector: &&str| {
            let [first, feedback] = self.drains(sector);
            (
                title(sector),
                self.style.colour(sector),
                100.0 * feedback / (first + feedback),
            )
        };
        let figures = [
            Figure::new(
                "The drain on buffers, by day",
                &format!(
                    "E1 comes from the scenario, and E2 from firms' reactions to it. A drain is a measure \
                     of stress, not a loss: {} of it is market moves, which call for no cash.",
                    self.run.shown("stress_measure")
                ),
                drains,
            ),
            Figure::new(
                "Feedback by sector",
                "The part of each sector's whole drain that came from feedback.",
                Chart::ranking(
                    "E2 as a share of E1 + E2 (%)",
                    self.sectors.iter().map(share).collect(),
                ),
            )
            .or_say("Feedback added nothing."),
            Figure::grid(
                "What each channel adds",
                "The fall in each figure when the run is repeated with one channel switched off. \
                 Trading costs are what feedback still adds with all four off. Interaction makes \
                 the parts add up: it is negative where channels feed each other, as each then \
                 takes credit for the same loss.",
                self.attribution_charts(),
            ),
        ];
        Section::new("Feedback", figures)
            .with(self.attribution_listing())
            .with(self.sector_listing())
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
                &self.in_millions("The shock, E1"),
                &self.in_millions("Feedback, E2"),
                "Amplification",
            ],
            self.sectors.iter().map(cells),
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
