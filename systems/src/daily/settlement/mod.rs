//! Settlement: every payment that is due between firms is made here, at both ends, whatever its kind.
//!
//! A rule that makes a payment fall due lists its link in [`Dues`], and notes it in the debtor's
//! arrears. [`settle`] then finds the share that each debtor pays, and writes down each firm's
//! transfers. Each firm books its own.

mod booking;
#[warn(missing_docs)]
mod calls;
mod clearing;
#[warn(missing_docs)]
mod dealings;
mod deals;
mod debts;
mod dues;
mod netting;
mod requests;

use bevy_ecs::prelude::*;

pub use calls::Purpose;
pub(super) use calls::{NewCalls, any_declared_default, any_new_call, count_calls};
pub use dealings::{Dealings, Trade};
pub(super) use deals::book_deals;
use debts::Debts;
pub use dues::Dues;
pub(super) use dues::{Listed, Tier};
pub(super) use netting::{CountedOn, Netting};
pub(super) use requests::{Action, Deal, Deals, any_deal};

use super::routing::{Balances, Lenders, Routing};

/// Settles debts. A bank can then lend no more than the cash that it has left.
pub(super) fn settle(
    (mut routing, balances): (Routing, Balances),
    (mut dues, mut lenders): (ResMut<Dues>, ResMut<Lenders>),
) {
    let paid = |id, left| lenders.limit_to(id, left);
    dues.settle(Tier::Debts, &mut routing, &balances, paid);
}

/// Settles calls for capital, from the cash that sponsors' creditors are not waiting for.
pub(super) fn settle_capital((mut routing, balances): (Routing, Balances), mut dues: ResMut<Dues>) {
    dues.settle(Tier::Capital, &mut routing, &balances, |_, _| {});
}

pub(super) fn any_debt_due(dues: Res<Dues>) -> bool {
    dues.has_any(Tier::Debts)
}

pub(super) fn any_capital_due(dues: Res<Dues>) -> bool {
    dues.has_any(Tier::Capital)
}
