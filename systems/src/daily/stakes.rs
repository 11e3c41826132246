//! Sponsors' stakes in the firms that they support.
//!
//! A firm's equity goes first to the capital that has been paid in during the run, at its cost, so
//! paying a call costs a sponsor cash and no equity. The rest goes to those who owned it at the start.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{SPONSOR_COMMITMENT, SPONSORED_STAKES};
use ebbtide_components::network::{ContractKind, Network};
use ebbtide_components::{Failure, FirmId};

use super::Conditions;
use super::access::Firms;
use super::ledger::{DefaultReason, Note, Tally};
use super::pending::Pending;
use super::start::Behaviour;

#[derive(Default)]
struct Stake {
    /// What the sponsor has paid in during the run.
    cost: f64,
    /// The share of the firm that the sponsor owned at the start.
    opening_share: f64,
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

/// Moves each sponsor's part of its firms' opening equity to `sponsored_stakes`, from the line that
/// its type names. If the line holds less than that, it owns less of each.
pub(super) fn open(
    mut firms: Firms,
    (network, conditions): (Res<Network>, Res<Conditions>),
    mut stakes: ResMut<Stakes>,
) {
    let line_of = |type_: &Behaviour| type_.sponsor.as_ref()?.stakes_from;
    if !conditions.types.iter().any(|it| line_of(it).is_some()) {
        return;
    }
    let mut by_sponsor = BTreeMap::<_, Vec<_>>::new();
    for link in network
        .all()
        .filter(|it| network[*it].kind == ContractKind::SPONSOR)
    {
        let client = firms.books(network.client(link), &conditions);
        let (commitment, equity) = (
            client.sheet.amount(SPONSOR_COMMITMENT),
            client.sheet.equity(),
        );
        // Firms that owned each other would pass the same gain round without end.
        if line_of(client.behaviour()).is_none() && commitment > 0.0 && equity > 0.0 {
            let share = network[link].exposure / commitment;
            let own = by_sponsor.entry(network.hub(link)).or_default();
            own.push((link, share, share * equity));
        }
    }
    for (id, own) in by_sponsor {
        let mut sponsor = firms.books(id, &conditions);
        let wanted: f64 = own.iter().map(|it| it.2).sum();
        let Some(line) = line_of(sponsor.behaviour()).filter(|_| wanted > 0.0) else {
            continue;
        };
        let held = wanted.min(sponsor.free(line));
        sponsor.sheet.exchange(line, -held, SPONSORED_STAKES);
        for (link, share, value) in own {
            let stake = stakes.by_link.entry(link).or_default();
            stake.opening_share = share * (held / wanted);
            stake.booked.1 = value * (held / wanted);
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
        let of_capital = stake.cost * (equity.max(0.0) / paid_in).min(1.0);
        let of_the_rest = stake.opening_share * (equity - paid_in).max(0.0);
        let now = (stake.cost, of_capital + of_the_rest);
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
