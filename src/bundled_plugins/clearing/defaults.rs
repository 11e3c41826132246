//! What a house and its members do with the positions of firms that have failed.

use ebbtide::plugin::*;

use super::book::{Account, Book, Choice, PAYMENT, Terms};
use super::waterfall::Defaulted;

/// A position that is this close to a day's part is closed whole.
const ROUNDING: f64 = 1e-9;

impl Book {
    /// Acts on new defaults, and returns whether the house still stands.
    pub(super) fn notice_defaults(&mut self, deals: &mut Dealings) -> bool {
        let failed = deals.defaulters();
        if failed.len() == std::mem::replace(&mut self.defaults_seen, failed.len()) {
            return true;
        }
        let (terms, has_failed) = (self.terms, |firm| failed.binary_search(&firm).is_ok());
        for (index, member) in self.members.iter_mut().enumerate() {
            if member.default.is_none() && has_failed(member.own.firm) {
                member.default = Some(Defaulted::open(member, &terms, deals));
                member.own.start_closing(&terms);
                self.defaulters.push(index);
            }
        }
        let choice = Choice::among(&self.members);
        for (index, client) in self.clients.iter_mut().enumerate() {
            client.has_failed = has_failed(client.own.firm);
            let old = &self.members[client.member];
            if client.own.daily_close.is_some() || !client.has_failed && old.default.is_none() {
                continue;
            }
            let draw = |purpose| {
                (client
                    .stream
                    .named(purpose)
                    .numbered(self.defaulters.len() as u64))
                .uniform()
            };
            let is_moved = !client.has_failed && draw("is moved") < terms.clients_moved;
            if let Some(new) = choice.pick(draw("new member")).filter(|_| is_moved) {
                let Account { firm, position, .. } = client.own;
                deals.add_to_position(firm, terms.contract, old.own.firm, -position);
                deals.add_to_position(firm, terms.contract, self.members[new].own.firm, position);
                client.member = new;
            } else {
                client.own.start_closing(&terms);
                self.troubled.push(index);
            }
        }
        if !deals.now().defaults_spread() {
            self.each_closing(|own, hub, _| {
                deals.add_to_position(own.firm, terms.contract, hub, -own.position);
                std::mem::take(&mut own.position)
            });
        }
        if has_failed(terms.house) {
            self.apply_layers(deals);
            self.withhold_gains(deals);
            self.tear_up(deals);
        }
        self.failed_on.is_none()
    }

    /// Visits each account that is being closed, with its hub and the firm that closes it. `work`
    /// returns the part of the position that has gone to outside parties.
    fn each_closing(&mut self, mut work: impl FnMut(&mut Account, FirmId, FirmId) -> f64) {
        let house = self.terms.house;
        for index in &self.defaulters {
            self.outside += work(&mut self.members[*index].own, house, house);
        }
        for index in &self.troubled {
            let client = &mut self.clients[*index];
            let member = &self.members[client.member];
            self.outside += work(
                &mut client.own,
                member.own.firm,
                member.payee_of_clients(house),
            );
        }
    }

    pub(super) fn close_a_days_part(&mut self, deals: &mut Dealings) {
        let terms = self.terms;
        self.each_closing(|own, hub, closer| {
            let part = match own.daily_close {
                _ if own.position == 0.0 => return 0.0,
                Some(part) if own.position.abs() > part.abs() * (1.0 + ROUNDING) => part,
                _ => own.position,
            };
            own.position -= part;
            deals.add_to_position(own.firm, terms.contract, hub, -part);
            let trade = deals.close_out((closer, own.firm), terms.factor, terms.sensitivity * part);
            own.trade = trade.map(|it| (it, closer));
            part
        });
    }

    /// Whoever made a trade pays the market, and charges the account whose position it closed.
    pub(super) fn charge_for_trades(&mut self, deals: &mut Dealings) {
        let total = self.terms.close_out;
        let mut charge = |own: &mut Account| {
            let Some((trade, closer)) = own.trade.take() else {
                return 0.0;
            };
            let cost = deals.cost_of(trade);
            deals.books(closer).receive_as(Party::Market, -cost, total);
            deals.pay(own.firm, closer, cost, Some(total));
            cost
        };
        for index in &self.defaulters {
            let member = &mut self.members[*index];
            let cost = charge(&mut member.own);
            member.default.iter_mut().for_each(|it| it.loss += cost);
        }
        for index in &self.troubled {
            charge(&mut self.clients[*index].own);
        }
    }

    /// What a failed client owes comes out of its margin, and the rest falls on its member. A gain
    /// adds to the margin, and what is left of that goes back when the position has been closed.
    pub(super) fn secure_failed_clients(&mut self, deals: &mut Dealings) {
        let terms = self.terms;
        for index in &self.troubled {
            let client = &mut self.clients[*index];
            if !client.has_failed || client.is_done {
                continue;
            }
            let (own, member) = (&mut client.own, &mut self.members[client.member]);
            let (payee, claim) = (member.payee_of_clients(terms.house), (own.firm, PAYMENT));
            let mut owes =
                deals.owed(own.firm, PAYMENT, payee) - deals.owed(payee, PAYMENT, own.firm);
            owes *= f64::from(deals.now().defaults_spread());
            if let Some(default) = member.default.as_mut().filter(|it| !it.is_released) {
                let (house, estate) = (terms.house, member.own.firm);
                // The house does not pay a client's estate while the member's is short because of it.
                let back = (own.margin - owes).max(0.0);
                let back = deals.sell_claim((estate, house), claim, back, Purpose::Repayment);
                let rest = (owes - own.margin).max(0.0);
                let rest = deals.sell_claim((house, estate), claim, rest, Purpose::Repayment);
                default.loss += rest - back;
                owes += back - rest;
            }
            let change = match own.is_open() {
                true => -owes.min(own.margin),
                false => -own.margin,
            };
            if payee != terms.house {
                // The member keeps what it takes until the next morning's call.
                let topped_up = change.max(0.0);
                terms.post(deals, (terms.house, payee), terms.margin, topped_up);
                member.own.margin += topped_up - change;
            }
            terms.post(deals, (payee, own.firm), terms.margin, change);
            own.margin += change;
            deals.set_off(own.firm, payee);
            client.is_done = !own.is_open();
        }
    }

    /// A house that fails ends every position at the last marks. What it holds stays owed.
    fn tear_up(&mut self, deals: &mut Dealings) {
        let terms = self.terms;
        self.failed_on = Some(deals.now().day());
        for client in &mut self.clients {
            let (position, hub) = (client.own.position, self.members[client.member].own.firm);
            deals.add_to_position(client.own.firm, terms.contract, hub, -position);
        }
        for Account { firm, position, .. } in self.members.iter().map(|it| &it.own) {
            deals.add_to_position(*firm, terms.contract, terms.house, -position);
            deals.set_off(*firm, terms.house);
        }
    }
}

impl Account {
    fn start_closing(&mut self, terms: &Terms) {
        self.daily_close = Some(self.position / terms.close_out_days);
    }
}
