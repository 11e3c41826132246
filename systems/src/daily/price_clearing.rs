//! Step 6: net sales meet the central bank, then dealers, then outside buyers.

use std::ops::{AddAssign, DerefMut};

use bevy_ecs::prelude::*;
use ebbtide_components::Size;
use smallvec::{SmallVec, smallvec};

use super::books::DUST;
use super::dealers::Inventory;
use super::feedback::Costs;
use super::ledger::{ByMarket, Orders};
use super::markets::{Impact, Sale};
use super::overhang::Overhang;
use super::{Conditions, Roster};

#[inline(always)]
fn add<T: AddAssign + Copy>(sums: &mut [T], values: &[T]) {
    let pairs = sums.iter_mut().zip(values);
    pairs.for_each(|(sum, value)| *sum += *value);
}

fn sum_of<T: AddAssign + Copy, L: DerefMut<Target = [T]>>(mut sums: L, values: &[T]) -> L {
    add(&mut sums, values);
    sums
}

pub(super) fn clear(
    (firms, roster): (Query<(&Orders, &Size)>, Res<Roster>),
    (dealers, overhangs): (Query<&Inventory>, Query<&Overhang>),
    conditions: ResMut<Conditions>,
    mut costs: ResMut<Costs>,
) {
    let conditions = conditions.into_inner();
    let (workers, markets) = (conditions.workers, conditions.markets.len());
    let zeros = || -> ByMarket { smallvec![0.0; markets] };
    let no_sales = || -> SmallVec<[Sale; 4]> { smallvec![Sale::default(); markets] };
    let count_orders = |(sales, reacting): &mut (SmallVec<_>, f64),
                        (orders, size): (&Orders, &Size)| {
        if !orders.offered.is_empty() {
            add(sales, &orders.offered);
        }
        if orders.raised > DUST * size.0 {
            *reacting += size.0;
        }
    };
    let (sales, reacting_size) = workers.sum(
        (&firms, &roster.entities),
        || (no_sales(), 0.0),
        count_orders,
        |a, b| (sum_of(a.0, &b.0), a.1 + b.1),
    );
    let count_room = |(rooms, limits): &mut (ByMarket, ByMarket), dealer: &Inventory| {
        let pairs = limits.iter_mut().zip(&dealer.capacity);
        pairs.for_each(|(limit, capacity)| *limit += dealer.share_left * capacity);
        add(rooms, &dealer.room);
    };
    let (rooms, limits) = workers.sum(
        (&dealers, &roster.dealers),
        || (zeros(), zeros()),
        count_room,
        |a, b| (sum_of(a.0, &b.0), sum_of(a.1, &b.1)),
    );
    let overhangs = workers.sum(
        (&overhangs, &roster.with_overhang),
        no_sales,
        |sums, overhang| add(sums, &overhang.0),
        |a, b| sum_of(a, &b),
    );
    costs.reacting_size = reacting_size;

    let (vix, has_feedback) = (conditions.vix(), conditions.has_feedback());
    let moves_prices = conditions.feeds_back(|it| it.price_impact);
    let markets = conditions.rules.markets.iter().zip(&mut conditions.markets);
    for (index, (market, state)) in markets.enumerate() {
        let net_sales = state.meet_central_bank(sales[index]);
        // With no feedback, outside buyers take everything at the marks.
        if has_feedback {
            let impact = Impact { market, vix };
            let steepness = impact.steepness(state, net_sales.amount, rooms[index]);
            let pressure = net_sales.risk * steepness;
            state.pressure_on_securities *= steepness;
            state.meet_dealers(net_sales.amount, rooms[index], limits[index]);
            let fall = impact.fall(state, if moves_prices { pressure } else { 0.0 });
            (state.overhang, state.overhang_weight) =
                (overhangs[index].amount, overhangs[index].weight());
            impact.clear(state, fall);
        }
        state.charge_central_bank(&conditions.factors.moves);
    }
    conditions.has_cleared = true;
    conditions.reprice();
}
