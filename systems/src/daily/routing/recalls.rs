//! Repo that ends early: repaid by the borrower, called in by the lender, or not rolled.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::REPO_LENDING;
use ebbtide_components::network::{Link, LinkKind, Network};
use smallvec::SmallVec;

use super::districts::{Exchange, Routing};
use super::dues::Listed;
use super::{Dues, Item, Lenders, Mail};
use crate::daily::{Conditions, prefetch};

/// Shares a repayment, which the borrower has already booked, among its lenders: first those that
/// have called their loans in. `repaid` is told what each gets.
pub(in crate::daily) fn repay(
    network: &mut Network,
    borrower: FirmId,
    amount: f64,
    mut repaid: impl FnMut(FirmId, f64),
) {
    let loans = network.of_client(borrower).map(|link| &network[link]);
    let loans = loans.filter(|link| link.is_repo());
    let (owed, due) = loans.fold((0.0, 0.0), |sum, it| (sum.0 + it.exposure, sum.1 + it.due));
    let share_of = |part: f64, whole: f64| match whole > 0.0 {
        true => (part / whole).clamp(0.0, 1.0),
        false => 0.0,
    };
    let (of_due, of_rest) = (share_of(amount, due), share_of(amount - due, owed - due));
    for number in network.of_client(borrower) {
        let link = &mut network[number];
        if link.is_repo() {
            let amount = of_due * link.due + of_rest * (link.exposure - link.due);
            link.due -= of_due * link.due;
            link.exposure = (link.exposure - amount).max(0.0);
            repaid(network.hub(number), amount);
        }
    }
}

/// Calls in up to `amount` of a lender's repo, pro rata from clients and outside borrowers.
/// What a client already owes, or has just repaid, counts towards it.
pub(super) fn recall(exchange: &mut Exchange, dues: &mut Dues, lender: FirmId, amount: f64) {
    let (network, post) = (&mut *exchange.network, &mut *exchange.post);
    let (mut live, mut in_estates) = (SmallVec::<[usize; 32]>::new(), 0.0);
    for link in network.of_hub(lender).filter(|it| network[*it].is_repo()) {
        match network[link].is_frozen {
            true => in_estates += network[link].exposure - network.written_down(link)[0],
            false => live.push(link),
        }
    }
    // Its books do not yet show the mail of this pass.
    let books = exchange.firms.books(lender, exchange.conditions);
    let (booked, returned) = (books.sheet.amount(REPO_LENDING), post.repo_returned(lender));
    let (lending, amount) = (booked - returned - in_estates, amount - returned);
    if lending <= 0.0 || amount <= 0.0 {
        // Mail also has it pay any outside lenders that are waiting.
        post.to(lender);
        return;
    }
    let share = (amount / lending).min(1.0);
    let to_clients: f64 = live.iter().map(|link| network[*link].exposure).sum();
    post.tell_lender(
        lender,
        Item::RepaidByOutsiders,
        share * (lending - to_clients).max(0.0),
    );
    for number in live {
        let (client, link) = (network.client(number), &mut network[number]);
        let amount = share * link.exposure - link.due;
        if amount > 0.0 {
            let ends = (post.to(client), &mut dues.listed);
            if withdraw(link, (number, client), amount, ends, exchange.conditions) {
                post.tell_lender(lender, Item::TakenOver, amount);
            }
        }
    }
}

/// With that channel of feedback shut, outside lenders take the loan over. It says if they have.
#[inline(always)]
fn withdraw(
    link: &mut Link,
    place: (usize, FirmId),
    amount: f64,
    (client, dues): (&mut Mail, &mut Listed),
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
    let (exchange, lenders) = (&mut routing.exchange(), &*lenders);
    let conditions = exchange.conditions;
    exchange.each(&mut dues.districts, |mut it, local| {
        for client in it.firms.ids() {
            for (number, link) in it.links.of_kind(client, LinkKind::Bank) {
                prefetch::beyond(link);
                let amount = lenders.not_rolled(link.hub) * (link.exposure - link.due);
                if !link.is_frozen && link.exposure > 0.0 && amount > 0.0 {
                    let ends = (it.post.to(client), &mut local.fresh);
                    if withdraw(link, (number, client), amount, ends, conditions) {
                        local.notices.push((link.hub, amount));
                    }
                }
            }
        }
    });
    for local in &mut dues.districts {
        (exchange.post).tell_lenders(Item::TakenOver, &mut local.notices);
    }
}
