//! What firms have paused for, and the repo that they have repaid or are calling in.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::chunks::{Amounts, Balances, Routing, per_chunk};
use super::{Flow, recalls};
use crate::daily::pending::Pending;
use crate::daily::settlement::Dues;
use crate::daily::waterfall::Plan;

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

/// Those of one chunk of firms. Each list is in the order of firm ids.
#[derive(Default)]
pub(super) struct ChunkRequests {
    requests: Vec<(FirmId, Request)>,
    /// A bit for each kind of request that there is.
    wants: u8,
    /// Repo that borrowers have repaid.
    repayments: Amounts,
    /// What each lender calls in, as remedies and as a step.
    pub recalls: Amounts,
}

#[derive(Resource)]
pub(crate) struct Requests(pub(super) Vec<ChunkRequests>);

impl Want {
    /// Kinds that are resolved together have the same bit.
    #[inline(always)]
    fn bit(self) -> u8 {
        match self {
            Self::Repo => 1,
            Self::CommittedRepo | Self::CreditFacility => 2,
            Self::Facility(_) => 4,
            Self::Redemption => 8,
            Self::Recall => 16,
            Self::Custom | Self::Answered => 32,
        }
    }
}

impl ChunkRequests {
    fn clear(&mut self) {
        self.requests.clear();
        self.repayments.clear();
        self.recalls.clear();
        self.wants = 0;
    }

    #[inline(always)]
    fn add(&mut self, id: FirmId, plan: &Plan) {
        if plan.repaid > 0.0 {
            self.repayments.push((id, plan.repaid));
        }
        let step = plan.request.filter(|it| it.want == Want::Recall);
        let recalled = plan.recall + step.map_or(0.0, |it| it.amount);
        if recalled > 0.0 {
            self.recalls.push((id, recalled));
        }
        if let Some(request) = plan.request {
            self.wants |= request.want.bit();
            self.requests.push((id, request));
        }
    }

    /// The requests that are resolved together with this kind.
    #[inline(always)]
    pub(super) fn like(&self, want: Want) -> impl Iterator<Item = &(FirmId, Request)> {
        let count = usize::from(self.wants & want.bit() != 0) * self.requests.len();
        (self.requests[..count].iter()).filter(move |it| it.1.want.bit() == want.bit())
    }
}

impl Requests {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self(per_chunk(count))
    }

    #[inline]
    pub(super) fn has_like(&self, want: Want) -> bool {
        self.0.iter().any(|it| it.wants & want.bit() != 0)
    }
}

/// Starts a pass: lists the requests, and passes repayments and recalls along their links.
pub(in crate::daily) fn gather_requests(
    mut routing: Routing,
    (plans, balances): (Query<&Plan>, Balances),
    (mut requests, mut dues): (ResMut<Requests>, ResMut<Dues>),
    pending: Res<Pending>,
) {
    pending.begin_routing();
    routing.transfers.clear();
    routing.each_chunk(&mut requests.0, |mut chunk, own| {
        own.clear();
        for id in chunk.links.clients().filter(|id| pending.is_waiting(*id)) {
            if let Ok(plan) = plans.get(balances.roster.entity(id)) {
                own.add(id, plan);
            }
        }
        // A firm that is granted nothing must still go on down its waterfall.
        for (id, _) in &own.requests {
            chunk.transfers.to(*id);
        }
    });
    let (network, transfers) = (&mut *routing.network, &mut *routing.transfers);
    for (borrower, amount) in requests.0.iter().flat_map(|it| &it.repayments) {
        recalls::repay(network, *borrower, *amount, |link, amount| {
            transfers.add(link.hub, Flow::Paid(link.kind), amount);
        });
    }
    for (lender, amount) in requests.0.iter().flat_map(|it| &it.recalls) {
        recalls::recall(&mut routing, &balances, &mut dues, *lender, *amount);
    }
}
