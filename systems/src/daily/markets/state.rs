//! One market over a run.

use ebbtide_components::market::{Market, Unit};
use ebbtide_components::rules::Rules;

use super::factors::price_index;
use super::holding::CentralBankHolding;
use super::{Factors, ImpactFunction, MAX_MOVE, Sale};

/// Amounts are running totals.
#[derive(Clone, Debug, Default)]
pub struct MarketState {
    /// The price index, which opens at 1.
    pub price: f64,
    /// The price over what it would be with no sales, made or expected.
    pub effect: f64,
    /// The same for the sales that have been made.
    pub(crate) effect_of_sales: f64,
    pub spread_bps: f64,
    pub opening_holdings: f64,
    pub sold: f64,
    /// The risk that those sales carried.
    pub risk_sold: f64,
    /// The largest discount, at the last close, on any of its securities that is held.
    pub security_discount: f64,
    /// What dealers have bought to close the hedges of failed clients who were short.
    pub short_covering: f64,
    /// The lowest `effect` today, in the morning or after any clearing.
    pub lowest_effect: f64,
    /// Sales at opening prices if the market has a price factor, and otherwise as they were made.
    pub units_sold: f64,
    has_price_factor: bool,
    /// What firms below their triggers would have to sell to regain them.
    pub overhang: f64,
    /// The risk in one of money of that.
    pub(crate) overhang_weight: f64,
    pub dealer_capacity: f64,
    pub dealers_bought: f64,
    /// What dealers hold of that now, and the largest share of their capacity that it has been.
    pub(crate) dealers_hold: f64,
    most_used: f64,
    pub central_bank_bought: f64,
    pub(crate) central_bank_holds: CentralBankHolding,
    /// What the central bank can still spend today.
    pub(crate) budget: f64,
    /// What announced backstops can still spend before they end.
    pub backstop_left: f64,
    /// The part of that which they can spend within the days in which the overhang is due.
    pub(crate) backstop_in_time: f64,
    /// Earlier sales that their buyers would sell on while the price is down.
    pub(crate) unplaced: Sale,
    /// The share of dealers' capacity that is gone. With no dealers it is 1.
    pub(crate) strain: f64,
    /// The share of its room that each dealer buys at this clearing.
    pub(crate) dealer_fill: f64,
    /// All that was offered at this clearing.
    pub(crate) offered: Sale,
    /// What one of money of that weighs on a security, after other buyers and the steepening.
    pub(crate) pressure_on_securities: f64,
    /// The share of earlier sales that the central bank bought at this clearing.
    pub(crate) taken_back: f64,
    /// The part of this clearing's fall in the price index that its sellers bear.
    pub(crate) fall_borne: f64,
    /// Half the spread at this clearing, as a share.
    pub(crate) half_spread: f64,
    /// Hedges that dealers will sell at the next clearing, and that they will buy back.
    pub(crate) hedges_offered: f64,
    pub(crate) hedges_wanted: f64,
    /// The highest that the coming clearing can take `effect_of_sales`.
    pub(super) ceiling: f64,
    /// A plugin's rule, in place of the scenario's.
    pub(crate) custom_impact: Option<ImpactFunction>,
}

impl MarketState {
    pub(crate) fn opening(rules: &Rules, market: &Market) -> Self {
        let first = market.moves.keys().next();
        Self {
            effect: 1.0,
            lowest_effect: 1.0,
            effect_of_sales: 1.0,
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

        self.price = price_index(rules, market, &factors.levels);
    }

    /// Puts a hedge to the next clearing. A purchase is negative.
    pub(crate) fn offer_hedge(&mut self, amount: f64) {
        self.hedges_offered += amount.max(0.0);
        self.hedges_wanted -= amount.min(0.0);
    }

    /// Notes a round's sales, lets the central bank buy what it can, and returns the net sales.
    pub(crate) fn meet_central_bank(&mut self, offered: Sale) -> Sale {
        self.offered = offered;
        self.offered += Sale::of_index(std::mem::take(&mut self.hedges_offered));
        let (sales, covering) = (self.offered.amount, std::mem::take(&mut self.hedges_wanted));
        let mut net = self.offered;
        net += Sale::of_index(-covering);
        let net_sales = net.amount;
        let earlier = if self.effect < 1.0 {
            self.unplaced.amount
        } else {
            0.0
        };
        // The central bank can undo the effect of sales. Only forced buyers take the price higher.
        let (bought, ceiling) = match net_sales < 0.0 {
            true => (0.0, f64::INFINITY),
            false => (
                self.budget.min(net_sales + earlier),
                self.effect_of_sales.max(1.0),
            ),
        };
        self.ceiling = ceiling;
        self.budget -= bought;
        self.backstop_left = (self.backstop_left - bought).max(0.0);
        self.backstop_in_time = (self.backstop_in_time - bought).max(0.0);
        self.central_bank_bought += bought;
        self.short_covering += covering;
        // It buys this round's sales first, and then earlier ones.
        let of_round = bought.min(net_sales).max(0.0);
        let part = |amount: f64, of: Sale| Sale {
            amount,
            risk: amount * of.weight(),
        };
        let parts = (part(of_round, net), part(bought - of_round, self.unplaced));
        self.central_bank_holds.buying = parts;
        net.risk -= parts.0.risk + parts.1.risk;
        net.amount -= bought;
        self.taken_back = if bought > of_round {
            (bought - of_round) / earlier
        } else {
            0.0
        };
        self.unplaced += net;
        if self.unplaced.amount <= 0.0 || self.unplaced.risk < 0.0 {
            self.unplaced = Sale {
                amount: self.unplaced.amount.max(0.0),
                risk: 0.0,
            };
        }
        self.sold += sales;
        self.risk_sold += self.offered.risk;
        self.pressure_on_securities = if sales > 0.0 {
            net.amount.max(0.0) / sales
        } else {
            0.0
        };
        if !self.has_price_factor {
            self.units_sold += sales;
        } else if self.price > 0.0 {
            self.units_sold += sales / self.price;
        }
        net
    }

    /// What a sale at the last clearing cost, or a purchase if its amount is negative.
    #[inline]
    pub(crate) fn cost_of(&self, sale: Sale) -> f64 {
        let (size, cost) = (sale.amount.abs(), sale.risk * self.fall_borne);
        (cost + size * self.half_spread).clamp(-MAX_MOVE * size, MAX_MOVE * size)
    }

    /// The central bank pays what any buyer at this clearing does. Earlier buyers pay no spread.
    pub(crate) fn charge_central_bank(&mut self, moves: &[f64]) {
        let (of_round, earlier) = self.central_bank_holds.buying;
        let discount = self.cost_of(of_round) + earlier.risk * self.fall_borne;
        let left = self.offered.amount - of_round.amount;
        let newest = if left > 0.0 {
            (left / self.unplaced.amount).min(1.0)
        } else {
            0.0
        };
        (self.central_bank_holds).settle(
            (self.offered.amount, newest),
            discount,
            (self.price, moves),
        );
    }

    /// The mean discount to the marks at which this clearing's sales were made.
    pub(crate) fn discount(&self) -> f64 {
        self.cost_of(Sale {
            amount: 1.0,
            risk: self.offered.weight(),
        })
    }

    /// The share of dealers' capacity that is gone when this much room is left.
    pub(crate) fn strain_with(&self, room: f64) -> f64 {
        match self.dealer_capacity > 0.0 {
            true => 1.0 - room / self.dealer_capacity,
            false => 1.0,
        }
    }

    /// Gives dealers what they have room for. `limit` is their capacity after losses and stress.
    pub(crate) fn meet_dealers(&mut self, net_sales: f64, room: f64, limit: f64) {
        let bought = net_sales.max(0.0).min(room);
        self.strain = self.strain_with(room - bought);
        self.dealers_bought += bought;
        self.dealers_hold += bought;
        let used = if limit > 0.0 {
            self.dealers_hold / limit
        } else {
            1.0
        };
        self.most_used = self.most_used.max(used.min(1.0));
        self.dealer_fill = if room > 0.0 { bought / room } else { 0.0 };
    }

    /// The most of their capacity that dealers have used, if there are dealers.
    pub fn capacity_used(&self) -> Option<f64> {
        (self.dealer_capacity > 0.0).then_some(self.most_used)
    }
}
