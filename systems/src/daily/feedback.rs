//! Step 7: what reactions cost.

use bevy_ecs::prelude::*;

use super::ledger::Cause;
use super::visit::Shared;
use super::{Books, Conditions};

/// How crowded this round's reactions are.
#[derive(Resource, Debug, Default)]
pub(super) struct Costs {
    pub(super) system_size: f64,
    /// The size of the firms that raised liquidity from others.
    pub(super) reacting_size: f64,
    rate: f64,
}

impl Costs {
    /// Van den End's two costs, as a share of what is raised. Crowding grows with the share of the
    /// system that reacts and with market stress; reputation with the square root of that stress.
    fn work_out(&self, conditions: &Conditions) -> f64 {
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

pub(super) fn set_rate(mut costs: ResMut<Costs>, conditions: Res<Conditions>) {
    costs.rate = costs.work_out(&conditions);
}

#[inline]
pub(super) fn charge_costs(books: &mut Books, costs: Shared<Costs>) {
    if !books.orders.offered.is_empty() {
        let sales = books.orders.offered.iter().zip(&books.conditions.markets);
        let discount = sales.fold(0.0, |sum, (offered, it)| sum + offered * it.discount);
        books.orders.offered.clear();
        books.bear(Cause::SaleDiscount, discount);
    }
    let raised = std::mem::take(&mut books.orders.raised);
    if raised > 0.0 {
        let cost = costs.rate * raised;
        books.bear(Cause::CrowdingAndReputation, cost);
    }
}
