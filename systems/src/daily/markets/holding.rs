//! What the central bank has bought in one market, and what that is worth.

use ebbtide_components::FactorId;
use ebbtide_components::pricing::growth;

use super::Sale;

/// Some assets, as what their value follows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Basket {
    /// The amount that follows factors. Any other follows its market's price index.
    on_factors: f64,
    /// The part of that whose price is convex in yields.
    convex: f64,
    /// For each factor, the gain for a rise of one unit: in a straight line, and compounding.
    slopes: Vec<[f64; 2]>,
}

impl Basket {
    /// Adds an amount, with its gain in one of money for a unit of each factor, and whether that
    /// gain compounds.
    pub(crate) fn add(&mut self, amount: f64, terms: impl Iterator<Item = (FactorId, f64, bool)>) {
        let mut is_convex = false;
        for (factor, slope, compounds) in terms {
            self.make_room(factor.index() + 1);
            self.slopes[factor.index()][usize::from(compounds)] += amount * slope;
            is_convex |= compounds;
        }
        self.on_factors += amount;
        self.convex += if is_convex { amount } else { 0.0 };
    }

    pub(crate) fn add_share_of(&mut self, other: &Self, share: f64) {
        self.make_room(other.slopes.len());
        self.on_factors += share * other.on_factors;
        self.convex += share * other.convex;
        let others = other.slopes.as_flattened();
        for (sum, slope) in self.slopes.as_flattened_mut().iter_mut().zip(others) {
            *sum += share * slope;
        }
    }

    fn make_room(&mut self, factors: usize) {
        self.slopes.resize(self.slopes.len().max(factors), [0.0; 2]);
    }
}

/// What was bought at one clearing, at the marks that stood before it.
#[derive(Clone, Debug)]
struct Lot {
    amount: f64,
    basket: Basket,
    price: f64,
    moves: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct CentralBankHolding {
    pub paid: f64,
    lots: Vec<Lot>,
    /// What this round's sales are made of. It is empty once the central bank has no more to buy.
    pub offered: Basket,
    /// What one of money of the earlier sales that it could still buy is made of.
    earlier: Basket,
    /// What it buys at this clearing: from the round's sellers, and from earlier buyers.
    pub buying: (Sale, Sale),
}

impl CentralBankHolding {
    /// Takes this clearing's purchases, for `discount` less than their marks. Others have bought
    /// the rest of `sold`, which is now the share `newest` of all that it could buy from them.
    pub(crate) fn settle(
        &mut self,
        (sold, newest): (f64, f64),
        discount: f64,
        (price, moves): (f64, &[f64]),
    ) {
        let (of_round, earlier) = std::mem::take(&mut self.buying);
        let offered = std::mem::take(&mut self.offered);
        let of_offered = |amount: f64| if sold > 0.0 { amount / sold } else { 0.0 };
        let amount = of_round.amount + earlier.amount;
        if amount > 0.0 {
            let (mut basket, moves) = (Basket::default(), moves.into());
            basket.add_share_of(&offered, of_offered(of_round.amount));
            basket.add_share_of(&self.earlier, earlier.amount);
            self.paid += amount - discount;
            self.lots.push(Lot {
                amount,
                basket,
                price,
                moves,
            });
        }
        let before = std::mem::take(&mut self.earlier);
        self.earlier.add_share_of(&before, 1.0 - newest);
        self.earlier.add_share_of(&offered, of_offered(newest));
    }

    /// Its gain, with the market's index at `price` and the factors at `moves`.
    pub(crate) fn gain(&self, price: f64, moves: &[f64]) -> f64 {
        let value = |lot: &Lot| {
            let (basket, mut gains) = (&lot.basket, [0.0; 2]);
            for (slopes, (now, then)) in basket.slopes.iter().zip(moves.iter().zip(&lot.moves)) {
                gains = [0, 1].map(|it| gains[it] + slopes[it] * (now - then));
            }
            let mut value = lot.amount + gains[0];
            if basket.convex > 0.0 {
                value += basket.convex * (growth(gains[1] / basket.convex) - 1.0);
            }
            if lot.price > 0.0 {
                value += (lot.amount - basket.on_factors) * (price / lot.price - 1.0);
            }
            value.max(0.0)
        };
        self.lots.iter().fold(0.0, |sum, lot| sum + value(lot)) - self.paid
    }
}
