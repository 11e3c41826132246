//! Step 2: each line is marked at a price that depends on the factors' levels alone.

use bevy_ecs::prelude::*;
use ebbtide_components::rules::{LOWEST_PRICE, StressMeasure};
use ebbtide_components::{LineId, Side};

use super::ledger::{Cause, Note, Tally};
use super::{Books, Conditions};

pub(super) fn take_changes(conditions: ResMut<Conditions>) {
    let conditions = conditions.into_inner();
    conditions.factors.take_changes(&conditions.rules);
}

pub(super) fn revalue(books: &mut Books) {
    if books.log.traced {
        trace_terms(books);
    }
    let (conditions, parameters) = (books.conditions, books.parameters);
    let (now, before) = (&conditions.factors.moves, &conditions.factors.earlier_moves);
    let (measure, before) = (conditions.stress_measure(), &before[..now.len()]);
    let counts_all = !books.standing.wound_up && books.sensitivities.at_cost().is_empty();
    let (mut gain, mut margined_gain, mut stress) = (0.0, 0.0, 0.0);
    for (line, terms) in books.sensitivities.iter() {
        let amount = books.sheet.amount(line);
        if amount == 0.0 {
            continue;
        }
        let (mut price, mut net, mut gross) = (1.0, 0.0, 0.0);
        for (factor, sensitivity) in terms {
            let (sensitivity, before) = (sensitivity.of(parameters), before[factor.index()]);
            let term = sensitivity * (now[factor.index()] - before);
            price += sensitivity * before;
            net += term;
            gross += term.abs();
        }
        if line.side() == Side::Notional {
            margined_gain += amount * net;
        } else if gross > 0.0 {
            let (old, new) = (price.max(LOWEST_PRICE), (price + net).max(LOWEST_PRICE));
            let per_amount = 1.0 / old;
            if counts_all || is_counted(books, line) {
                stress += counted(books, line) * per_amount * measure.of(net, gross);
            }
            let units = amount * per_amount;
            books.sheet.restate(line, units * new);
            gain += line.side().sign() * units * (new - old);
        }
    }
    books.margin.unsettled_gain += margined_gain;
    books.totals[Tally::ProfitAndLoss] += gain + margined_gain;
    if stress < 0.0 {
        books.trace(Note::Drain(Cause::Netting), -stress);
    }
    books.drain_untraced(Tally::StressMeasure, stress.max(0.0));
}

/// The part of a line whose moves enter the stress measure.
///
/// A margined move is counted once, as its call: a notional's as variation margin, and a pledged
/// asset's as a top-up. Revaluing a liability takes nothing out of a buffer.
#[inline]
fn counted(books: &Books, line: LineId) -> f64 {
    match (line.side(), books.conditions.rules.stress.measure) {
        (Side::Asset, _) => books.free(line),
        (Side::Liability, StressMeasure::NetLoss) => -books.sheet.amount(line),
        _ => 0.0,
    }
}

/// An estate has no buffer, and a line at cost shows no loss.
fn is_counted(books: &Books, line: LineId) -> bool {
    !books.standing.wound_up && !books.sensitivities.at_cost().contains(&line)
}

#[cold]
fn trace_terms(books: &mut Books) {
    let (conditions, sensitivities) = (books.conditions, books.sensitivities);
    let (now, before) = (&conditions.factors.moves, &conditions.factors.earlier_moves);
    let measure = conditions.stress_measure();
    for (line, terms) in sensitivities.iter() {
        let amount = f64::from(is_counted(books, line)) * counted(books, line);
        let units = amount / sensitivities.price(line, before, books.parameters);
        for (factor, sensitivity) in terms {
            let step = now[factor.index()] - before[factor.index()];
            let term = sensitivity.of(books.parameters) * step;
            let drain = units * measure.of(term, term.abs());
            books.trace(Note::Drain(Cause::Move(line, *factor)), drain);
            if line.side() == Side::Notional {
                let gain = books.sheet.amount(line) * term;
                books.trace(Note::MarginedMove(line, *factor), gain);
            }
        }
    }
}

/// Turns the terms of a line's move into stress.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    gross_weight: f64,
    net_weight: f64,
}

impl Measure {
    /// `net` is the sum of the terms' gains, and `gross` of their absolute values.
    #[inline]
    pub(super) fn of(self, net: f64, gross: f64) -> f64 {
        self.gross_weight * gross - self.net_weight * net
    }
}

impl Conditions {
    #[inline]
    pub(super) fn stress_measure(&self) -> Measure {
        let (gross_weight, net_weight) = match self.rules.stress.measure {
            StressMeasure::NetLoss => (0.0, 1.0),
            StressMeasure::Unsigned if self.is_morning() => (1.0, 0.0),
            // The losses alone, or support that lifts a price would count as amplifying the shock.
            StressMeasure::Unsigned => (0.5, 0.5),
        };
        Measure {
            gross_weight,
            net_weight,
        }
    }
}
