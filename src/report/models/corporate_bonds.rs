//! Trades by investor, and amplification up to the breaking points.

use plotly::common::MarkerSymbol;

use super::sectors::by_sector;
use crate::report::chart::{Axis, Chart, Series};
use crate::report::frame::{Row, largest};
use crate::report::metrics::Unit;
use crate::report::page::{Cell, Figure, Finding, Listing, Section};
use crate::report::presentation::{Contents, Presentation};
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, SLATE, Style};
use crate::report::words::{listed, rounded, title, words};

pub(super) const PRESENTATION: Presentation = Presentation {
    name: "Corporate bond fire-sale model",
    headlines: &[
        ("amplification_bps", "Amplification"),
        ("net_sales", "Net fast sales"),
        ("desk_capacity_used", "Desk capacity used"),
        ("firm_capacity_used", "Firm capacity used"),
    ],
    contents,
    days: None,
};

fn contents(run: &RunResults, style: &Style) -> Contents {
    let sales = |column| by_sector(run.table("sectors").rows(), style, column);
    let trades = [Figure::grid(
        "Sales by investor",
        "UK investment-grade bonds. Fast sales are made at once, and slow ones over the months \
         that follow. Purchases are negative.",
        ["fast_sales", "slow_sales"].map(|column| (title(column), sales(column))),
    )
    .or_say("No investor traded.")];
    let each = |chart: fn(&RunResults, Row) -> Chart| {
        let shocks = run.table("breaking_points").rows();
        shocks.map(move |row| (shock_name(row), chart(run, row)))
    };
    let curves = [
        Figure::grid(
            "Amplification curves and breaking points",
            "What fire sales add to spreads, for each size of shock. Past the desk's breaking \
             point dealers must find capital elsewhere in the firm. Past the firm's, the market \
             does not clear and the curve ends.",
            each(amplification),
        ),
        Figure::grid(
            "Dealers' capacity",
            "The bonds that dealers are asked to take, as a share of what the desk and the whole \
             firm can hold. The charts stop at 150%, and a line ends where no capacity is left.",
            each(capacity),
        ),
    ];
    let sections = vec![
        Section::new("Trades", trades),
        Section::new("Amplification", curves).with(breaking_points(run)),
    ];
    (Finding::plain(findings(run)), sections)
}

fn shock_name(points: Row) -> String {
    match (points.text("shock"), points.number("this_run") > 0.0) {
        ("this_run", _) => "This run's mix of shocks".into(),
        (kind, true) => format!("{} shock, as in this run", title(kind)),
        (kind, false) => format!("{} shock", title(kind)),
    }
}

fn curve(run: &RunResults, points: Row, column: &str, scale: f64) -> Vec<(f64, f64)> {
    let rows = run.table("curves").having("shock", points.text("shock"));
    rows.map(|row| (row.number("shock_bps"), scale * row.number(column)))
        .collect()
}

fn amplification(run: &RunResults, points: Row) -> Chart {
    let curve = curve(run, points, "amplification_bps", 1.0);
    let at = |column| {
        curve
            .iter()
            .copied()
            .filter(move |it| it.0 == points.number(column))
    };
    let axes = [
        Axis::titled("Shock (bp)"),
        Axis::titled("Amplification (bp)"),
    ];
    let [x, y] = axes.map(Axis::including_zero);
    let chart = Chart::new(x, y)
        .height(260)
        .line(Series::new("Amplification", INK, curve.clone()));
    let breaks = [("Desk", "desk_bps", SLATE), ("Firm", "firm_bps", ALERT)];
    let marked = breaks.into_iter().zip([true, false]).fold(
        chart,
        |chart, ((name, column, colour), is_above)| {
            let size = points.number(column);
            let point = Series::new(&format!("{name}'s breaking point"), colour, at(column));
            let chart = chart.dots(point, MarkerSymbol::Circle, 10);
            chart.marked_at(size, &format!("{name}: {} bp", rounded(size)), is_above)
        },
    );
    marked.without_legend()
}

fn capacity(run: &RunResults, points: Row) -> Chart {
    let used = |name, colour, column| Series::new(name, colour, curve(run, points, column, 100.0));
    let share = Axis::titled("Capacity used (%)").with("range", vec![0, 150]);
    Chart::new(Axis::titled("Shock (bp)"), share)
        .height(240)
        .dashed(used("Desk", SLATE, "desk_capacity_used"))
        .line(used("Firm", ALERT, "firm_capacity_used"))
}

fn breaking_points(run: &RunResults) -> Listing {
    let cells = |row: Row| {
        let sizes =
            ["desk_bps", "firm_bps", "searched_bps"].map(|it| Cell::decimals(row.number(it), 1));
        [Cell::text(shock_name(row))]
            .into_iter()
            .chain(sizes)
            .collect()
    };
    Listing::new(
        "Breaking points",
        "The size of shock that uses all of each capacity. A dash means that none within the \
         search does.",
        &["Shock", "Desk (bp)", "Firm (bp)", "Searched up to (bp)"],
        run.table("breaking_points").rows().map(cells),
    )
}

fn on_capacity(run: &RunResults) -> String {
    let lacks = |capacity| run.metric(capacity) == 0.0 && run.metric("net_sales") > 0.0;
    if lacks("spare_capacity_global") {
        return "At this level of market stress, dealers have no spare capacity at all.".into();
    }
    let firms = run.shown("firm_capacity_used");
    match lacks("desk_capacity_global") {
        true => {
            format!("Desks have no capacity, and dealers are asked for {firms} of their firms'.")
        }
        false => format!(
            "Dealers are asked for {} of their desks' capacity, and {firms} of their firms'.",
            run.shown("desk_capacity_used")
        ),
    }
}

fn findings(run: &RunResults) -> Vec<String> {
    let mut findings = vec![match run.metric("market_broken") > 0.0 {
        true => "The market breaks: there is no price at which it clears, so amplification has \
            no value."
            .into(),
        false => format!(
            "Fire sales add {} to the spread on UK investment-grade corporate bonds, on top of \
             the shock.",
            run.shown("amplification_bps")
        ),
    }];
    let seller = largest(run.table("sectors").rows(), |row| row.number("fast_sales"));
    findings.extend(
        seller
            .filter(|row| row.number("fast_sales") > 0.0)
            .map(|row| {
                format!(
                    "Net fast sales are {}. The largest seller is the {} sector, with {}.",
                    run.shown("net_sales"),
                    words(row.text("sector")),
                    run.money(row.number("fast_sales"))
                )
            }),
    );
    findings.push(on_capacity(run));
    let own = run
        .table("breaking_points")
        .rows()
        .find(|row| row.number("this_run") > 0.0);
    findings.extend(own.map(|row| {
        let point = |(whose, column): (&str, &str)| match row.number(column) {
            size if size.is_nan() => format!(
                "the {whose} capacity lasts to at least {}",
                Unit::Bps.show(row.number("searched_bps"), run.manifest.currency)
            ),
            size => format!(
                "the {whose} capacity runs out at {}",
                Unit::Bps.show(size, run.manifest.currency)
            ),
        };
        let points = [("desks'", "desk_bps"), ("firms'", "firm_bps")].map(point);
        format!("For a shock of this kind, {}.", listed(points))
    }));
    findings
}
