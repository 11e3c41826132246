//! Capital: from the call, through the sponsor's own waterfall, to its arrival and its return.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, SPONSOR_COMMITMENT};
use ebbtide_components::network::{Link, LinkKind, Network};
use ebbtide_components::steps::ReturnsCapital;
use ebbtide_components::{Constraints, FirmId};
use smallvec::SmallVec;

use super::access::Firms;
use super::ledger::{Cause, Note, Promised, Tally};
use super::waterfall::Plan;
use super::{Books, Conditions, Party};

/// A link on which capital is due.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Call {
    sponsor: FirmId,
    link: u32,
    client: FirmId,
}

/// Each list is sorted.
#[derive(Resource, Default)]
pub(super) struct Calls {
    due: Vec<Call>,
    /// The firms that have a call due today, and those that have ever called.
    calling: Vec<FirmId>,
    sponsored: Vec<FirmId>,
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

    fn receive_capital(&mut self, from: Party, amount: f64) {
        let for_needs = self.end_promise(amount);
        self.transfer(from, amount);
        self.ledger.totals[Tally::Recapitalisation] += amount;
        self.count_arrival(Tally::BySponsor, for_needs);
        self.note(Note::CapitalArrived, amount, amount);
    }

    /// Cancels a failed firm's calls, since nobody puts capital into it.
    pub(super) fn cancel_calls(&mut self, network: &mut Network) {
        if let Some(promised) = self.promised.as_deref_mut() {
            *promised = Promised::default();
        }
        self.ledger.totals[Tally::CapitalPromised] = 0.0;
        for link in network.of_kind(self.id, LinkKind::Sponsor) {
            network[link].due = 0.0;
        }
    }

    /// Removes a failed sponsor's part of the firm's commitment, and of its calls.
    pub(super) fn lose_sponsor(&mut self, link: &mut Link) {
        let (_, standing) = self.commitments();
        if standing <= 0.0 || !self.conditions.has_feedback() {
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
        }
        let left = self.sheet.amount(SPONSOR_COMMITMENT);
        self.sheet.book(SPONSOR_COMMITMENT, -share * left);
        link.is_frozen = true;
    }

    /// Its opening commitment, and the part of that whose sponsors have not failed.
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
        let links = network.of_kind(self.id, LinkKind::Sponsor);
        let links = links.filter(|_| self.conditions.has_feedback() && whole > 0.0);
        links.map(|it| (it, network[it].exposure / whole)).collect()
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

/// Presents today's calls to their sponsors, which must then raise all that they owe.
pub(super) fn present_calls(
    (mut firms, mut plans): (Firms, Query<&mut Plan>),
    conditions: Res<Conditions>,
    (mut network, mut calls): (ResMut<Network>, ResMut<Calls>),
) {
    present(&mut firms, &conditions, &mut network, &mut calls);
    for call in &calls.due {
        if let Ok(mut plan) = plans.get_mut(firms.roster.entity(call.sponsor)) {
            plan.demanded += network[call.link as usize].due;
        }
    }
}

fn present(firms: &mut Firms, conditions: &Conditions, network: &mut Network, calls: &mut Calls) {
    let mut new = Vec::new();
    for id in &calls.calling {
        let mut books = firms.books(*id, conditions);
        let promised = books.promised.as_deref_mut();
        let due = promised.map_or(0.0, |it| it.take_due(conditions.day()));
        if due == 0.0 {
            continue;
        }
        let mut sponsors = books.sponsors(network, books.commitments().1);
        sponsors.retain(|(link, _)| !network[*link].is_frozen);
        let outside = due * sponsors.iter().fold(1.0, |left, (_, share)| left - share);
        if let (true, Some(promised)) = (outside > books.dust(), &mut books.promised) {
            promised.due_from_outside += outside;
        }
        for (link, share) in sponsors {
            let call = Call {
                sponsor: network.hub(link),
                link: link as u32,
                client: books.id,
            };
            new.push((call, share * due));
            network[link].due += share * due;
            network.record(link, share * due, 0.0);
        }
    }
    for (call, amount) in &new {
        let mut sponsor = firms.books(call.sponsor, conditions);
        if !sponsor.has_failed() {
            sponsor.drain(Cause::CapitalCall, *amount);
        }
    }
    if !new.is_empty() {
        calls.due.extend(new.iter().map(|(call, _)| call));
        calls.due.sort_unstable();
        calls.due.dedup();
    }
}

/// A linked sponsor pays what its cash allows, pro rata, and the rest stays promised.
pub(super) fn pay_calls(
    mut firms: Firms,
    conditions: Res<Conditions>,
    (mut network, mut calls): (ResMut<Network>, ResMut<Calls>),
) {
    present(&mut firms, &conditions, &mut network, &mut calls);
    // Every sponsor's cash is counted before any of it moves, so that their order cannot matter.
    let mut amounts = Vec::from_iter(calls.due.iter().map(|it| network[it.link as usize].due));
    let mut first = 0;
    for own in calls.due.chunk_by(|a, b| a.sponsor == b.sponsor) {
        let amounts = &mut amounts[first..first + own.len()];
        let due: f64 = amounts.iter().sum();
        let mut sponsor = firms.books(own[0].sponsor, &conditions);
        let share = (sponsor.spare_cash() / due).min(1.0);
        if due > 0.0 {
            sponsor.transfer(Party::Firm, -share * due);
            sponsor.ledger.totals[Tally::OtherTransfers] -= share * due;
            sponsor.note(Note::CapitalPaid, due, share * due);
        }
        amounts.iter_mut().for_each(|amount| *amount *= share);
        first += own.len();
    }
    for (call, paid) in calls.due.iter().zip(amounts) {
        if paid > 0.0 {
            (firms.books(call.client, &conditions)).receive_capital(Party::Firm, paid);
            network[call.link as usize].due -= paid;
            network.record(call.link as usize, 0.0, paid);
        }
    }
    calls.due.retain(|it| network[it.link as usize].due > 0.0);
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
    terms: Query<(&ReturnsCapital, &Constraints)>,
    (conditions, network, calls): (Res<Conditions>, Res<Network>, Res<Calls>),
) {
    let mut receipts = Vec::new();
    for id in calls.sponsored.iter().copied() {
        let Ok((terms, constraints)) = terms.get(firms.roster.entity(id)) else {
            continue;
        };
        let mut books = firms.books(id, &conditions);
        let held =
            books.ledger.totals[Tally::Recapitalisation] - books.ledger.totals[Tally::PaidToOwners];
        let mut pairs = constraints.iter().zip(books.behaviour().responses.0.iter());
        let constraint = pairs.find(|(_, it)| it.label == terms.constraint.0);
        let Some((constraint, _)) = constraint.filter(|_| held > 0.0 && !books.has_failed()) else {
            continue;
        };
        let ratio = books.ratio(constraint, &books.sheet);
        let surplus = ratio.surplus(terms.above.of(books.parameters));
        let amount = surplus.min(held).min(books.spare_cash());
        if amount <= books.dust() {
            continue;
        }
        let (mut outside, mut callable) = (amount, amount);
        for (link, share) in books.sponsors(&network, books.commitments().0) {
            callable -= f64::from(network[link].is_frozen) * share * amount;
            books.transfer(Party::Firm, -share * amount);
            receipts.push((network.hub(link), share * amount));
            outside -= share * amount;
        }
        books.transfer(Party::Sponsor, -outside.min(books.sheet.amount(CASH)));
        books.ledger.totals[Tally::PaidToOwners] += amount;
        books.sheet.book(SPONSOR_COMMITMENT, callable.max(0.0));
        books.note(Note::CapitalReturned, amount, amount);
    }
    for (sponsor, amount) in receipts {
        let mut books = firms.books(sponsor, &conditions);
        books.transfer(Party::Firm, amount);
        books.ledger.totals[Tally::OtherTransfers] += amount;
    }
}
