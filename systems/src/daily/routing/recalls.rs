//! Repo that ends early: repaid by the borrower, called in by the lender, or not rolled.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::REPO_LENDING;
use ebbtide_components::network::{ContractKind, Form, Link, Network};
use petgraph::Direction::Incoming;
use petgraph::visit::{EdgeRef, IntoEdges, IntoEdgesDirected};
use smallvec::SmallVec;

use super::chunks::{Balances, Routing};
use super::{Flow, Lenders, Transfer};
use crate::daily::Conditions;
use crate::daily::settlement::{Dues, Listed};

/// Shares a repayment, which the borrower has already booked, among its secured lenders: first those
/// that have called their loans in. `repaid` is told what each gets.
pub(in crate::daily) fn repay(
    network: &mut Network,
    borrower: FirmId,
    amount: f64,
    mut repaid: impl FnMut(&Link, f64),
) {
    let loans = network
        .edges(borrower)
        .filter(|link| link.form == Form::SecuredLoan);
    let loans: SmallVec<[usize; 8]> = loans.map(|link| link.id()).collect();
    let links = loans.iter().map(|number| &network[*number]);
    let (owed, due) = links.fold((0.0, 0.0), |sum, it| (sum.0 + it.exposure, sum.1 + it.due));
    let (of_due, of_rest) = shares_repaid(amount, due, owed);
    for number in loans {
        let link = &mut network[number];
        let amount = of_due * link.due + of_rest * (link.exposure - link.due);
        link.due -= of_due * link.due;
        link.exposure = (link.exposure - amount).max(0.0);
        repaid(link, amount);
    }
}

/// The shares that a repayment covers: of the part of what is `owed` that is `due`, and of the rest.
#[inline]
pub(in crate::daily) fn shares_repaid(amount: f64, due: f64, owed: f64) -> (f64, f64) {
    let share_of = |part: f64, whole: f64| match whole > 0.0 {
        true => (part / whole).clamp(0.0, 1.0),
        false => 0.0,
    };
    (share_of(amount, due), share_of(amount - due, owed - due))
}

/// Calls in up to `amount` of a lender's repo, pro rata from clients and outside borrowers.
/// What a client already owes, or has just repaid, counts towards it.
pub(super) fn recall(
    routing: &mut Routing,
    balances: &Balances,
    dues: &mut Dues,
    lender: FirmId,
    amount: f64,
) {
    let (network, transfers) = (&mut *routing.network, &mut *routing.transfers);
    let (mut live, mut in_estates) = (SmallVec::<[usize; 32]>::new(), 0.0);
    let loans = network.edges_directed(lender, Incoming);
    for loan in loans.filter(|link| link.is_repo()) {
        match loan.is_frozen {
            true => in_estates += loan.exposure - network.written_down(loan.id())[0],
            false => live.push(loan.id()),
        }
    }
    // The lender's books do not yet show what has been repaid in this pass.
    let booked = balances.of(lender).0.amount(REPO_LENDING);
    let returned = transfers.repo_returned(lender);
    let (lending, amount) = (booked - returned - in_estates, amount - returned);
    if lending <= 0.0 || amount <= 0.0 {
        return;
    }
    let share = (amount / lending).min(1.0);
    let to_clients: f64 = live.iter().map(|link| network[*link].exposure).sum();
    transfers.add(
        lender,
        Flow::RepaidByOutsiders,
        share * (lending - to_clients).max(0.0),
    );
    for number in live {
        let (client, link) = (network.client(number), &mut network[number]);
        let amount = share * link.exposure - link.due;
        if amount > 0.0 {
            let ends = (transfers.to(client), &mut dues.debts);
            if withdraw(link, (number, client), amount, ends, &routing.conditions) {
                transfers.add(lender, Flow::TakenOver, amount);
            }
        }
    }
}

/// Calls in part of a loan. If `feedback.repo_withdrawal` is off, outside lenders take that part
/// over instead, and this returns true.
#[inline(always)]
fn withdraw(
    link: &mut Link,
    place: (usize, FirmId),
    amount: f64,
    (client, dues): (&mut Transfer, &mut Listed),
    conditions: &Conditions,
) -> bool {
    let reaches_client = conditions.feeds_back(|it| it.repo_withdrawal);
    client.withdrawn += amount;
    match reaches_client {
        true => dues.add(link, place, amount),
        false => link.exposure -= amount,
    }
    !reaches_client
}

/// Stressed banks do not roll all the repo that matures today.
pub(in crate::daily) fn decline_to_roll(
    mut routing: Routing,
    (lenders, mut dues): (Res<Lenders>, ResMut<Dues>),
) {
    let lenders = &*lenders;
    routing.each_chunk(&mut dues.chunks, |mut it, local| {
        for client in it.links.clients() {
            for (number, link) in it.links.of_kind(client, ContractKind::BANK) {
                let amount = lenders.not_rolled(link.hub) * (link.exposure - link.due);
                if !link.is_frozen && link.exposure > 0.0 && amount > 0.0 {
                    let ends = (it.transfers.to(client), &mut local.fresh);
                    if withdraw(link, (number, client), amount, ends, it.conditions) {
                        local.amounts.push((link.hub, amount));
                    }
                }
            }
        }
    });
    for local in &mut dues.chunks {
        (routing.transfers).add_all(Flow::TakenOver, &mut local.amounts);
    }
}
