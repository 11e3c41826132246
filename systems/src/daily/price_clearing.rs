//! Step 6: net sales meet the central bank, then dealers, then outside buyers.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::OTHER_BORROWING;
use ebbtide_components::market::{Depth, ImpactRule, Market};
use ebbtide_components::{MarketMaker, Parameters, Size};
use smallvec::smallvec;

use super::feedback::Costs;
use super::ledger::{ByMarket, Orders};
use super::markets::MarketState;
use super::{Books, Conditions, Party, Roster};

/// One clearing cannot take a price to zero.
pub(super) const MAX_MOVE: f64 = 0.99;

/// A dealer's capacity in each market, and what it has bought.
#[derive(Component, Debug)]
pub struct Inventory {
    pub capacity: ByMarket,
    pub bought: ByMarket,
    /// A dealer that has defaulted buys no more.
    pub(super) closed: bool,
}

impl Inventory {
    pub(super) fn new(
        dealer: &MarketMaker,
        parameters: &Parameters,
        size: f64,
        markets: usize,
    ) -> Self {
        let mut capacity: ByMarket = smallvec![0.0; markets];
        for (market, share) in dealer.capacity.iter() {
            capacity[market.index()] = share.of(parameters) * size;
        }
        Self {
            capacity,
            bought: smallvec![0.0; markets],
            closed: false,
        }
    }

    fn room(&self, market: usize) -> f64 {
        if self.closed {
            0.0
        } else {
            (self.capacity[market] - self.bought[market]).max(0.0)
        }
    }
}

pub(super) fn clear(
    orders: Query<(&Orders, &Size)>,
    dealers: Query<&Inventory>,
    roster: Res<Roster>,
    mut conditions: ResMut<Conditions>,
    mut costs: ResMut<Costs>,
) {
    let conditions = &mut *conditions;
    let markets = conditions.markets.len();
    let sum_orders = |block: &[Entity]| {
        let (mut sales, mut reacting_size): (ByMarket, _) = (smallvec![0.0; markets], 0.0);
        for (orders, size) in block.iter().filter_map(|entity| orders.get(*entity).ok()) {
            sales
                .iter_mut()
                .zip(&orders.offered)
                .for_each(|(total, offered)| *total += offered);
            reacting_size += if orders.raised > 0.0 { size.0 } else { 0.0 };
        }
        (sales, reacting_size)
    };
    let sum_rooms = |block: &[Entity]| {
        let mut rooms: ByMarket = smallvec![0.0; markets];
        for inventory in block.iter().filter_map(|entity| dealers.get(*entity).ok()) {
            rooms
                .iter_mut()
                .enumerate()
                .for_each(|(market, room)| *room += inventory.room(market));
        }
        rooms
    };
    let add = |a: ByMarket, b: ByMarket| a.iter().zip(b).map(|(a, b)| a + b).collect::<ByMarket>();
    let (sales, reacting_size) = conditions
        .workers
        .sum(&roster.entities, sum_orders, |a, b| {
            (add(a.0, b.0), a.1 + b.1)
        });
    let rooms = conditions.workers.sum(&roster.dealers, sum_rooms, add);
    let outside = conditions
        .markets
        .iter_mut()
        .map(|it| std::mem::take(&mut it.outside_offers));
    let sales = add(sales, outside.collect());
    costs.reacting_size = reacting_size;

    let volatility = conditions.rules.volatility;
    let vix = volatility.map(|it| conditions.level(it.factor));
    let has_feedback = conditions.has_feedback();
    let moves_prices = conditions.feeds_back(|it| it.price_impact);
    for index in 0..sales.len() {
        let official = std::mem::take(&mut conditions.markets[index].budget);
        let (market, state) = (
            &conditions.rules.markets[index],
            &mut conditions.markets[index],
        );
        state.record_sales(sales[index], official);
        // With no feedback, outside buyers take everything at the marks.
        if has_feedback {
            let pressure = absorb(market, state, sales[index] - official, rooms[index]);
            let fall = if moves_prices {
                price_fall(market, state, pressure, vix)
            } else {
                0.0
            };
            state.fall_by(fall);
        }
    }
    conditions.reprice();
}

impl MarketState {
    pub(super) fn record_sales(&mut self, sales: f64, official_purchases: f64) {
        self.sold += sales;
        self.central_bank_bought += official_purchases;
        if !self.has_price_factor {
            self.units_sold += sales;
        } else if self.price > 0.0 {
            self.units_sold += sales / self.price;
        }
    }

    pub(super) fn fall_by(&mut self, fall: f64) {
        // Purchases can undo the effect of sales, but the scenario's own price is the ceiling.
        let fall = fall.max(1.0 - 1.0 / self.effect);
        self.effect = (self.effect * (1.0 - fall)).min(1.0);
        // Sellers get the mean of the old and the new price, less half the spread.
        self.discount = ((fall + self.spread_bps / 1e4) / 2.0).min(MAX_MOVE);
    }
}

/// Gives dealers what they have room for, and returns net sales weighted by the steepening.
fn absorb(market: &Market, state: &mut MarketState, net_sales: f64, room: f64) -> f64 {
    let strain = |room: f64| match state.dealer_capacity > 0.0 {
        true => 1.0 - room / state.dealer_capacity,
        false => 1.0,
    };
    let to_dealers = net_sales.max(0.0).min(room);
    let (before, after) = (strain(room), strain(room - to_dealers));
    state.strain = after;
    state.dealers_bought += to_dealers;
    state.dealer_fill = if room > 0.0 { to_dealers / room } else { 0.0 };
    let slope = |strain: f64| 1.0 + market.steepening.value() * strain;
    to_dealers * slope((before + after) / 2.0) + (net_sales - to_dealers) * slope(after)
}

/// The fall in price, as a share. Net purchases make it negative.
fn price_fall(market: &Market, state: &MarketState, pressure: f64, vix: Option<f64>) -> f64 {
    let depth = match market.depth {
        Depth::Amount(amount) => amount,
        Depth::ShareOfHoldings(share) => share * state.opening_holdings * state.price,
    };
    if pressure == 0.0 {
        return 0.0;
    }
    let impact = market.impact.value();
    let fall = match &market.rule {
        ImpactRule::DealerCost(rule) => {
            let capacity = state.dealer_capacity;
            let discount = rule.discount_after(1.0 - state.effect, pressure, capacity, vix);
            1.0 - (1.0 - discount.min(MAX_MOVE)) / state.effect
        }
        _ if depth <= 0.0 => 0.0,
        ImpactRule::Linear => impact * pressure / depth,
        ImpactRule::Exponential => 1.0 - libm::pow(1.0 - impact, pressure / depth),
    };
    fall.clamp(-MAX_MOVE, MAX_MOVE)
}

/// Dealers buy pro rata to their room, at the sellers' price, and borrow outside to pay.
pub(super) fn fill_dealer(books: &mut Books, inventory: &mut Inventory) {
    let conditions = books.conditions;
    let markets = conditions.rules.markets.iter().zip(&conditions.markets);
    for (index, (market, state)) in markets.enumerate() {
        let amount = state.dealer_fill * inventory.room(index);
        if let Some(line) = market.inventory.filter(|_| amount > 0.0) {
            inventory.bought[index] += amount;
            let cost = amount * (1.0 - state.discount);
            books.receive(Party::OutsideLenders, cost, Some(OTHER_BORROWING));
            books.pay(Party::Market, cost, Some(line));
            books.sheet.book(line, amount - cost);
        }
    }
}
