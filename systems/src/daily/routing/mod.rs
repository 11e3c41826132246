//! Step 5: requests travel over the network, and are resolved together.
//!
//! A pass changes the links and writes down each firm's [`Transfers`]. Each firm then books its own.

mod booking;
mod chunks;
mod decisions;
mod facilities;
mod lenders;
mod loans;
mod recalls;
mod redemptions;
mod requests;
mod transfers;

use bevy_ecs::prelude::*;

pub(super) use booking::{book_transfers, resume};
pub(super) use chunks::{Amounts, Balances, Routing, per_chunk};
pub use decisions::{Decision, Decisions, Verdict};
pub use facilities::Facilities;
pub(super) use facilities::lend_at_facilities;
pub use lenders::Lending;
pub(super) use lenders::{Lenders, open_desks, set_lending};
pub(super) use recalls::{decline_to_roll, repay, shares_repaid};
pub(super) use redemptions::{any_redemption, redeem_units};
pub(super) use requests::{Request, Requests, Want, gather_requests};
pub(super) use transfers::{Flow, Transfer, Transfers, clear_transfers};

/// Answers every request but those for redemptions and facilities.
pub(super) fn answer_requests(
    (mut routing, requests): (Routing, Res<Requests>),
    (mut lenders, mut decisions): (ResMut<Lenders>, ResMut<Decisions>),
    mut loans: Local<loans::Loans>,
) {
    let (routing, lenders) = (&mut routing, &mut *lenders);

    let transfers = &mut *routing.transfers;
    for chunk in &requests.0 {
        for (id, request) in chunk.like(Want::Recall) {
            let all = chunk.recalls.binary_search_by_key(id, |it| it.0);
            let part = all.map_or(1.0, |at| request.amount / chunk.recalls[at].1);
            let returned = transfers.repo_returned(*id);
            transfers.to(*id).granted = (part * returned).min(request.amount);
        }
        for (id, request) in chunk.like(Want::Answered) {
            let is_answered = request.want == Want::Answered;
            transfers.to(*id).granted = if is_answered { request.amount } else { 0.0 };
        }
    }
    loans.lend(&requests, routing, lenders, &mut decisions);
}
