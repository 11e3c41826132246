//! What has fallen due on links. A debtor pays from its cash, pro rata, and no more.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::{Link, LinkKind, Network};
use ebbtide_components::{BalanceSheet, FirmId};

use super::{Mail, Post};
use crate::daily::Roster;
use crate::daily::ledger::Counterparties;

#[derive(Resource, Default)]
pub(crate) struct Dues {
    /// Each link on which something is due.
    links: Vec<u32>,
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
    #[inline]
    pub(crate) fn add(&mut self, network: &mut Network, number: usize, amount: f64) {
        let link = &mut network[number];
        if amount > 0.0 {
            link.due += amount;
            if !std::mem::replace(&mut link.is_listed, true) {
                self.links.push(number as u32);
            }
        }
    }

    /// Posts the payments. `means_of` gives a debtor's cash, and what outside lenders have called
    /// of it. `paid` is told what is left of that cash.
    pub(super) fn collect(
        &mut self,
        network: &mut Network,
        post: &mut Post,
        mut means_of: impl FnMut(FirmId) -> (f64, f64),
        mut paid: impl FnMut(FirmId, f64),
    ) {
        for debtor in &self.called_from_outside {
            post.to(*debtor);
        }
        let payable = |link: &Link| if link.is_frozen { 0.0 } else { link.due };
        for number in self.links.iter().map(|link| *link as usize) {
            let (debtor, due) = (
                network.debtor_and_creditor(number).0,
                payable(&network[number]),
            );
            if due > 0.0 && self.by_debtor[debtor.index()] == 0.0 {
                self.debtors.push(debtor);
            }
            self.by_debtor[debtor.index()] += due;
        }
        // A loop that does nothing else can wait for many firms' books at once.
        let means: Vec<_> = self.debtors.iter().map(|id| means_of(*id)).collect();
        for (debtor, (cash, outside)) in self.debtors.iter().zip(means) {
            let due = self.by_debtor[debtor.index()] + outside;
            let share = (cash / due).min(1.0);
            self.by_debtor[debtor.index()] = share;
            if share > 0.0 {
                post.to(*debtor).share_paid = share;
                paid(*debtor, (cash - due).max(0.0));
            }
        }
        self.links.retain(|number| {
            let (debtor, creditor) = network.debtor_and_creditor(*number as usize);
            let link = &mut network[*number as usize];
            let amount = self.by_debtor[debtor.index()] * payable(link);
            if amount > 0.0 {
                pay(link, amount, post.to(creditor));
            }
            link.is_listed = payable(link) > 0.0;
            link.is_listed
        });
        for debtor in self.debtors.drain(..) {
            self.by_debtor[debtor.index()] = 0.0;
        }
    }
}

#[inline]
fn pay(link: &mut Link, amount: f64, creditor: &mut Mail) {
    link.due -= amount;
    match link.kind {
        LinkKind::Fund => creditor.paid_by_funds += amount,
        LinkKind::Derivative => creditor.margin_repaid += amount,
        kind => {
            link.exposure = (link.exposure - amount).max(0.0);
            match kind {
                LinkKind::Unsecured => creditor.repaid_unsecured += amount,
                _ => creditor.repaid_by_firms += amount,
            }
        }
    }
}

pub(in crate::daily) fn collect_dues(
    firms: Query<(&BalanceSheet, &Counterparties)>,
    roster: Res<Roster>,
    (mut network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
) {
    let any_from_outside = !dues.called_from_outside.is_empty();
    let means_of = |id| {
        firms
            .get(roster.entity(id))
            .map_or((0.0, 0.0), |(sheet, ends)| {
                let outside = if any_from_outside {
                    ends.called_from_outside()
                } else {
                    0.0
                };
                (sheet.amount(CASH), outside)
            })
    };
    dues.collect(&mut network, &mut post, means_of, |_, _| {});
}
