//! Repo that ends early: repaid by the borrower, called in by the lender, or not rolled.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::network::{LinkKind, Network};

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

/// What withdrawing repo changes.
pub(super) struct Withdrawals<'a> {
    pub network: &'a mut Network,
    pub post: &'a mut Post,
    pub dues: &'a mut Dues,
    pub conditions: &'a Conditions,
}

impl Withdrawals<'_> {
    /// Calls in up to `amount` of a lender's repo, pro rata from clients and outside borrowers.
    /// What a client already owes, or has just repaid, counts towards it.
    ///
    /// `booked` is the lending on its books, before any mail of this pass.
    pub(super) fn recall(&mut self, lender: FirmId, amount: f64, booked: f64) {
        let network = &*self.network;
        let loans = network.of_hub(lender).filter(|it| network[*it].is_repo());
        let (frozen, live): (Vec<_>, Vec<_>) = loans.partition(|it| network[*it].is_frozen);
        let carried = |link: usize| network[link].exposure - network.written_down(link)[0];
        let returned = self.post.to(lender).repo_returned();
        let (lending, amount) = (booked - returned, amount - returned);
        let lending = lending - frozen.into_iter().map(carried).sum::<f64>();
        if lending <= 0.0 || amount <= 0.0 {
            return;
        }
        let share = (amount / lending).min(1.0);
        let to_clients: f64 = live.iter().map(|link| network[*link].exposure).sum();
        self.post.to(lender).repaid_by_outsiders += share * (lending - to_clients).max(0.0);
        for link in live {
            let loan = self.network[link];
            self.withdraw(link, share * loan.exposure - loan.due);
        }
    }

    /// With that channel of feedback shut, outside lenders take the loan over instead.
    #[inline]
    fn withdraw(&mut self, link: usize, amount: f64) {
        if amount <= 0.0 {
            return;
        }
        self.post.to(self.network.client(link)).withdrawn += amount;
        if self.conditions.feeds_back(|it| it.repo_withdrawal) {
            self.dues.add(self.network, link, amount);
        } else {
            self.network[link].exposure -= amount;
            self.post.to(self.network.hub(link)).taken_over += amount;
        }
    }
}

/// Stressed banks do not roll all the repo that matures today.
pub(in crate::daily) fn decline_to_roll(
    (conditions, lenders): (Res<Conditions>, Res<Lenders>),
    (mut network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
) {
    let links = network.all();
    let mut withdrawals = Withdrawals {
        network: &mut network,
        post: &mut post,
        dues: &mut dues,
        conditions: &conditions,
    };
    for number in links {
        let link = withdrawals.network[number];
        if link.kind == LinkKind::Bank && !link.is_frozen && link.exposure > 0.0 {
            let share = lenders[withdrawals.network.hub(number).index()].not_rolled;
            withdrawals.withdraw(number, share * (link.exposure - link.due));
        }
    }
}
