//! Prices, and who sold to whom.

use indexmap::IndexSet;

use super::view::{Daily, ROUNDING, SMALL, by_day};
use crate::report::chart::{Chart, Series};
use crate::report::frame::{MINOR, Row, largest, leading, total};
use crate::report::page::{Figure, Section};
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, MIST, SLATE};
use crate::report::words::{count, listed, part_of, percent, rounded, title, words};

const FACTORS_TOLD: usize = 2;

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

/// How far the scenario alone has moved a market's price, in percent.
fn scenario_move(row: Row) -> f64 {
    let effect = 1.0 + row.number("effect_of_sales_pct") / 100.0;
    100.0 * (row.number("price") / effect - 1.0)
}

/// A row of `factors`, as `raised gilt yield by 130 bp`.
fn factor_move(row: Row, is_of_market: bool) -> String {
    let (base, level) = (row.number("base"), row.number("scenario_level"));
    let (verb, size) = (
        if level > base { "raised" } else { "lowered" },
        (level - base).abs(),
    );
    let size = match row.text("unit") {
        "price" => format!("by {}", percent(size / base)),
        "level" => format!("from {} to {}", rounded(base), rounded(level)),
        "%" => format!("by {}%", rounded(size)),
        unit => format!("by {} {unit}", rounded(size)),
    };
    let price = if is_of_market && ["price", "%"].contains(&row.text("unit")) {
        "the price of "
    } else {
        ""
    };
    format!("{verb} {price}{} {size}", words(row.text("factor")))
}

impl Daily<'_> {
    /// Factors have unlike units, so they rank by how far they moved a market's price.
    pub(super) fn on_shock(&self) -> Vec<String> {
        let factors = self.run.table("factors");
        let furthest = factors.distinct("factor").into_iter().filter_map(|name| {
            let size = |row: &Row| (row.number("scenario_level") - row.number("base")).abs();
            let row = largest(factors.having("factor", name), size).filter(|it| size(it) > 0.0)?;
            let prices = self.run.table("markets").having("priced_on", name);
            Some((
                row,
                prices.map(|it| scenario_move(it).abs()).fold(0.0, f64::max),
            ))
        });
        let mut moves = Vec::from_iter(furthest);
        moves.sort_by(|a, b| b.1.total_cmp(&a.1));
        let others = moves.split_off(moves.len().min(FACTORS_TOLD)).len();
        let others = (others > 0).then(|| format!("moved {}", count(others, "other factor")));
        let moves = moves.iter().map(|(row, price)| match self.last_day > 1.0 {
            true => format!("{} (day {})", factor_move(*row, *price > 0.0), row.day()),
            false => factor_move(*row, *price > 0.0),
        });
        vec![match (listed(moves.chain(others)), self.last_day) {
            (none, _) if none.is_empty() => "The shock moved no factor.".into(),
            (moves, 1.0) => format!("In one day the shock {moves}."),
            (moves, days) => format!("At its furthest in {days} days, the shock {moves}."),
        }]
    }

    pub(super) fn on_sales(&self) -> Vec<String> {
        let Some(sold) = Some(self.run.metric("asset_sales")).filter(|sold| *sold > 0.0) else {
            return Vec::new();
        };
        let (markets, money) = (self.run.table("markets"), |it| self.run.money(it));
        let names = markets.distinct("market");
        let by_market = names
            .iter()
            .map(|it| (it, total(markets.having("market", it), "sold")));
        let market = largest(by_market, |it| it.1).filter(|_| names.len() > 1);
        let market = market.map_or(String::new(), |(name, most)| {
            format!(
                ", {} of them in the {} market",
                part_of(most, sold),
                words(name)
            )
        });
        let own = |sector| {
            names
                .iter()
                .map(move |it| total(self.of(sector), &format!("sold_{it}")))
        };
        let sellers = leading(self.sectors.iter().map(|it| (it, own(it).sum())));
        let seller = sellers
            .first()
            .filter(|it| self.sectors.len() > 1 && it.1 >= MINOR * sold);
        let seller = seller.map(|it| match it.1 >= (1.0 - ROUNDING) * sold {
            true => format!("The {} sector made them all.", words(it.0)),
            false => format!("The {} sector sold most ({}).", words(it.0), money(it.1)),
        });
        let estates = Some(self.run.metric("default_sales")).filter(|it| *it >= MINOR * sold);
        let estates = estates.map(|it| {
            let part = if it >= (1.0 - ROUNDING) * sold {
                "all of them".into()
            } else {
                money(it)
            };
            format!("Closing out failed firms' assets and positions made up {part}.")
        });
        let is_full =
            |it: &&&str| self.run.metric(&format!("dealer_{it}_capacity_used")) >= 1.0 - ROUNDING;
        let full = Vec::from_iter(names.iter().filter(is_full).map(|it| words(it)));
        let plural = if full.len() > 1 { "s" } else { "" };
        let dealers = (!full.is_empty()).then(|| {
            format!(
                "Dealers ran out of room in the {} market{plural}.",
                listed(full)
            )
        });
        let lead = format!("Forced sales came to {}{market}.", money(sold));
        let rest = [
            seller,
            estates,
            self.on_discount(),
            self.on_securities(),
            dealers,
        ];
        [lead]
            .into_iter()
            .chain(rest.into_iter().flatten())
            .collect()
    }

    fn on_discount(&self) -> Option<String> {
        let fall = |row: &Row| -row.number("effect_of_sales_pct") / 100.0;
        let worst = largest(self.run.table("markets").rows(), fall)?;
        match fall(&worst) > ROUNDING {
            true => Some(format!(
                "Sales held the {} price as much as {} below the scenario's path, on day {}.",
                words(worst.text("market")),
                percent(fall(&worst)),
                worst.day(),
            )),
            false if self.on_securities().is_some() => None,
            false => Some("No price fell below the scenario's own path.".into()),
        }
    }

    pub(super) fn markets(&self) -> Section {
        let names = self.run.table("markets").distinct("market");
        let each = |chart: &dyn Fn(&str) -> Chart| {
            Vec::from_iter(names.iter().map(|market| (title(market), chart(market))))
        };
        let rows = self.run.table("factors").rows();
        let moved = rows.filter(|it| {
            ["scenario_level", "level"].map(|column| it.number(column)) != [it.number("base"); 2]
        });
        let factors: IndexSet<_> = moved.map(|it| it.text("factor")).collect();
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
            ),
            effects,
            factors,
            Figure::menu(
                "Who sold",
                "Sales on each day, by sector. All markets together make the forced sales.",
                each(&|market| self.sellers(market)),
            )
            .linked("market"),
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
        let scenario = from_opening(0.0, rows, scenario_move);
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
