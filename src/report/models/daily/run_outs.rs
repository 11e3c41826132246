//! Who runs out of cash or liquidity, on which day, and by how much.

use plotly::common::MarkerSymbol;

use super::view::Daily;
use crate::report::chart::{Axis, Chart, Series};
use crate::report::frame::{Row, largest};
use crate::report::page::{Cell, Figure, Listing, Section, WHO_RUNS_OUT};
use crate::report::positions::Position;
use crate::report::style::{ALERT, INK, SLATE};
use crate::report::words::{count, number, rounded, title};

const FIRMS_CHARTED: usize = 100;
const FIRMS_LISTED: usize = 1000;
const FUNDS_LISTED: usize = 20;

impl<'a> Daily<'a> {
    /// The firms that have a value in a column, from the least.
    fn ranked_by(&self, column: &str) -> Vec<Row<'a>> {
        let firms = self.run.table("firms").rows();
        let firms = firms.map(|it| (it.number(column), it));
        let mut firms = Vec::from_iter(firms.filter(|it| !it.0.is_nan()));
        firms.sort_by(|a, b| a.0.total_cmp(&b.0));
        firms.into_iter().map(|it| it.1).collect()
    }

    /// A folder from an earlier release has no liquidity positions.
    pub(super) fn on_run_outs(&self) -> Option<String> {
        let first = largest(self.run.table("firms").rows(), |it| {
            -it.number("runs_out_rank")
        })?;
        let (of_cash, name) = (self.run.metric("firms_out_of_cash"), first.text("name"));
        let several = count(of_cash as usize, "firm");
        let lead = format!("Leaving out what they raised, {several} ran out of cash");
        let short = self.run.metric("firms_out_of_liquidity");
        if short > 0.0 {
            let (gap, day) = (
                self.run.shown("total_shortfall"),
                first.number("liquidity_runs_out_day"),
            );
            let who = match short {
                1.0 => format!("{name} short by {gap}, from day {day}"),
                _ => format!(
                    "{} short by {gap} in all, first {name} on day {day}",
                    count(short as usize, "firm")
                ),
            };
            return Some(format!("{lead}. Collateral and credit left {who}."));
        }
        let day = first.number("cash_runs_out_day");
        let opening = match of_cash {
            1.0 => format!("Leaving out what it raised, {name} ran out of cash on day {day}."),
            _ => format!("{lead}, first {name} on day {day}."),
        };
        let mut unable = self
            .run
            .table("firms")
            .having("default_reason", "unable_to_pay");
        Some(match unable.next() {
            Some(_) => format!(
                "{opening} Collateral and credit were enough on paper, but not all could be turned into cash in time."
            ),
            None => format!("{opening} Collateral and credit were enough to cover that."),
        })
    }

    pub(super) fn run_outs(&self) -> Section {
        let firms = self.ranked_by("runs_out_rank");
        let charted = &firms[..firms.len().min(FIRMS_CHARTED)];
        let positions = &self.run.kept.positions;
        let paths = positions.of(charted.iter().map(|it| it.text("name")));
        let charts = charted.iter().zip(paths);
        let charts = charts.map(|(firm, (name, days))| (name.into(), self.position(*firm, &days)));
        let mut caption = "The need is all that has been called from the firm so far, net of what \
            came back. Its cash runs out where the need in cash passes its opening cash. Its \
            liquidity runs out where the whole need passes its capacity: opening cash, free \
            collateral after haircuts, and its credit facility."
            .to_owned();
        if charted.len() < firms.len() {
            caption += &format!(" The menu has the first {FIRMS_CHARTED} firms.");
        }
        caption.extend(positions.first_day_left_out.map(|day| {
            format!(" The run is too large to chart from day {day} on. The command ebbtide explain has every day.")
        }));
        let figure = Figure::menu("Need against capacity", &caption, charts).wide();
        Section::new(WHO_RUNS_OUT, [figure])
            .with(self.first_to_run_out(&firms))
            .with(self.least_covered())
    }

    fn position(&self, firm: Row, days: &[Position]) -> Chart {
        let series = |name, colour, value: &dyn Fn(&Position) -> f64| {
            Series::new(
                name,
                colour,
                days.iter().map(|it| (f64::from(it.day), value(it))),
            )
        };
        let on = |name, column, value: fn(&Position) -> f32| {
            let day = days
                .iter()
                .find(|it| f64::from(it.day) == firm.number(column));
            Series::new(
                name,
                ALERT,
                day.map(|it| (f64::from(it.day), value(it).into())),
            )
        };
        let unit = Axis::titled(&self.style.currency.millions()).including_zero();
        Chart::new(Axis::days(self.last_day), unit)
            .line(series("Need", ALERT, &|it| it.need.into()))
            .line(series("Capacity", INK, &|it| it.capacity.into()))
            .dashed(series("Need in cash", ALERT, &|it| it.cash_need.into()))
            .dashed(series("Opening cash", SLATE, &|_| {
                firm.number("opening_cash")
            }))
            .dots(
                on("Out of cash", "cash_runs_out_day", |it| it.cash_need),
                MarkerSymbol::Circle,
                10,
            )
            .dots(
                on("Out of liquidity", "liquidity_runs_out_day", |it| it.need),
                MarkerSymbol::Diamond,
                13,
            )
    }

    fn first_to_run_out(&self, firms: &[Row]) -> Listing {
        let cells = |firm: &Row| {
            let amount = |column| Cell::shown(firm.number(column), rounded);
            let mut cells = Vec::from(self.name_and_sector(*firm));
            cells.extend([
                amount("cash_runs_out_day"),
                amount("peak_cash_gap"),
                amount("liquidity_runs_out_day"),
                amount("peak_shortfall"),
                amount("raised"),
                Cell::text(title(firm.text("main_source"))),
                amount("trading_costs"),
                amount("default_day"),
            ]);
            cells
        };
        let mut caption =
            "The days and the peaks leave out what the firm raised. Those that run out of \
            liquidity come first. What a firm raised includes what it sought as a precaution or to \
            mend a constraint."
                .to_owned();
        if firms.len() > FIRMS_LISTED {
            let (listed, all) = (number(FIRMS_LISTED as f64), count(firms.len(), "firm"));
            caption +=
                &format!(" These are the first {listed} of {all}. The table firms has them all.");
        }
        let headers = [
            "Firm",
            "Sector",
            "Out of cash on day",
            &self.in_millions("Peak gap"),
            "Out of liquidity on day",
            &self.in_millions("Peak shortfall"),
            &self.in_millions("Raised"),
            "Mainly by",
            &self.in_millions("Trading costs"),
            "Defaults on day",
        ];
        let rows = firms.iter().take(FIRMS_LISTED).map(cells);
        Listing::new("The firms that run out first", &caption, &headers, rows).searchable()
    }

    fn least_covered(&self) -> Listing {
        let cells = |fund: Row| {
            let outflows = fund.number("outflows") - fund.number("inflows");
            let numbers = [
                Cell::shown(outflows, rounded),
                Cell::decimals(fund.number("redemption_coverage"), 2),
            ];
            self.name_and_sector(fund)
                .into_iter()
                .chain(numbers)
                .collect()
        };
        let funds = self.ranked_by("redemption_coverage").into_iter();
        Listing::new(
            "The funds with the least redemption coverage",
            "A fund's opening cash and free collateral, at the last close's prices after haircuts, \
             over its net outflows in the run. Below 1 they do not cover them.",
            &[
                "Fund",
                "Sector",
                &self.in_millions("Net outflows"),
                "Coverage",
            ],
            funds.take(FUNDS_LISTED).map(cells),
        )
        .folded()
    }
}
