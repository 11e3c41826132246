//! Prices, and who sold to whom.

use super::view::{Daily, ROUNDING, SMALL, by_day};
use crate::report::chart::{Chart, Series};
use crate::report::frame::Row;
use crate::report::page::{Figure, Section};
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, MIST, SLATE};
use crate::report::words::{title, words};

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
pub(super) fn price_change(run: &RunResults, market: &str) -> Vec<(f64, f64)> {
    let rows = run.table("markets").having("market", market);
    from_opening(0.0, rows, |row| 100.0 * (row.number("price") - 1.0))
}

/// Says which factor a market's price follows, since holdings of other maturities move otherwise.
pub(super) fn title_of_row(row: Row) -> String {
    match (row.text("market"), row.text("priced_on")) {
        (market, factor) if factor.is_empty() || factor == market => title(market),
        (market, factor) => format!("{}, priced on {}", title(market), words(factor)),
    }
}

pub(super) fn market_title(run: &RunResults, market: &str) -> String {
    let first = run.table("markets").having("market", market).next();
    first.map_or_else(|| title(market), title_of_row)
}

impl Daily<'_> {
    pub(super) fn markets(&self) -> Section {
        let names = self.run.table("markets").distinct("market");
        let each = |chart: &dyn Fn(&str) -> Chart| {
            Vec::from_iter(names.iter().map(|market| (title(market), chart(market))))
        };
        let factors = self.run.table("factors").distinct("factor");
        let effects = Figure::menu(
            "The part caused by sales, on its own",
            "The shaded gap above, as a share of the price.",
            each(&|market| self.effect_of_sales(market)),
        )
        .linked("market");
        let mut factors = Figure::menu(
            "Risk factors",
            "The scenario's path for each factor, and its level with the effect of sales.",
            factors.iter().map(|it| (title(it), self.factor_path(it))),
        );
        factors.wide = effects.panels.is_empty();
        let figures = [
            Figure::grid(
                "Prices, and the part caused by sales",
                "The shaded gap is what firms' sales, less any central bank purchases, did to \
                 the scenario's move. Each price is an index that follows one factor: firms' holdings \
                 move by their own sensitivities.",
                (names.iter()).map(|it| (market_title(self.run, it), self.price_path(it))),
            )
            .or_say("No price moved."),
            effects,
            factors,
            Figure::menu(
                "Who sold",
                "Sales on each day, by sector. All markets together make the forced sales.",
                each(&|market| self.sellers(market)),
            )
            .linked("market")
            .or_say("No firm sold anything."),
            Figure::menu(
                "Who bought",
                "Sales meet the central bank, then dealers, then outside buyers. Below zero, \
                 outsiders are selling to the central bank.",
                each(&|market| self.buyers(market)),
            )
            .linked("market"),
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
        let chart = self.over_days("Change in price (%)").height(SMALL + 20);
        if actual.iter().chain(&scenario).all(|day| day.1 == 0.0) {
            return chart;
        }
        chart
            .dashed(Series::new("Scenario alone", SLATE, scenario))
            .line_with_gap(Series::new("With sales", INK, actual))
    }

    fn effect_of_sales(&self, market: &str) -> Chart {
        let rows = self.run.table("markets").having("market", market);
        let effect = by_day(rows, &["effect_of_sales_pct"]);
        let chart = self.over_days("Effect on price (%)").height(SMALL + 20);
        chart.columns(Series::new("Effect of sales", ALERT, effect))
    }

    /// What lenders seize from a defaulter and sell is in the market's sales, and in no firm's.
    fn sellers(&self, market: &str) -> Chart {
        let column = format!("sold_{market}");
        let all = by_day(
            self.run.table("markets").having("market", market),
            &["sold"],
        );
        let days = all
            .into_iter()
            .zip(by_day(self.sector_days.rows(), &[&column]));
        let seized = days.map(|((day, all), (_, own))| match all - own {
            rest if rest > ROUNDING * all => (day, rest),
            _ => (day, 0.0),
        });
        let seized = self.amounts("Defaulters' assets", SLATE, seized.collect());
        self.stack_of_sectors(&[&column]).columns(seized)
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
}
