//! How much firms' reactions added to the shock, and through which channels.

use super::view::{Daily, by_day};
use crate::experiments::attribution::{CHANNELS, TABLE};
use crate::report::chart::Chart;
use crate::report::frame::{Row, total};
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::style::{ALERT, SLATE};
use crate::report::words::{rounded, title};

/// What feedback adds, as a share of the shock's own drain.
const ADDED: &str = "Added by feedback (% of E1)";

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
                "E1 comes from the scenario. E2 comes from firms' reactions to it.",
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
            Figure::new(
                "What each channel adds",
                "The fall in amplification when the run is repeated with one channel switched off: \
                 1% of E1 is 0.01 of amplification. \
                 Trading costs are what is left with all four off. Interaction makes the parts \
                 add up: it is negative where channels feed each other, as each then takes \
                 credit for the same drain.",
                self.attribution_chart(),
            )
            .wide(),
        ];
        Section::new("Amplification", figures)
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
                Cell::decimals((first + feedback) / first, 3),
            ]
        };
        Listing::new(
            "Amplification by sector",
            "Amplification is (E1 + E2) / E1. It is large where the shock itself took little.",
            &[
                "Sector",
                &self.in_millions("The shock, E1"),
                &self.in_millions("Feedback, E2"),
                "Amplification",
            ],
            self.sectors.iter().map(cells),
        )
    }

    fn attribution_chart(&self) -> Chart {
        let bar = |row: Row| {
            let channel = row.text("channel");
            let colour = if CHANNELS.contains(&channel) {
                ALERT
            } else {
                SLATE
            };
            (title(channel), colour, 100.0 * row.number("adds"))
        };
        Chart::ranking(ADDED, self.run.table(TABLE).rows().map(bar).collect()).height(240)
    }

    fn attribution_listing(&self) -> Listing {
        let rows = self.run.table(TABLE).rows();
        let rows = rows.filter(|row| CHANNELS.contains(&row.text("channel")));
        let cells = |label: String, value: &dyn Fn(&str) -> f64| {
            vec![
                Cell::text(label),
                Cell::decimals(value("amplification"), 4),
                Cell::decimals(value("e2"), 0),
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
                "Amplification",
                &self.in_millions("Feedback E2"),
                &self.in_millions("Assets sold"),
                "Defaults",
            ],
            own.into_iter().chain(others),
        )
    }
}
