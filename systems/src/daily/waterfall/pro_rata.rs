//! Meeting outflows with a slice of everything, cash included, before any waterfall.

use bevy_ecs::prelude::*;

use ebbtide_components::{Failure, LineId};

use crate::daily::ledger::{Note, Tally, Trigger};
use crate::daily::{Books, Conditions, Firm};

/// Each slice has costs, which call for another. One below this share of size waits to be added to.
const LEAST_SLICE: f64 = 1e-6;

/// How far a firm that sells pro rata has got.
#[derive(Component, Default)]
pub(in crate::daily) struct ProRata {
    /// Its outflows and trading costs when it last took a slice.
    answered: f64,
    /// The sales that a daily limit or the realisation rate has put off, and the day that they were.
    backlog: f64,
    tried_on: u32,
}

pub(in crate::daily) fn reset(mut firms: Query<&mut ProRata>) {
    firms.iter_mut().for_each(|mut it| *it = ProRata::default());
}

pub(in crate::daily) fn sell(
    mut firms: Query<(Firm, (&mut ProRata, Option<&Failure>))>,
    conditions: Res<Conditions>,
) {
    conditions.for_each_firm(&mut firms, |books, (mut state, failure)| {
        if !books.has_failed() && !books.is_insolvent(failure) {
            take_slice(books, &mut state);
        }
    });
}

fn take_slice(books: &mut Books, state: &mut ProRata) {
    let (now, totals) = (books.conditions, &books.ledger.totals);
    let paid =
        totals[Tally::Outflows] + totals[Tally::ReceiptsNetted] + totals[Tally::TradingCosts];
    let is_worth_it = paid - state.answered > LEAST_SLICE * books.size.0;
    let outflow = if is_worth_it {
        paid - state.answered
    } else {
        0.0
    };
    let is_new_day = std::mem::replace(&mut state.tried_on, now.day()) != now.day();
    let backlog = if is_new_day {
        std::mem::take(&mut state.backlog)
    } else {
        0.0
    };
    if outflow + backlog <= books.dust() {
        return;
    }
    state.answered += outflow;
    let lines = now
        .rules
        .line_ids()
        .filter(|it| now.market_of(*it).is_some());
    let saleable: f64 = lines.clone().map(|it| books.free(it)).sum();
    // The slice is of the firm as it stood before the outflow, and after the sales that it put off.
    let put_off = (backlog + state.backlog).min(saleable);
    let cash = books.spare_cash() - books.overdue();
    let (cash, rest) = ((cash + outflow + put_off).max(0.0), saleable - put_off);
    let by_sales = if rest > 0.0 {
        (outflow * rest / (cash + rest)).min(rest)
    } else {
        0.0
    };
    let (by_cash, wanted) = (
        (outflow - by_sales).min(cash),
        by_sales + backlog.min(saleable),
    );

    let order = |books: &Books, line: LineId| {
        (wanted / saleable).min(now.sale_rate(line)) * books.free(line)
    };
    let lines = lines.filter(|_| wanted > 0.0);
    let sold = lines.fold(0.0, |sum, line| sum + books.sell(line, order(books, line)));
    state.backlog += books.unless_dust(wanted - sold).max(0.0);

    books.ledger.liquidity.sought += outflow;
    books.ledger.totals[Tally::Need] += outflow + backlog;
    (
        books.ledger.liquidity.reacted,
        books.ledger.standing.ever_reacted,
    ) = (true, true);
    books.note(Note::Trigger(Trigger::Outflow), outflow + backlog, 0.0);
    for (source, sought, raised) in [
        (Tally::ByCash, by_cash, by_cash),
        (Tally::BySales, wanted, sold),
    ] {
        if sought > 0.0 {
            books.count_as_raised(source, raised);
            books.note(Note::ProRata(source), sought, raised);
        }
    }
}
