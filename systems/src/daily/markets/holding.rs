//! What the central bank has bought in one market, and what that is worth.

use super::Sale;

#[derive(Clone, Debug, Default)]
pub(crate) struct CentralBankHolding {
    pub paid: f64,
    /// Its purchases at the marks that stood before each clearing.
    at_marks: Sale,
    /// Their risk, in units of the market's price index.
    units: f64,
    /// What it buys at this clearing: from the round's sellers, and from earlier buyers.
    pub buying: (Sale, Sale),
}

impl CentralBankHolding {
    /// Takes this clearing's purchases, for `discount` less than their value at the index `price`.
    pub(crate) fn settle(&mut self, price: f64, discount: f64) {
        let (mut bought, earlier) = std::mem::take(&mut self.buying);
        bought += earlier;
        self.paid += bought.amount - discount;
        if price > 0.0 {
            self.at_marks += bought;
            self.units += bought.risk / price;
        }
    }

    /// Its gain with the market's index at `price`.
    pub(crate) fn gain(&self, price: f64) -> f64 {
        let value = self.at_marks.amount + self.units * price - self.at_marks.risk;
        value.max(0.0) - self.paid
    }
}
