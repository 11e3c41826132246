//! The central bank's lending facilities.
//!
//! They answer between routing passes. If a firm spent a pass on one, even an empty facility would
//! change which of its steps meet other firms' steps.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::CENTRAL_BANK_BORROWING;
use ebbtide_components::rules::Policy;

use super::Want;
use crate::daily::access::Firms;
use crate::daily::pending::Pending;
use crate::daily::waterfall::{self, Plan};
use crate::daily::{Conditions, Party};

#[derive(Resource)]
pub struct Facilities {
    /// For each policy, what it has lent.
    pub lent: Vec<f64>,
}

/// Shares what is left of each facility pro rata, and sends the borrowers on down their waterfalls,
/// until none is waiting for one.
pub(in crate::daily) fn lend_at_facilities(
    (mut firms, mut plans): (Firms, Query<&mut Plan>),
    (conditions, pending): (Res<Conditions>, Res<Pending>),
    mut facilities: ResMut<Facilities>,
) {
    let policies = &conditions.rules.policies;
    loop {
        let requests = pending.at_facility.take().into_iter().filter_map(|id| {
            let request = plans
                .get_mut(firms.roster.entity(id))
                .ok()?
                .request
                .take()?;
            match request.want {
                Want::Facility(policy) => Some((id, usize::from(policy), request.amount)),
                _ => None,
            }
        });
        let (requests, mut fills) = (Vec::from_iter(requests), vec![0.0; policies.len()]);
        if requests.is_empty() {
            return;
        }
        requests.iter().for_each(|it| fills[it.1] += it.2);
        for ((policy, used), fill) in policies.iter().zip(&mut facilities.lent).zip(&mut fills) {
            if let Policy::RepoFacility { size, .. } = policy {
                let demand = *fill;
                *fill = ((size.value() - *used) / demand).min(1.0);
                *used = (*used + demand).min(size.value());
            }
        }
        for (id, policy, asked) in requests {
            let (entity, granted) = (firms.roster.entity(id), fills[policy] * asked);
            let books = &mut firms.books(id, &conditions);
            if let Policy::RepoFacility { at_par, .. } = &policies[policy] {
                books.pledge_eligible(at_par, granted);
                books.book_receipt(Party::Authorities, granted, Some(CENTRAL_BANK_BORROWING));
            }
            if let Ok(mut plan) = plans.get_mut(entity) {
                waterfall::advance(books, &mut plan, &facilities, Some(granted));
                pending.report(id, &plan);
            }
        }
    }
}
