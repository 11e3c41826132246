//! Step 2: each line moves by amount × sensitivity × the factor's change.

use bevy_ecs::prelude::*;
use ebbtide_components::rules::StressMeasure;
use ebbtide_components::{Sensitivities, Side};

use super::ledger::{Cause, Note, Tally};
use super::{Books, Conditions, Firm};

pub(super) fn revalue_lines(mut firms: Query<(Firm, &Sensitivities)>, conditions: Res<Conditions>) {
    if conditions.has_moved() {
        conditions.for_each(&mut firms, |(mut firm, sensitivities)| {
            revalue(&mut firm.books_in_turn(&conditions), sensitivities);
        });
    }
}

pub(super) fn revalue(books: &mut Books, sensitivities: &Sensitivities) {
    if books.accounts.wound_up {
        return;
    }
    let conditions = books.conditions;
    let unsigned = conditions.rules.stress.measure == StressMeasure::Unsigned;
    let (mut gain, mut stress) = (0.0, 0.0);
    for (line, terms) in sensitivities.iter() {
        let amount = books.sheet.amount(line);
        if amount == 0.0 {
            continue;
        }
        // A margined move is counted once, as its call: a notional's as variation margin, and a
        // pledged asset's as a top-up. Revaluing a liability takes nothing out of a buffer.
        let counted = match line.side() {
            Side::Asset => books.free(line),
            Side::Liability if !unsigned => -amount,
            _ => 0.0,
        };
        let mut change = 0.0;
        for (factor, sensitivity) in terms {
            let relative = sensitivity.of(books.parameters) * conditions.change(*factor);
            change += amount * relative;
            let drain = conditions.stress_from(counted * relative);
            stress += drain;
            if books.log.traced {
                books.trace(Note::Drain(Cause::Move(line, *factor)), drain);
                if line.side() == Side::Notional {
                    books.trace(Note::MarginedMove(line, *factor), amount * relative);
                }
            }
        }
        if line.side() == Side::Notional {
            books.accounts.margined_gain += change;
            gain += change;
        } else {
            let change = change.max(-amount);
            books.sheet.revalue(line, change);
            gain += line.side().sign() * change;
        }
    }
    books.accounts.recent_gain += gain;
    books.accounts[Tally::ProfitAndLoss] += gain;
    if stress < 0.0 {
        books.trace(Note::Drain(Cause::Netting), -stress);
    }
    books.drain_untraced(Tally::StressMeasure, stress.max(0.0));
}
