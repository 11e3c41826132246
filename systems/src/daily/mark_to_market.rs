//! Step 2: each line is marked at a price that depends on the factors' levels alone.

use bevy_ecs::prelude::*;
use ebbtide_components::{BalanceSheet, LineId, Parameters, Side};

use super::ledger::{Cause, Note, Tally};
use super::markets::Marked;
use super::{Books, Conditions, Firm};

pub(super) fn take_changes(conditions: ResMut<Conditions>) {
    let conditions = conditions.into_inner();
    conditions.factors.measure = conditions.stress_measure();
    conditions.factors.take_changes(&conditions.rules);
    conditions.marks.follow(&conditions.factors);
    conditions.price_securities();
}

pub(super) fn revalue(mut firms: Query<(Firm, ())>, conditions: Res<Conditions>) {
    conditions.for_each_firm(&mut firms, |books, ()| revalue_firm(books));
}

#[inline(always)]
pub(super) fn revalue_firm(books: &mut Books) {
    match books.conditions.marks.of(books.sensitivities) {
        Some(lines) => revalue_lines(books, lines),
        None => revalue_own_lines(books),
    }
}

#[cold]
#[inline(never)]
fn revalue_own_lines(books: &mut Books) {
    revalue_lines(
        books,
        &Marked::all_of(books.sensitivities, &books.conditions.rules),
    );
}

#[inline(always)]
fn revalue_lines(books: &mut Books, lines: &[Marked]) {
    if books.is_traced() {
        trace_terms(books, lines);
    }
    let too_far = &mut books.ledger.standing.too_far;
    let [mut gain, margined_gain, mut stress] = mark(
        &mut books.sheet,
        (lines, too_far),
        books.parameters,
        books.conditions,
    );
    if books.holdings.is_some() {
        let on_securities = books.mark_holdings();
        (gain, stress) = (gain + on_securities[0], stress + on_securities[1]);
    }
    books.ledger.margin.unsettled_gain += margined_gain;
    books.ledger.totals[Tally::ProfitAndLoss] += gain + margined_gain;
    books.count_stress(stress);
}

impl Books<'_> {
    /// Drains the buffer by the stress of one marking, unless that is a gain. An estate has no buffer.
    #[inline(always)]
    pub(super) fn count_stress(&mut self, stress: f64) {
        if !self.ledger.standing.wound_up {
            if stress < 0.0 {
                self.trace(Note::Drain(Cause::Netting), -stress);
            }
            self.drain_untraced(Tally::StressMeasure, stress.max(0.0));
        }
    }
}

/// Returns the gain on the lines, the gain on the notionals, and the stress.
#[inline(always)]
fn mark(
    component: &mut Mut<BalanceSheet>,
    (lines, too_far): (&[Marked], &mut Option<LineId>),
    parameters: &Parameters,
    conditions: &Conditions,
) -> [f64; 3] {
    let (common, factors) = (&conditions.marks.common[..], &conditions.factors);
    let (mut gain, mut margined_gain, mut stress) = (0.0, 0.0, 0.0);
    let (sheet, mut has_changed) = (component.bypass_change_detection(), false);
    for marked in lines {
        let side = marked.line.side();
        let change = sheet.with_holding(
            marked.line,
            #[inline(always)]
            |holding| {
                if holding.amount == 0.0 {
                    return None;
                }
                let mark =
                    Some(marked.mark(common, parameters, factors)).filter(|it| it.has_moved)?;
                if mark.is_too_far {
                    std::hint::cold_path();
                    too_far.get_or_insert(marked.line);
                }
                if side == Side::Notional {
                    margined_gain += holding.amount * mark.net;
                    return None;
                }
                stress += marked.counted(*holding) * mark.per_amount * mark.stress;
                let units = holding.amount * mark.per_amount;
                gain += marked.sign * units * mark.rise;
                Some(holding.restate(units * mark.new))
            },
        );
        if let Some(change) = change {
            sheet.count(side, change);
            has_changed = true;
        }
    }
    if has_changed {
        component.set_changed();
    }
    [gain, margined_gain, stress]
}

#[cold]
#[inline(never)]
fn trace_terms(books: &mut Books, lines: &[Marked]) {
    let (conditions, sensitivities) = (books.conditions, books.sensitivities);
    let (now, before) = (&conditions.factors.moves, &conditions.factors.earlier_moves);
    let (measure, stands) = (conditions.factors.measure, !books.ledger.standing.wound_up);
    for (&(line, ref pricing), marked) in sensitivities.pricings().iter().zip(lines) {
        let amount = f64::from(stands) * marked.counted(books.sheet.holding(line));
        let units = amount / pricing.price(before, books.parameters);
        let gains = pricing.gains(before, now, books.parameters);
        for ((factor, _), term) in pricing.terms.iter().zip(gains) {
            let drain = units * measure.of(term, term.abs());
            books.trace(Note::Drain(Cause::Move(line, *factor)), drain);
            if line.side() == Side::Notional {
                let gain = books.sheet.amount(line) * term;
                books.trace(Note::MarginedMove(line, *factor), gain);
            }
        }
    }
}
