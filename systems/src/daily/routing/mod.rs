//! Step 5: requests travel over the network, and are resolved together.
//!
//! One thread settles every request on the graph in the order of firm ids, and posts the results.
//! Each firm then books its own side, in parallel.

mod dues;
mod facilities;
mod lenders;
mod loans;
mod mail;
mod post;
mod recalls;
mod redemptions;
mod traffic;

use std::sync::atomic::Ordering::Relaxed;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::REPO_LENDING;
use ebbtide_components::network::Network;
use ebbtide_components::steps::Waterfall;
use ebbtide_components::{FirmId, TypeId};

pub(super) use dues::{Dues, collect_dues};
pub use facilities::Facilities;
pub use lenders::Lending;
pub(super) use lenders::{Lenders, set_lending};
pub use loans::{Decision, Decisions, Verdict};
pub(super) use mail::receive_mail;
use mail::{LenderMail, Mail};
pub(super) use post::{Post, empty_post, with_mail};
pub(super) use recalls::{decline_to_roll, repay};
pub(super) use traffic::Traffic;

use super::ledger::Tally;
use super::visit::Firms;
use super::visit::Shared;
use super::waterfall::{self, Plan};
use super::{Books, Conditions};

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
    requests: Vec<(FirmId, Request)>,
    /// What each lender calls in, as remedies and as a step.
    recalls: Vec<(FirmId, f64)>,
    loans: loans::Scratch,
    redemptions: redemptions::Scratch,
}

impl Scratch {
    /// Takes the requests and recalls, and returns the repayments, all in the order of firm ids.
    fn gather(
        &mut self,
        firms: &mut Firms,
        conditions: &Conditions,
        under_way: bool,
    ) -> Vec<(FirmId, f64)> {
        let all = firms.roster.entities.len();
        let (mut repayments, resumed) = (Vec::new(), self.requests.len());
        self.recalls.clear();
        let mut take = |id: FirmId| {
            let plan = firms.open(id, conditions).1.plan;
            if plan.repaid > 0.0 {
                repayments.push((id, std::mem::take(&mut plan.repaid)));
            }
            let step = plan.request.filter(|it| it.want == Want::Recall);
            if plan.recall != 0.0 || step.is_some() {
                let recall = std::mem::take(&mut plan.recall) + step.map_or(0.0, |it| it.amount);
                self.recalls.extend((recall > 0.0).then_some((id, recall)));
            }
            plan.request.map(|request| (id, request))
        };
        if under_way {
            // Only the firms that the last pass resumed can have anything new.
            let mut kept = 0;
            for position in 0..resumed {
                if let Some(request) = take(self.requests[position].0) {
                    self.requests[kept] = request;
                    kept += 1;
                }
            }
            self.requests.truncate(kept);
        } else {
            self.requests.clear();
            (self.requests).extend((0..all).map(FirmId::new).filter_map(take));
        }
        repayments
    }
}

pub(super) fn resolve_requests(
    mut firms: Firms,
    (conditions, traffic): (Res<Conditions>, Res<Traffic>),
    (mut network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
    (mut lenders, mut facilities): (ResMut<Lenders>, ResMut<Facilities>),
    mut decisions: ResMut<Decisions>,
    mut scratch: Local<Scratch>,
) {
    traffic.waiting.store(false, Relaxed);
    let (network, post, dues) = (&mut *network, &mut *post, &mut *dues);
    let (scratch, conditions, lenders) = (&mut *scratch, &*conditions, &mut *lenders);
    post.clear();
    let under_way = traffic.under_way.swap(true, Relaxed);
    for (borrower, amount) in scratch.gather(&mut firms, conditions, under_way) {
        repay(network, borrower, amount, |lender, amount| {
            post.to_lender(lender).repaid_by_firms += amount;
        });
    }
    let mut withdrawals = recalls::Withdrawals::new(post, dues, conditions);
    for (lender, amount) in &scratch.recalls {
        let booked = firms.books(*lender, conditions).sheet.amount(REPO_LENDING);
        withdrawals.recall(network, *lender, *amount, booked);
    }
    let requests = &scratch.requests;
    (scratch.redemptions).redeem(requests, &mut firms, (network, post, dues), conditions);
    dues.collect(network, post, (&mut firms, conditions), |id, left| {
        lenders.limit_to(id, left)
    });
    for (id, request) in requests {
        // Each is resumed, even with nothing.
        post.to(*id).granted = match request.want {
            Want::Answered => request.amount,
            Want::Recall => {
                let recalls = &scratch.recalls;
                let all = recalls.binary_search_by_key(id, |it| it.0);
                let part = all.map_or(1.0, |at| request.amount / recalls[at].1);
                (part * post.to_lender(*id).repo_returned()).min(request.amount)
            }
            _ => 0.0,
        };
    }
    (scratch.loans).lend(
        requests,
        network,
        post,
        (lenders, &mut decisions),
        conditions,
    );
    facilities.share(requests, post, conditions);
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
        traffic.report_waiting(plan);
    }
}
