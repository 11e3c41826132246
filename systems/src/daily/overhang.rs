//! The sales that buyers expect: what firms below their triggers would have to sell to regain them
//! with no new capital.

use bevy_ecs::prelude::*;
use ebbtide_components::Constraints;
use ebbtide_components::rules::Rules;
use ebbtide_components::steps::{Action, Responses};

use super::markets::{Offers, Sale};
use super::{Conditions, Firm, waterfall};

/// A firm has this if a remedy of its sells in a market whose buyers look ahead.
#[derive(Component, Default)]
pub(super) struct Overhang(pub Offers);

pub(super) fn reset(mut firms: Query<&mut Overhang>, conditions: Res<Conditions>) {
    for mut overhang in &mut firms {
        overhang.0 = smallvec::smallvec![Sale::default(); conditions.markets.len()];
    }
}

pub(super) fn has_overhang(responses: &Responses, rules: &Rules) -> bool {
    let remedies = responses.0.iter().flat_map(|it| &it.remedies);
    let sold = remedies.flat_map(|step| match &step.action {
        Action::Sell { lines } | Action::Unwind { lines } => &lines[..],
        _ => &[],
    });
    let mut markets = sold.filter_map(|line| rules.lines[line.index()].market);
    markets.any(|it| rules.markets[it.index()].anticipation.value() > 0.0)
}

pub(super) fn is_priced(conditions: &Conditions) -> bool {
    conditions.feeds_back(|it| it.price_impact)
}

pub(super) fn measure(
    mut firms: Query<(Firm, (&Constraints, &mut Overhang))>,
    conditions: Res<Conditions>,
) {
    conditions.for_each_firm(&mut firms, |books, (constraints, mut overhang)| {
        // Buyers go on expecting a failed firm's sales until the close. Otherwise the price that
        // brought it down would vanish with it, and never be seen.
        if books.has_failed() && books.ledger.standing.default_day == conditions.day() {
            return;
        }
        overhang.0.fill(Sale::default());
        if books.ledger.standing.in_breach && !books.has_failed() {
            for (constraint, response) in
                constraints.iter().zip(books.behaviour().responses.0.iter())
            {
                // The same sale serves every constraint that it mends.
                let sales = waterfall::sales_to_regain_trigger(books, constraint, response);
                let pairs = overhang.0.iter_mut().zip(sales);
                let larger = pairs.filter(|(most, sales)| sales.amount > most.amount);
                larger.for_each(|(most, sales)| *most = sales);
            }
        }
    });
}
