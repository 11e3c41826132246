//! Prices, sales, and the room that dealers and constraints leave.

use super::{Daily, SMALL, by_day};
use crate::report::chart::{Axis, Chart, Series, places};
use crate::report::digest::{DESKS_SHOWN, Desks, Headroom};
use crate::report::frame::Row;
use crate::report::page::{Figure, Section};
use crate::report::run::RunResults;
use crate::report::style::{ALERT, INK, MIST, SLATE};
use crate::report::words::title;

/// A path that starts from `opening` on day 0.
fn from_opening<'a>(
    opening: f64,
    rows: impl Iterator<Item = Row<'a>>,
    value: impl Fn(Row) -> f64,
) -> Vec<(f64, f64)> {
    let days = rows.map(|row| (row.day(), value(row)));
    [(0.0, opening)].into_iter().chain(days).collect()
}

/// A market's price on each day, as a percentage change from its opening.
pub(in crate::report) fn price_change(run: &RunResults, market: &str) -> Vec<(f64, f64)> {
    let rows = run.table("markets").having("market", market);
    from_opening(0.0, rows, |row| 100.0 * (row.number("price") - 1.0))
}

impl Daily<'_> {
    pub(super) fn markets(&self) -> Section {
        let names = self.run.table("markets").distinct("market");
        let each = |chart: &dyn Fn(&str) -> Chart| {
            Vec::from_iter(names.iter().map(|market| (title(market), chart(market))))
        };
        let factors = self.run.table("factors").distinct("factor");
        let figures = [
            Figure::grid(
                "Prices, and the part caused by sales",
                "The shaded gap is what firms' own sales added to the scenario's move.",
                each(&|market| self.price_path(market)),
            ),
            Figure::menu(
                "Who sold",
                "Sales on each day, by sector.",
                each(&|market| self.stack_of_sectors(&[&format!("sold_{market}")])),
            )
            .linked("market")
            .or_say("No firm sold anything."),
            Figure::menu(
                "Who bought",
                "Sales meet any central bank purchases, then dealers, then outside buyers.",
                each(&|market| self.buyers(market)),
            )
            .linked("market"),
            Figure::menu(
                "Risk factors",
                "The scenario's path for each factor, and its level once sales have had their effect.",
                factors.iter().map(|it| (title(it), self.factor_path(it))),
            )
            .wide(),
        ];
        Section::new("Markets", figures)
    }

    fn price_path(&self, market: &str) -> Chart {
        let rows = self.run.table("markets").having("market", market);
        let actual = price_change(self.run, market);
        let scenario = from_opening(0.0, rows, |row| {
            let effect = 1.0 + row.number("effect_of_sales_pct") / 100.0;
            100.0 * (row.number("price") / effect - 1.0)
        });
        (self.over_days("Change in price (%)").height(SMALL + 20))
            .dashed(Series::new("Scenario alone", SLATE, scenario))
            .line_with_gap(Series::new("With sales", INK, actual))
    }

    fn factor_path(&self, factor: &str) -> Chart {
        let rows = self.run.table("factors").having("factor", factor);
        let first = rows.clone().next();
        let (base, unit) = first.map_or((0.0, ""), |row| (row.number("base"), row.text("unit")));
        let path = |column| from_opening(base, rows.clone(), |row| row.number(column));
        (self
            .over_days(&format!("{} ({unit})", title(factor)))
            .height(SMALL + 20))
        .dashed(Series::new("Scenario alone", SLATE, path("scenario_level")))
        .line_with_gap(Series::new("With sales", INK, path("level")))
    }

    fn buyers(&self, market: &str) -> Chart {
        let buyers = [
            ("Central bank", MIST, "central_bank_bought"),
            ("Dealers", INK, "dealers_bought"),
            ("Outside buyers", SLATE, "outside_bought"),
        ];
        buyers
            .iter()
            .fold(self.stack(), |chart, (name, colour, column)| {
                let rows = self.run.table("markets").having("market", market);
                chart.columns(self.amounts(name, colour, by_day(rows, &[column])))
            })
    }

    pub(super) fn capacity(&self) -> Section {
        let digest = &self.run.digest;
        let mut desks: Vec<_> = digest.desks.iter().collect();
        desks.sort_by_key(|(kind, _)| *kind == "repo");
        let headrooms = digest.headrooms.iter();
        let figures = [
            Figure::menu(
                "Dealer capacity by bank and day",
                &format!(
                    "The share of each desk's capacity that is used up. Banks are in order of \
                     capacity, and at most {DESKS_SHOWN} are listed."
                ),
                desks
                    .iter()
                    .map(|(kind, desks)| (title(kind), self.desk_use(desks))),
            )
            .wide(),
            Figure::grid(
                "Constraint headroom",
                "The distance of each ratio from its minimum at the close, across the firms that \
                 have the constraint and have not failed. Below zero is a breach. The band holds \
                 the middle 80% of firms.",
                headrooms.map(|(name, it)| (title(name), self.headroom(name, it))),
            ),
        ];
        Section::new("Dealers and constraints", figures)
    }

    fn desk_use(&self, desks: &Desks) -> Chart {
        let days = || desks.days.iter();
        let all: Vec<_> = days().map(|(_, capacity, used)| used / capacity).collect();
        let rows = [&all]
            .into_iter()
            .chain(desks.banks.values().map(|bank| &bank.1));
        let cells = rows.map(|shares| shares.iter().map(|share| 100.0 * share).collect());
        let names = ["All banks".to_owned()]
            .into_iter()
            .chain(desks.banks.keys().cloned());
        let axes = [places(days().map(|day| day.0)), places(names)];
        Chart::new(Axis::days(self.last_day), Axis::rows())
            .height((100 + 20 * desks.banks.len()).max(SMALL))
            .heat(
                axes,
                cells.collect(),
                "Capacity used (%)",
                Some([0.0, 100.0]),
            )
    }

    fn headroom(&self, constraint: &str, headroom: &Headroom) -> Chart {
        let (unit, scale) = match constraint {
            "yield_buffer" => ("Headroom (bp)", 1.0),
            _ => ("Headroom (% points)", 100.0),
        };
        let series = |name, colour, index: usize| {
            let days = headroom.days.iter();
            Series::new(
                name,
                colour,
                days.map(|(day, it)| (*day, scale * it[index])),
            )
        };
        (self.over_days(unit).height(SMALL + 20))
            .band(
                series("Middle 80%", SLATE, 1),
                series("90th percentile", SLATE, 3),
            )
            .line(series("Median", INK, 2))
            .dashed(series("Lowest", ALERT, 0))
    }
}
