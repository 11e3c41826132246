//! The amounts that plugins report in parts, such as the layers of a default waterfall.

use indexmap::IndexMap;

use super::view::Daily;
use crate::models::BREAKDOWNS;
use crate::report::frame::{Row, total};
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::style::distinct;
use crate::report::words::{listed, rounded, title, words};

/// The firms that have a chart, for each breakdown.
const FIRMS_DRAWN: usize = 4;
const ROWS_LISTED: usize = 200;

/// One breakdown's rows for each firm that ever has an amount, largest at the last close first.
struct Breakdown<'a> {
    name: &'a str,
    firms: Vec<(&'a str, Vec<Row<'a>>)>,
}

impl<'a> Daily<'a> {
    fn all_breakdowns(&self) -> Vec<Breakdown<'a>> {
        let table = self.run.table(BREAKDOWNS);
        let breakdown = |name: &'a str| {
            let mut firms = IndexMap::<&str, Vec<Row>>::new();
            for row in table.having("breakdown", name) {
                firms.entry(row.text("name")).or_default().push(row);
            }
            firms.retain(|_, rows| rows.iter().any(|it| it.number("amount") != 0.0));
            let mut firms = Vec::from_iter(firms);
            let last = |rows: &[Row<'a>]| total(self.at_last_close(rows), "amount");
            firms.sort_by(|a, b| last(&b.1).total_cmp(&last(&a.1)));
            Breakdown { name, firms }
        };
        let all = table.distinct("breakdown").into_iter().map(breakdown);
        all.filter(|it| !it.firms.is_empty()).collect()
    }

    fn at_last_close(&self, rows: &[Row<'a>]) -> impl Iterator<Item = Row<'a>> + Clone {
        rows.iter().copied().filter(|it| it.day() == self.last_day)
    }

    /// A sentence for the findings, and the section. A run with no amounts in parts has neither.
    pub(super) fn breakdowns(&self) -> (Option<String>, Option<Section>) {
        let all = self.all_breakdowns();
        let Some(first) = all.first() else {
            return (None, None);
        };
        (self.on_largest_firm(first), Some(self.section_of(&all)))
    }

    fn on_largest_firm(&self, breakdown: &Breakdown<'a>) -> Option<String> {
        let (name, (firm, rows)) = (breakdown.name, breakdown.firms.first()?);
        let rows = self
            .at_last_close(rows)
            .filter(|it| it.number("amount") != 0.0);
        let money = |amount| self.run.money(amount);
        let part = |row: Row| {
            format!(
                "{} {}",
                words(row.text("part")),
                money(row.number("amount"))
            )
        };
        let (sum, parts) = (money(total(rows.clone(), "amount")), listed(rows.map(part)));
        (!parts.is_empty())
            .then(|| format!("The {} of {firm} came to {sum}: {parts}.", words(name)))
    }

    fn section_of(&self, all: &[Breakdown<'a>]) -> Section {
        let parts = self.run.table(BREAKDOWNS).distinct("part");
        let figure = |breakdown: &Breakdown<'a>| {
            let chart = |(firm, rows): &(&str, Vec<Row>)| {
                let stack = parts
                    .iter()
                    .enumerate()
                    .fold(self.stack(), |chart, (index, part)| {
                        let own = rows.iter().filter(|it| it.text("part") == *part);
                        let days = Vec::from_iter(own.map(|it| (it.day(), it.number("amount"))));
                        match days.iter().any(|it| it.1 != 0.0) {
                            true => {
                                chart.columns(self.amounts(&title(part), distinct(index), days))
                            }
                            false => chart,
                        }
                    });
                (firm.to_string(), stack)
            };
            let caption = match breakdown.firms.len() {
                ..=FIRMS_DRAWN => "Each part as it stood at each close.".into(),
                many => format!(
                    "Each part as it stood at each close, for the largest {FIRMS_DRAWN} of {many} firms."
                ),
            };
            let charts = breakdown.firms.iter().take(FIRMS_DRAWN).map(chart);
            Figure::grid(&title(breakdown.name), &caption, charts)
        };
        let section = Section::new("Breakdowns", all.iter().map(figure));
        let listings = all.iter().map(|it| self.listing_of(it));
        listings.fold(section, Section::with)
    }

    fn listing_of(&self, breakdown: &Breakdown<'a>) -> Listing {
        let rows = (breakdown.firms.iter()).flat_map(|(_, rows)| self.at_last_close(rows));
        let cells = |row: Row| {
            let number = |column| Cell::shown(row.number(column), rounded);
            vec![
                Cell::text(row.text("name")),
                Cell::text(title(row.text("part"))),
                number("amount"),
                number("limit"),
            ]
        };
        let [amount, limit] = ["Amount", "Out of"].map(|it| self.in_millions(it));
        let listing = Listing::new(
            &format!("{}, at the last close", title(breakdown.name)),
            "The table breakdowns has every firm and day.",
            &["Firm", "Part", &amount, &limit],
            rows.take(ROWS_LISTED).map(cells),
        );
        match breakdown.firms.len() > FIRMS_DRAWN {
            true => listing.folded(),
            false => listing,
        }
    }
}
