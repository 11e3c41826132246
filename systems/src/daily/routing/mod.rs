//! Step 5: requests travel over the network, and are resolved together.
//!
//! Every request is settled on the graph as if in the order of firm ids, and the results are posted.
//! Each firm then books its own side.

mod decisions;
mod districts;
mod dues;
mod facilities;
mod lenders;
mod loans;
mod mail;
mod post;
mod recalls;
mod redemptions;
mod requests;
mod traffic;

use std::sync::atomic::Ordering::Relaxed;

use bevy_ecs::prelude::*;
use ebbtide_components::TypeId;
use ebbtide_components::steps::Waterfall;

pub use decisions::{Decision, Decisions, Verdict};
use districts::Routing;
pub(super) use dues::{Dues, collect_dues};
pub use facilities::Facilities;
pub use lenders::Lending;
pub(super) use lenders::{Lenders, open_desk, set_lending};
use mail::Mail;
pub(super) use mail::receive_mail;
pub(super) use post::{Item, Post, empty_post, with_mail};
pub(super) use recalls::{decline_to_roll, repay};
pub(super) use requests::Requests;
pub(super) use traffic::Traffic;

use super::Books;
use super::ledger::Tally;
use super::visit::Shared;
use super::waterfall::{self, Plan};

/// What a firm has paused for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Want {
    Repo,
    CommittedRepo,
    CreditFacility,
    /// A loan under the policy at this position.
    Facility(u16),
    Redemption,
    /// Its own repo lending back.
    Recall,
    /// Whatever a script or a plugin raises for it.
    Custom,
    /// Nothing more: the amount is what a script or a plugin has raised.
    Answered,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub want: Want,
    /// Money, or for a redemption the share of its units that the firm gives back.
    pub amount: f64,
    /// The borrower's stress, as its lenders see it.
    pub stress: f64,
    pub traced: bool,
}

/// Working space that is kept between calls, so that routing does not allocate.
#[derive(Default)]
pub(super) struct Scratch {
    loans: loans::Scratch,
    redemptions: redemptions::Scratch,
}

pub(super) fn resolve_requests(
    mut routing: Routing,
    (mut requests, mut dues): (ResMut<Requests>, ResMut<Dues>),
    (mut lenders, mut facilities): (ResMut<Lenders>, ResMut<Facilities>),
    (traffic, mut decisions): (Res<Traffic>, ResMut<Decisions>),
    mut scratch: Local<Scratch>,
) {
    traffic.waiting.store(false, Relaxed);
    let (exchange, dues, lenders) = (&mut routing.exchange(), &mut *dues, &mut *lenders);
    exchange.post.clear();
    requests.gather(exchange, &traffic);
    let requests = &*requests;
    for (borrower, amount) in requests.0.iter().flat_map(|it| &it.repayments) {
        repay(exchange.network, *borrower, *amount, |lender, amount| {
            (exchange.post).tell_lender(lender, Item::RepaidByFirms, amount);
        });
    }
    for (lender, amount) in requests.0.iter().flat_map(|it| &it.recalls) {
        recalls::recall(exchange, dues, *lender, *amount);
    }
    scratch.redemptions.redeem(requests, exchange, dues);
    dues.collect(exchange, |id, left| lenders.limit_to(id, left));
    for filed in &requests.0 {
        for (id, request) in filed.like(Want::Recall) {
            let all = filed.recalls.binary_search_by_key(id, |it| it.0);
            let part = all.map_or(1.0, |at| request.amount / filed.recalls[at].1);
            let returned = exchange.post.repo_returned(*id);
            exchange.post.to(*id).granted = (part * returned).min(request.amount);
        }
        for (id, request) in filed.like(Want::Answered) {
            let is_answered = request.want == Want::Answered;
            exchange.post.to(*id).granted = if is_answered { request.amount } else { 0.0 };
        }
    }
    (scratch.loans).lend(requests, exchange, lenders, &mut decisions);
    facilities.share(requests, exchange.post, exchange.conditions);
}

/// A firm books its mail, and goes on down its waterfall if that answers its request.
#[expect(clippy::too_many_arguments, reason = "a rule's parameters")]
#[inline]
pub(super) fn resume(
    books: &mut Books,
    plan: &mut Plan,
    kind: &TypeId,
    waterfall: &Waterfall,
    lending: Option<&mut Lending>,
    post: Shared<Post>,
    facilities: Shared<Facilities>,
    traffic: Shared<Traffic>,
) {
    let Some(mail) = post.of(books.id) else {
        return;
    };
    mail.book(books, lending, &post);
    let request = plan.request.take();
    if request.is_none_or(|it| it.want != Want::Redemption) {
        books.count_arrival(Tally::ByRedemptions, mail.paid_by_funds);
    }
    if let Some(request) = request {
        let raised = mail.book_answer(books, &request);
        waterfall::advance(books, plan, (*kind, &facilities), waterfall, Some(raised));
        traffic.report_waiting(books.id, plan);
    }
}
