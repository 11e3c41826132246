//! What firms have paused for, or have left for others to book.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::districts::{District, Exchange, Notices, for_each_district};
use super::{Request, Traffic, Want};
use crate::daily::{Conditions, prefetch};

/// One district's part. Each list is in the order of firm ids.
#[derive(Default)]
pub(super) struct Filed {
    pub requests: Vec<(FirmId, Request)>,
    /// A bit for each kind of request that there is.
    wants: u8,
    /// Repo that borrowers have repaid.
    pub repayments: Notices,
    /// What each lender calls in, as remedies and as a step.
    pub recalls: Notices,
}

#[derive(Resource)]
pub(crate) struct Requests(pub(super) Vec<Filed>);

impl Want {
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

impl Filed {
    #[inline(always)]
    fn take(&mut self, district: &mut District, id: FirmId, now: &Conditions) {
        let plan = district.firms.open(id, now).1.plan;
        prefetch::beyond(plan);
        if plan.repaid > 0.0 {
            self.repayments.push((id, std::mem::take(&mut plan.repaid)));
        }
        let step = plan.request.filter(|it| it.want == Want::Recall);
        if plan.recall != 0.0 || step.is_some() {
            let all = std::mem::take(&mut plan.recall) + step.map_or(0.0, |it| it.amount);
            self.recalls.extend((all > 0.0).then_some((id, all)));
        }
        if let Some(request) = plan.request {
            self.wants |= request.want.bit();
            self.requests.push((id, request));
            district.post.to(id);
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
        Self(for_each_district(count))
    }

    #[inline]
    pub(super) fn has_like(&self, want: Want) -> bool {
        self.0.iter().any(|it| it.wants & want.bit() != 0)
    }

    /// Each firm that has a request gets mail, so that it is resumed even with nothing.
    pub(super) fn gather(&mut self, exchange: &mut Exchange, traffic: &Traffic) {
        let conditions = exchange.conditions;
        exchange.each(&mut self.0, |mut district, filed| {
            filed.requests.clear();
            filed.repayments.clear();
            filed.recalls.clear();
            filed.wants = 0;
            for id in traffic.take_news(district.firms.range()) {
                filed.take(&mut district, id, conditions);
            }
        });
    }
}
