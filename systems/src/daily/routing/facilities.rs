//! The central bank's lending facilities.

use bevy_ecs::prelude::*;
use ebbtide_components::rules::Policy;

use super::{Requests, Transfers, Want};
use crate::daily::Conditions;

#[derive(Resource)]
pub struct Facilities {
    /// For each policy, what it has lent.
    pub lent: Vec<f64>,
}

impl Facilities {
    /// Shares what is left of each central bank facility pro rata.
    pub(super) fn share(
        &mut self,
        requests: &Requests,
        transfers: &mut Transfers,
        conditions: &Conditions,
    ) {
        for (index, policy) in conditions.rules.policies.iter().enumerate() {
            let Policy::RepoFacility { size, .. } = policy else {
                continue;
            };
            let want = Want::Facility(index as u16);
            let asking = || {
                let all = requests.0.iter().flat_map(|it| it.like(want));
                all.filter(|(_, it)| it.want == want)
            };
            let demand: f64 = asking().map(|(_, request)| request.amount).sum();
            let used = &mut self.lent[index];
            let fill = ((size.value() - *used) / demand).min(1.0);
            for (id, request) in asking() {
                transfers.to(*id).granted = fill * request.amount;
            }
            *used = (*used + demand).min(size.value());
        }
    }
}
