//! What a dealer has room for, what it buys, and how its inventory runs off.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::OTHER_BORROWING;
use ebbtide_components::{MarketId, MarketMaker, Parameters, Size};
use smallvec::smallvec;

use super::ledger::{ByMarket, Tally};
use super::{Books, Conditions, Firm, Party, Roster};

/// A dealer's position in each market.
#[derive(Component, Debug, Default)]
pub struct Inventory {
    pub capacity: ByMarket,
    /// What it has bought and not yet sold on.
    pub held: ByMarket,
    /// The share of its capacity that its losses and stress leave it.
    pub share_left: f64,
    /// What it would buy at this clearing.
    pub(super) room: ByMarket,
}

/// Below this share of its opening price, a line is not one that a dealer will hold.
const WORTHLESS: f64 = 0.01;

type Dealer = (Firm, (&'static MarketMaker, &'static mut Inventory));

pub(super) fn open_inventories(
    mut dealers: Query<(&MarketMaker, &Parameters, &Size, &mut Inventory)>,
    conditions: Res<Conditions>,
) {
    let zeros: ByMarket = smallvec![0.0; conditions.markets.len()];
    let scale = conditions.rules.dealers.capacity_scale.value();
    for (dealer, parameters, size, mut inventory) in &mut dealers {
        let mut capacity = zeros.clone();
        for (market, share) in dealer.capacity.iter() {
            capacity[market.index()] = scale * share.of(parameters) * size.0;
        }
        *inventory = Inventory {
            capacity,
            held: zeros.clone(),
            share_left: 1.0,
            room: zeros.clone(),
        };
    }
}

pub(super) fn measure_room(mut dealers: Query<Dealer>, conditions: Res<Conditions>) {
    conditions.for_each_firm(&mut dealers, |books, (dealer, mut inventory)| {
        room_of(books, dealer, &mut inventory);
    });
}

/// A dealer buys nothing while it is in breach of a constraint, and nothing of what it is selling.
fn room_of(books: &Books, dealer: &MarketMaker, inventory: &mut Inventory) {
    let (standing, parameters) = (&books.ledger.standing, books.parameters);
    let lost = (1.0 - books.sheet.equity() / standing.opening_equity).clamp(0.0, 1.0);
    let for_losses = (1.0 - dealer.loss_aversion.of(parameters) * lost.max(0.0)).max(0.0);
    let stress = books.ledger.liquidity.stress().max(0.0);
    let for_stress = (1.0 - dealer.stress_aversion.of(parameters) * stress).max(0.0);
    inventory.share_left = for_losses * for_stress;
    let is_open = !books.has_failed() && !standing.in_breach;
    let left = inventory.capacity.iter().zip(&inventory.held);
    let markets = books.conditions.rules.markets.iter().enumerate();
    for (((index, market), (capacity, held)), own) in markets.zip(left).zip(&mut inventory.room) {
        let room = inventory.share_left * capacity - held;
        let sells = || books.orders.offered_in(MarketId::new(index)) > books.dust();
        let line = market
            .inventory
            .filter(|_| is_open && room > 0.0 && !sells());
        let line = line.filter(|line| books.prices().of(*line) > WORTHLESS);
        *own = line.map_or(0.0, |_| room);
    }
}

/// Dealers buy pro rata to their room, at the sellers' price, and borrow outside to pay.
pub(super) fn buy(mut dealers: Query<Dealer>, conditions: Res<Conditions>) {
    conditions.for_each_firm(&mut dealers, |books, (_, inventory)| {
        let inventory = inventory.into_inner();
        let markets = conditions.rules.markets.iter().zip(&conditions.markets);
        for ((market, state), (room, held)) in
            markets.zip(inventory.room.iter().zip(&mut inventory.held))
        {
            let amount = state.dealer_fill * room;
            if let Some(line) = market.inventory.filter(|_| amount > 0.0) {
                *held += amount;
                let discount = state.discount();
                let cost = amount * (1.0 - discount);
                books.sheet.book(OTHER_BORROWING, cost);
                books.sheet.book(line, amount);
                books.ledger.totals[Tally::TradingGains] += amount * discount;
            }
        }
    });
}

pub(super) fn hold_any(conditions: &Conditions) -> bool {
    conditions.markets.iter().any(|it| it.dealers_hold > 0.0)
}

/// Overnight, long-term buyers take part of the inventory at the marks.
pub(super) fn run_off(mut dealers: Query<Dealer>, conditions: Res<Conditions>) {
    conditions.for_each_firm(&mut dealers, |books, (dealer, mut inventory)| {
        let share = dealer.run_off.of(books.parameters);
        let markets = books.conditions.rules.markets.iter();
        for (market, held) in markets.zip(&mut inventory.held) {
            if let Some(line) = market.inventory.filter(|_| share * *held > 0.0)
                && !books.has_failed()
            {
                let proceeds = books.book_receipt(Party::Market, share * *held, Some(line));
                books.book_payment(Party::OutsideLenders, proceeds, Some(OTHER_BORROWING));
                *held *= 1.0 - share;
            }
        }
    });
}

pub(super) fn count_inventories(
    dealers: Query<&Inventory>,
    roster: Res<Roster>,
    mut conditions: ResMut<Conditions>,
) {
    let markets = &mut conditions.markets;
    markets.iter_mut().for_each(|it| it.dealers_hold = 0.0);
    for inventory in roster.dealers.iter().filter_map(|it| dealers.get(*it).ok()) {
        let pairs = markets.iter_mut().zip(&inventory.held);
        pairs.for_each(|(market, held)| market.dealers_hold += held);
    }
}
