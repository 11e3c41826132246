//! Repo that ends early: repaid by the borrower, called in by the lender, or not rolled.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::network::{Link, LinkKind, Network};
use smallvec::SmallVec;

use super::{Dues, Lenders, Post};
use crate::daily::Conditions;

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

/// What withdrawing repo changes, beside the links.
pub(super) struct Withdrawals<'a> {
    post: &'a mut Post,
    dues: &'a mut Dues,
    /// With that channel of feedback shut, outside lenders take the loans over instead.
    reaches_clients: bool,
}

impl<'a> Withdrawals<'a> {
    pub(super) fn new(post: &'a mut Post, dues: &'a mut Dues, conditions: &Conditions) -> Self {
        Self {
            post,
            dues,
            reaches_clients: conditions.feeds_back(|it| it.repo_withdrawal),
        }
    }

    /// Calls in up to `amount` of a lender's repo, pro rata from clients and outside borrowers.
    /// What a client already owes, or has just repaid, counts towards it.
    ///
    /// `booked` is the lending on its books, before any mail of this pass.
    pub(super) fn recall(
        &mut self,
        network: &mut Network,
        lender: FirmId,
        amount: f64,
        booked: f64,
    ) {
        let (mut live, mut in_estates) = (SmallVec::<[usize; 32]>::new(), 0.0);
        for link in network.of_hub(lender).filter(|it| network[*it].is_repo()) {
            match network[link].is_frozen {
                true => in_estates += network[link].exposure - network.written_down(link)[0],
                false => live.push(link),
            }
        }
        let mail = self.post.to_lender(lender);
        let returned = mail.repo_returned();
        let (lending, amount) = (booked - returned - in_estates, amount - returned);
        if lending <= 0.0 || amount <= 0.0 {
            return;
        }
        let share = (amount / lending).min(1.0);
        let to_clients: f64 = live.iter().map(|link| network[*link].exposure).sum();
        mail.repaid_by_outsiders += share * (lending - to_clients).max(0.0);
        for number in live {
            let (client, loan) = (network.client(number), &mut network[number]);
            self.withdraw(loan, (number, client), share * loan.exposure - loan.due);
        }
    }

    #[inline(always)]
    fn withdraw(&mut self, link: &mut Link, (number, client): (usize, FirmId), amount: f64) {
        if amount <= 0.0 {
            return;
        }
        self.post.to(client).withdrawn += amount;
        if self.reaches_clients {
            self.dues.add(link, (number, client), amount);
        } else {
            link.exposure -= amount;
            self.post.to_lender(link.hub).taken_over += amount;
        }
    }
}

/// Stressed banks do not roll all the repo that matures today.
pub(in crate::daily) fn decline_to_roll(
    (conditions, lenders): (Res<Conditions>, Res<Lenders>),
    (network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
) {
    let (network, lenders) = (network.into_inner(), &*lenders);
    let mut withdrawals = Withdrawals::new(&mut post, &mut dues, &conditions);
    for client in network.clients() {
        let numbers = network.of_kind(client, LinkKind::Bank);
        for (link, number) in network.links_mut(numbers.clone()).iter_mut().zip(numbers) {
            if !link.is_frozen && link.exposure > 0.0 {
                let share = lenders[link.hub.index()].not_rolled;
                withdrawals.withdraw(link, (number, client), share * (link.exposure - link.due));
            }
        }
    }
}
