//! The margin and the fund that firms have paid in before the first day.

use ebbtide::plugin::*;

use super::book::{Book, Terms};

/// The other built-in lines stand for links or collateral.
pub(super) fn can_be_posted_from(line: LineId) -> bool {
    let is_own = line.index() > lines::SPONSORED_STAKES.index();
    line.side() == Side::Asset && (is_own || [lines::INITIAL_MARGIN, lines::CASH].contains(&line))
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
    /// Margin that a link lists is taken as it is.
    pub(super) fn take_opening_margin(&mut self, deals: &mut Dealings) {
        let (terms, rate) = (self.terms, self.margin_rate());
        let members = self.members.iter_mut().map(|it| &mut it.own);
        let mut accounts =
            Vec::from_iter(members.chain(self.clients.iter_mut().map(|it| &mut it.own)));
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
