//! What firms have paused for, or have left for others to book.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::districts::{District, Exchange, Notices, for_each_district};
use super::{Request, Want};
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
    fn take(&mut self, district: &mut District, id: FirmId, now: &Conditions) -> Option<Request> {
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
        let request = plan.request?;
        self.wants |= request.want.bit();
        district.post.to(id);
        Some(request)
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
    ///
    /// Once a round is `under_way`, only the firms that the last pass resumed have anything new.
    pub(super) fn gather(&mut self, exchange: &mut Exchange, under_way: bool) {
        let conditions = exchange.conditions;
        exchange.each(&mut self.0, |mut district, filed| {
            filed.repayments.clear();
            filed.recalls.clear();
            filed.wants = 0;
            let mut requests = std::mem::take(&mut filed.requests);
            if under_way {
                let mut kept = 0;
                for position in 0..requests.len() {
                    let id = requests[position].0;
                    if let Some(request) = filed.take(&mut district, id, conditions) {
                        requests[kept] = (id, request);
                        kept += 1;
                    }
                }
                requests.truncate(kept);
            } else {
                requests.clear();
                for id in district.firms.ids() {
                    if let Some(request) = filed.take(&mut district, id, conditions) {
                        requests.push((id, request));
                    }
                }
            }
            filed.requests = requests;
        });
    }
}
