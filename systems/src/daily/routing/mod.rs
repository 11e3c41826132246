//! Step 5: requests travel over the network, and are resolved together.
//!
//! One thread settles every request on the graph in the order of firm ids, and posts the results.
//! Each firm then books its own side, in parallel.

mod facilities;
mod lenders;
mod loans;
mod post;
mod recalls;
mod redemptions;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryItem;
use ebbtide_components::network::Network;
use ebbtide_components::steps::Waterfall;
use ebbtide_components::{FirmId, TypeId};

pub use facilities::Facilities;
pub use lenders::Lending;
pub(super) use lenders::{Lenders, set_lending};
pub use loans::{Decision, Decisions, Verdict};
pub(super) use post::{Mail, Post};

use super::waterfall::{self, Plan};
use super::{Conditions, Firm, Roster};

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

/// Flags that parallel systems raise for the systems that follow.
#[derive(Resource, Default)]
pub(crate) struct Traffic {
    waiting: AtomicBool,
    defaulting: AtomicBool,
    /// Whether routing has already made a pass in this round.
    under_way: AtomicBool,
}

impl Traffic {
    #[inline]
    pub(crate) fn report_waiting(&self, plan: &Plan) {
        // Reading first keeps threads from fighting over the cache line.
        if plan.needs_routing() && !self.is_waiting() {
            self.waiting.store(true, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn is_waiting(&self) -> bool {
        self.waiting.load(Relaxed)
    }

    pub(crate) fn begin_round(&self) {
        self.under_way.store(false, Relaxed);
    }

    pub(crate) fn report_default(&self) {
        self.defaulting.store(true, Relaxed);
    }

    pub(crate) fn take_defaulting(&self) -> bool {
        self.defaulting.swap(false, Relaxed)
    }
}

/// Working space that is kept between calls, so that routing does not allocate.
#[derive(Default)]
pub(super) struct Scratch {
    requests: Vec<(FirmId, Request)>,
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
            if plan.recall > 0.0 {
                self.recalls.push((*id, std::mem::take(&mut plan.recall)));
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

#[expect(clippy::too_many_arguments, reason = "a system's parameters")]
pub(super) fn resolve_requests(
    mut plans: Query<(&FirmId, &mut Plan)>,
    mut firms: redemptions::Parties,
    (conditions, mut facilities): (Res<Conditions>, ResMut<Facilities>),
    (roster, traffic): (Res<Roster>, Res<Traffic>),
    mut network: ResMut<Network>,
    mut post: ResMut<Post>,
    (mut lenders, mut decisions): (ResMut<Lenders>, ResMut<Decisions>),
    mut scratch: Local<Scratch>,
) {
    traffic.waiting.store(false, Relaxed);
    let (network, post, scratch) = (&mut *network, &mut *post, &mut *scratch);
    post.clear();
    let repayments = scratch.gather(&mut plans, &roster, traffic.under_way.swap(true, Relaxed));
    for (borrower, amount) in repayments {
        recalls::repay(network, post, borrower, amount);
    }
    let mut recall = |post: &mut Post, lender: FirmId, amount: f64| {
        let lending = firms.get_mut(roster.entity(lender)).map(|(mut firm, _)| {
            firm.books(&conditions)
                .sheet
                .amount(ebbtide_components::lines::REPO_LENDING)
        });
        recalls::recall(
            network,
            post,
            &conditions,
            lender,
            amount,
            lending.unwrap_or(0.0),
        )
    };
    for (lender, amount) in &scratch.recalls {
        recall(post, *lender, *amount);
    }
    for (id, request) in &scratch.requests {
        post.to(*id).answered = true;
        if request.want == Want::Recall {
            post.to(*id).granted = recall(post, *id, request.amount);
        } else if request.want == Want::Answered {
            post.to(*id).granted = request.amount;
        }
    }
    let requests = &scratch.requests;
    scratch.loans.lend(
        requests,
        network,
        &mut lenders,
        post,
        &mut decisions,
        &conditions,
    );
    scratch
        .redemptions
        .redeem(requests, network, &mut firms, &roster, post, &conditions);
    facilities.share(requests, post, &conditions);
}

type Resuming = (
    Firm,
    &'static mut Plan,
    &'static TypeId,
    &'static Waterfall,
    Option<&'static mut Lending>,
);

pub(super) fn deliver_and_resume(
    mut firms: Query<Resuming>,
    conditions: Res<Conditions>,
    (post, roster): (Res<Post>, Res<Roster>),
    (facilities, traffic): (Res<Facilities>, Res<Traffic>),
) {
    let deliver = |(mut firm, plan, kind, waterfall, lending): QueryItem<Resuming>, mail: &Mail| {
        let mut books = firm.books(&conditions);
        mail.book(&mut books);
        if let Some(mut lending) = lending {
            lending.lent += mail.lent_secured + mail.lent_unsecured;
        }
        let plan = plan.into_inner();
        if let Some(request) = plan.request.take_if(|_| mail.answered) {
            let raised = mail.book_answer(&mut books, &request);
            waterfall::advance(
                &mut books,
                plan,
                (*kind, &facilities),
                waterfall,
                Some(raised),
            );
            traffic.report_waiting(plan);
        }
    };
    // Late passes concern so few firms that looking at all of them would be most of the cost.
    let few = if conditions.workers.parallel { 32 } else { 4 };
    if post.all().len() * few < roster.entities.len() {
        for (id, mail) in post.all() {
            firms
                .get_mut(roster.entity(*id))
                .into_iter()
                .for_each(|firm| deliver(firm, mail));
        }
    } else {
        conditions.for_each(&mut firms, |firm| {
            if let Some(mail) = post.of(*firm.0.id) {
                deliver(firm, mail);
            }
        });
    }
}
