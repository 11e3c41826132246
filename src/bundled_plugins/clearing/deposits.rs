//! The margin and the fund that firms have paid in before the first day.

use std::collections::BTreeMap;

use ebbtide::plugin::*;

use super::book::{Account, Book, Terms};
use super::{FUND, MARGIN};

/// A smaller share of an amount is rounding error.
const ROUNDING: f64 = 1e-9;

/// The other built-in lines stand for links or collateral.
pub(super) fn can_be_posted_from(line: LineId) -> bool {
    let is_own = line.index() > lines::SPONSORED_STAKES.index();
    line.side() == Side::Asset && (is_own || [lines::INITIAL_MARGIN, lines::CASH].contains(&line))
}

/// Refuses margin or a part of a fund that is not a participant's claim on its own house.
pub(super) fn refuse_stray_deposits(
    books: &[&Book],
    deals: &mut Dealings,
    names: &Names,
    refusals: &mut Refusals,
) {
    for (name, of_clients) in [(MARGIN, true), (FUND, false)] {
        let (Some(kind), Some(line)) = (names.contract(name), names.line(name)) else {
            continue;
        };
        let mut on_links = BTreeMap::new();
        for book in books {
            let clients = book.clients.iter().map(|it| &it.own).filter(|_| of_clients);
            let accounts = book.members.iter().map(|it| &it.own).chain(clients);
            on_links.extend(accounts.map(|it| ((it.firm, book.terms.house), 0.0)));
        }
        for (debtor, payer, amount) in deals.links(kind) {
            match on_links.get_mut(&(payer, debtor)) {
                Some(sum) => *sum = amount,
                None => {
                    let [debtor, payer] = [debtor, payer].map(|it| names.of_firm(it));
                    let who = if of_clients {
                        "member or client"
                    } else {
                        "member"
                    };
                    let cause = format!(
                        "`{debtor}` owes `{payer}` under `{name}`, and only a house can owe that, to its own {who}"
                    );
                    let fix = "put the house in the column `client` and the payer in `hub`, with an amount above zero";
                    return refusals.links(cause, fix);
                }
            }
        }
        for own in Vec::from_iter(on_links).chunk_by(|a, b| a.0.0 == b.0.0) {
            let (firm, linked) = (own[0].0.0, own.iter().map(|it| it.1).sum::<f64>());
            if deals.books(firm).sheet().amount(line) > linked * (1.0 + ROUNDING) {
                let cause = format!(
                    "`{}` has more on its line `{name}` than links give it",
                    names.of_firm(firm)
                );
                let fix = "list what it has paid in as a link, or put it on the house's `posted_from` line";
                return refusals.links(cause, fix);
            }
        }
    }
}

impl Terms {
    /// Returns what the firm could pay in. The first morning's call makes up any difference.
    fn deposit(&self, deals: &mut Dealings, firm: FirmId, kind: ContractKind, amount: f64) -> f64 {
        if let Some(line) = self.posted_from.filter(|it| *it != lines::CASH) {
            deals.books(firm).receive(Party::Market, amount, Some(line));
        }
        deals.lend(firm, self.house, kind, amount)
    }
}

impl Book {
    /// Members' accounts and then clients', so that those of one firm lie together.
    fn accounts(&mut self) -> Vec<&mut Account> {
        let members = self.members.iter_mut().map(|it| &mut it.own);
        Vec::from_iter(members.chain(self.clients.iter_mut().map(|it| &mut it.own)))
    }

    /// Margin that a link lists is taken as it is.
    pub(super) fn take_opening_margin(&mut self, deals: &mut Dealings) {
        let (terms, rate) = (self.terms, self.margin_rate());
        let mut accounts = self.accounts();
        // A client of several members has an account with each.
        for own in accounts.chunk_by_mut(|a, b| a.firm == b.firm) {
            let (firm, gross) = (
                own[0].firm,
                own.iter().map(|it| it.position.abs()).sum::<f64>(),
            );
            let mut posted = deals.owed(terms.house, terms.margin, firm);
            if posted == 0.0 {
                posted = terms.deposit(deals, firm, terms.margin, rate * gross);
            }
            let even = 1.0 / own.len() as f64;
            for it in own {
                it.margin = posted
                    * if gross > 0.0 {
                        it.position.abs() / gross
                    } else {
                        even
                    };
            }
        }
        self.record.opening_margin = self.margin_held();
        self.record.peak_margin = self.record.opening_margin;
    }

    /// An event or a script can call these loans in. Margin that has gone is then called again.
    pub(super) fn recount_deposits(&mut self, deals: &mut Dealings) {
        let Terms {
            house,
            margin,
            fund,
            margin_held,
            ..
        } = self.terms;
        for member in self.members.iter_mut().filter(|it| it.default.is_none()) {
            member.shares.fund = member
                .shares
                .fund
                .min(deals.owed(house, fund, member.own.firm));
        }
        let mut accounts = self.accounts();
        let counted: f64 = accounts.iter().map(|it| it.margin).sum();
        if deals.books(house).sheet().amount(margin_held) < counted * (1.0 - ROUNDING) {
            for own in accounts.chunk_by_mut(|a, b| a.firm == b.firm) {
                let counted: f64 = own.iter().map(|it| it.margin).sum();
                let kept = (deals.owed(house, margin, own[0].firm) / counted).min(1.0);
                own.iter_mut().for_each(|it| it.margin *= kept);
            }
        }
    }

    pub(super) fn has_listed_fund(&self, deals: &Dealings) -> bool {
        let Terms { house, fund, .. } = self.terms;
        (self.members.iter()).any(|it| deals.owed(house, fund, it.own.firm) > 0.0)
    }

    /// Members share a fund of this size by their gross positions, with those of their clients.
    pub(super) fn take_opening_fund(&mut self, size: f64, deals: &mut Dealings) {
        let terms = self.terms;
        let mut gross = Vec::from_iter(self.members.iter().map(|it| it.own.position.abs()));
        for client in &self.clients {
            gross[client.member] += client.own.position.abs();
        }
        let all: f64 = gross.iter().sum();
        for (member, gross) in self.members.iter_mut().zip(gross) {
            let (firm, shares) = (member.own.firm, &mut member.shares);
            let listed = deals.owed(terms.house, terms.fund, firm);
            let part = if all > 0.0 { size * (gross / all) } else { 0.0 };
            let paid = terms.deposit(deals, firm, terms.fund, part);
            shares.opening_fund = listed + part;
            (shares.fund, shares.fund_unpaid) = (listed + paid, part - paid);
        }
    }
}
