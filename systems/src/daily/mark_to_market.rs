//! Step 2: each line is marked at a price that depends on the factors' levels alone.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::rules::StressMeasure;
use ebbtide_components::{BalanceSheet, LineId, Parameters, Side};

use super::ledger::{Cause, Note, Tally};
use super::markets::Marked;
use super::{Books, Conditions};

pub(super) fn take_changes(conditions: ResMut<Conditions>) {
    let conditions = conditions.into_inner();
    conditions.factors.take_changes(&conditions.rules);
    Arc::make_mut(&mut conditions.marks).follow(&conditions.factors);
}

#[inline]
pub(super) fn revalue(books: &mut Books) {
    if books.is_traced() {
        trace_terms(books);
    }
    let (conditions, own) = (books.conditions, books.sensitivities);
    let firm = (books.parameters, books.ledger.standing.wound_up);
    let [gain, margined_gain, stress] = match conditions.marks.of(own) {
        Some(lines) => mark_lines(books.sheet, lines, firm, conditions),
        None => mark_lines(
            books.sheet,
            &Marked::all_of(own, &conditions.factors),
            firm,
            conditions,
        ),
    };
    books.ledger.margin.unsettled_gain += margined_gain;
    books.ledger.totals[Tally::ProfitAndLoss] += gain + margined_gain;
    if stress < 0.0 {
        books.trace(Note::Drain(Cause::Netting), -stress);
    }
    books.drain_untraced(Tally::StressMeasure, stress.max(0.0));
}

/// Returns the gain on the lines, the gain on the notionals, and the stress.
#[inline(never)]
fn mark_lines(
    sheet: &mut BalanceSheet,
    lines: &[Marked],
    (parameters, wound_up): (&Parameters, bool),
    conditions: &Conditions,
) -> [f64; 3] {
    let measure = conditions.stress_measure();
    let (mut gain, mut margined_gain, mut stress) = (0.0, 0.0, 0.0);
    for marked in lines {
        let (line, amount) = (marked.line, sheet.amount(marked.line));
        if amount == 0.0 {
            continue;
        } else if line.side() == Side::Notional {
            margined_gain += amount * marked.mark(parameters, &conditions.factors).net;
            continue;
        }
        let mark = marked.mark(parameters, &conditions.factors);
        if mark.gross > 0.0 {
            // An estate has no buffer, and a line at cost shows no loss.
            if !(wound_up | marked.is_at_cost) {
                let counted = counted(sheet, line, conditions);
                stress += counted * mark.per_amount * measure.of(mark.net, mark.gross);
            }
            let units = amount * mark.per_amount;
            sheet.restate(line, units * mark.new);
            gain += line.side().sign() * units * mark.rise;
        }
    }
    [gain, margined_gain, stress]
}

/// The part of a line whose moves enter the stress measure.
///
/// A margined move is counted once, as its call: a notional's as variation margin, and a pledged
/// asset's as a top-up. Revaluing a liability takes nothing out of a buffer.
#[inline(always)]
fn counted(sheet: &BalanceSheet, line: LineId, conditions: &Conditions) -> f64 {
    match line.side() {
        Side::Asset => sheet.free(line).max(0.0),
        Side::Liability if conditions.rules.stress.measure == StressMeasure::NetLoss => {
            -sheet.amount(line)
        }
        _ => 0.0,
    }
}

#[cold]
fn trace_terms(books: &mut Books) {
    let (conditions, sensitivities) = (books.conditions, books.sensitivities);
    let (now, before) = (&conditions.factors.moves, &conditions.factors.earlier_moves);
    let measure = conditions.stress_measure();
    for (line, terms) in sensitivities.iter() {
        let is_counted =
            !books.ledger.standing.wound_up && !sensitivities.at_cost().contains(&line);
        let amount = f64::from(is_counted) * counted(books.sheet, line, conditions);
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
