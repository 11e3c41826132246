//! Sponsors that use a call's notice: they raise the cash evenly over the days until it is due.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::network::Network;

use super::Conditions;
use super::access::Firms;
use super::capital::Calls;
use super::waterfall::Plan;

/// Each such sponsor seeks the least that, raised every day from now, meets each call on its day.
pub(super) fn raise_ahead(
    (mut firms, mut plans): (Firms, Query<&mut Plan>),
    (conditions, network): (Res<Conditions>, Res<Network>),
    mut calls: ResMut<Calls>,
) {
    let today = conditions.day();
    // For each sponsor, what it is to pay after each number of days.
    let mut to_pay = BTreeMap::<FirmId, BTreeMap<u32, f64>>::new();
    let mut add = |link: usize, days: u32, amount: f64| {
        let by_days = to_pay.entry(network.hub(link)).or_default();
        *by_days.entry(days).or_default() += amount;
    };
    for link in calls.due_links() {
        add(link, 0, network[link].due);
    }
    for id in &calls.sponsored {
        let books = firms.books(*id, &conditions);
        for (link, share) in books.standing_sponsors(&network) {
            for (day, amount) in books.promised.iter().flat_map(|it| &it.calls) {
                add(link, day.saturating_sub(today), share * amount);
            }
        }
    }
    let earlier = std::mem::take(&mut calls.set_aside);
    for (id, by_days) in to_pay {
        let entity = firms.roster.entity(id);
        let books = &mut firms.books(id, &conditions);
        let uses_notice = books.uses_notice() && !books.has_failed();
        let (Ok(mut plan), true) = (plans.get_mut(entity), uses_notice) else {
            continue;
        };
        // What its waterfall failed to raise, or what it has since spent, is sought again.
        let in_hand = earlier
            .get(&id)
            .map_or(0.0, |it| it.min(books.spare_cash()));
        // With no buffer to show the cash in hand, today's calls would be sought in full again.
        let today = &mut books.ledger.liquidity;
        if today.buffer == 0.0 {
            today.sought += by_days.get(&0).map_or(0.0, |due| due.min(in_hand));
        }
        let (mut lacking, mut pace) = (-in_hand, 0.0_f64);
        for (days, amount) in by_days {
            lacking += amount;
            pace = pace.max(lacking / (f64::from(days) + 1.0));
        }
        plan.demanded += pace;
        calls.set_aside.insert(id, in_hand + pace);
    }
}
