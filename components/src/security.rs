//! Securities: what each is, and how its price follows the factors.

use indexmap::IndexSet;

use crate::pricing::{LOWEST_PRICE, growth};
use crate::{FactorId, LineId, SecurityId};

/// No shock takes a bond's yield below this, at which its price is still a number.
const LOWEST_YIELD: f64 = -0.5;

/// Fixed coupons, and the principal with the last of them. Time does not pass for it in a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bond {
    /// What each coupon pays on a principal of 1.
    coupon: f64,
    payments_a_year: f64,
    /// The payments that are left, and the time to the first in periods.
    payments: f64,
    first: f64,
    opening_yield: f64,
    opening_value: f64,
}

impl Bond {
    /// The coupon and the yield are yearly rates, as shares. `years` must be above zero.
    pub fn new(coupon: f64, years: f64, opening_yield: f64, payments_a_year: f64) -> Self {
        // A coupon that falls due today, but for rounding, has been paid.
        let periods = years * payments_a_year;
        let payments = (periods - 1e-9).ceil().max(1.0);
        let mut bond = Self {
            coupon: coupon / payments_a_year,
            payments_a_year,
            payments,
            first: periods - (payments - 1.0),
            opening_yield,
            opening_value: 1.0,
        };
        bond.opening_value = bond.price_and_slope(0.0).0;
        bond
    }

    /// The present value, accrued interest included, with yields compounded as often as it pays.
    fn price_and_slope(&self, rise: f64) -> (f64, f64) {
        let per_period = (self.opening_yield + rise).max(LOWEST_YIELD) / self.payments_a_year;
        let (rate, count) = (libm::log1p(per_period), self.payments);
        let over_all = libm::expm1(count * rate);
        // Adding 1 would lose all the digits of a very small growth.
        let grown = if over_all > -0.5 {
            1.0 + over_all
        } else {
            libm::exp(count * rate)
        };
        // Valued at the first payment: one of each coupon, and their mean wait in periods.
        let (annuity, wait) = match (count * rate).abs() < 1e-4 {
            true => {
                let wait = (count - 1.0) / 2.0 - rate * (count * count - 1.0) / 12.0;
                (
                    count * libm::exp(-rate * wait.midpoint((count - 1.0) / 2.0)),
                    wait,
                )
            }
            false => (
                over_all / grown * (1.0 + per_period) / per_period,
                1.0 / per_period - count / over_all,
            ),
        };
        let (coupons, principal) = (self.coupon * annuity, (1.0 + per_period) / grown);
        let scale = libm::exp(-rate * self.first) / self.opening_value;
        let timed = coupons * (self.first + wait) + principal * (self.first + count - 1.0);
        (
            scale * (coupons + principal),
            -scale * timed / self.payments_a_year / (1.0 + per_period),
        )
    }
}

/// How a security is priced.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Terms {
    Bond(Bond),
    /// A modified duration in years, and a convexity in years squared.
    Duration {
        years: f64,
        convexity: f64,
    },
    Share {
        beta: f64,
    },
}

impl Terms {
    /// The price over the opening price, and its derivative. `change` is the rise in yield, or a
    /// share's factor's return, as a share.
    pub fn price_and_slope(&self, change: f64) -> (f64, f64) {
        let (price, slope) = match *self {
            Self::Bond(bond) => bond.price_and_slope(change),
            Self::Share { beta } => (1.0 + beta * change, beta),
            Self::Duration { years, convexity } => {
                // The log of the price is a parabola. Past its turn, the price stays where it is.
                let bend = convexity - years * years;
                let is_past = bend * change > years;
                let change = if is_past { years / bend } else { change };
                let price = growth(-years * change + bend * change * change / 2.0);
                (price, price * (bend * change - years))
            }
        };
        match price > LOWEST_PRICE && slope.is_finite() {
            true => (price, slope),
            false => (LOWEST_PRICE, 0.0),
        }
    }
}

/// A security. Its price, haircut and depth are the same for every holder.
#[derive(Clone, Debug)]
pub struct Security {
    pub line: LineId,
    pub terms: Terms,
    /// What one unit of each factor adds to the change that its terms take: two points of a curve
    /// and a spread, or a share's factor. A weight of zero stands for none.
    pub factors: [(FactorId, f64); 3],
    /// Its own sales that cause its market's `impact`. It is infinite if they move only the market.
    pub depth: f64,
    /// Takes the place of its line's base haircut.
    pub haircut: Option<f64>,
    /// A firm that sells the most liquid first starts with the highest.
    pub liquidity: f64,
}

impl Security {
    /// Adds up its factors' weights, each times a number for that factor.
    #[inline]
    pub fn weighted(&self, of_factor: impl Fn(FactorId) -> f64) -> f64 {
        let factors = self.factors.iter();
        factors.fold(0.0, |sum, (factor, weight)| {
            sum + weight * of_factor(*factor)
        })
    }
}

/// All securities, in the order of their ids: by line, then the most liquid first, then by name.
#[derive(Clone, Debug, Default)]
pub struct Securities {
    pub names: IndexSet<String>,
    pub list: Vec<Security>,
}

impl Securities {
    pub fn find(&self, name: &str) -> Option<SecurityId> {
        self.names.get_index_of(name).map(SecurityId::new)
    }

    /// The positions of a line's securities.
    pub fn of_line(&self, line: LineId) -> std::ops::Range<usize> {
        self.list.partition_point(|it| it.line < line)
            ..self.list.partition_point(|it| it.line <= line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Discounts each cash flow on its own, counting back from maturity.
    fn by_hand(coupon: f64, years: f64, rate: f64, a_year: f64) -> f64 {
        let times = (0..).map(|it| years * a_year - f64::from(it));
        let discount = |periods: f64| (1.0 + rate / a_year).powf(-periods);
        let coupons = times
            .take_while(|it| *it > 1e-9)
            .map(|it| coupon / a_year * discount(it));
        coupons.sum::<f64>() + discount(years * a_year)
    }

    #[test]
    fn a_bond_is_worth_its_cash_flows_at_any_yield() {
        for (coupon, years, a_year) in [(0.05, 7.3, 2.0), (0.0, 0.1, 1.0), (0.12, 100.0, 12.0)] {
            let bond = Terms::Bond(Bond::new(coupon, years, 0.02, a_year));
            // The second and third take the yield to zero and just past it.
            for rise in [-0.45, -0.02, -0.019_999_5, -0.0199, 0.0, 0.3] {
                let price = |rise: f64| {
                    by_hand(coupon, years, 0.02 + rise, a_year)
                        / by_hand(coupon, years, 0.02, a_year)
                };
                let (found, slope) = bond.price_and_slope(rise);
                assert!((found / price(rise) - 1.0).abs() < 1e-11, "{years} {rise}");
                let expected = (price(rise + 1e-6) - price(rise - 1e-6)) / 2e-6;
                assert!((slope / expected - 1.0).abs() < 1e-6, "{years} {rise}");
            }
        }
    }

    #[test]
    fn a_duration_has_its_convexity_and_never_rises_with_its_yield() {
        for convexity in [-200.0, 0.0, 64.0, 110.0] {
            let price = |rise| {
                Terms::Duration {
                    years: 8.0,
                    convexity,
                }
                .price_and_slope(rise)
                .0
            };
            let second = (price(1e-4) - 2.0 + price(-1e-4)) / 1e-8;
            assert!((second - convexity).abs() < 0.01);
            let prices = Vec::from_iter((-50..100).map(|it| price(f64::from(it) / 100.0)));
            assert!(prices.is_sorted_by(|a, b| a >= b) && prices.iter().all(|it| *it > 0.0));
        }
    }
}
