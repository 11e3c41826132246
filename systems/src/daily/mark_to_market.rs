//! Step 2: each line moves by amount × sensitivity × the factor's change.

use bevy_ecs::prelude::*;
use ebbtide_components::rules::StressMeasure;
use ebbtide_components::{LineId, Sensitivities, Side};

use super::ledger::{Cause, Note, Tally};
use super::{Books, Conditions};

pub(super) fn take_changes(conditions: ResMut<Conditions>) {
    let conditions = conditions.into_inner();
    conditions.factors.take_changes(&conditions.rules);
}

pub(super) fn revalue(books: &mut Books, sensitivities: &Sensitivities) {
    if books.standing.wound_up {
        return;
    }
    if books.log.traced {
        trace_terms(books, sensitivities);
    }
    let (conditions, parameters) = (books.conditions, books.parameters);
    let (changes, measure) = (&conditions.factors.changes, conditions.stress_measure());
    let (mut gain, mut margined_gain, mut stress) = (0.0, 0.0, 0.0);
    for (line, terms) in sensitivities.iter() {
        let amount = books.sheet.amount(line);
        if amount == 0.0 {
            continue;
        }
        let (mut net, mut gross) = (0.0, 0.0);
        for (factor, sensitivity) in terms {
            let relative = sensitivity.of(parameters) * changes[factor.index()];
            net += relative;
            gross += relative.abs();
        }
        if line.side() == Side::Notional {
            margined_gain += amount * net;
        } else {
            stress += counted(books, line) * measure.of(net, gross);
            let change = amount * net.max(-1.0);
            books.sheet.revalue(line, change);
            gain += line.side().sign() * change;
        }
    }
    books.margin.unsettled_gain += margined_gain;
    books.margin.recent_gain += gain + margined_gain;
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

#[cold]
fn trace_terms(books: &mut Books, sensitivities: &Sensitivities) {
    let measure = books.conditions.stress_measure();
    for (line, terms) in sensitivities.iter() {
        for (factor, sensitivity) in terms {
            let relative = sensitivity.of(books.parameters) * books.conditions.change(*factor);
            let drain = counted(books, line) * measure.of(relative, relative.abs());
            books.trace(Note::Drain(Cause::Move(line, *factor)), drain);
            if line.side() == Side::Notional {
                books.trace(
                    Note::MarginedMove(line, *factor),
                    books.sheet.amount(line) * relative,
                );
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
