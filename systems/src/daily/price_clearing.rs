//! Step 6: net sales meet the central bank, then dealers, then outside buyers.

use bevy_ecs::prelude::*;
use ebbtide_components::Size;
use smallvec::smallvec;

use super::books::DUST;
use super::dealers::Inventory;
use super::feedback::Costs;
use super::ledger::{ByMarket, Orders};
use super::markets::Impact;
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
        dealers.fold((zeros(), zeros()), |(rooms, mut limits), it| {
            let pairs = limits.iter_mut().zip(&it.capacity);
            pairs.for_each(|(limit, capacity)| *limit += it.share_left * capacity);
            (add(rooms, &it.room), limits)
        })
    };
    let sum_overhangs = |block: &[Entity]| {
        let firms = block.iter().filter_map(|it| overhangs.get(*it).ok());
        firms.fold(zeros(), |sum, it| add(sum, &it.0))
    };
    let (sales, reacting_size) = workers.sum(&roster.entities, sum_orders, |a, b| {
        (add(a.0, &b.0), a.1 + b.1)
    });
    let (rooms, limits) = workers.sum(&roster.dealers, sum_rooms, |a, b| {
        (add(a.0, &b.0), add(a.1, &b.1))
    });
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
            let pressure = impact.weigh(state, net_sales, rooms[index]);
            state.meet_dealers(net_sales, rooms[index], limits[index]);
            let fall = impact.fall(state, if moves_prices { pressure } else { 0.0 });
            state.overhang = overhangs[index];
            impact.clear(state, fall);
        }
    }
    conditions.reprice();
}
