//! What has fallen due on links. A debtor pays from its cash, pro rata, and no more.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::{Link, LinkKind, Network};

use super::Post;
use crate::daily::Conditions;
use crate::daily::visit::Firms;

#[derive(Clone, Copy)]
struct Due {
    link: u32,
    debtor: FirmId,
    creditor: FirmId,
}

#[derive(Resource, Default)]
pub(crate) struct Dues {
    /// Each link on which something is due.
    links: Vec<Due>,
    /// The firms whose outside lenders have called in a debt. They pay whenever others do.
    pub called_from_outside: Vec<FirmId>,
    /// By firm id, while dues are being collected: what it owes, and then the share that it pays.
    by_debtor: Vec<f64>,
    debtors: Vec<FirmId>,
}

impl Dues {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            by_debtor: vec![0.0; count],
            ..Self::default()
        }
    }

    /// Adds to what is due on a link. The debtor must note the same in its arrears.
    #[inline(always)]
    pub(crate) fn add(&mut self, link: &mut Link, (number, client): (usize, FirmId), amount: f64) {
        if amount > 0.0 {
            link.due += amount;
            if !std::mem::replace(&mut link.is_listed, true) {
                let (debtor, creditor) = link.debtor_and_creditor(client);
                self.links.push(Due {
                    link: number as u32,
                    debtor,
                    creditor,
                });
            }
        }
    }

    /// Posts the payments. `paid` is told what is left of each debtor's cash.
    #[inline]
    pub(super) fn collect(
        &mut self,
        network: &mut Network,
        post: &mut Post,
        (firms, conditions): (&mut Firms, &Conditions),
        mut paid: impl FnMut(FirmId, f64),
    ) {
        for debtor in &self.called_from_outside {
            post.to(*debtor);
        }
        let (links, by_debtor) = (network.links_mut(network.all()), &mut self.by_debtor[..]);
        let payable = |link: &Link| if link.is_frozen { 0.0 } else { link.due };
        for it in &self.links {
            let (due, owed) = (
                payable(&links[it.link as usize]),
                &mut by_debtor[it.debtor.index()],
            );
            if due > 0.0 && *owed == 0.0 {
                self.debtors.push(it.debtor);
            }
            *owed += due;
        }
        for debtor in &self.debtors {
            let books = firms.books(*debtor, conditions);
            let (cash, mut due) = (books.sheet.amount(CASH), by_debtor[debtor.index()]);
            if !self.called_from_outside.is_empty() {
                due += books.ledger.counterparties.called_from_outside();
            }
            let share = (cash / due).min(1.0);
            by_debtor[debtor.index()] = share;
            if share > 0.0 {
                post.to(*debtor).share_paid = share;
                paid(*debtor, (cash - due).max(0.0));
            }
        }
        let mut kept = 0;
        for position in 0..self.links.len() {
            let it = self.links[position];
            let link = &mut links[it.link as usize];
            let amount = by_debtor[it.debtor.index()] * payable(link);
            if amount > 0.0 {
                pay(link, amount, it.creditor, post);
            }
            link.is_listed = payable(link) > 0.0;
            if link.is_listed {
                self.links[kept] = it;
                kept += 1;
            }
        }
        self.links.truncate(kept);
        for debtor in self.debtors.drain(..) {
            by_debtor[debtor.index()] = 0.0;
        }
    }
}

#[inline(always)]
fn pay(link: &mut Link, amount: f64, creditor: FirmId, post: &mut Post) {
    link.due -= amount;
    match link.kind {
        LinkKind::Fund => post.to(creditor).paid_by_funds += amount,
        LinkKind::Derivative => post.to_lender(creditor).margin_repaid += amount,
        kind => {
            link.exposure = (link.exposure - amount).max(0.0);
            match kind {
                LinkKind::Unsecured => post.to_lender(creditor).repaid_unsecured += amount,
                _ => post.to_lender(creditor).repaid_by_firms += amount,
            }
        }
    }
}

pub(in crate::daily) fn collect_dues(
    mut firms: Firms,
    conditions: Res<Conditions>,
    (mut network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
) {
    dues.collect(
        &mut network,
        &mut post,
        (&mut firms, &conditions),
        |_, _| {},
    );
}
