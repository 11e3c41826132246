//! The tables of a run. Amounts are in £ million, at closing prices.
//!
//! After a failed search there is no closing state, so its cells are empty.

use ebbtide_components::LineId;
use ebbtide_components::system_wide::lines::{
    self, LONG_REPO, LONG_REVERSE_REPO, SHORT_REPO, SHORT_REVERSE_REPO,
};
use ebbtide_components::system_wide::{Asset, Limit, Standing, share};

use super::MILLIONS;
use super::headroom;
use super::metrics::Findings;
use super::sector::Sector;
use super::solution::Solution;
use super::totals::{Firm, Pressure, Totals};
use crate::error::Result;
use crate::models::Run;
use crate::table::Table;

/// Tables with rows for each firm go out in batches of this many firms.
const BATCH: usize = 4096;

pub(super) type Figure = (&'static str, fn(&Totals) -> f64);

const OPENING: [Figure; 4] = [
    ("opening_assets", |t| t.opening_assets),
    ("opening_equity", |t| t.opening_equity),
    ("opening_repo_borrowed", |t| t.opening(SHORT_REPO)),
    ("opening_repo_lent", |t| t.opening(SHORT_REVERSE_REPO)),
];

const CLOSING: [Figure; 13] = [
    ("closing_assets", |t| t.closing_assets),
    ("closing_equity", |t| t.closing_equity),
    ("equity_change", Totals::equity_change),
    ("gilts_bought", |t| t.bought[0]),
    ("corporate_bonds_bought", |t| t.bought[1]),
    ("equities_bought", |t| t.bought[2]),
    ("other_assets_bought", |t| t.bought[3]),
    ("inflow", |t| t.inflow),
    ("variation_margin_paid", |t| t.margin_paid),
    ("repo_wanted", |t| t.repo_wanted),
    ("repo_granted", |t| t.closing(SHORT_REPO)),
    ("repo_offered", |t| t.repo_offered),
    ("repo_lent", |t| t.closing(SHORT_REVERSE_REPO)),
];

pub(super) fn emit(findings: &Findings, run: &mut Run) -> Result<()> {
    let solution = findings.solution;
    let mut remaining = solution.firms().peekable();
    while remaining.peek().is_some() {
        let batch: Vec<_> = remaining.by_ref().take(BATCH).collect();
        run.emit(|| firms(solution, &batch))?;
        run.emit(|| actions(solution, &batch))?;
        run.emit(|| balance_sheets(solution, &batch))?;
    }
    run.emit(|| markets(findings))?;
    run.emit(|| sectors(solution))?;
    run.emit(|| network(solution))?;
    run.emit(|| constraints(solution))?;
    run.emit(|| headroom::table(&solution.buffers, solution.stands()))?;
    run.emit(|| clearing(solution))
}

/// A figure of the closing state, or no value if there is no such state.
fn closing(solution: &Solution, figure: f64) -> f64 {
    // Adding zero turns -0 into 0.
    if solution.stands() {
        figure + 0.0
    } else {
        f64::NAN
    }
}

fn with_figures(mut table: Table, solution: &Solution, rows: &[&Totals]) -> Table {
    for (name, figure) in OPENING {
        table = table.with_numbers(name, rows.iter().map(|row| MILLIONS * figure(row)));
    }
    for (name, figure) in CLOSING {
        let values = rows
            .iter()
            .map(|row| closing(solution, MILLIONS * figure(row)));
        table = table.with_numbers(name, values);
    }
    table
}

fn named<'a, 'b: 'a>(table: &str, firms: impl Iterator<Item = &'a Firm<'b>> + Clone) -> Table {
    Table::new(table)
        .with_texts("name", firms.clone().map(Firm::name))
        .with_texts("sector", firms.map(|firm| firm.sector.name()))
}

fn firms(solution: &Solution, firms: &[Firm]) -> Table {
    let standing = |firm: &Firm| match firm.response.standing {
        Standing::Sound => "sound",
        Standing::Defaulted => "defaulted",
        Standing::Failed(_) => "failed",
    };
    let binding = |firm: &Firm| {
        let limits = Limit::ALL.into_iter().filter(|limit| firm.binds(*limit));
        limits.map(Limit::name).collect::<Vec<_>>().join(" ")
    };
    let table = named("firms", firms.iter())
        .with_texts("standing", firms.iter().map(standing))
        .with_texts("binding", firms.iter().map(binding));
    let totals: Vec<_> = firms.iter().map(|firm| Totals::of([firm])).collect();
    with_figures(table, solution, &totals.iter().collect::<Vec<_>>())
}

fn sectors(solution: &Solution) -> Table {
    let totals: Vec<_> = solution.sectors.iter().map(|(_, totals)| totals).collect();
    let table = Table::new("sectors")
        .with_texts("sector", Sector::ALL.map(Sector::name))
        .with_integers("firms", totals.iter().map(|totals| totals.firms as i64));
    with_figures(table, solution, &totals)
}

fn actions(solution: &Solution, firms: &[Firm]) -> Table {
    let mut rows = Vec::new();
    for firm in firms.iter().filter(|_| solution.stands()) {
        let entries = (1..).zip(firm.response.journal.iter().flatten());
        rows.extend(entries.map(|(step, entry)| (firm, step, entry)));
    }
    let entries = || rows.iter().map(|row| row.2);
    named("actions", rows.iter().map(|row| row.0))
        .with_integers("step", rows.iter().map(|row| row.1))
        .with_texts("action", entries().map(|entry| entry.reason.name()))
        .with_texts("line", entries().map(|entry| lines::name(entry.line)))
        .with_numbers("amount", entries().map(|entry| MILLIONS * entry.change))
        .with_texts(
            "counter_line",
            entries().map(|entry| entry.counter.map_or("equity", lines::name)),
        )
}

fn balance_sheets(solution: &Solution, firms: &[Firm]) -> Table {
    let mut rows: Vec<(&Firm, LineId)> = Vec::new();
    for firm in firms {
        let used =
            |line: &LineId| firm.opening.amount(*line) != 0.0 || firm.closing.amount(*line) != 0.0;
        rows.extend(
            lines::ALL
                .iter()
                .map(|line| line.0)
                .filter(used)
                .map(|line| (firm, line)),
        );
    }
    let side = |line: LineId| format!("{:?}", line.side()).to_lowercase();
    let at_close = |amount| closing(solution, MILLIONS * amount);
    named("balance_sheets", rows.iter().map(|row| row.0))
        .with_texts("line", rows.iter().map(|row| lines::name(row.1)))
        .with_texts("side", rows.iter().map(|row| side(row.1)))
        .with_numbers(
            "opening",
            rows.iter()
                .map(|(firm, line)| MILLIONS * firm.opening.amount(*line)),
        )
        .with_numbers(
            "closing",
            rows.iter()
                .map(|(firm, line)| at_close(firm.closing.amount(*line))),
        )
        .with_numbers(
            "pledged",
            rows.iter()
                .map(|(firm, line)| at_close(firm.closing.pledged(*line))),
        )
}

pub(super) fn by_market(figure: impl Fn(usize) -> Option<f64>) -> [f64; 3] {
    std::array::from_fn(|market| figure(market).unwrap_or(f64::NAN))
}

fn markets(findings: &Findings) -> Table {
    let solution = findings.solution;
    let held = |asset: Asset| MILLIONS * solution.sum(|totals| totals.opening(asset.line()));
    let sold = |market: usize| {
        let sales = solution
            .firms()
            .map(|firm| (-firm.response.bought[market]).max(0.0));
        Some(closing(solution, MILLIONS * sales.sum::<f64>()))
    };
    Table::new("markets")
        .with_texts("market", Asset::TRADED.map(Asset::name))
        .with_numbers(
            "price",
            by_market(|market| Some(solution.prices()?[market])),
        )
        .with_numbers("price_pct", by_market(|market| findings.price_pct(market)))
        .with_numbers(
            "target_pct",
            by_market(|market| Some(findings.target_pct(market))),
        )
        .with_numbers("yield_bps", by_market(|market| findings.yield_bps(market)))
        .with_numbers("opening_holdings", Asset::TRADED.map(held))
        .with_numbers("sold", by_market(sold))
        .with_numbers(
            "excess_demand",
            solution.reported.excess.map(|excess| MILLIONS * excess),
        )
}

/// Repo is pooled, so its links run between sectors: from lender to borrower.
fn network(solution: &Solution) -> Table {
    let mut links = Vec::new();
    for (sector, totals) in solution
        .sectors
        .iter()
        .filter(|each| each.0 != Sector::Dealer)
    {
        let (client, dealer) = (sector.name(), Sector::Dealer.name());
        for (lender, borrower, kind, line) in [
            (client, dealer, "short_repo", SHORT_REVERSE_REPO),
            (client, dealer, "long_repo", LONG_REVERSE_REPO),
            (dealer, client, "short_repo", SHORT_REPO),
            (dealer, client, "long_repo", LONG_REPO),
        ] {
            let amounts = [totals.opening(line), totals.closing(line)];
            if amounts != [0.0; 2] {
                links.push((
                    [lender, borrower, kind],
                    amounts.map(|amount| MILLIONS * amount),
                ));
            }
        }
    }
    Table::new("network")
        .with_texts("lender", links.iter().map(|link| link.0[0]))
        .with_texts("borrower", links.iter().map(|link| link.0[1]))
        .with_texts("kind", links.iter().map(|link| link.0[2]))
        .with_numbers("opening", links.iter().map(|link| link.1[0]))
        .with_numbers(
            "closing",
            links.iter().map(|link| closing(solution, link.1[1])),
        )
}

/// What binds is given even after a failed search, as at the trial that shows why it failed.
fn constraints(solution: &Solution) -> Table {
    let mut rows = Vec::new();
    for (sector, totals) in &solution.sectors {
        rows.extend(
            sector
                .limits()
                .iter()
                .map(|limit| (*sector, *limit, totals)),
        );
    }
    let pressures = || {
        rows.iter()
            .map(|(_, limit, totals)| totals.pressure(*limit))
    };
    let each = |figure: fn(&Pressure) -> Option<f64>| {
        pressures().map(move |p| figure(p).unwrap_or(f64::NAN))
    };
    let bound = rows
        .iter()
        .map(|(_, limit, t)| share(t.pressure(*limit).assets, t.opening_assets));
    let culprit = solution
        .breakdown
        .as_ref()
        .and_then(|breakdown| breakdown.culprit);
    Table::new("constraints")
        .with_texts("sector", rows.iter().map(|row| row.0.name()))
        .with_texts("constraint", rows.iter().map(|row| row.1.name()))
        .with_numbers("minimum", each(|p| p.minimum))
        .with_numbers("opening_ratio", each(|p| p.opening.value()))
        .with_numbers(
            "closing_ratio",
            each(|p| p.closing.value()).map(|ratio| closing(solution, ratio)),
        )
        .with_integers("firms_binding", pressures().map(|p| p.firms as i64))
        .with_numbers("share_binding", bound)
        .with_numbers("forced", each(|p| Some(MILLIONS * p.forced)))
        .with_integers(
            "ran_away",
            rows.iter()
                .map(|row| i64::from(culprit == Some((row.0, row.1)))),
        )
}

fn clearing(solution: &Solution) -> Table {
    let steps = || solution.path.iter();
    let mut table = Table::new("clearing").with_integers("step", 0..steps().len() as i64);
    for (market, name) in Asset::TRADED.map(Asset::name).into_iter().enumerate() {
        table = table
            .with_numbers(
                format!("{name}_trial_price"),
                steps().map(|step| step.prices[market]),
            )
            .with_numbers(
                format!("{name}_excess_demand"),
                steps().map(|step| MILLIONS * step.excess[market]),
            );
    }
    table
}
