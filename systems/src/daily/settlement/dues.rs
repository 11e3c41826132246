//! What has fallen due on links, and how much of it is paid.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::{ContractKind, Link, Network};

use super::clearing::{Debt, Debtor, shares_paid};
use crate::daily::books::DUST;
use crate::daily::routing::{Amounts, Balances, Flow, Routing, per_chunk};
use crate::daily::workers::FIRMS_IN_A_CHUNK;

/// Stands for a debt of nothing, so that the debtor still takes part and pays its outside payees.
const NEXT_TO_NOTHING: f64 = f64::MIN_POSITIVE;

/// Payments that are settled together.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tier {
    Debts,
    /// Sponsors' promises, which are paid at the close, and only from spare cash.
    Capital,
}

#[derive(Clone, Copy)]
struct Payment {
    link: u32,
    payer: FirmId,
    payee: FirmId,
    kind: ContractKind,
    /// What was payable when the link was last looked at.
    amount: f64,
}

/// Links on which something is due, in the order in which that came about.
#[derive(Default)]
pub(crate) struct Listed(Vec<Payment>);

impl Listed {
    /// Adds to what is due on a link. A debtor must note the same in its arrears.
    #[inline(always)]
    pub(crate) fn add(&mut self, link: &mut Link, (number, client): (usize, FirmId), amount: f64) {
        if amount > 0.0 {
            link.due += amount;
            if !std::mem::replace(&mut link.is_listed, true) {
                let (payer, payee) = link.debtor_and_creditor(client);
                self.0.push(Payment {
                    link: number as u32,
                    payer,
                    payee,
                    kind: link.kind,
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

/// One chunk's part of a settlement.
#[derive(Default)]
pub(crate) struct ChunkDues {
    /// Debts that have just fallen due on its firms' links as clients.
    pub fresh: Listed,
    /// Working space for amounts that one thread then adds up.
    pub amounts: Amounts,
    /// Its debtors whose own cash does not cover what they owe, each with its rounding error.
    short: Vec<(FirmId, f64, Debtor)>,
    /// What has been paid of `fresh`.
    paid: Vec<(FirmId, ContractKind, f64)>,
}

#[derive(Resource, Default)]
pub struct Dues {
    /// Whether a settlement ever failed to converge.
    pub unsettled: bool,
    pub(crate) debts: Listed,
    pub(crate) capital: Listed,
    pub(crate) chunks: Vec<ChunkDues>,
    /// Firms that take part for the sake of their outside creditors, with or without debts on links.
    pub(crate) waiting: Vec<FirmId>,
    /// By firm id, during a settlement: what it owes on links, and then the share that it pays.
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

    pub(super) fn has_any(&self, tier: Tier) -> bool {
        let is_empty = |it: &ChunkDues| it.fresh.0.is_empty();
        match tier {
            Tier::Capital => !self.capital.0.is_empty(),
            Tier::Debts => {
                !(self.debts.0.is_empty()
                    && self.waiting.is_empty()
                    && self.chunks.iter().all(is_empty))
            }
        }
    }

    fn listed(&mut self, tier: Tier) -> &mut Listed {
        match tier {
            Tier::Debts => &mut self.debts,
            Tier::Capital => &mut self.capital,
        }
    }

    /// Turns what debtors can pay into transfers. `paid` is told what is left of each debtor's cash.
    #[inline]
    pub(super) fn settle(
        &mut self,
        tier: Tier,
        routing: &mut Routing,
        balances: &Balances,
        mut paid: impl FnMut(FirmId, f64),
    ) {
        if !self.has_any(tier) {
            return;
        }
        let mut listed = std::mem::take(self.listed(tier));
        if tier == Tier::Debts {
            (self.waiting).retain(|id| balances.of(*id).1.counterparties.awaits_settlement());
        }
        self.add_up(tier, &mut listed, &routing.network);
        self.find_who_is_short(tier, routing, balances);
        for local in &mut self.chunks {
            local
                .amounts
                .drain(..)
                .for_each(|(id, left)| paid(id, left));
        }
        if self.chunks.iter().any(|it| !it.short.is_empty()) {
            self.clear(&listed, routing);
        }
        self.pay(&mut listed, routing);
        *self.listed(tier) = listed;
    }

    fn add_up(&mut self, tier: Tier, listed: &mut Listed, network: &Network) {
        // An estate takes no part.
        listed.0.retain_mut(|payment| {
            let link = &network[payment.link as usize];
            payment.amount = payable(link);
            !link.is_frozen
        });
        let (by_debtor, has_debtors) = (&mut self.by_debtor[..], &mut self.has_debtors[..]);
        let mut owe = |debtor: FirmId, amount: f64| {
            by_debtor[debtor.index()] += amount.max(NEXT_TO_NOTHING);
            has_debtors[debtor.index() / FIRMS_IN_A_CHUNK] = true;
        };
        for list in std::iter::once(&*listed).chain(self.chunks.iter().map(|it| &it.fresh)) {
            list.0.iter().for_each(|it| owe(it.payer, it.amount));
        }
        if tier == Tier::Debts {
            self.waiting.iter().for_each(|id| owe(*id, 0.0));
        }
    }

    /// A debtor with enough cash pays in full whatever others do, so only the rest need clearing.
    fn find_who_is_short(&mut self, tier: Tier, routing: &mut Routing, balances: &Balances) {
        let owed = self.by_debtor.chunks_mut(FIRMS_IN_A_CHUNK);
        let lists = owed.zip(&self.has_debtors).zip(&mut self.chunks);
        routing.each_chunk(lists, |mut it, ((owed, has_debtors), local)| {
            if !has_debtors {
                return;
            }
            for (debtor, owed) in it.links.clients().zip(owed).filter(|it| *it.1 > 0.0) {
                let (sheet, ledger, size) = balances.of(debtor);
                let (transfer, dust) = (it.transfers.to(debtor), DUST * size.0);
                let (ends, on_links) = (&ledger.counterparties, std::mem::replace(owed, 1.0));
                let (means, owes) = match tier {
                    Tier::Debts => (sheet.amount(CASH), on_links + ends.due_outside(sheet)),
                    Tier::Capital => {
                        transfer.capital_due = on_links;
                        (ends.spare_cash(sheet), on_links)
                    }
                };
                transfer.share_paid = 1.0;
                if owes > dust {
                    local.amounts.push((debtor, (means - owes).max(0.0)));
                }
                if means < owes - dust {
                    local.short.push((debtor, dust, Debtor { owes, means }));
                }
            }
        });
    }

    /// Finds the shares that the short debtors pay.
    fn clear(&mut self, listed: &Listed, routing: &mut Routing) {
        let short = self.chunks.iter_mut().flat_map(|it| it.short.drain(..));
        let (ids, dust, mut debtors): (Vec<FirmId>, Vec<f64>, Vec<Debtor>) = short.collect();
        // For now, a short debtor's entry is its position, as a number below zero.
        for (position, id) in ids.iter().enumerate() {
            self.by_debtor[id.index()] = -1.0 - position as f64;
        }
        let position = |id: FirmId| {
            let entry = self.by_debtor[id.index()];
            (entry < 0.0).then(|| (-1.0 - entry) as u32)
        };
        let lists = std::iter::once(listed).chain(self.chunks.iter().map(|it| &it.fresh));
        let debts = among(&mut debtors, lists.flat_map(|it| &it.0), position);
        let (shares, is_exact) = shares_paid(&debtors, &debts);
        self.unsettled |= !is_exact;
        for (at, (id, share)) in ids.into_iter().zip(shares).enumerate() {
            // Rounding error must not stay due, or the debtor would go on counting as late.
            let is_whole = (1.0 - share) * debtors[at].owes <= dust[at];
            let share = if is_whole { 1.0 } else { share };
            self.by_debtor[id.index()] = share;
            routing.transfers.to(id).share_paid = share;
        }
    }

    fn pay(&mut self, listed: &mut Listed, routing: &mut Routing) {
        let shares = &self.by_debtor[..];
        let (network, transfers) = (&mut *routing.network, &mut *routing.transfers);
        listed.0.retain(|it| {
            let link = &mut network[it.link as usize];
            transfers.add(it.payee, Flow::Paid(it.kind), it.pay(link, shares));
            link.is_listed
        });
        if self.chunks.iter().any(|it| !it.fresh.0.is_empty()) {
            routing.each_chunk(&mut self.chunks, |mut chunk, local| {
                local.fresh.0.retain(|it| {
                    let link = chunk.links.link(it.link as usize);
                    local.paid.push((it.payee, it.kind, it.pay(link, shares)));
                    link.is_listed
                });
            });
            for local in &mut self.chunks {
                for (payee, kind, amount) in local.paid.drain(..) {
                    routing.transfers.add(payee, Flow::Paid(kind), amount);
                }
                listed.0.append(&mut local.fresh.0);
            }
        }
        let shares = self.by_debtor.chunks_mut(FIRMS_IN_A_CHUNK);
        for (shares, has_debtors) in shares.zip(&mut self.has_debtors) {
            if std::mem::take(has_debtors) {
                shares.fill(0.0);
            }
        }
    }

    /// What is still due to each creditor, and what it would get if debtors raised all that they
    /// could. `position` gives a debtor's cash after that, and what it owes outside the system.
    pub(crate) fn best_receipts(
        &self,
        network: &Network,
        mut position: impl FnMut(FirmId) -> (f64, f64),
    ) -> BTreeMap<FirmId, [f64; 2]> {
        let payments = self.debts.0.iter().map(|it| Payment {
            amount: payable(&network[it.link as usize]),
            ..*it
        });
        let payments = Vec::from_iter(payments.filter(|it| it.amount > 0.0));
        let (mut positions, mut debtors) = (BTreeMap::new(), Vec::new());
        for payment in &payments {
            let at = *positions.entry(payment.payer).or_insert_with(|| {
                let (means, owes) = position(payment.payer);
                debtors.push(Debtor { owes, means });
                debtors.len() as u32 - 1
            });
            debtors[at as usize].owes += payment.amount;
        }
        let debts = among(&mut debtors, &payments, |id| positions.get(&id).copied());
        let ((shares, _), mut receipts) = (shares_paid(&debtors, &debts), BTreeMap::new());
        for it in &payments {
            let share = shares[positions[&it.payer] as usize];
            let [due, paid] = receipts.entry(it.payee).or_insert([0.0; 2]);
            *due += it.amount;
            *paid += share * it.amount;
        }
        receipts
    }
}

/// Adds to these debtors' means all that they are owed, and returns what they owe each other.
fn among<'a>(
    debtors: &mut [Debtor],
    payments: impl IntoIterator<Item = &'a Payment>,
    position: impl Fn(FirmId) -> Option<u32>,
) -> Vec<Debt> {
    let mut debts = Vec::new();
    payments.into_iter().for_each(|it| {
        if let Some(payee) = position(it.payee) {
            let amount = it.amount;
            debtors[payee as usize].means += amount;
            debts.extend(position(it.payer).map(|payer| Debt {
                payer,
                payee,
                amount,
            }));
        }
    });
    debts
}

impl Payment {
    /// Takes what the debtor pays off the link, and returns it.
    #[inline(always)]
    fn pay(&self, link: &mut Link, shares: &[f64]) -> f64 {
        let paid = shares[self.payer.index()] * self.amount;
        link.due -= paid;
        if link.form.is_loan() {
            link.exposure = (link.exposure - paid).max(0.0);
        }
        link.is_listed = payable(link) > 0.0;
        paid
    }
}
