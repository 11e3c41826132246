//! What the central bank stands ready to buy each day, and what it is offered.

use bevy_ecs::prelude::*;
use ebbtide_components::pricing::Shape;
use ebbtide_components::rules::Policy;
use ebbtide_components::{Parameters, Sensitivities};

use super::ledger::Orders;
use super::markets::Basket;
use super::securities::Holdings;
use super::{Conditions, Roster};

/// For each policy, what it has spent before today, and its budget today.
#[derive(Resource)]
pub(super) struct Budgets(pub Vec<(f64, f64)>);

pub(super) fn set_budgets(conditions: ResMut<Conditions>, mut budgets: ResMut<Budgets>) {
    let conditions = conditions.into_inner();
    let (today, policies) = (conditions.clock.day, &conditions.rules.policies);
    let horizon = f64::from(conditions.rules.feedback.horizon_days);
    conditions.central_bank_may_buy = false;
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
            conditions.central_bank_may_buy |= size > 0.0 && (!has_begun || left > 0.0);
            *budget = left.min(daily_limit);
            state.budget += *budget;
            if matches!(policy, Policy::Backstop { .. }) {
                state.backstop_left += left;
                state.backstop_in_time += left.min(daily_limit * horizon);
            }
        }
    }
}

type Seller<'a> = (
    &'a Orders,
    &'a Sensitivities,
    &'a Parameters,
    Option<&'a Holdings>,
);

/// Finds what this round's sales are exposed to. The central bank buys a slice of them all.
pub(super) fn weigh_sales(
    firms: Query<Seller>,
    roster: Res<Roster>,
    conditions: ResMut<Conditions>,
) {
    let now = conditions.into_inner();
    let count = |baskets: &mut Vec<Basket>,
                 (orders, sensitivities, parameters, holdings): Seller| {
        let Some(sales) = &orders.by_line else { return };
        for portfolio in holdings.iter().flat_map(|it| it.portfolios()) {
            if let Some((market, all)) = now.market_of(portfolio.line()).zip(now.quotes()) {
                portfolio.add_offers_to_basket(&mut baskets[market.index()], all);
            }
        }
        for (line, amount) in sales.iter() {
            let Some((market, pricing)) = now.market_of(*line).zip(sensitivities.pricing(*line))
            else {
                continue;
            };
            let terms = pricing.terms.iter().zip(&pricing.yield_units).enumerate();
            let terms = terms.map(|(term, ((factor, _), unit))| {
                let slope = pricing.slope(term, false, &now.factors.moves, parameters);
                (*factor, slope, pricing.shape == Shape::Bond && *unit > 0.0)
            });
            baskets[market.index()].add(*amount, terms);
        }
    };
    let baskets = now.workers.sum(
        (&firms, &roster.entities),
        || vec![Basket::default(); now.markets.len()],
        count,
        |mut sums, others| {
            (sums.iter_mut().zip(&others)).for_each(|(sum, it)| sum.add_share_of(it, 1.0));
            sums
        },
    );
    for (market, basket) in now.markets.iter_mut().zip(baskets) {
        market.central_bank_holds.offered = basket;
    }
}
