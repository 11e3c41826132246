//! Step 7: what reactions cost, and how much has drained so far.

use bevy_ecs::prelude::*;

use super::ledger::{Cause, Orders};
use super::routing::{Lending, Transfers};
use super::{Books, Conditions, Firm, Roster};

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

pub(super) fn set_rate(mut costs: ResMut<Costs>, mut conditions: ResMut<Conditions>) {
    // No firm can sell between now and when it has paid for this round's sales.
    conditions.has_cleared = false;
    costs.rate = costs.work_out(&conditions);
}

pub(super) fn settle_round(
    mut firms: Query<(Firm, Option<&mut Lending>)>,
    (conditions, transfers, costs): (Res<Conditions>, Res<Transfers>, Res<Costs>),
) {
    conditions.for_each_firm(&mut firms, |books, lending| {
        settle_firm(books, lending, &transfers, &costs)
    });
}

/// A firm books this round's transfers, and then bears its costs.
#[inline(always)]
pub(super) fn settle_firm(
    books: &mut Books,
    lending: Option<Mut<Lending>>,
    transfers: &Transfers,
    costs: &Costs,
) {
    transfers.book(books, lending);
    if !books.orders.offered.is_empty() {
        let sales = books.orders.offered.iter().zip(&books.conditions.markets);
        let discount = sales.fold(0.0, |sum, (offered, it)| sum + it.cost_of(*offered));
        books.orders.offered.clear();
        books.orders.by_line = None;
        books.bear(Cause::SaleDiscount, discount);
    }
    if let Some(late) = books.orders.late.take() {
        (books.orders.offered, books.orders.by_line) = (late.offered, late.by_line);
    }
    let raised = std::mem::take(&mut books.orders.raised);
    if raised > 0.0 {
        books.bear(Cause::CrowdingAndReputation, costs.rate * raised);
    }
}

/// Today's drain on all firms' buffers so far. Feedback ends when a round adds little to it.
#[derive(Resource, Default)]
pub(super) struct Drain(pub f64);

pub(super) fn add_up_drain(
    orders: Query<&Orders>,
    (conditions, roster, mut drain): (Res<Conditions>, Res<Roster>, ResMut<Drain>),
) {
    let count = |sum: &mut f64, orders: &Orders| *sum += orders.drain;
    drain.0 = (conditions.workers).sum((&orders, &roster.entities), || 0.0, count, |a, b| a + b);
}
