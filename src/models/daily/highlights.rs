//! The short tables that a run prints.

use ebbtide_systems::daily::internal::Tally;
use indexmap::IndexSet;

use super::Daily;
use super::sums::{Sums, Totals};
use crate::currency::Currency;
use crate::table::Table;

pub(super) fn tables(model: &Daily, totals: &Totals) -> Vec<Table> {
    let names: IndexSet<_> = model
        .types
        .iter()
        .map(|kind| kind.sector.as_str())
        .collect();
    let sectors = names.into_iter().filter_map(|name| {
        let sums = &totals.groupings[model.metrics.groupings.get_index_of(name)?];
        (sums.firms > 0.0).then_some((name, sums))
    });
    let rows: Vec<_> = sectors.chain([("all", &totals.system)]).collect();
    vec![
        sector_table(&rows, model.currency),
        source_table(&rows, model.currency),
        price_table(model, totals),
    ]
}

fn sector_table(rows: &[(&str, &Sums)], currency: Currency) -> Table {
    let column = |value: fn(&Sums) -> f64| rows.iter().map(move |(_, sums)| value(sums));
    let whole = |value| column(value).map(|value| value.round() as i64);
    let table = Table::new(format!("Sectors, in {}", currency.millions()))
        .with_texts("sector", rows.iter().map(|(name, _)| *name))
        .with_integers("firms", whole(|it| it.firms))
        .with_integers("reacted", whole(|it| it.reacted))
        .with_integers("defaults", whole(|it| it.defaults))
        .with_integers("gross losses", whole(|it| it.gross_losses))
        .with_integers("net", whole(|it| it.losses))
        .with_integers("cash called", whole(Sums::cash_called))
        .with_integers("of it, margin", whole(Sums::margin_calls))
        .with_integers("own sales", whole(|it| it.sold.iter().sum()));
    let credit_losses = column(|it| it.of(Tally::CreditLosses));
    match credit_losses.clone().any(|loss| loss > 0.0) {
        true => table.with_numbers("credit losses", credit_losses),
        false => table,
    }
}

/// What a source gave, through waterfalls and as a remedy.
fn raised_from(source: Tally, sums: &Sums) -> f64 {
    let remedy = match source {
        Tally::BySponsor => return sums.of(Tally::Recapitalisation),
        Tally::BySales => sums.of(Tally::RemedySales),
        Tally::ByCentralBank => sums.of(Tally::RemedyCentralBank),
        Tally::ByCuttingLending => sums.of(Tally::RemedyCuttingLending),
        _ => 0.0,
    };
    sums.of(source) + remedy
}

fn source_table(rows: &[(&str, &Sums)], currency: Currency) -> Table {
    let used = |tally: &&Tally| {
        rows.iter()
            .any(|(_, sums)| raised_from(**tally, sums) > 0.0)
    };
    let sources: Vec<_> = Tally::sources().iter().filter(used).copied().collect();
    if sources.is_empty() {
        return Table::default();
    }
    let label = |tally: &Tally| tally.name().trim_start_matches("met_by_").replace('_', " ");
    let labels = sources.iter().map(label).chain(["all sources".into()]);
    let title = format!(
        "Where firms found cash and capital, in {}",
        currency.millions()
    );
    rows.iter().fold(
        Table::new(title).with_texts("", labels),
        |table, (name, sums)| {
            let amounts = sources.iter().map(|source| raised_from(*source, sums));
            match amounts.clone().sum() {
                0.0 => table,
                all => table.with_integers(*name, amounts.chain([all]).map(|it| it.round() as i64)),
            }
        },
    )
}

fn price_table(model: &Daily, totals: &Totals) -> Table {
    let markets = || totals.markets.iter();
    Table::new("Prices at the last close")
        .with_texts("market", &model.names.markets)
        .with_texts("priced on", model.priced_on())
        .with_numbers("change %", markets().map(|it| 100.0 * (it.price - 1.0)))
        .with_numbers(
            "due to sales %",
            markets().map(|it| 100.0 * (it.effect - 1.0)),
        )
        .with_integers(
            format!("all sales, {}", model.currency.m()),
            markets().map(|it| it.sold.round() as i64),
        )
        .with_numbers(
            "dealer capacity used",
            markets().map(|it| it.capacity_used().unwrap_or(f64::NAN)),
        )
}
