//! Minimum density, after Anand, Craig and von Peter (2015): few links, which pair large with small.
//!
//! A lender with a left to lend and a borrower with b left to borrow are drawn in proportion to
//! a / b + b / a, and the link takes the smaller amount. Each link so uses up a total.

use rand::{Rng, RngExt};

use super::totals::{ROUNDING, Totals, less};

/// A side of a loan, as a position in an array.
const LENDS: usize = 0;
const BORROWS: usize = 1;

#[derive(Clone, Copy, Debug)]
pub(super) struct Loan {
    pub borrower: u32,
    pub lender: u32,
    pub amount: f64,
}

/// What some firms have left to place.
#[derive(Clone, Copy, Default)]
struct Part {
    amounts: [f64; 2],
    reciprocals: [f64; 2],
    /// The most that any one of them has on the two sides together.
    busiest: f64,
}

/// A binary tree of parts, with a leaf for each firm, from which a draw takes log n steps.
struct Left(Vec<Part>);

impl Left {
    fn leaf(&self, firm: usize) -> usize {
        self.0.len() / 2 + firm
    }

    fn all(&self) -> Part {
        self.0[1]
    }

    fn of(&self, firm: usize) -> [f64; 2] {
        self.0[self.leaf(firm)].amounts
    }

    fn set(&mut self, firm: usize, amounts: [f64; 2]) {
        let mut node = self.leaf(firm);
        self.0[node] = Part {
            amounts,
            reciprocals: amounts.map(|it| if it > 0.0 { 1.0 / it } else { 0.0 }),
            busiest: amounts[LENDS] + amounts[BORROWS],
        };
        while node > 1 {
            node /= 2;
            let (a, b) = (self.0[2 * node], self.0[2 * node + 1]);
            self.0[node] = Part {
                amounts: [LENDS, BORROWS].map(|it| a.amounts[it] + b.amounts[it]),
                reciprocals: [LENDS, BORROWS].map(|it| a.reciprocals[it] + b.reciprocals[it]),
                busiest: a.busiest.max(b.busiest),
            };
        }
    }

    /// The firm reached by going to the second child wherever `goes_right` says so.
    fn find(&self, mut goes_right: impl FnMut(&Part, &Part) -> bool) -> usize {
        let mut node = 1;
        while node < self.leaf(0) {
            node = 2 * node + usize::from(goes_right(&self.0[2 * node], &self.0[2 * node + 1]));
        }
        node - self.leaf(0)
    }

    /// A firm in proportion to its weight, if any has one. `at` is from 0 to 1.
    fn draw(&self, at: f64, weight: impl Fn(&Part) -> f64) -> Option<usize> {
        let all = weight(&self.all());
        let mut at = at * all;
        let goes_right = |a: &Part, b: &Part| {
            let goes_right = at >= weight(a) && weight(b) > 0.0;
            at -= if goes_right { weight(a) } else { 0.0 };
            goes_right
        };
        (all > 0.0).then(|| self.find(goes_right))
    }

    /// A lender and another firm that borrows, if there are any.
    fn draw_pair(&mut self, generator: &mut impl Rng) -> Option<[usize; 2]> {
        let all = self.all();
        let [lender_large, borrower_large] =
            [LENDS, BORROWS].map(|side| all.amounts[side] * all.reciprocals[1 - side]);
        let [side, large, small]: [f64; 3] = generator.random();
        let side = usize::from(side * (lender_large + borrower_large) >= lender_large);
        let large = self.draw(large, |part| part.amounts[side])?;
        let own = self.of(large);
        self.set(large, [0.0; 2]);
        let small = self.draw(small, |part| part.reciprocals[1 - side]);
        self.set(large, own);
        let mut pair = [large, small?];
        pair.swap(LENDS, side);
        Some(pair)
    }

    /// Takes a loan off what the two had before it.
    fn place(&mut self, pair: [usize; 2], before: [[f64; 2]; 2], amount: f64) {
        for side in [LENDS, BORROWS] {
            let mut amounts = before[side];
            amounts[side] = less(amounts[side], amount);
            self.set(pair[side], amounts);
        }
    }
}

/// The loans in the order of their borrowers and then their lenders. `totals` are placeable.
pub(super) fn loans(totals: &Totals, generator: &mut impl Rng) -> Vec<Loan> {
    let firms = 0..totals.lent.len();
    let mut left = Left(vec![Part::default(); 2 * firms.len().next_power_of_two()]);
    for firm in firms.clone() {
        left.set(firm, [totals.lent[firm], totals.borrowed[firm]]);
    }
    let mut loans = Vec::new();
    let mut lend = |[lender, borrower]: [usize; 2], amount: f64| {
        loans.extend((amount > 0.0).then_some(Loan {
            borrower: borrower as u32,
            lender: lender as u32,
            amount,
        }));
    };
    while let Some(pair) = left.draw_pair(generator) {
        let before = pair.map(|firm| left.of(firm));
        let amount = before[LENDS][LENDS].min(before[BORROWS][BORROWS]);
        left.place(pair, before, amount);
        // A third firm may now have more left than all the others can take.
        let (all, third) = (left.all(), left.find(|a, b| b.busiest > a.busiest));
        let excess = all.busiest - all.amounts[LENDS].max(all.amounts[BORROWS]);
        if excess <= 0.0 || pair.contains(&third) {
            lend(pair, amount);
            continue;
        }
        // The loan stops short, and that firm is on every loan that is still to be made.
        let amount = match excess > ROUNDING * amount {
            true => less(amount, excess),
            false => amount,
        };
        left.place(pair, before, amount);
        lend(pair, amount);
        let has = left.of(third).map(|amount| f64::from(amount > 0.0));
        for firm in firms.filter(|firm| *firm != third) {
            lend([firm, third], has[BORROWS] * left.of(firm)[LENDS]);
            lend([third, firm], has[LENDS] * left.of(firm)[BORROWS]);
        }
        break;
    }
    loans.sort_unstable_by_key(|loan| (loan.borrower, loan.lender));
    loans
}
