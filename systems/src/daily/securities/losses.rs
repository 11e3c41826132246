//! What sales have cost a firm on its securities, and how long it would take to sell them.
//!
//! The loss from sales is what the firm got for a holding and what it still has of it, against the
//! scenario's prices on the same days. One part comes from the security's own sales, and the rest
//! from the markets that move its factors.

use ebbtide_components::{MarketId, SecurityId};

use super::selling::level_for;
use super::{Holdings, Portfolio, Quotes};
use crate::daily::Conditions;
use crate::daily::ledger::ByMarket;
use crate::daily::markets::Sale;

/// One holding over the run.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub security: SecurityId,
    pub opening: f64,
    pub closing: f64,
    pub sold: f64,
    /// From all firms' sales of this security.
    pub loss: f64,
}

/// Shares what markets' sales have taken off some units among those markets, by how far each has
/// moved the security's factors.
fn add_market_losses(
    losses: &mut [f64],
    (security, units): (usize, f64),
    all: &Quotes,
    now: &Conditions,
) {
    let state = &all.states[security];
    let loss = units * (state.in_scenario - state.on_factors);
    if let [only] = losses {
        *only += loss;
    } else if loss != 0.0 {
        let moves = now.markets.iter().enumerate().map(|(market, it)| {
            let step = |factor| {
                now.factors
                    .move_for_fall(MarketId::new(market), factor)
                    .unwrap_or(0.0)
            };
            ((1.0 - it.effect) * all.securities.list[security].weighted(step)).abs()
        });
        let moves = ByMarket::from_iter(moves);
        let whole: f64 = moves.iter().sum();
        let parts = losses.iter_mut().zip(moves).filter(|_| whole > 0.0);
        parts.for_each(|(sum, part)| *sum += loss * part / whole);
    }
}

impl Holdings {
    /// Adds this round's sales to the history. `offered` takes in its plain lines too.
    pub(super) fn note_sales(&mut self, offered: &[Sale], all: &Quotes, now: &Conditions) {
        let Some(history) = &mut self.history else {
            return;
        };
        let markets = history.risk_sold.iter_mut().zip(offered);
        markets.for_each(|(sum, sale)| *sum += sale.risk);
        for it in self
            .portfolios
            .iter_mut()
            .filter(|it| it.offered.amount > 0.0)
        {
            it.past_sales.resize(it.units.len(), [0.0; 2]);
            for (position, security) in it.securities.iter().map(|it| it.index()).enumerate() {
                let (units, price) = (it.offered_at(position), all.price(security));
                let [sold, lost] = &mut it.past_sales[position];
                *sold += units * price;
                *lost += units * (all.states[security].on_factors - price + all.costs[security]);
                add_market_losses(&mut history.lost, (security, units), all, now);
            }
            if let Some(market) = now.market_of(it.line) {
                let state = &now.markets[market.index()];
                let spread = it.offered.amount * state.half_spread;
                history.lost[market.index()] += state.cost_of(it.offered) - spread;
            }
        }
    }

    /// Each holding, in the order of the securities' ids. It needs the history.
    pub fn outcomes<'a>(&'a self, all: &'a Quotes) -> impl Iterator<Item = Outcome> + 'a {
        self.portfolios.iter().flat_map(move |it| {
            it.opening()
                .enumerate()
                .map(move |(position, (security, opening))| {
                    let (units, price) = (it.left_at(position), all.price(security.index()));
                    let [sold, lost] = it.past_sales.get(position).copied().unwrap_or_default();
                    let loss = lost + units * (all.states[security.index()].on_factors - price);
                    Outcome {
                        security,
                        opening,
                        closing: units * price,
                        sold,
                        loss,
                    }
                })
        })
    }

    /// For each market: the risk that the firm sold in it, and what all sales in it have cost the
    /// firm on its securities. It needs the history.
    pub fn by_market(&self, all: &Quotes, now: &Conditions) -> Vec<(f64, f64)> {
        let mut history = self.history.as_deref().cloned().unwrap_or_default();
        for holding in self.portfolios.iter().flat_map(Portfolio::left) {
            add_market_losses(&mut history.lost, holding, all, now);
        }
        history.risk_sold.into_iter().zip(history.lost).collect()
    }

    /// The days that it takes to sell all of the opening holdings, and half of their value, at
    /// `limit` times each security's depth a day.
    pub fn days_to_liquidate(&self, limit: f64, all: &Quotes) -> [f64; 2] {
        let held = self.portfolios.iter().flat_map(Portfolio::opening);
        let whole: f64 = held.clone().map(|it| it.1).sum();
        let paces = held.map(|(security, amount)| (all.depths[security.index()], amount));
        let paces = paces
            .filter(|it| it.0.is_finite())
            .map(|(depth, amount)| (limit * depth, amount));
        // What has no depth is sold at once.
        let left = paces.clone().map(|it| it.1).sum::<f64>() - whole / 2.0;
        let longest = paces
            .clone()
            .fold(0.0, |most, (pace, amount)| f64::max(most, amount / pace));
        [
            longest,
            if left > 0.0 {
                level_for(left, paces)
            } else {
                0.0
            },
        ]
    }
}
