//! What each firm lends and borrows in all, made fit to be placed on links.

/// A difference below this share of its terms is rounding error.
pub(super) const ROUNDING: f64 = 1e-13;
/// A smaller amount is none. The reciprocal of any other can be multiplied without overflow.
const LEAST: f64 = 1e-100;

/// By firm id.
#[derive(Clone, Debug)]
pub(super) struct Totals {
    pub lent: Vec<f64>,
    pub borrowed: Vec<f64>,
}

/// `amount` less `part`, and not rounding error where that is all of it.
pub(super) fn less(amount: f64, part: f64) -> f64 {
    Some(amount - part)
        .filter(|left| *left > (ROUNDING * amount).max(LEAST))
        .unwrap_or(0.0)
}

/// Neumaier's sum. One firm takes up any error in it, and may be a millionth of the whole.
pub(super) fn sum(amounts: impl IntoIterator<Item = f64>) -> f64 {
    let (mut sum, mut lost) = (0.0_f64, 0.0);
    for amount in amounts {
        let next = sum + amount;
        lost += match sum.abs() >= amount.abs() {
            true => (sum - next) + amount,
            false => (amount - next) + sum,
        };
        sum = next;
    }
    sum + lost
}

impl Totals {
    /// All lending, and all borrowing.
    pub(super) fn sums(&self) -> [f64; 2] {
        [&self.lent, &self.borrowed].map(|amounts| sum(amounts.iter().copied()))
    }

    /// The first firm with the most lending and borrowing together. No other can have too much for
    /// the rest of the system unless it has.
    pub(super) fn busiest(&self) -> usize {
        let load = |firm: &usize| self.lent[*firm] + self.borrowed[*firm];
        let firms = (0..self.lent.len()).rev();
        firms
            .max_by(|a, b| load(a).total_cmp(&load(b)))
            .unwrap_or(0)
    }

    /// Scales the larger side down to the smaller.
    pub(super) fn balanced(&self) -> Self {
        let [lent, borrowed] = self.sums();
        let scaled = |amounts: &[f64], all: f64| {
            let scale = if all > 0.0 {
                lent.min(borrowed) / all
            } else {
                0.0
            };
            amounts.iter().map(|it| less(it * scale, 0.0)).collect()
        };
        Self {
            lent: scaled(&self.lent, lent),
            borrowed: scaled(&self.borrowed, borrowed),
        }
    }

    /// What can be placed: balanced totals, less what one firm could only lend to itself.
    pub(super) fn placeable(&self) -> Self {
        let mut totals = self.balanced();
        let (firm, [all, _]) = (totals.busiest(), totals.sums());
        let excess = totals.lent[firm] + totals.borrowed[firm] - all;
        if excess > 0.0 {
            totals.lent[firm] = less(totals.lent[firm], excess);
            totals.borrowed[firm] = less(totals.borrowed[firm], excess);
        }
        totals
    }

    /// The pairs of a lender and another firm that borrows.
    pub(super) fn pairs(&self) -> usize {
        let count = |amounts: &[f64]| amounts.iter().filter(|it| **it > 0.0).count();
        let firms = self.lent.iter().zip(&self.borrowed);
        let both = firms.filter(|(lent, borrowed)| **lent > 0.0 && **borrowed > 0.0);
        count(&self.lent) * count(&self.borrowed) - both.count()
    }
}
