//! What has fallen due on links. A debtor pays from its cash, pro rata, and no more.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::{Link, LinkKind};

use super::LoanFlow;
use super::chunks::{Amounts, Balances, FIRMS_IN_A_CHUNK, Routing, per_chunk};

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

/// One chunk's part of a collection.
#[derive(Default)]
pub(super) struct ChunkDues {
    /// Dues that have just arisen on its firms' links to banks or to funds.
    pub fresh: Listed,
    /// Working space for amounts that one thread then adds up.
    pub amounts: Amounts,
}

#[derive(Resource, Default)]
pub(crate) struct Dues {
    pub listed: Listed,
    pub(super) chunks: Vec<ChunkDues>,
    /// The firms whose outside lenders have called in a debt. They pay whenever others do.
    pub called_from_outside: Vec<FirmId>,
    /// By firm id, while dues are being collected: what it owes, and then the share that it pays.
    by_debtor: Vec<f64>,
    /// By chunk.
    has_debtors: Vec<bool>,
}

impl Dues {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            chunks: per_chunk(count),
            has_debtors: per_chunk(count),
            by_debtor: vec![0.0; count],
            ..Self::default()
        }
    }

    /// Turns what debtors can pay into transfers. `paid` is told what is left of each debtor's cash.
    #[inline]
    pub(super) fn collect(
        &mut self,
        routing: &mut Routing,
        balances: &Balances,
        mut paid: impl FnMut(FirmId, f64),
    ) {
        for debtor in &self.called_from_outside {
            routing.transfers.to(*debtor);
        }
        if self.listed.0.is_empty() && self.chunks.iter().all(|it| it.fresh.0.is_empty()) {
            return;
        }
        self.add_up(routing);
        self.find_shares(routing, balances);
        for local in &mut self.chunks {
            local.amounts.iter().for_each(|(id, left)| paid(*id, *left));
            local.amounts.clear();
        }
        self.pay(routing);
    }

    fn add_up(&mut self, routing: &Routing) {
        for due in &mut self.listed.0 {
            due.amount = payable(&routing.network[due.link as usize]);
        }
        let fresh = self.chunks.iter().map(|it| &it.fresh);
        let (by_debtor, has_debtors) = (&mut self.by_debtor[..], &mut self.has_debtors[..]);
        for list in std::iter::once(&self.listed).chain(fresh) {
            for due in &list.0 {
                by_debtor[due.debtor.index()] += due.amount;
                has_debtors[due.debtor.index() / FIRMS_IN_A_CHUNK] = true;
            }
        }
    }

    fn find_shares(&mut self, routing: &mut Routing, balances: &Balances) {
        let any_outside = !self.called_from_outside.is_empty();
        let owed = self.by_debtor.chunks_mut(FIRMS_IN_A_CHUNK);
        let lists = owed.zip(&self.has_debtors).zip(&mut self.chunks);
        routing.each_chunk(lists, |mut it, ((owed, has_debtors), local)| {
            if !has_debtors {
                return;
            }
            for (debtor, owed) in it.links.clients().zip(owed).filter(|it| *it.1 > 0.0) {
                let (sheet, ledger) = balances.of(debtor);
                let (cash, mut due) = (sheet.amount(CASH), *owed);
                if any_outside {
                    due += ledger.counterparties.called_from_outside();
                }
                *owed = (cash / due).min(1.0);
                if *owed > 0.0 {
                    it.transfers.to(debtor).share_paid = *owed;
                    local.amounts.push((debtor, (cash - due).max(0.0)));
                }
            }
        });
    }

    fn pay(&mut self, routing: &mut Routing) {
        let shares = &self.by_debtor[..];
        self.listed.0.retain(|due| {
            let (_, creditor) = routing.network.debtor_and_creditor(due.link as usize);
            let link = &mut routing.network[due.link as usize];
            let flow = match link.kind {
                LinkKind::Derivative => LoanFlow::MarginRepaid,
                LinkKind::Unsecured => LoanFlow::RepaidUnsecured,
                _ => LoanFlow::RepaidByFirms,
            };
            match due.pay(link, shares) {
                Some(paid) if link.kind == LinkKind::Fund => {
                    routing.transfers.to(creditor).paid_by_funds += paid;
                }
                Some(paid) => routing.transfers.add_for_lender(creditor, flow, paid),
                None => {}
            }
            link.is_listed
        });
        routing.each_chunk(
            &mut self.chunks,
            |mut it, ChunkDues { fresh, amounts, .. }| {
                let mut kept = 0;
                for position in 0..fresh.0.len() {
                    let due = fresh.0[position];
                    let link = it.links.link(due.link as usize);
                    match due.pay(link, shares) {
                        Some(paid) if link.kind == LinkKind::Fund => {
                            it.transfers.to(due.client).paid_by_funds += paid;
                        }
                        Some(paid) => amounts.push((link.hub, paid)),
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
        for local in &mut self.chunks {
            (routing.transfers).add_for_lenders(LoanFlow::RepaidByFirms, &mut local.amounts);
            self.listed.0.append(&mut local.fresh.0);
        }
        let shares = self.by_debtor.chunks_mut(FIRMS_IN_A_CHUNK);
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

pub(in crate::daily) fn collect_dues(
    mut routing: Routing,
    balances: Balances,
    mut dues: ResMut<Dues>,
) {
    dues.collect(&mut routing, &balances, |_, _| {});
}
