//! Step 7: what reactions cost, and the repo that stressed banks do not roll.

use bevy_ecs::prelude::*;
use ebbtide_components::network::{LinkKind, Network};

use super::ledger::Cause;
use super::routing::{Lenders, Mail};
use super::visit::Shared;
use super::{Books, Conditions, Party, Roster};

/// How crowded this round's reactions are.
#[derive(Resource, Debug, Default)]
pub(super) struct Costs {
    pub(super) system_size: f64,
    /// The size of the firms that raised liquidity from others.
    pub(super) reacting_size: f64,
}

impl Costs {
    /// Van den End's two costs, as a share of what is raised. Crowding grows with the share of the
    /// system that reacts and with market stress; reputation with the square root of that stress.
    pub(super) fn rate(&self, conditions: &Conditions) -> f64 {
        if self.reacting_size == 0.0 || !conditions.has_feedback() {
            return 0.0;
        }
        let (feedback, stress) = (&conditions.rules.feedback, conditions.volatility());
        let crowding =
            feedback.crowding_bps.value() * stress * self.reacting_size / self.system_size;
        let reputation = feedback.reputation_bps.value() * (stress.sqrt() - 1.0).max(0.0);
        (crowding + reputation) / 1e4
    }
}

/// By firm id: the repo that its banks have not rolled today, and that it has not rolled.
#[derive(Resource, Default)]
pub(super) struct NotRolled(Vec<[f64; 2]>);

/// Repo matures once a day, so this acts in the first round only.
pub(super) fn decline_to_roll(
    conditions: Res<Conditions>,
    (lenders, roster): (Res<Lenders>, Res<Roster>),
    mut network: ResMut<Network>,
    mut not_rolled: ResMut<NotRolled>,
) {
    let (network, amounts) = (&mut *network, &mut not_rolled.0);
    amounts.clear();
    if conditions.round() > 1 {
        return;
    }
    amounts.resize(roster.entities.len(), [0.0; 2]);
    for link in network.all() {
        if network[link].kind == LinkKind::Bank {
            let (client, bank) = (network.client(link).index(), network.hub(link).index());
            let amount = lenders[bank].not_rolled * network[link].exposure;
            network[link].exposure -= amount;
            amounts[client][0] += amount;
            amounts[bank][1] += amount;
        }
    }
}

pub(super) fn charge_costs(books: &mut Books, costs: Shared<Costs>, not_rolled: Shared<NotRolled>) {
    let conditions = books.conditions;
    if let Some(&[withdrawn, returned]) = not_rolled.0.0.get(books.id.index()) {
        let mut mail = Mail {
            withdrawn,
            ..Mail::default()
        };
        mail.add_return(returned, conditions);
        mail.book(books);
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
    let raised = std::mem::take(&mut books.orders.raised);
    let cost = if raised > 0.0 {
        costs.rate(conditions) * raised
    } else {
        0.0
    };
    if cost > 0.0 {
        books.pay_drain(Cause::CrowdingAndReputation, Party::Market, cost, None);
    }
}
