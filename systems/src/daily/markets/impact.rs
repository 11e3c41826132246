//! How sales, made and expected, move a price.

use ebbtide_components::market::{Depth, ImpactRule, Market};

use super::MarketState;

/// One clearing cannot take a price to zero.
pub(crate) const MAX_MOVE: f64 = 0.99;

/// What a plugin's impact rule is told.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sales {
    /// Net sales, weighted by their risk and by the market's steepening. Net purchases make it
    /// negative.
    pub amount: f64,
    /// The share by which earlier sales hold the price below the scenario's. It is negative if
    /// forced purchases hold it above.
    pub discount: f64,
    /// The market's `impact`.
    pub impact: f64,
    /// The market's `depth`, as an amount. For a security's own sales, it is that security's.
    pub depth: f64,
}

/// Gives the share by which a price falls.
pub type ImpactFunction = fn(&Sales) -> f64;

/// A market's rule, in today's conditions.
#[derive(Clone, Copy)]
pub(crate) struct Impact<'a> {
    pub market: &'a Market,
    /// The level of the volatility factor.
    pub vix: Option<f64>,
}

impl Impact<'_> {
    /// What the steepening multiplies sales by, as dealers with this much room take what they can.
    pub(crate) fn steepness(self, state: &MarketState, sales: f64, room: f64) -> f64 {
        let to_dealers = sales.max(0.0).min(room);
        let (before, after) = (
            state.strain_with(room),
            state.strain_with(room - to_dealers),
        );
        let slope = |strain: f64| 1.0 + self.market.steepening.value() * strain;
        let share = if sales > 0.0 { to_dealers / sales } else { 0.0 };
        share * slope(before.midpoint(after)) + (1.0 - share) * slope(after)
    }

    /// The share by which `amount` lowers the price that sales so far have left.
    pub(crate) fn fall(self, state: &MarketState, amount: f64) -> f64 {
        // A depth that is a share of holdings already moves with the price.
        let (depth, over_scenario) = match self.market.depth {
            Depth::Amount(amount) => (amount, state.effect),
            Depth::ShareOfHoldings(share) => (share * state.opening_holdings * state.price, 1.0),
        };
        self.fall_from(state, (state.effect_of_sales, over_scenario), depth, amount)
    }

    /// The share by which a security's own sales lower its price, and the part of that which their
    /// sellers bear. The arguments are those of [`Self::fall_from`].
    pub(crate) fn on_security(
        self,
        state: &MarketState,
        effects: (f64, f64),
        depth: f64,
        amount: f64,
    ) -> (f64, f64) {
        let fall = self.fall_from(state, effects, depth, amount * state.pressure_on_securities);
        (fall, self.borne(state, effects.0, effects.0 * (1.0 - fall)))
    }

    /// Sellers and buyers deal at the mean price along the way from one effect of sales to another.
    fn borne(self, state: &MarketState, from: f64, to: f64) -> f64 {
        let (before, after) = (1.0 - from, 1.0 - to);
        match (state.custom_impact, &self.market.rule) {
            (None, ImpactRule::SquareRoot) if before * after >= 0.0 && before + after != 0.0 => {
                (before + 2.0 * after) / (3.0 * (before + after))
            }
            _ => 0.5,
        }
    }

    /// `effect` is what sales against this depth have left of the price, and `over_scenario` is what
    /// all sales have left of it.
    fn fall_from(
        self,
        state: &MarketState,
        (effect, over_scenario): (f64, f64),
        depth: f64,
        amount: f64,
    ) -> f64 {
        if amount == 0.0 {
            return 0.0;
        }
        let impact = self.market.impact.value();
        let discount = 1.0 - effect;
        let fall_to = |discount: f64| 1.0 - (1.0 - discount.min(MAX_MOVE)) / effect;
        let fall = match (state.custom_impact, &self.market.rule) {
            (Some(rule), _) => rule(&Sales {
                amount,
                discount,
                impact,
                depth,
            }),
            (_, ImpactRule::DealerCost(rule)) => {
                // A dealer who is short asks the same premium as one who is long asks a discount.
                let is_short = discount < 0.0 || (discount == 0.0 && amount < 0.0);
                let (sign, capacity) = (if is_short { -1.0 } else { 1.0 }, state.dealer_capacity);
                fall_to(
                    sign * rule.discount_after(sign * discount, sign * amount, capacity, self.vix),
                )
            }
            _ if depth <= 0.0 => 0.0,
            (_, ImpactRule::Linear) => impact * amount / depth,
            (_, ImpactRule::Exponential) => 1.0 - libm::pow(1.0 - impact, amount / depth),
            (_, ImpactRule::SquareRoot) => {
                // Sales count at the scenario's price, so that a later part weighs as much as an
                // earlier one.
                let depths = amount / depth / over_scenario;
                let square = discount * discount.abs() + impact * impact * depths;
                fall_to(square.abs().sqrt().copysign(square))
            }
        };
        fall.clamp(-MAX_MOVE, MAX_MOVE)
    }

    /// Lowers the price by `fall`, prices the overhang afresh, and sets what sellers get.
    pub(crate) fn clear(self, state: &mut MarketState, fall: f64) {
        let (price, before) = (state.effect, state.effect_of_sales);
        state.effect_of_sales = (state.effect_of_sales * (1.0 - fall)).min(state.ceiling);
        self.anticipate(state);
        let borne = self.borne(state, before, state.effect_of_sales);
        let fall = 1.0 - state.effect / price;
        (state.fall_borne, state.half_spread) = (borne * fall, state.spread_bps / 2e4);
        state.lowest_effect = state.lowest_effect.min(state.effect);
    }

    /// Buyers lower the price now for part of the expected sales that no backstop will buy in time.
    pub(crate) fn anticipate(self, state: &mut MarketState) {
        let exposed = (state.overhang - state.backstop_in_time).max(0.0);
        let expected = self.market.anticipation.value() * exposed;
        let room = (1.0 - state.strain) * state.dealer_capacity;
        let pressure = expected * state.overhang_weight * self.steepness(state, expected, room);
        let fall = self.fall(state, pressure).max(0.0);
        state.effect = state.effect_of_sales * (1.0 - fall);
    }
}
