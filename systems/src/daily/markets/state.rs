//! One market over a run.

use ebbtide_components::market::{Market, Unit};
use ebbtide_components::rules::Rules;

use super::Factors;

/// Amounts are running totals.
#[derive(Clone, Debug, Default)]
pub struct MarketState {
    /// The price index, which opens at 1.
    pub price: f64,
    /// The price over what it would be with no sales.
    pub effect: f64,
    pub spread_bps: f64,
    pub opening_holdings: f64,
    pub sold: f64,
    /// Sales at opening prices if the market has a price factor, and otherwise as they were made.
    pub units_sold: f64,
    pub(crate) has_price_factor: bool,
    pub dealer_capacity: f64,
    pub dealers_bought: f64,
    pub central_bank_bought: f64,
    /// What the central bank has yet to spend today.
    pub(crate) budget: f64,
    /// The share of dealers' capacity that is gone. With no dealers it is 1.
    pub(crate) strain: f64,
    /// The share of its remaining capacity that each dealer buys at this clearing.
    pub(crate) dealer_fill: f64,
    /// The discount to the marks at which this clearing's sales are made.
    pub(crate) discount: f64,
    /// Seized collateral that outside lenders will sell at the next clearing.
    pub(crate) outside_offers: f64,
}

impl MarketState {
    pub(crate) fn opening(rules: &Rules, market: &Market) -> Self {
        let first = market.moves.keys().next();
        Self {
            effect: 1.0,
            has_price_factor: first.is_some_and(|it| rules.factors[it.index()].unit == Unit::Price),
            ..Self::default()
        }
    }

    /// Sets the price and the spread.
    pub(crate) fn quote(
        &mut self,
        (rules, market): (&Rules, &Market),
        factors: &Factors,
        volatility: f64,
    ) {
        let widening = 1.0 + market.widening.value() * self.strain;
        self.spread_bps = market.spread_bps.value() * volatility * widening;
        let Some((factor, per_percent)) = market.moves.first() else {
            return;
        };
        let (index, declared) = (factor.index(), &rules.factors[factor.index()]);
        let fall = |level: f64| (level - declared.base) / per_percent / 100.0;
        self.price = match declared.unit {
            Unit::Price => factors.levels[index] / declared.base,
            Unit::Percent => (1.0 - fall(factors.levels[index])).max(0.0),
            // A yield's effect on a price compounds, so the price never reaches zero.
            _ => libm::exp(-fall(factors.fundamentals[index])) * self.effect,
        };
    }

    /// The share of dealers' capacity that they have used, if there are dealers.
    pub fn capacity_used(&self) -> Option<f64> {
        (self.dealer_capacity > 0.0).then(|| (self.dealers_bought / self.dealer_capacity).min(1.0))
    }
}
