//! Prices, purchases and repo by sector.

use super::sectors::by_sector;
use crate::report::chart::{Axis, Chart, Series};
use crate::report::frame::{Row, largest, leading};
use crate::report::page::{Cell, Figure, Finding, Listing, Section};
use crate::report::presentation::{Contents, Presentation};
use crate::report::run_results::RunResults;
use crate::report::style::{INK, MIST, SLATE, Style};
use crate::report::words::{count, listed, percent, rounded, title, words};

const ASSETS: [&str; 3] = ["gilts", "corporate_bonds", "equities"];
/// A smaller move is the solver's tolerance.
const LEAST_MOVE_PCT: f64 = 1e-4;
const NO_CLOSE: &str = "Markets did not clear, so there is no closing state to show.";

pub(super) const PRESENTATION: Presentation = Presentation {
    name: "System-wide equilibrium model",
    headlines: &[
        ("gilt_price_pct", "Change in gilt prices"),
        (
            "corporate_bond_price_pct",
            "Change in corporate bond prices",
        ),
        ("equity_price_pct", "Change in equity prices"),
        ("short_repo_pct", "Change in short repo"),
    ],
    contents,
    days: None,
};

fn contents(run: &RunResults, style: &Style) -> Contents {
    let sectors = || run.table("sectors").rows();
    let otherwise = |quiet| {
        if run.metric("cleared") > 0.0 {
            quiet
        } else {
            NO_CLOSE
        }
    };
    let purchases = ASSETS.map(|it| {
        (
            title(it),
            by_sector(sectors(), style, &format!("{it}_bought")),
        )
    });
    let markets = [
        Figure::new(
            "Prices",
            "The shock alone sets the fundamental price. Forced trades move the clearing price \
             away from it.",
            prices(run),
        )
        .or_say(otherwise("No price moved.")),
        Figure::new(
            "Change in each sector's equity",
            "From the opening prices to the clearing ones.",
            by_sector(sectors(), style, "equity_change"),
        ),
        Figure::grid("Net purchases by sector", "Sales are negative.", purchases)
            .or_say(otherwise("No sector traded.")),
    ];
    let repo = |columns| repo(run, style, columns);
    let funding = [
        Figure::new(
            "Short repo borrowing by sector",
            "What each sector had borrowed, wanted after the shock, and was granted.",
            repo([
                ("Opening", "opening_repo_borrowed"),
                ("Wanted", "repo_wanted"),
                ("Granted", "repo_granted"),
            ]),
        ),
        Figure::new(
            "Short repo lending by sector",
            "What each sector had lent, offered after the shock, and lent in the end.",
            repo([
                ("Opening", "opening_repo_lent"),
                ("Offered", "repo_offered"),
                ("Lent", "repo_lent"),
            ]),
        ),
    ];
    let sections = vec![
        Section::new("Prices and trades", markets),
        Section::new("Repo", funding),
        Section::new("Constraints", [])
            .with(constraints(run, style))
            .with(headroom(run, style)),
    ];
    (Finding::plain(findings(run)), sections)
}

fn prices(run: &RunResults) -> Chart {
    let series = |name, colour, column| {
        let markets = run.table("markets").rows();
        Series::new(
            name,
            colour,
            markets.map(|it| (title(it.text("market")), it.number(column))),
        )
    };
    (Chart::new(Axis::names(""), Axis::titled("Change in price (%)")).with("showlegend", true))
        .columns(series("Fundamental price", MIST, "target_pct"))
        .columns(series("Clearing price", INK, "price_pct"))
}

fn repo(run: &RunResults, style: &Style, columns: [(&str, &str); 3]) -> Chart {
    let is_active = |row: &Row| columns.iter().any(|(_, column)| row.number(column) > 0.0);
    let sectors = run.table("sectors").rows().filter(is_active);
    let chart = Chart::of_rows(style.money_unit(), 2 * sectors.clone().count());
    let stages = columns.iter().zip([MIST, SLATE, INK]);
    stages.fold(
        chart.with("showlegend", true),
        |chart, ((name, column), colour)| {
            let bar = |row: Row| (title(row.text("sector")), style.money(row.number(column)));
            chart.bars(Series::new(name, colour, sectors.clone().map(bar)))
        },
    )
}

fn constraints(run: &RunResults, style: &Style) -> Listing {
    let cells = |row: Row| {
        let sector = row.text("sector");
        let binding = Cell::shown(row.number("share_binding"), percent);
        vec![
            Cell::text(title(sector)).dot(style.colour(sector)),
            Cell::text(title(row.text("constraint"))),
            Cell::decimals(row.number("minimum"), 3),
            Cell::decimals(row.number("opening_ratio"), 3),
            Cell::decimals(row.number("closing_ratio"), 3),
            binding,
            Cell::decimals(row.number("forced"), 0),
        ]
    };
    Listing::new(
        "What binds",
        "Each ratio before and after, the share of the sector's assets on which it binds, and \
         the amount that it forces. If markets did not clear, the last two describe the point at \
         which the search went wrong.",
        &[
            "Sector",
            "Constraint",
            "Minimum",
            "Opening",
            "Closing",
            "Binds on",
            &format!("Forced ({})", run.manifest.currency.m()),
        ],
        run.table("constraints").rows().map(cells),
    )
}

fn headroom(run: &RunResults, style: &Style) -> Listing {
    let stages = ["opening", "shock_alone", "before_trading", "after_trading"];
    let table = run.table("headroom");
    let cells = |first: Row| {
        let (sector, buffer) = (first.text("sector"), first.text("buffer"));
        let at = |stage| {
            let mut rows = table.having("stage", stage);
            let row = rows.find(|it| it.text("sector") == sector && it.text("buffer") == buffer);
            Cell::decimals(row.map_or(f64::NAN, |it| it.number("headroom")), 0)
        };
        let names = [
            Cell::text(title(sector)).dot(style.colour(sector)),
            Cell::text(title(buffer)),
        ];
        names.into_iter().chain(stages.map(at)).collect()
    };
    Listing::new(
        &format!("Headroom ({})", run.manifest.currency.m()),
        "What each sector holds beyond what it must. The shock alone values its books at \
         fundamental prices. The last two columns value them at the clearing prices.",
        &[
            "Sector",
            "Buffer",
            "Opening",
            "Shock alone",
            "Before trading",
            "After trading",
        ],
        table.having("stage", "opening").map(cells),
    )
}

fn on_prices(run: &RunResults) -> String {
    let change = |pct: f64| match pct {
        _ if pct.abs() < LEAST_MOVE_PCT => "not move".into(),
        0.0.. => format!("rise by {}%", rounded(pct)),
        _ => format!("fall by {}%", rounded(-pct)),
    };
    let mut markets = Vec::from_iter(run.table("markets").rows());
    markets.retain(|it| {
        it.number("price_pct")
            .abs()
            .max(it.number("target_pct").abs())
            >= LEAST_MOVE_PCT
    });
    markets.sort_by(|a, b| {
        b.number("price_pct")
            .abs()
            .total_cmp(&a.number("price_pct").abs())
    });
    let sentences = markets.iter().map(|it| {
        let [cleared, alone] = ["price_pct", "target_pct"].map(|column| change(it.number(column)));
        let cleared = cleared.replace("not move", "do not move");
        format!(
            " {} {cleared}, and on the shock alone would {alone}.",
            title(it.text("market"))
        )
    });
    match String::from_iter(sentences) {
        none if none.is_empty() => "Markets clear, and no price moves.".into(),
        moves => format!("Markets clear.{moves}"),
    }
}

fn on_failures(run: &RunResults) -> Option<String> {
    let firms = run.table("firms");
    let standings = [
        ("defaulted", "with no equity left"),
        ("failed", "unable to meet a constraint"),
    ];
    let groups = standings.into_iter().filter_map(|(standing, how)| {
        let own = firms.having("standing", standing);
        let name = largest(own.clone(), |it| it.number("opening_assets"))?.text("name");
        Some(match own.count() {
            1 => format!("The firm {name} fails, {how}."),
            many => format!(
                "{} fail, {how}. The largest is {name}.",
                count(many, "firm")
            ),
        })
    });
    Some(Vec::from_iter(groups).join(" ")).filter(|it| !it.is_empty())
}

fn on_equity(run: &RunResults) -> Option<String> {
    let sides = [("falls", -1.0), ("rises", 1.0)]
        .into_iter()
        .filter_map(|(verb, sign)| {
            let sectors = run.table("sectors").rows();
            let main =
                leading(sectors.map(|it| (it.text("sector"), sign * it.number("equity_change"))));
            let each = main
                .iter()
                .map(|it| format!("the {} sector ({})", words(it.0), run.money(it.1)));
            (!main.is_empty()).then(|| format!("Equity {verb} most in {}.", listed(each)))
        });
    Some(Vec::from_iter(sides).join(" ")).filter(|it| !it.is_empty())
}

fn findings(run: &RunResults) -> Vec<String> {
    if run.metric("cleared") == 0.0 {
        return vec![format!("{NO_CLOSE} The note below says why.")];
    }
    let mut findings = vec![on_prices(run)];
    findings.extend(on_failures(run));
    let has_default = run
        .table("firms")
        .having("standing", "defaulted")
        .next()
        .is_some();
    // A folder from before firms could be wound up has no such metric.
    if has_default && run.metric("defaults_not_wound_up") != 0.0 {
        findings.push(
            "A firm in default sells nothing here, so these prices cannot be compared with those \
             of a run without a default."
                .into(),
        );
    }
    findings.extend(on_equity(run));
    let sectors = run.table("sectors").rows();
    let trades = sectors.flat_map(|row| {
        ASSETS.map(|it| (row.text("sector"), it, row.number(&format!("{it}_bought"))))
    });
    let seller = largest(trades.clone(), |trade| -trade.2).filter(|trade| trade.2 < 0.0);
    findings.extend(seller.and_then(|(seller, asset, sold)| {
        let (buyer, _, bought) = largest(trades.filter(|trade| trade.1 == asset), |trade| trade.2)?;
        Some(format!(
            "The largest sale is {} of {} by the {} sector. Their largest buyer is the {} \
             sector, with {}.",
            run.money(-sold),
            words(asset),
            words(seller),
            words(buyer),
            run.money(bought)
        ))
    }));
    findings.push(format!(
        "Dealers grant {} of the {} of short repo that is wanted, and their short repo book \
         changes by {}.",
        run.shown("repo_granted"),
        run.shown("repo_wanted"),
        run.shown("short_repo_pct")
    ));
    findings
}
