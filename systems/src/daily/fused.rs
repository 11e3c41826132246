//! Three consecutive rules in one pass over the firms.
//!
//! A large world does not fit in the cache, so each pass reads every firm from memory again. The
//! rule that ends `Open` or `Feedback`, marking, and margin calls each change only one firm. So one
//! pass can do all three with the same result, unless a plugin has a system between them.

use bevy_ecs::prelude::*;
use ebbtide_components::{Buffer, Margin};

use super::feedback::{self, Costs};
use super::routing::{Lending, Transfers};
use super::schedules::{AddedSystems, Place};
use super::{Conditions, Firm, Phase, margin, mark_to_market, open};

/// Whether none of these systems could run between the three rules.
pub(super) fn is_possible(added: &AddedSystems) -> bool {
    added.iter().all(|(phase, place, _)| match phase {
        Phase::Open | Phase::Feedback => *place == Place::Before,
        Phase::MarkToMarket => false,
        Phase::Margin => *place == Place::After,
        _ => true,
    })
}

type OwnRules = (Option<&'static Buffer>, Option<&'static Margin>);

pub(super) fn mark_and_call_margin(
    mut firms: Query<(Firm, (OwnRules, Option<&mut Lending>))>,
    (conditions, transfers, costs): (Res<Conditions>, Res<Transfers>, Res<Costs>),
) {
    let (now, transfers) = (&*conditions, &*transfers);
    now.for_each_firm(&mut firms, |books, ((buffer, terms), lending)| {
        match now.is_morning() {
            true => open::measure_buffer(books, buffer),
            false => feedback::settle_firm(books, lending, transfers, &costs),
        }
        if now.has_moved() {
            mark_to_market::revalue_firm(books);
        }
        if margin::is_due(now) {
            margin::call_firm(books, terms);
        }
    });
}
