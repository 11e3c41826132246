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

#[inline(always)]
fn add(sums: &mut [f64], values: &[f64]) {
    let pairs = sums.iter_mut().zip(values);
    pairs.for_each(|(sum, value)| *sum += value);
}

fn sum_of(mut sums: ByMarket, values: &[f64]) -> ByMarket {
    add(&mut sums, values);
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
        if !books.orders.offered.is_empty() {
            add(sales, &books.orders.offered);
        }
        if books.orders.raised > books.dust() {
            *reacting += books.size.0;
        }
    };
    let add_orders = |a: (ByMarket, f64), b: (ByMarket, f64)| (sum_of(a.0, &b.0), a.1 + b.1);
    let (sales, reacting_size) =
        firms.sum::<false, _>(conditions, || (zeros(), 0.0), count_orders, add_orders);
    let roster = &*firms.roster;
    let sum_rooms = |block: Range<usize>| {
        let dealers = roster.dealers[block]
            .iter()
            .filter_map(|entity| dealers.get(*entity).ok());
        let (mut rooms, mut limits) = (zeros(), zeros());
        for dealer in dealers {
            let pairs = limits.iter_mut().zip(&dealer.capacity);
            pairs.for_each(|(limit, capacity)| *limit += dealer.share_left * capacity);
            add(&mut rooms, &dealer.room);
        }
        (rooms, limits)
    };
    let sum_overhangs = |block: Range<usize>| {
        let firms = roster.watched[block]
            .iter()
            .filter_map(|it| overhangs.get(*it).ok());
        firms.fold(zeros(), |sum, it| sum_of(sum, &it.0))
    };
    let (rooms, limits) = workers.sum(roster.dealers.len(), sum_rooms, |a, b| {
        (sum_of(a.0, &b.0), sum_of(a.1, &b.1))
    });
    let overhangs = workers.sum(roster.watched.len(), sum_overhangs, |a, b| sum_of(a, &b));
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
