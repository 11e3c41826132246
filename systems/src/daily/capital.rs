//! Capital: from the call, through the sponsor's own waterfall, to its arrival and its return.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, SPONSOR_COMMITMENT};
use ebbtide_components::network::{ContractKind, Link, Network};
use ebbtide_components::steps::ReturnsCapital;
use ebbtide_components::{Constraints, FirmId};
use smallvec::SmallVec;

use super::access::Firms;
use super::ledger::{Cause, Note, Promised, Tally};
use super::settlement::Dues;
use super::stakes::Stakes;
use super::targets::Raised;
use super::waterfall::Plan;
use super::{Books, Conditions, Party};

/// Capital that is due on a link.
#[derive(Default)]
struct Call {
    /// What was due before today's settlement.
    amount: f64,
    /// The part that has been waiting longest, and the closes at which it has stood unpaid.
    oldest: f64,
    closes_late: u32,
}

#[derive(Resource, Default)]
pub(super) struct Calls {
    /// By link.
    due: BTreeMap<usize, Call>,
    /// The firms that have a call due today, and those that have ever called. Both are sorted.
    calling: Vec<FirmId>,
    pub sponsored: Vec<FirmId>,
    /// What sponsors that use their notice have raised, and have yet to pay.
    pub set_aside: BTreeMap<FirmId, f64>,
}

impl Calls {
    pub(super) fn due_links(&self) -> impl Iterator<Item = usize> {
        self.due.keys().copied()
    }
}

impl Books<'_> {
    /// Calls up to `amount`, to arrive after a delay, and returns what is promised.
    pub(super) fn call_capital(&mut self, amount: f64, delay_days: f64, for_need: bool) -> f64 {
        let amount = amount.min(self.sheet.amount(SPONSOR_COMMITMENT));
        let due = (self.conditions.day()).saturating_add(delay_days.round() as u32);
        let Some(promised) = self.promised.as_deref_mut() else {
            return 0.0;
        };
        match promised.calls.last_mut() {
            Some((day, promised)) if *day == due => *promised += amount,
            _ => promised.calls.push((due, amount)),
        }
        promised.has_called |= amount > 0.0;
        promised.for_needs += if for_need { amount } else { 0.0 };
        self.sheet.book(SPONSOR_COMMITMENT, -amount);
        self.ledger.totals[Tally::CapitalCalled] += amount;
        self.ledger.totals[Tally::CapitalPromised] += amount;
        amount
    }

    /// Takes `amount` off what is promised, and returns the part that a waterfall had called.
    fn end_promise(&mut self, amount: f64) -> f64 {
        let before = self.ledger.totals[Tally::CapitalPromised];
        let left = Some(before - amount).filter(|left| *left > self.dust());
        self.ledger.totals[Tally::CapitalPromised] = left.unwrap_or(0.0);
        self.promised.as_deref_mut().map_or(0.0, |promised| {
            let for_needs = promised.for_needs * (amount / before).min(1.0);
            promised.for_needs -= for_needs;
            for_needs
        })
    }

    pub(super) fn receive_capital(&mut self, from: Party, amount: f64) {
        if let Some(promised) = self.promised.as_deref_mut() {
            promised.paid_in += amount;
        }
        let for_needs = self.end_promise(amount);
        self.transfer(from, amount);
        self.ledger.totals[Tally::Recapitalisation] += amount;
        self.count_arrival(Tally::BySponsor, for_needs);
        self.note(Note::CapitalArrived, amount, amount);
    }

    /// Cancels a failed firm's calls, since nobody puts capital into it.
    pub(super) fn cancel_calls(&mut self, network: &mut Network) {
        if let Some(promised) = self.promised.as_deref_mut() {
            *promised = Promised {
                paid_in: promised.paid_in,
                ..Promised::default()
            };
        }
        self.ledger.totals[Tally::CapitalPromised] = 0.0;
        for link in network.of_kind(self.id, ContractKind::SPONSOR) {
            network[link].due = 0.0;
        }
    }

    /// Removes a sponsor's part of the firm's commitment, and of its calls.
    pub(super) fn lose_sponsor(&mut self, link: &mut Link) {
        let (_, standing) = self.commitments();
        if standing <= 0.0 || link.is_frozen || !self.conditions.has_feedback() {
            return;
        }
        let share = (link.exposure / standing).min(1.0);
        let mut lost = std::mem::take(&mut link.due);
        if let Some(promised) = self.promised.as_deref_mut() {
            promised.lost_commitment += link.exposure;
            for (_, call) in &mut promised.calls {
                lost += share * *call;
                *call -= share * *call;
            }
        }
        if lost > 0.0 {
            self.end_promise(lost);
            self.note(Note::CapitalLapsed(link.hub), lost, lost);
        }
        let left = self.sheet.amount(SPONSOR_COMMITMENT);
        self.sheet.book(SPONSOR_COMMITMENT, -share * left);
        link.is_frozen = true;
    }

    /// Its opening commitment, and the part of that whose sponsors it still counts on.
    fn commitments(&self) -> (f64, f64) {
        self.promised.as_ref().map_or((0.0, 0.0), |it| {
            (
                it.opening_commitment,
                it.opening_commitment - it.lost_commitment,
            )
        })
    }

    /// Each linked sponsor's share of `whole`. With no feedback, the outside world takes their place.
    fn sponsors(&self, network: &Network, whole: f64) -> SmallVec<[(usize, f64); 4]> {
        let links = network.of_kind(self.id, ContractKind::SPONSOR);
        let links = links.filter(|_| self.conditions.has_feedback() && whole > 0.0);
        links.map(|it| (it, network[it].exposure / whole)).collect()
    }

    /// The share of a call that falls on each sponsor that it still counts on.
    pub(super) fn standing_sponsors(&self, network: &Network) -> SmallVec<[(usize, f64); 4]> {
        let mut sponsors = self.sponsors(network, self.commitments().1);
        sponsors.retain(|(link, _)| !network[*link].is_frozen);
        sponsors
    }

    pub(super) fn uses_notice(&self) -> bool {
        (self.behaviour().sponsor.as_ref()).is_some_and(|it| it.uses_notice)
    }
}

/// Lists the firms that have called for capital, so that the systems below can skip the others.
pub(super) fn list_callers(
    firms: Query<(&FirmId, &Promised)>,
    conditions: Res<Conditions>,
    calls: ResMut<Calls>,
) {
    let Calls {
        calling, sponsored, ..
    } = calls.into_inner();
    calling.clear();
    sponsored.clear();
    for (id, promised) in firms.iter().filter(|it| it.1.has_called) {
        let is_due = promised.calls.iter().any(|it| it.0 <= conditions.day());
        let is_due = is_due || promised.due_from_outside > 0.0;
        calling.extend(is_due.then_some(*id));
        sponsored.push(*id);
    }
    calling.sort_unstable();
    sponsored.sort_unstable();
}

/// Presents today's calls to their sponsors. If they have yet to react, they then raise all that
/// they owe, unless they have [used their notice](super::notice).
pub(super) fn present_calls<const BEFORE_REACTIONS: bool>(
    (mut firms, mut plans): (Firms, Query<&mut Plan>),
    conditions: Res<Conditions>,
    (mut network, mut dues, mut calls): (ResMut<Network>, ResMut<Dues>, ResMut<Calls>),
) {
    let Calls { due, calling, .. } = &mut *calls;
    let mut new = Vec::new();
    for id in &*calling {
        let mut books = firms.books(*id, &conditions);
        let promised = books.promised.as_deref_mut();
        let called = promised.map_or(0.0, |it| it.take_due(conditions.day()));
        if called == 0.0 {
            continue;
        }
        let sponsors = books.standing_sponsors(&network);
        let outside = called * sponsors.iter().fold(1.0, |left, (_, share)| left - share);
        if let (true, Some(promised)) = (outside > books.dust(), &mut books.promised) {
            promised.due_from_outside += outside;
        }
        for (link, share) in sponsors {
            new.push((network.hub(link), share * called));
            due.entry(link).or_default();
            (dues.capital).add(&mut network[link], (link, *id), share * called);
            network.record(link, share * called, 0.0);
        }
    }
    for (sponsor, amount) in new {
        let mut sponsor = firms.books(sponsor, &conditions);
        if !sponsor.has_failed() {
            sponsor.drain(Cause::CapitalCall, amount);
        }
    }
    for (link, call) in due {
        call.amount = network[*link].due;
        let id = network.hub(*link);
        let raises_now = BEFORE_REACTIONS && !firms.books(id, &conditions).uses_notice();
        if let (Ok(mut plan), true) = (plans.get_mut(firms.roster.entity(id)), raises_now) {
            plan.demanded += call.amount;
        }
    }
}

/// After the settlement: what linked sponsors have paid buys their stakes, what they have left
/// unpaid for too long lapses, and outside sponsors pay in full.
pub(super) fn close_calls(
    mut firms: Firms,
    conditions: Res<Conditions>,
    (mut network, mut calls, mut stakes): (ResMut<Network>, ResMut<Calls>, ResMut<Stakes>),
) {
    let Calls { due, set_aside, .. } = &mut *calls;
    due.retain(|&link, call| {
        let (paid, left) = (call.amount - network[link].due, network[link].due);
        network.record(link, 0.0, paid);
        let sponsor = firms.books(network.hub(link), &conditions);
        let Some(terms) = &sponsor.behaviour().sponsor else {
            return false;
        };
        if let Some(raised) = set_aside.get_mut(&sponsor.id) {
            *raised = (*raised - paid).max(0.0);
        }
        if terms.owns_stake && paid > 0.0 {
            stakes.buy(link, paid);
        } else if paid > 0.0 {
            stakes.poorer.push(sponsor.id);
        }
        call.oldest -= paid;
        if call.oldest <= sponsor.dust() {
            (call.oldest, call.closes_late) = (left, 0);
        }
        call.closes_late += 1;
        let grace_days = terms.grace_days.of(sponsor.parameters);
        if left > sponsor.dust() && f64::from(call.closes_late) > grace_days {
            (firms.books(network.client(link), &conditions)).lose_sponsor(&mut network[link]);
        }
        network[link].due > 0.0
    });
    for id in &calls.calling {
        let mut books = firms.books(*id, &conditions);
        let promised = books.promised.as_deref_mut();
        let due = promised.map_or(0.0, |it| std::mem::take(&mut it.due_from_outside));
        if due > 0.0 {
            books.receive_capital(Party::Sponsor, due);
        }
    }
}

/// Gives back cash that sponsors put in and that the constraint no longer needs.
pub(super) fn return_surplus(
    mut firms: Firms,
    terms: Query<(&ReturnsCapital, &Constraints, Option<&Raised>)>,
    (conditions, network, calls): (Res<Conditions>, Res<Network>, Res<Calls>),
    mut stakes: ResMut<Stakes>,
) {
    let mut receipts = Vec::new();
    for id in calls.sponsored.iter().copied() {
        let Ok((terms, constraints, raised)) = terms.get(firms.roster.entity(id)) else {
            continue;
        };
        let mut books = firms.books(id, &conditions);
        let held = books.promised.as_ref().map_or(0.0, |it| it.paid_in);
        let mut pairs = constraints.iter().zip(books.behaviour().responses.0.iter());
        let constraint = pairs.find(|(_, it)| it.label == terms.constraint.0);
        let Some((constraint, _)) = constraint.filter(|_| held > 0.0 && !books.has_failed()) else {
            continue;
        };
        let rule = books.behaviour().raises_target.as_ref();
        let raised =
            raised.filter(|_| rule.is_some_and(|it| it.constraint.0 == terms.constraint.0));
        let above = terms.above.of(books.parameters) + raised.map_or(0.0, |it| it.by);
        let surplus = books
            .ratio_at(above, constraint, &books.sheet)
            .surplus(above);
        let amount = surplus.min(held).min(books.spare_cash());
        if amount <= books.dust() {
            continue;
        }
        let (mut outside, mut callable) = (amount, amount);
        for (link, share) in books.sponsors(&network, books.commitments().0) {
            callable -= f64::from(network[link].is_frozen) * share * amount;
            books.transfer(Party::Firm, -share * amount);
            receipts.push((network.hub(link), share * amount));
            stakes.buy(link, -share * amount);
            outside -= share * amount;
        }
        books.transfer(Party::Sponsor, -outside.min(books.sheet.amount(CASH)));
        books.ledger.totals[Tally::PaidToOwners] += amount;
        if let Some(promised) = books.promised.as_deref_mut() {
            promised.paid_in -= amount;
        }
        books.sheet.book(SPONSOR_COMMITMENT, callable.max(0.0));
        books.note(Note::CapitalReturned, amount, amount);
    }
    for (sponsor, amount) in receipts {
        let mut books = firms.books(sponsor, &conditions);
        books.transfer(Party::Firm, amount);
        books.ledger.totals[Tally::OtherTransfers] += amount;
        books.count_receipt(amount);
    }
}
