//! The short tables that a run prints.

use bevy_ecs::world::World;
use ebbtide_components::FirmId;
use ebbtide_systems::daily::Roster;
use ebbtide_systems::daily::internal::{Ledger, Position, Tally};
use indexmap::IndexSet;

use super::Daily;
use super::run_outs::{self, day_or_blank};
use super::sums::{Sums, Totals};
use crate::currency::Currency;
use crate::numbers::number;
use crate::table::Table;

const FIRST_TO_RUN_OUT: usize = 5;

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

/// The firms that run out first, and how they met their calls.
pub(super) fn first_to_run_out(model: &Daily, world: &mut World) -> Table {
    let (query, all) = (
        world.query::<(&Position, &Ledger)>(),
        run_outs::in_order(world),
    );
    let ids = &all[..all.len().min(FIRST_TO_RUN_OUT)];
    let entities = ids
        .iter()
        .map(|id| world.resource::<Roster>().entity(FirmId::new(*id)));
    let firms = Vec::from_iter(query.iter_many_manual(world, entities).flatten());
    let column = |value: fn(&(&Position, &Ledger)) -> f64| firms.iter().map(value);
    let mut title = format!(
        "Who runs out first, before what they raise, in {}",
        model.currency.millions()
    );
    if all.len() > ids.len() {
        title += &format!(" ({} more run out)", number((all.len() - ids.len()) as f64));
    }
    let sources = firms
        .iter()
        .map(|it| run_outs::raised(it.1).1.replace('_', " "));
    let default_day = |(_, it): &(&Position, &Ledger)| {
        it.standing
            .failed
            .map_or(f64::NAN, |_| it.standing.default_day.into())
    };
    Table::new(title)
        .with_texts("firm", ids.iter().map(|id| &model.population.names()[*id]))
        .with_numbers("cash: day", column(|it| day_or_blank(it.0.cash)))
        .with_numbers("gap", column(|it| it.0.cash.peak))
        .with_numbers("liquidity: day", column(|it| day_or_blank(it.0.liquidity)))
        .with_numbers("shortfall", column(|it| it.0.liquidity.peak))
        .with_numbers("raised", column(|it| run_outs::raised(it.1).0))
        .with_texts("mainly by", sources)
        .with_numbers("cost", column(|it| it.1.totals[Tally::TradingCosts]))
        .with_numbers("default", column(default_day))
}

fn raised_from(source: Tally, sums: &Sums) -> f64 {
    source.raised(|it| sums.of(it))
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
    let label = |tally: &Tally| tally.source_name().replace('_', " ");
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
