//! What the central bank stands ready to buy each day.

use bevy_ecs::prelude::*;
use ebbtide_components::rules::Policy;

use super::Conditions;

/// For each policy, what it has spent before today, and its budget today.
#[derive(Resource)]
pub(super) struct Budgets(pub Vec<(f64, f64)>);

pub(super) fn set_budgets(conditions: ResMut<Conditions>, mut budgets: ResMut<Budgets>) {
    let conditions = conditions.into_inner();
    let (today, policies) = (conditions.clock.day, &conditions.rules.policies);
    let horizon = f64::from(conditions.rules.feedback.horizon_days);
    for (index, state) in conditions.markets.iter_mut().enumerate() {
        let terms = |policy: &Policy| match *policy {
            Policy::Purchases {
                day,
                days,
                market,
                size,
            } if market.index() == index => {
                Some((day, days, size.value() / f64::from(days), size.value()))
            }
            Policy::Backstop {
                day,
                days,
                market,
                daily_limit,
                size,
            } if market.index() == index => Some((day, days, daily_limit.value(), size.value())),
            _ => None,
        };
        let yesterday = policies.iter().zip(&budgets.0);
        let yesterday = yesterday.filter(|(policy, _)| terms(policy).is_some());
        let granted = yesterday.fold(0.0, |sum, (_, (_, budget))| sum + budget);
        let unspent = std::mem::take(&mut state.budget);
        (state.backstop_left, state.backstop_in_time) = (0.0, 0.0);
        for (policy, (spent, budget)) in policies.iter().zip(&mut budgets.0) {
            let Some((day, days, daily_limit, size)) = terms(policy) else {
                continue;
            };
            if *budget > 0.0 {
                *spent += *budget * (1.0 - unspent / granted);
            }
            let has_begun = today >= day;
            let days_left = u32::from(has_begun) * day.saturating_add(days).saturating_sub(today);
            let left = (size - *spent).clamp(0.0, daily_limit * f64::from(days_left));
            *budget = left.min(daily_limit);
            state.budget += *budget;
            if matches!(policy, Policy::Backstop { .. }) {
                state.backstop_left += left;
                state.backstop_in_time += left.min(daily_limit * horizon);
            }
        }
    }
}
