//! What has fallen due on links. A debtor pays from its cash, pro rata, and no more.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::{Link, LinkKind};

use super::Item;
use super::districts::{Exchange, FIRMS_IN_A_DISTRICT, Notices, Routing, for_each_district};
use crate::daily::prefetch;

#[derive(Clone, Copy)]
struct Due {
    link: u32,
    client: FirmId,
    debtor: FirmId,
    /// What was payable when the link was last looked at.
    amount: f64,
}

/// Links on which something is due, in the order in which that came about.
#[derive(Default)]
pub(crate) struct Listed(Vec<Due>);

impl Listed {
    /// Adds to what is due on a link. The debtor must note the same in its arrears.
    #[inline(always)]
    pub(crate) fn add(&mut self, link: &mut Link, (number, client): (usize, FirmId), amount: f64) {
        if amount > 0.0 {
            link.due += amount;
            if !std::mem::replace(&mut link.is_listed, true) {
                self.0.push(Due {
                    link: number as u32,
                    client,
                    debtor: link.debtor_and_creditor(client).0,
                    amount: payable(link),
                });
            }
        }
    }
}

#[inline(always)]
fn payable(link: &Link) -> f64 {
    if link.is_frozen { 0.0 } else { link.due }
}

/// One district's part of a collection.
#[derive(Default)]
pub(super) struct Local {
    /// What it has just added on its links to banks or to funds, and is collected next.
    pub fresh: Listed,
    pub notices: Notices,
}

#[derive(Resource, Default)]
pub(crate) struct Dues {
    pub listed: Listed,
    pub(super) districts: Vec<Local>,
    /// The firms whose outside lenders have called in a debt. They pay whenever others do.
    pub called_from_outside: Vec<FirmId>,
    /// By firm id, while dues are being collected: what it owes, and then the share that it pays.
    by_debtor: Vec<f64>,
    /// By district.
    has_debtors: Vec<bool>,
}

impl Dues {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            districts: for_each_district(count),
            has_debtors: for_each_district(count),
            by_debtor: vec![0.0; count],
            ..Self::default()
        }
    }

    /// Posts the payments. `paid` is told what is left of each debtor's cash.
    #[inline]
    pub(super) fn collect(&mut self, exchange: &mut Exchange, mut paid: impl FnMut(FirmId, f64)) {
        for debtor in &self.called_from_outside {
            exchange.post.to(*debtor);
        }
        if self.listed.0.is_empty() && self.districts.iter().all(|it| it.fresh.0.is_empty()) {
            return;
        }
        self.add_up(exchange);
        self.find_shares(exchange);
        for local in &mut self.districts {
            local.notices.iter().for_each(|(id, left)| paid(*id, *left));
            local.notices.clear();
        }
        self.pay(exchange);
    }

    fn add_up(&mut self, exchange: &Exchange) {
        for due in &mut self.listed.0 {
            due.amount = payable(&exchange.network[due.link as usize]);
        }
        let fresh = self.districts.iter().map(|it| &it.fresh);
        let (by_debtor, has_debtors) = (&mut self.by_debtor[..], &mut self.has_debtors[..]);
        for list in std::iter::once(&self.listed).chain(fresh) {
            for due in &list.0 {
                by_debtor[due.debtor.index()] += due.amount;
                has_debtors[due.debtor.index() / FIRMS_IN_A_DISTRICT] = true;
            }
        }
    }

    fn find_shares(&mut self, exchange: &mut Exchange) {
        let (conditions, any_outside) = (exchange.conditions, !self.called_from_outside.is_empty());
        let owed = self.by_debtor.chunks_mut(FIRMS_IN_A_DISTRICT);
        let papers = owed.zip(&self.has_debtors).zip(&mut self.districts);
        exchange.each(papers, |mut it, ((owed, has_debtors), local)| {
            if !has_debtors {
                return;
            }
            for (debtor, owed) in it.firms.ids().zip(owed).filter(|it| *it.1 > 0.0) {
                let (books, _) = it.firms.open(debtor, conditions);
                prefetch::beyond(books.sheet);
                let (cash, mut due) = (books.sheet.amount(CASH), *owed);
                if any_outside {
                    due += books.ledger.counterparties.called_from_outside();
                }
                *owed = (cash / due).min(1.0);
                if *owed > 0.0 {
                    it.post.to(debtor).share_paid = *owed;
                    local.notices.push((debtor, (cash - due).max(0.0)));
                }
            }
        });
    }

    fn pay(&mut self, exchange: &mut Exchange) {
        let shares = &self.by_debtor[..];
        self.listed.0.retain(|due| {
            let (_, creditor) = exchange.network.debtor_and_creditor(due.link as usize);
            let link = &mut exchange.network[due.link as usize];
            let item = match link.kind {
                LinkKind::Derivative => Item::MarginRepaid,
                LinkKind::Unsecured => Item::RepaidUnsecured,
                _ => Item::RepaidByFirms,
            };
            match due.pay(link, shares) {
                Some(paid) if link.kind == LinkKind::Fund => {
                    exchange.post.to(creditor).paid_by_funds += paid;
                }
                Some(paid) => exchange.post.tell_lender(creditor, item, paid),
                None => {}
            }
            link.is_listed
        });
        exchange.each(
            &mut self.districts,
            |mut it, Local { fresh, notices, .. }| {
                let mut kept = 0;
                for position in 0..fresh.0.len() {
                    let due = fresh.0[position];
                    let link = it.links.link(due.link as usize);
                    prefetch::beyond(link);
                    match due.pay(link, shares) {
                        Some(paid) if link.kind == LinkKind::Fund => {
                            it.post.to(due.client).paid_by_funds += paid;
                        }
                        Some(paid) => notices.push((link.hub, paid)),
                        None => {}
                    }
                    if link.is_listed {
                        fresh.0[kept] = due;
                        kept += 1;
                    }
                }
                fresh.0.truncate(kept);
            },
        );
        for local in &mut self.districts {
            (exchange.post).tell_lenders(Item::RepaidByFirms, &mut local.notices);
            self.listed.0.append(&mut local.fresh.0);
        }
        let shares = self.by_debtor.chunks_mut(FIRMS_IN_A_DISTRICT);
        for (shares, has_debtors) in shares.zip(&mut self.has_debtors) {
            if std::mem::take(has_debtors) {
                shares.fill(0.0);
            }
        }
    }
}

impl Due {
    /// Takes what the debtor pays, if anything, off the link.
    #[inline(always)]
    fn pay(&self, link: &mut Link, shares: &[f64]) -> Option<f64> {
        let paid = Some(shares[self.debtor.index()] * self.amount).filter(|it| *it > 0.0);
        if let Some(paid) = paid {
            link.due -= paid;
            if !matches!(link.kind, LinkKind::Fund | LinkKind::Derivative) {
                link.exposure = (link.exposure - paid).max(0.0);
            }
        }
        link.is_listed = payable(link) > 0.0;
        paid
    }
}

pub(in crate::daily) fn collect_dues(mut routing: Routing, mut dues: ResMut<Dues>) {
    dues.collect(&mut routing.exchange(), |_, _| {});
}
