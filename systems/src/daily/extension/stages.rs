//! What a system needs in order to take the place of a phase's own.

use ebbtide_components::{LineId, Margin, MarketId, Side};

use crate::daily::ledger::{Cause, Tally};
use crate::daily::markets::{Impact, MAX_MOVE, Sale};
use crate::daily::{Books, Conditions, margin};

impl Books<'_> {
    /// The size by which the firm's floors and capacities scale.
    pub fn size(&self) -> f64 {
        self.size.0
    }

    /// This morning's liquidity buffer, B0.
    pub fn buffer(&self) -> f64 {
        self.ledger.liquidity.buffer
    }

    /// What has drained the buffer so far today: E1 plus E2.
    pub fn drained(&self) -> f64 {
        self.ledger.liquidity.first_drain + self.ledger.liquidity.feedback_drain
    }

    /// Changes the market value of a line, and counts the change in the stress measure.
    ///
    /// On a notional, `change` is the gain, which becomes due as variation margin.
    pub fn revalue(&mut self, line: LineId, change: f64) {
        let (amount, free) = (self.sheet.amount(line), self.free(line));
        let gain = if line.side() == Side::Notional {
            self.ledger.margin.unsettled_gain += change;
            change
        } else {
            let change = change.max(-amount);
            self.sheet.revalue(line, change);
            if line.side() == Side::Asset && amount > 0.0 {
                let account = self.ledger.need.get_or_insert_default();
                account.revalued.push((line, 1.0 + change / amount));
                let stress = self
                    .conditions
                    .stress_measure()
                    .of(change, change.abs())
                    .max(0.0);
                self.drain(Cause::Revaluation, stress * free / amount);
            }
            line.side().sign() * change
        };
        self.ledger.totals[Tally::ProfitAndLoss] += gain;
    }

    /// Pays or receives the variation margin that is due, on these terms.
    pub fn settle_variation_margin(&mut self, terms: &Margin) {
        if !self.ledger.standing.wound_up {
            margin::settle_variation_margin(self, terms);
        }
    }

    /// What the firm has sold in a market in this round. It is known until the `Feedback` phase.
    pub fn offered(&self, market: MarketId) -> f64 {
        self.orders.offered_in(market)
    }
}

impl Conditions {
    /// Every market.
    pub fn market_ids(&self) -> impl Iterator<Item = MarketId> + use<> {
        (0..self.markets.len()).map(MarketId::new)
    }

    /// Clears a market in place of the `PriceClearing` phase. Call it once for every market.
    ///
    /// `offered` is the sum of [`Books::offered`]. `price_fall` is given net sales, which take in
    /// hedges that dealers sell and the central bank's purchases, and returns the
    /// share by which the price falls. Outside buyers take everything, and dealers nothing. The
    /// price stays where it is if the scenario turns price impact off. Sales are not weighted by their
    /// risk, but each seller still bears the discount on what it sold.
    pub fn clear_market(
        &mut self,
        market: MarketId,
        offered: f64,
        price_fall: impl FnOnce(f64) -> f64,
    ) {
        let (has_feedback, vix) = (self.has_feedback(), self.vix());
        let moves_prices = self.feeds_back(|it| it.price_impact);
        let state = &mut self.markets[market.index()];
        let sales = state.meet_central_bank(Sale::of_index(offered)).amount;
        if has_feedback {
            let fall = if moves_prices { price_fall(sales) } else { 0.0 };
            let market = &self.rules.markets[market.index()];
            Impact { market, vix }.clear(state, fall.clamp(-MAX_MOVE, MAX_MOVE));
        }
        state.charge_central_bank(&self.factors.moves);
        self.has_cleared = true;
        self.reprice();
    }
}
