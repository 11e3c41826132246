//! Sponsors' stakes in the firms that they have put capital into.
//!
//! A stake is carried at cost, and written down as far as the firm's equity falls short of all the
//! capital that has been paid in. So paying a call costs a sponsor cash, and no equity.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::SPONSORED_STAKES;
use ebbtide_components::network::Network;
use ebbtide_components::{Failure, FirmId};

use super::Conditions;
use super::access::Firms;
use super::ledger::{DefaultReason, Note, Tally};
use super::pending::Pending;

#[derive(Default)]
struct Stake {
    cost: f64,
    /// Its cost and its value as the sponsor last booked them.
    booked: (f64, f64),
}

#[derive(Resource, Default)]
pub(super) struct Stakes {
    by_link: BTreeMap<usize, Stake>,
    /// The sponsors that a gift or a write-down may have left insolvent.
    pub poorer: Vec<FirmId>,
}

impl Stakes {
    /// Notes what a sponsor has paid in, or got back if it is negative.
    pub(super) fn buy(&mut self, link: usize, amount: f64) {
        if amount > 0.0 {
            self.by_link.entry(link).or_default().cost += amount;
        } else if let Some(stake) = self.by_link.get_mut(&link) {
            stake.cost = (stake.cost + amount).max(0.0);
        }
    }
}

pub(super) fn any(stakes: Res<Stakes>) -> bool {
    !(stakes.by_link.is_empty() && stakes.poorer.is_empty())
}

pub(super) fn value(
    mut firms: Firms,
    (network, mut stakes): (Res<Network>, ResMut<Stakes>),
    (mut conditions, pending): (ResMut<Conditions>, Res<Pending>),
    failures: Query<&Failure>,
) {
    // Every stake is valued before any is booked, so that their order cannot matter.
    let mut changed = Vec::new();
    for (link, stake) in &mut stakes.by_link {
        let books = firms.books(network.client(*link), &conditions);
        let equity = books.net_worth();
        let paid_in = books.promised.as_ref().map_or(0.0, |it| it.paid_in);
        let now = (
            stake.cost,
            stake.cost * (equity.max(0.0) / paid_in).min(1.0),
        );
        if now != stake.booked {
            changed.push((*link, std::mem::replace(&mut stake.booked, now), now));
        }
    }
    let mut any_change = false;
    for (link, (old_cost, old_value), (cost, value)) in changed {
        let mut sponsor = firms.books(network.hub(link), &conditions);
        let fall = sponsor.write_off(SPONSORED_STAKES, old_value - value);
        sponsor.ledger.totals[Tally::OtherTransfers] -= fall;
        let loss = (cost - value) - (old_cost - old_value);
        if loss.abs() > sponsor.dust() {
            sponsor.note(Note::StakeWrittenDown(network.client(link)), loss, loss);
            stakes.poorer.push(sponsor.id);
            any_change = true;
        }
    }
    for id in stakes.poorer.drain(..) {
        let own = failures.get(firms.roster.entity(id)).ok();
        let sponsor = &mut firms.books(id, &conditions);
        if !sponsor.has_failed() && sponsor.is_insolvent(own) {
            pending.fail(sponsor, DefaultReason::Insolvent);
        }
    }
    conditions.valuation.is_incomplete |= any_change;
}
