//! Step 5: requests travel over the network, and are resolved together.
//!
//! One thread settles every request on the graph in the order of firm ids, and posts the results.
//! Each firm then books its own side, in parallel.

mod dues;
mod facilities;
mod lenders;
mod loans;
mod post;
mod recalls;
mod redemptions;
mod traffic;

use std::sync::atomic::Ordering::Relaxed;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, REPO_LENDING};
use ebbtide_components::network::Network;
use ebbtide_components::steps::Waterfall;
use ebbtide_components::{FirmId, TypeId};

pub(super) use dues::{Dues, collect_dues};
pub use facilities::Facilities;
pub use lenders::Lending;
pub(super) use lenders::{Lenders, set_lending};
pub use loans::{Decision, Decisions, Verdict};
pub(super) use post::{Mail, Post, empty_post, receive_mail};
pub(super) use recalls::{decline_to_roll, repay};
pub(super) use traffic::Traffic;

use super::access::Firms;
use super::ledger::Tally;
use super::visit::Shared;
use super::waterfall::{self, Plan};
use super::{Books, Conditions, Firm, Roster};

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
        plans: &mut Query<(&FirmId, &mut Plan)>,
        roster: &Roster,
        under_way: bool,
    ) -> Vec<(FirmId, f64)> {
        let resumed: Vec<_> = self.requests.drain(..).map(|(id, _)| id).collect();
        self.recalls.clear();
        let mut repayments = Vec::new();
        let mut take = |(id, mut plan): (&FirmId, Mut<Plan>)| {
            if plan.repaid > 0.0 {
                repayments.push((*id, std::mem::take(&mut plan.repaid)));
            }
            let step = plan.request.filter(|it| it.want == Want::Recall);
            let recall = std::mem::take(&mut plan.recall) + step.map_or(0.0, |it| it.amount);
            if recall > 0.0 {
                self.recalls.push((*id, recall));
            }
            self.requests
                .extend(plan.request.map(|request| (*id, request)));
        };
        if under_way {
            // Only the firms that the last pass resumed can have anything new.
            for id in resumed {
                plans
                    .get_mut(roster.entity(id))
                    .into_iter()
                    .for_each(&mut take);
            }
        } else {
            plans.iter_mut().for_each(take);
            repayments.sort_by_key(|(id, _)| *id);
            self.recalls.sort_by_key(|(id, _)| *id);
            self.requests.sort_by_key(|(id, _)| *id);
        }
        repayments
    }
}

pub(super) fn resolve_requests(
    (mut firms, mut funds): (Firms, redemptions::Funds),
    mut plans: Query<(&FirmId, &mut Plan)>,
    (mut now, traffic): (ResMut<Conditions>, Res<Traffic>),
    (mut network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
    (mut lenders, mut facilities): (ResMut<Lenders>, ResMut<Facilities>),
    mut decisions: ResMut<Decisions>,
    mut scratch: Local<Scratch>,
) {
    traffic.waiting.store(false, Relaxed);
    let (network, post, dues) = (&mut *network, &mut *post, &mut *dues);
    let (scratch, conditions) = (&mut *scratch, &*now);
    post.clear();
    let under_way = traffic.under_way.swap(true, Relaxed);
    for (borrower, amount) in scratch.gather(&mut plans, &firms.roster, under_way) {
        repay(network, borrower, amount, |lender, amount| {
            post.to(lender).repaid_by_firms += amount;
        });
    }
    let mut withdrawals = recalls::Withdrawals {
        network,
        post,
        dues,
        conditions,
    };
    for (lender, amount) in &scratch.recalls {
        let booked = firms.books(*lender, conditions).sheet.amount(REPO_LENDING);
        withdrawals.recall(*lender, *amount, booked);
    }
    let requests = &scratch.requests;
    let parties = (&mut firms, &mut funds);
    (scratch.redemptions).redeem(requests, parties, (network, post, dues), conditions);
    let means_of = |id| {
        let books = firms.books(id, conditions);
        (
            books.sheet.amount(CASH),
            books.counterparties.called_from_outside(),
        )
    };
    dues.collect(network, post, means_of, |id, left| {
        lenders.limit_to(id, left)
    });
    for (id, request) in requests {
        let mail = post.to(*id);
        mail.answered = true;
        match request.want {
            Want::Answered => mail.granted = request.amount,
            Want::Recall => {
                let recalls = &scratch.recalls;
                let all = recalls.binary_search_by_key(id, |it| it.0);
                let part = all.map_or(1.0, |at| request.amount / recalls[at].1);
                mail.granted = (part * mail.repo_returned()).min(request.amount);
            }
            _ => {}
        }
    }
    let books = (&mut *lenders, &mut *decisions);
    (scratch.loans).lend(requests, network, post, books, conditions);
    facilities.share(requests, post, conditions);
    // Late passes concern so few firms that looking at all of them would be most of the cost.
    let few = if now.workers.parallel { 16 } else { 4 };
    now.post_reaches_many = post.all().len() * few > firms.roster.entities.len();
}

/// A firm books its mail, and goes on down its waterfall if that answers its request.
#[expect(clippy::too_many_arguments, reason = "a rule's parameters")]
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
    mail.book(books, lending);
    let request = plan.request.take_if(|_| mail.answered);
    if request.is_none_or(|it| it.want != Want::Redemption) {
        books.count_arrival(Tally::ByRedemptions, mail.paid_by_funds);
    }
    if let Some(request) = request {
        let raised = mail.book_answer(books, &request);
        waterfall::advance(books, plan, (*kind, &facilities), waterfall, Some(raised));
        traffic.report_waiting(plan);
    }
}

type Resuming = (
    Firm,
    &'static mut Plan,
    &'static TypeId,
    &'static Waterfall,
    Option<&'static mut Lending>,
);

pub(super) fn resume_few(
    mut firms: Query<Resuming>,
    (conditions, roster): (Res<Conditions>, Res<Roster>),
    (post, facilities, traffic): (Res<Post>, Res<Facilities>, Res<Traffic>),
) {
    for (id, _) in post.all() {
        if let Ok((mut firm, plan, kind, waterfall, lending)) = firms.get_mut(roster.entity(*id)) {
            resume(
                &mut firm.books(&conditions),
                plan.into_inner(),
                kind,
                waterfall,
                lending.map(Mut::into_inner),
                Shared(&post),
                Shared(&facilities),
                Shared(&traffic),
            );
        }
    }
}
