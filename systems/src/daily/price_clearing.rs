//! Step 6: net sales meet the central bank, then dealers, then outside buyers.

use std::ops::Range;

use bevy_ecs::prelude::*;
use smallvec::smallvec;

use super::dealers::Inventory;
use super::feedback::Costs;
use super::ledger::ByMarket;
use super::markets::Impact;
use super::overhang::Overhang;
use super::visit::{Firms, Roles};
use super::{Books, Conditions};

fn add(mut sums: ByMarket, values: &[f64]) -> ByMarket {
    let pairs = sums.iter_mut().zip(values);
    pairs.for_each(|(sum, value)| *sum += value);
    sums
}

pub(super) fn clear(
    mut firms: Firms,
    (dealers, overhangs): (Query<&Inventory>, Query<&Overhang>),
    conditions: ResMut<Conditions>,
    mut costs: ResMut<Costs>,
) {
    let conditions = conditions.into_inner();
    let (workers, markets) = (conditions.workers, conditions.markets.len());
    let zeros = || -> ByMarket { smallvec![0.0; markets] };
    let count_orders = |(sales, reacting): &mut (ByMarket, f64), books: &Books, _: Roles| {
        let pairs = sales.iter_mut().zip(&books.orders.offered);
        pairs.for_each(|(sum, offered)| *sum += offered);
        if books.orders.raised > books.dust() {
            *reacting += books.size.0;
        }
    };
    let add_orders = |a: (ByMarket, f64), b: (ByMarket, f64)| (add(a.0, &b.0), a.1 + b.1);
    let (sales, reacting_size) =
        firms.sum::<false, _>(conditions, || (zeros(), 0.0), count_orders, add_orders);
    let roster = &*firms.roster;
    let sum_rooms = |block: Range<usize>| {
        let dealers = roster.dealers[block]
            .iter()
            .filter_map(|entity| dealers.get(*entity).ok());
        dealers.fold((zeros(), zeros()), |(rooms, mut limits), it| {
            let pairs = limits.iter_mut().zip(&it.capacity);
            pairs.for_each(|(limit, capacity)| *limit += it.share_left * capacity);
            (add(rooms, &it.room), limits)
        })
    };
    let sum_overhangs = |block: Range<usize>| {
        let firms = roster.watched[block]
            .iter()
            .filter_map(|it| overhangs.get(*it).ok());
        firms.fold(zeros(), |sum, it| add(sum, &it.0))
    };
    let (rooms, limits) = workers.sum(roster.dealers.len(), sum_rooms, |a, b| {
        (add(a.0, &b.0), add(a.1, &b.1))
    });
    let overhangs = workers.sum(roster.watched.len(), sum_overhangs, |a, b| add(a, &b));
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
