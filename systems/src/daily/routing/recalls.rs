//! Repo that ends early: repaid by the borrower, or called in by the lender.

use ebbtide_components::FirmId;
use ebbtide_components::network::Network;

use super::Post;
use crate::daily::Conditions;

/// Shares a repayment, which the borrower has already booked, among its lenders.
pub(super) fn repay(network: &mut Network, post: &mut Post, borrower: FirmId, amount: f64) {
    let loans = network
        .of_client(borrower)
        .filter(|link| network[*link].is_loan());
    let owed: f64 = loans.map(|link| network[link].exposure).sum();
    if owed <= 0.0 {
        return;
    }
    for link in network.of_client(borrower) {
        if network[link].is_loan() {
            let repaid = network[link].exposure * (amount / owed).min(1.0);
            network[link].exposure -= repaid;
            post.to(network.hub(link)).repaid_by_firms += repaid;
        }
    }
}

/// Calls in up to `amount` of a lender's repo, pro rata from clients and outside borrowers.
///
/// `booked` is the lending on its books, before any mail of this pass. Returns what comes back.
pub(super) fn recall(
    network: &mut Network,
    post: &mut Post,
    conditions: &Conditions,
    lender: FirmId,
    amount: f64,
    booked: f64,
) -> f64 {
    let mail = post.to(lender);
    let lending = booked - mail.repaid_by_firms - mail.taken_over - mail.repaid_by_outsiders;
    if lending <= 0.0 {
        return 0.0;
    }
    let share = (amount / lending).min(1.0);
    let loans: Vec<_> = network
        .of_hub(lender)
        .filter(|link| network[*link].is_loan())
        .collect();
    let withdrawals = loans
        .into_iter()
        .map(|link| withdraw(network, post, conditions, link, share));
    let from_clients: f64 = withdrawals.sum();
    let from_outside = (share * lending - from_clients).max(0.0);
    post.to(lender).repaid_by_outsiders += from_outside;
    from_clients + from_outside
}

/// Ends `share` of the repo on a link.
fn withdraw(
    network: &mut Network,
    post: &mut Post,
    conditions: &Conditions,
    link: usize,
    share: f64,
) -> f64 {
    let amount = share * network[link].exposure;
    if amount > 0.0 {
        network[link].exposure -= amount;
        post.to(network.client(link)).withdrawn += amount;
        post.to(network.hub(link)).add_return(amount, conditions);
    }
    amount
}
