//! Step 7: what reactions cost, and the repo that stressed banks do not roll.

use bevy_ecs::prelude::*;
use ebbtide_components::network::{LinkKind, Network};

use super::ledger::Cause;
use super::routing::{Lenders, Post, withdraw};
use super::{Conditions, Firm, Party};

/// How crowded this round's reactions are.
#[derive(Resource, Debug, Default)]
#[doc(hidden)]
pub struct Costs {
    pub(super) system_size: f64,
    /// The size of the firms that raised liquidity from others.
    pub(super) reacting_size: f64,
}

impl Costs {
    /// Van den End's two costs, as a share of what is raised. Crowding grows with the share of the
    /// system that reacts and with market stress; reputation with the square root of that stress.
    fn rate(&self, conditions: &Conditions) -> f64 {
        if self.reacting_size == 0.0 || !conditions.feeds_back(|_| true) {
            return 0.0;
        }
        let (feedback, stress) = (&conditions.rules.feedback, conditions.volatility());
        let crowding =
            feedback.crowding_bps.value() * stress * self.reacting_size / self.system_size;
        let reputation = feedback.reputation_bps.value() * (stress.sqrt() - 1.0).max(0.0);
        (crowding + reputation) / 1e4
    }
}

/// Repo matures once a day, so this acts in the first round only.
pub(super) fn decline_to_roll(
    conditions: Res<Conditions>,
    lenders: Res<Lenders>,
    mut network: ResMut<Network>,
    mut post: ResMut<Post>,
) {
    let (network, post) = (&mut *network, &mut *post);
    post.clear();
    if conditions.round == 1 {
        for link in network.all() {
            if network[link].kind == LinkKind::Bank {
                let share = lenders.0[network.hub(link).index()].not_rolled;
                withdraw(network, post, &conditions, link, share);
            }
        }
    }
}

pub(super) fn charge_costs(
    mut firms: Query<Firm>,
    conditions: Res<Conditions>,
    costs: Res<Costs>,
    post: Res<Post>,
) {
    let rate = costs.rate(&conditions);
    conditions.for_each(&mut firms, |mut firm| {
        let mut books = firm.books(&conditions);
        if let Some(mail) = post.of(books.id) {
            mail.book(&mut books);
        }
        let mut discount = 0.0;
        for (offered, market) in books.orders.offered.iter_mut().zip(&conditions.markets) {
            discount += std::mem::take(offered) * market.discount;
        }
        if discount > 0.0 {
            books.pay_drain(Cause::SaleDiscount, Party::Market, discount, None);
        } else if discount < 0.0 {
            books.receive(Party::Market, -discount, None);
        }
        let cost = rate * std::mem::take(&mut books.orders.raised);
        if cost > 0.0 {
            books.pay_drain(Cause::CrowdingAndReputation, Party::Market, cost, None);
        }
    });
}
