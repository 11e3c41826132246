//! Step 3: margin calls.

use bevy_ecs::prelude::*;
use ebbtide_components::Margin;
use ebbtide_components::lines::{CASH_COLLATERAL, INITIAL_MARGIN, MARGIN_OWED};

use super::ledger::{Cause, Tally};
use super::{Books, Conditions, Firm, Party};

/// A haircut floor can call collateral on a morning when no factor moves.
#[inline]
pub(super) fn is_due(conditions: &Conditions) -> bool {
    conditions.round() == 0 || conditions.has_moved()
}

pub(super) fn call(mut firms: Query<(Firm, Option<&Margin>)>, conditions: Res<Conditions>) {
    conditions.for_each_firm(&mut firms, call_firm);
}

#[inline(always)]
pub(super) fn call_firm(books: &mut Books, own: Option<&Margin>) {
    if !books.ledger.standing.wound_up {
        let terms = own.unwrap_or(&books.behaviour().margin);
        settle_variation_margin(books, terms);
        top_up_collateral(books, terms);
        if books.ledger.margin.opening > 0.0 && books.conditions.volatility_has_moved() {
            reset_initial_margin(books, terms);
        }
    }
}

#[inline(always)]
pub(super) fn settle_variation_margin(books: &mut Books, terms: &Margin) {
    let gain = std::mem::take(&mut books.ledger.margin.unsettled_gain);
    if gain == 0.0 {
        return;
    }
    books.ledger.totals[Tally::VariationMarginNet] -= gain;
    // Bonds posted for earlier losses are the first to come back.
    let in_bonds = if gain > 0.0 {
        gain.min(books.sheet.amount(MARGIN_OWED))
    } else {
        books.drain(Cause::VariationMargin, -gain);
        -books.pledge(-gain * terms.variation_in_bonds.of(books.parameters))
    };
    books.sheet.book(MARGIN_OWED, -in_bonds);
    let in_cash = gain - in_bonds;
    books.when_due(|books| books.move_cash(Party::Clearing, in_cash, None));
    books.note_unpaid(-in_cash, |it| &mut it.variation);
    let paid = &mut books.ledger.margin.paid_in_cash;
    *paid = (*paid - in_cash).max(0.0);
}

#[inline(always)]
fn top_up_collateral(books: &mut Books, terms: &Margin) {
    let debt = books.debt_to_cover();
    if debt == 0.0 && books.sheet.amount(CASH_COLLATERAL) == 0.0 && books.conditions.round() > 0 {
        return;
    }
    let shortfall = debt - books.sheet.amount(CASH_COLLATERAL) - books.pledged_cover();
    if shortfall > books.dust() {
        books.drain(Cause::CollateralTopUp, shortfall);
        let in_bonds = books.pledge(shortfall * terms.top_up_in_bonds.of(books.parameters));
        if in_bonds < shortfall {
            let in_cash = shortfall - in_bonds;
            let posted = books
                .when_due(|it| it.book_payment(Party::Clearing, in_cash, Some(CASH_COLLATERAL)));
            books.note_unpaid(posted, |it| &mut it.top_up);
        }
    } else if -shortfall > books.dust() {
        books.release(-shortfall);
    }
}

#[inline]
fn reset_initial_margin(books: &mut Books, terms: &Margin) {
    let (_, volatility_change) = books.conditions.volatility_moves();
    let elasticity = terms.initial_margin_elasticity.of(books.parameters);
    let change = books.ledger.margin.opening * elasticity * volatility_change;
    if change > 0.0 {
        books.post_margin(Party::Clearing, change, INITIAL_MARGIN);
    } else if change < 0.0 {
        let returned = books.book_receipt(Party::Clearing, -change, Some(INITIAL_MARGIN));
        books.count_receipt(returned);
    }
}
