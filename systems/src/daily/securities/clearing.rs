//! What a security's own sales do to its price, on top of what they do to its market.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::rules::{LOWEST_PRICE, Rules};
use ebbtide_components::security::Terms;

use super::{Holdings, Portfolio, Quotes};
use crate::daily::ledger::Cause;
use crate::daily::markets::{Basket, Impact, Sale};
use crate::daily::{Books, Conditions, Firm, Roster};

/// Sales are added up in this many blocks of firms, whatever the number of threads.
const BLOCKS: usize = 4;

impl Quotes {
    /// Takes a share, which depends on the market, off each security's own discount.
    fn recover(&mut self, rules: &Rules, share_in: impl Fn(usize) -> f64) {
        for line in rules.line_ids() {
            let share = rules.lines[line.index()]
                .market
                .map_or(0.0, |it| share_in(it.index()));
            let states = self.states[self.securities.of_line(line)].iter_mut();
            for state in states
                .take_while(|_| share > 0.0)
                .filter(|it| it.effect != 1.0)
            {
                state.effect += (1.0 - state.effect) * share;
                self.is_stale = true;
            }
        }
    }
}

/// The effect of each security's sales wears off as its market's does, and daily limits start again.
pub(in crate::daily) fn open_day(mut firms: Query<&mut Holdings>, conditions: ResMut<Conditions>) {
    let now = conditions.into_inner();
    let Some(all) = now.securities.as_mut().map(Arc::make_mut) else {
        return;
    };
    all.recover(&now.rules, |market| now.rules.markets[market].decay.value());
    for holdings in &mut firms {
        (holdings.into_inner().portfolios.iter_mut()).for_each(|it| it.sold_today.clear());
    }
}

/// Adds up the units that all firms have sold of each security. With no sales, the list is empty.
fn add_up_sales(
    firms: &Query<&Holdings>,
    roster: &Roster,
    now: &Conditions,
    count: usize,
) -> Vec<f64> {
    let blocks = roster
        .holders
        .chunks(roster.holders.len().div_ceil(BLOCKS).max(1));
    let mut by_block = vec![Vec::new(); blocks.len()];
    now.workers
        .each(by_block.iter_mut().zip(blocks), |(sums, block)| {
            let portfolios = firms
                .iter_many(block)
                .flatten()
                .flat_map(|it| &it.portfolios);
            for it in portfolios.filter(|it| it.offered.amount > 0.0) {
                sums.resize(count, 0.0);
                it.add_offers_to(sums);
            }
        });
    let add = |mut sums: Vec<f64>, others: Vec<f64>| {
        sums.iter_mut().zip(others).for_each(|(sum, it)| *sum += it);
        sums
    };
    let used = by_block.into_iter().filter(|it| !it.is_empty());
    used.reduce(add).unwrap_or_default()
}

/// Moves each security that has a depth by this round's sales of it, under its market's rule.
pub(in crate::daily) fn clear(
    firms: Query<&Holdings>,
    roster: Res<Roster>,
    conditions: ResMut<Conditions>,
) {
    let now = conditions.into_inner();
    let count = now.securities.as_ref().map_or(0, |it| it.states.len());
    let sales = add_up_sales(&firms, &roster, now, count);
    let (vix, moves_prices) = (now.vix(), now.feeds_back(|it| it.price_impact));
    let Some(all) = now.securities.as_mut().map(Arc::make_mut) else {
        return;
    };
    all.recover(&now.rules, |market| now.markets[market].taken_back);
    for line in now.rules.line_ids().filter(|_| !sales.is_empty()) {
        let market = now.rules.lines[line.index()]
            .market
            .filter(|_| moves_prices);
        for security in all.securities.of_line(line).filter(|it| sales[*it] > 0.0) {
            let (quote, depth) = (all.quotes[security], all.depths[security]);
            let (state, amount) = (&mut all.states[security], sales[security] * quote.price);
            state.sold += amount;
            let Some(market) = market.filter(|_| depth.is_finite()).map(|it| it.index()) else {
                continue;
            };
            let (impact, whole) = (
                Impact {
                    market: &now.rules.markets[market],
                    vix,
                },
                &now.markets[market],
            );
            let over_scenario = quote.price / state.in_scenario;
            let (fall, borne) =
                impact.on_security(whole, (state.effect, over_scenario), depth, amount);
            let charged = whole.cost_of(Sale {
                amount: quote.price,
                risk: quote.risk,
            });
            all.costs[security] = (quote.price - charged) * borne * fall;
            state.effect = (state.effect * (1.0 - fall)).max(LOWEST_PRICE);
            all.is_stale = true;
        }
    }
}

/// Sellers give up what they sold, and bear each security's own discount.
pub(in crate::daily) fn settle(
    mut firms: Query<(Firm, ()), With<Holdings>>,
    conditions: Res<Conditions>,
) {
    let (now, Some(all)) = (&*conditions, conditions.securities.as_deref()) else {
        return;
    };
    now.for_each(&mut firms, |(mut firm, ())| {
        settle_firm(&mut firm.books(now), all)
    });
}

fn settle_firm(books: &mut Books, all: &Quotes) {
    let has_limit = books.selling().1.is_finite();
    let Some(holdings) = &mut books.holdings else {
        return;
    };
    holdings.note_sales(&books.orders.offered, all, books.conditions);
    let sold = holdings
        .portfolios
        .iter_mut()
        .filter(|it| it.offered.amount > 0.0);
    let cost = sold.fold(0.0, |sum, it| sum + it.settle(has_limit, all));
    books.bear(Cause::SaleDiscount, cost);
}

impl Portfolio {
    fn add_offers_to(&self, sums: &mut [f64]) {
        let share = self.share_offered * self.scale;
        if share > 0.0 {
            (self.unscaled()).for_each(|(security, units)| sums[security] += share * units);
        }
        let further = self.securities.iter().zip(&self.units_offered);
        further.for_each(|(security, units)| sums[security.index()] += units);
    }

    pub(in crate::daily) fn add_offers_to_basket(&self, basket: &mut Basket, all: &Quotes) {
        if self.offered.amount <= 0.0 {
            return;
        }
        for (position, id) in self.securities.iter().enumerate() {
            let (security, state) = (&all.securities.list[id.index()], &all.states[id.index()]);
            let compounds = !matches!(security.terms, Terms::Share { .. });
            let slope = state.slope / state.on_factors.max(LOWEST_PRICE);
            let terms = security
                .factors
                .iter()
                .map(|it| (it.0, it.1 * slope, compounds));
            basket.add(self.offered_at(position) * all.price(id.index()), terms);
        }
    }

    /// Returns the cost.
    fn settle(&mut self, has_limit: bool, all: &Quotes) -> f64 {
        if has_limit {
            self.sold_today.resize(self.units.len(), 0.0);
            for (position, security) in self.securities.iter().enumerate() {
                self.sold_today[position] +=
                    self.offered_at(position) * all.price(security.index());
            }
        }
        let (mut cost, costs, share) =
            (0.0, &all.costs[..], std::mem::take(&mut self.share_offered));
        if share > 0.0 {
            let whole =
                (self.unscaled()).fold(0.0, |sum, (security, units)| sum + units * costs[security]);
            cost = share * self.scale * whole;
            self.scale *= 1.0 - share;
        }
        if !self.units_offered.is_empty() {
            let (scale, holdings) = (
                std::mem::replace(&mut self.scale, 1.0),
                self.units.iter_mut().zip(&*self.securities),
            );
            for ((units, security), sold) in holdings.zip(self.units_offered.drain(..)) {
                cost += sold * costs[security.index()];
                *units = (scale * *units - sold).max(0.0);
            }
        }
        self.own_discount = cost / std::mem::take(&mut self.offered).amount;
        cost
    }
}

/// Notes each security's discount at the close, and the largest in each market.
pub(in crate::daily) fn close_day(conditions: ResMut<Conditions>) {
    let now = conditions.into_inner();
    let Some(all) = now.securities.as_mut().map(Arc::make_mut) else {
        return;
    };
    now.markets
        .iter_mut()
        .for_each(|it| it.security_discount = 0.0);
    for line in now.rules.line_ids() {
        let mut worst = 0.0_f64;
        for security in all.securities.of_line(line) {
            let (discount, state) = (all.discount(security), &mut all.states[security]);
            state.peak_discount = state.peak_discount.max(discount);
            worst = worst.max(if state.opening_holdings > 0.0 {
                discount
            } else {
                0.0
            });
        }
        if let Some(market) = now.rules.lines[line.index()].market {
            let known = &mut now.markets[market.index()].security_discount;
            *known = known.max(worst);
        }
    }
}
