//! Step 6: net sales meet the central bank, then dealers, then outside buyers.

use bevy_ecs::prelude::*;
use ebbtide_components::Size;
use smallvec::smallvec;

use super::books::DUST;
use super::dealers::Inventory;
use super::feedback::Costs;
use super::ledger::{ByMarket, Orders};
use super::markets::{Impact, MarketState};
use super::overhang::Overhang;
use super::{Conditions, Roster};

fn add(mut sums: ByMarket, values: &[f64]) -> ByMarket {
    let pairs = sums.iter_mut().zip(values);
    pairs.for_each(|(sum, value)| *sum += value);
    sums
}

pub(super) fn clear(
    orders: Query<(&Orders, &Size)>,
    (dealers, overhangs): (Query<&Inventory>, Query<&Overhang>),
    roster: Res<Roster>,
    conditions: ResMut<Conditions>,
    mut costs: ResMut<Costs>,
) {
    let conditions = conditions.into_inner();
    let (workers, markets) = (conditions.workers, conditions.markets.len());
    let zeros = || -> ByMarket { smallvec![0.0; markets] };
    let sum_orders = |block: &[Entity]| {
        let orders = block.iter().filter_map(|entity| orders.get(*entity).ok());
        orders.fold((zeros(), 0.0), |(sales, reacting), (orders, size)| {
            let size = if orders.raised > DUST * size.0 {
                size.0
            } else {
                0.0
            };
            (add(sales, &orders.offered), reacting + size)
        })
    };
    let sum_rooms = |block: &[Entity]| {
        let dealers = block.iter().filter_map(|entity| dealers.get(*entity).ok());
        dealers.fold(zeros(), |sum, it| add(sum, &it.room))
    };
    let sum_overhangs = |block: &[Entity]| {
        let firms = block.iter().filter_map(|it| overhangs.get(*it).ok());
        firms.fold(zeros(), |sum, it| add(sum, &it.0))
    };
    let (sales, reacting_size) = workers.sum(&roster.entities, sum_orders, |a, b| {
        (add(a.0, &b.0), a.1 + b.1)
    });
    let rooms = workers.sum(&roster.dealers, sum_rooms, |a, b| add(a, &b));
    let overhangs = workers.sum(&roster.watched, sum_overhangs, |a, b| add(a, &b));
    costs.reacting_size = reacting_size;

    let (vix, has_feedback) = (conditions.vix(), conditions.has_feedback());
    let moves_prices = conditions.feeds_back(|it| it.price_impact);
    let markets = conditions.rules.markets.iter().zip(&mut conditions.markets);
    for (index, (market, state)) in markets.enumerate() {
        let net_sales = state.meet_central_bank(sales[index]);
        // With no feedback, outside buyers take everything at the marks.
        if has_feedback {
            let impact = Impact { market, vix };
            let pressure = absorb(impact, state, net_sales, rooms[index]);
            let fall = impact.fall(state, if moves_prices { pressure } else { 0.0 });
            state.overhang = overhangs[index];
            impact.clear(state, fall);
        }
    }
    conditions.reprice();
}

/// Gives dealers what they have room for, and returns net sales weighted by the steepening.
fn absorb(impact: Impact, state: &mut MarketState, net_sales: f64, room: f64) -> f64 {
    let strain = |room: f64| match state.dealer_capacity > 0.0 {
        true => 1.0 - room / state.dealer_capacity,
        false => 1.0,
    };
    let to_dealers = net_sales.max(0.0).min(room);
    let (before, after) = (strain(room), strain(room - to_dealers));
    state.strain = after;
    state.dealers_bought += to_dealers;
    state.dealers_hold += to_dealers;
    state.dealers_peak = state.dealers_peak.max(state.dealers_hold);
    state.dealer_fill = if room > 0.0 { to_dealers / room } else { 0.0 };
    to_dealers * impact.slope(before.midpoint(after))
        + (net_sales - to_dealers) * impact.slope(after)
}
