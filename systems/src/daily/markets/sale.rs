//! A sale, with the risk that it carries to its market.

use std::ops::{AddAssign, Mul};

use ebbtide_components::{LineId, MarketId};
use smallvec::SmallVec;

use crate::daily::Books;

/// What is sold in one market.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sale {
    pub amount: f64,
    /// The amount of the market's price index that would lose as much when sales move the market.
    pub risk: f64,
}

impl Sale {
    /// A sale of what the price index stands for.
    pub(crate) fn of_index(amount: f64) -> Self {
        Self {
            amount,
            risk: amount,
        }
    }

    /// The risk in one of money.
    pub(crate) fn weight(self) -> f64 {
        if self.amount == 0.0 {
            1.0
        } else {
            self.risk / self.amount
        }
    }
}

impl AddAssign for Sale {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.amount += other.amount;
        self.risk += other.risk;
    }
}

impl Mul<f64> for Sale {
    type Output = Self;

    #[inline]
    fn mul(self, share: f64) -> Self {
        Self {
            amount: self.amount * share,
            risk: self.risk * share,
        }
    }
}

/// A sale for each market. Few firms sell in any round, so it keeps little room of its own.
pub(crate) type Offers = SmallVec<[Sale; 2]>;

impl Books<'_> {
    /// The share that a line loses when sales lower its market's price index by 1%, in percent.
    /// It is 1 if the line follows none of the market's factors, since its risk is then unknown.
    pub(crate) fn risk_weight(&self, line: LineId, market: MarketId) -> f64 {
        if let Some(portfolio) = self.portfolio(line) {
            return portfolio.risk_weight();
        }
        let factors = &self.conditions.factors;
        let Some(pricing) = self.sensitivities.pricing(line) else {
            return 1.0;
        };
        let terms = pricing.terms.iter().enumerate();
        let losses = terms.filter_map(|(term, (factor, _))| {
            let step = factors.move_for_fall(market, *factor)?;
            Some(-step * pricing.slope(term, false, &factors.moves, self.parameters))
        });
        losses.reduce(|a, b| a + b).map_or(1.0, |it| it.max(0.0))
    }

    /// What a sale of `amount` of a line would be.
    #[inline]
    pub(crate) fn sale_of(&self, line: LineId, market: MarketId, amount: f64) -> Sale {
        let weight = if amount == 0.0 {
            0.0
        } else {
            self.risk_weight(line, market)
        };
        Sale {
            amount,
            risk: amount * weight,
        }
    }
}
