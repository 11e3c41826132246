//! Each security's price: what the factors make it, less the effect of its own sales.

use std::sync::Arc;

use ebbtide_components::rules::LOWEST_PRICE;
use ebbtide_components::security::{Securities, Security};
use ebbtide_components::{FactorId, LineId};

use crate::daily::Conditions;
use crate::daily::markets::{Factors, Lines};

/// The securities that one thread prices at a time.
const IN_A_CHUNK: usize = 4096;

/// What a pass over all holdings reads of each security. It is small, to stay in the cache.
#[derive(Clone, Copy, Debug)]
pub(super) struct Quote {
    pub price: f64,
    /// What one unit carries to its market: see [`Sale`](crate::daily::markets::Sale).
    pub risk: f64,
}

/// One security over a run. Prices open at 1.
#[derive(Clone, Copy, Debug)]
pub struct SecurityState {
    /// The price with no sales at all, and the price with only its market's.
    pub in_scenario: f64,
    pub on_factors: f64,
    /// The derivative of the latter by the change that its terms take.
    pub(super) slope: f64,
    /// Its price over `on_factors`.
    pub effect: f64,
    pub(super) earlier_price: f64,
    pub opening_holdings: f64,
    pub sold: f64,
    /// The largest share by which a closing price stood below the scenario's.
    pub peak_discount: f64,
}

/// The securities of a run, and their prices.
#[derive(Clone)]
pub struct Quotes {
    pub securities: Arc<Securities>,
    pub states: Vec<SecurityState>,
    pub(super) quotes: Vec<Quote>,
    pub(super) depths: Vec<f64>,
    /// What selling one unit at the last clearing cost, beyond what its market charged.
    pub(super) costs: Vec<f64>,
    /// The lines on which any security has a haircut of its own.
    pub(super) with_haircuts: Vec<LineId>,
    /// The lines on which any security follows a factor of its market. On another, as on a plain
    /// line that follows none, a sale counts at its amount.
    following: Vec<LineId>,
    /// Whether any security's `effect` has changed since it was priced.
    pub(super) is_stale: bool,
    /// The factors' moves in the scenario alone, when `in_scenario` was worked out.
    scenario_moves: Vec<f64>,
}

pub(in crate::daily) fn any(conditions: &Conditions) -> bool {
    conditions.securities.is_some()
}

impl Quotes {
    pub(in crate::daily) fn opening(securities: Arc<Securities>) -> Self {
        let state = SecurityState {
            in_scenario: 1.0,
            on_factors: 1.0,
            slope: 0.0,
            effect: 1.0,
            earlier_price: 1.0,
            opening_holdings: 0.0,
            sold: 0.0,
            peak_discount: 0.0,
        };
        let (list, quote) = (
            &securities.list,
            Quote {
                price: 1.0,
                risk: 1.0,
            },
        );
        let mut with_haircuts =
            Vec::from_iter(list.iter().filter_map(|it| it.haircut.map(|_| it.line)));
        with_haircuts.dedup();
        Self {
            states: vec![state; list.len()],
            quotes: vec![quote; list.len()],
            depths: list.iter().map(|it| it.depth).collect(),
            costs: vec![0.0; list.len()],
            with_haircuts,
            following: Vec::new(),
            is_stale: false,
            scenario_moves: Vec::new(),
            securities,
        }
    }

    pub fn price(&self, security: usize) -> f64 {
        self.quotes[security].price
    }

    /// The share by which sales hold a security's price below the scenario's.
    pub fn discount(&self, security: usize) -> f64 {
        1.0 - self.price(security) / self.states[security].in_scenario
    }
}

/// What sales in its market do to the change that a security's terms take, if they do anything.
fn step(security: &Security, (factors, lines): (&Factors, &Lines)) -> Option<f64> {
    let market = lines.by_id[security.line.index()].market?;
    let own = security.factors.iter().filter(|it| it.1 != 0.0);
    let steps =
        own.filter_map(|(factor, weight)| Some(weight * factors.move_for_fall(market, *factor)?));
    steps.reduce(|a, b| a + b)
}

impl Conditions {
    /// Prices the securities for the next marking, which is then due if any price has changed.
    pub(in crate::daily) fn price_securities(&mut self) {
        let (is_morning, is_opening) = (self.is_morning(), self.day() == 0);
        let Some(all) = self.securities.as_mut().map(Arc::make_mut) else {
            return;
        };
        let scenario_moves = self.factors.scenario_moves(&self.rules);
        let has_new_scenario = scenario_moves != all.scenario_moves;
        let has_moved = self.factors.has_moved || is_opening;
        // A policy can change haircuts on a morning when no factor moves.
        let is_due =
            std::mem::take(&mut all.is_stale) || is_morning && !all.with_haircuts.is_empty();
        if !(has_moved || has_new_scenario || is_due) {
            return;
        }
        let (factors, lines) = (&self.factors, &self.lines);
        if is_opening {
            let list = all.securities.list.iter();
            all.following = list
                .filter_map(|it| step(it, (factors, lines)).map(|_| it.line))
                .collect();
            all.following.dedup();
        }
        let following = &all.following;
        let price = |security: &Security, moves: &[f64]| {
            let change = security.weighted(|factor: FactorId| moves[factor.index()]);
            security.terms.price_and_slope(change)
        };
        let chunks = (all.securities.list.chunks(IN_A_CHUNK)).zip(
            all.states
                .chunks_mut(IN_A_CHUNK)
                .zip(all.quotes.chunks_mut(IN_A_CHUNK)),
        );
        self.workers.each(chunks, |(securities, (states, quotes))| {
            for (security, (state, quote)) in securities.iter().zip(states.iter_mut().zip(quotes)) {
                if has_moved {
                    (state.on_factors, state.slope) = price(security, &factors.moves);
                }
                if has_new_scenario {
                    state.in_scenario = price(security, &scenario_moves).0;
                }
                state.earlier_price = quote.price;
                quote.price = (state.on_factors * state.effect).max(LOWEST_PRICE);
                let unknown = f64::from(!following.contains(&security.line));
                let weight =
                    step(security, (factors, lines)).map(|it| -it * state.slope / state.on_factors);
                quote.risk = quote.price * weight.unwrap_or(unknown).max(0.0);
            }
        });
        all.scenario_moves = scenario_moves;
        self.factors.has_moved = !is_opening;
    }
}
