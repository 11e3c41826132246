//! The securities that sales hit hardest, and who hurt whom.

use super::view::Daily;
use crate::report::chart::{Chart, Series};
use crate::report::frame::{Row, total};
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::run_tables::{RANKED, RANKED_ROWS};
use crate::report::style::{ALERT, INK, MIST, SLATE};
use crate::report::words::{number, percent, words};

/// The rows of a chart.
const BARS: usize = 12;

impl<'a> Daily<'a> {
    /// The rows of a table that are highest in a column, and above zero.
    fn highest(&self, table: &str, column: &str) -> Vec<Row<'a>> {
        let mut rows = Vec::from_iter(
            self.run
                .table(table)
                .rows()
                .filter(|it| it.number(column) > 0.0),
        );
        rows.sort_by(|a, b| b.number(column).total_cmp(&a.number(column)));
        rows.truncate(RANKED_ROWS);
        rows
    }

    fn ranked(&self, table: &str) -> Vec<Row<'a>> {
        let column = RANKED.iter().find(|it| it.0 == table).map_or("", |it| it.1);
        self.highest(table, column)
    }

    pub(super) fn securities(&self) -> Option<Section> {
        self.run.table("securities").rows().next()?;
        let (worst, hurt) = (
            self.ranked("securities"),
            self.highest("firms", "loss_from_others_sales"),
        );
        let figures = [
            Figure::new(
                "The securities that sales hit hardest",
                "The most by which a closing price stood below the scenario's, and what was left of that at the last close.",
                self.discounts(&worst),
            ),
            Figure::new(
                "The firms that others' sales cost most",
                "What sales took off each firm's securities by the last close, split by who made them.",
                self.losses_from_sales(&hurt),
            ),
        ];
        let section = Section::new("Securities", figures).with(self.worst_securities(&worst));
        Some(
            section
                .with(self.spillovers())
                .with(self.overlaps().folded())
                .with(self.slowest().folded()),
        )
    }

    fn discounts(&self, worst: &[Row]) -> Chart {
        let shown = || worst.iter().take(BARS);
        let bars = |name, colour, value: fn(&Row) -> f64| {
            Series::new(
                name,
                colour,
                shown().map(|it| (it.text("security").to_owned(), 100.0 * value(it))),
            )
        };
        (Chart::of_rows("Discount (%)", shown().count()).stacked())
            .bars(bars("At the last close", INK, |it| {
                it.number("discount").max(0.0)
            }))
            .bars(bars("Recovered since its peak", MIST, |it| {
                it.number("peak_discount") - it.number("discount").max(0.0)
            }))
    }

    fn losses_from_sales(&self, hurt: &[Row]) -> Chart {
        let shown = || hurt.iter().take(BARS);
        let bars = |name, colour, value: fn(&Row) -> f64| {
            Series::new(
                name,
                colour,
                shown().map(|it| (it.text("name").to_owned(), value(it))),
            )
        };
        (Chart::of_rows(&self.in_millions("Loss"), shown().count()).stacked())
            .bars(bars("Others' sales", ALERT, |it| {
                it.number("loss_from_others_sales")
            }))
            .bars(bars("Its own sales", SLATE, |it| {
                it.number("loss_from_sales") - it.number("loss_from_others_sales")
            }))
    }

    fn worst_securities(&self, worst: &[Row]) -> Listing {
        let cells = |it: &Row| {
            let amount = |column| Cell::shown(it.number(column), number);
            vec![
                Cell::text(it.text("security")).detail(words(it.text("line"))),
                Cell::shown(it.number("peak_discount"), percent),
                amount("opening_holdings"),
                amount("sold"),
                amount("depth"),
                amount("sellers"),
                Cell::text(it.text("largest_seller")),
                Cell::shown(it.number("largest_sale") / it.number("sold"), percent),
            ]
        };
        let [held, sold, depth] = ["Held", "Sold", "Depth"].map(|it| self.in_millions(it));
        let headers = [
            "Security",
            "Peak discount",
            &held,
            &sold,
            &depth,
            "Sellers",
            "Largest seller",
            "Its share",
        ];
        let caption =
            "The largest discounts. The table holdings has every firm's sales of every security.";
        Listing::new(
            "The worst securities, and who sold them",
            caption,
            &headers,
            worst.iter().map(cells),
        )
    }

    fn spillovers(&self) -> Listing {
        let cells = |it: Row| {
            vec![
                Cell::text(it.text("seller")),
                Cell::text(it.text("name")),
                Cell::shown(it.number("loss"), number),
            ]
        };
        let caption = "A firm's loss on each security is shared among that security's sellers, and its loss through a market among that market's.";
        let headers = ["Seller", "Firm that it hurt", &self.in_millions("Loss")];
        Listing::new(
            "Who hurt whom",
            caption,
            &headers,
            self.ranked("spillovers").into_iter().map(cells),
        )
    }

    fn overlaps(&self) -> Listing {
        // Each of two firms may list the other.
        let mut seen = std::collections::HashSet::new();
        let pairs = self.ranked("overlaps").into_iter().filter(|it| {
            let (name, other) = (it.text("name"), it.text("other"));
            seen.insert((name.min(other), name.max(other)))
        });
        let cells = |it: Row| {
            vec![
                Cell::text(it.text("name")),
                Cell::text(it.text("other")),
                Cell::decimals(it.number("overlap"), 3),
            ]
        };
        let caption = "The cosine of two firms' opening holdings: 1 if they are in the same proportions, and 0 if they share no security.";
        Listing::new(
            "The largest overlaps",
            caption,
            &["Firm", "Other firm", "Overlap"],
            pairs.map(cells),
        )
    }

    fn slowest(&self) -> Listing {
        let days = |it: Row, column| Cell::decimals(it.number(column), 1);
        let cells = |it: Row| {
            vec![
                Cell::text(it.text("name")),
                days(it, "days_to_liquidate_half"),
                days(it, "days_to_liquidate"),
            ]
        };
        let caption =
            "The days that a firm needs to sell its opening holdings, within its daily limit.";
        let rows = self
            .highest("firms", "days_to_liquidate")
            .into_iter()
            .map(cells);
        Listing::new(
            "The firms that are slowest to liquidate",
            caption,
            &["Firm", "Days for half", "Days for all"],
            rows,
        )
    }

    pub(super) fn on_securities(&self) -> Option<String> {
        let worst = *self.ranked("securities").first()?;
        let (name, discount) = (
            worst.text("security"),
            percent(worst.number("peak_discount")),
        );
        let lead = format!(
            "The security that sales hit hardest was {name}, at {discount} below the scenario's price."
        );
        Some(
            match total(self.run.table("firms").rows(), "loss_from_others_sales") {
                lost if lost > 0.0 => format!(
                    "{lead} Others' sales cost the holders of securities {}.",
                    self.run.money(lost)
                ),
                _ => lead,
            },
        )
    }
}
