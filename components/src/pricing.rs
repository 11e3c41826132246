//! How one line's price follows the factors: along a straight line, or with convexity.

use crate::{FactorId, Param, Parameters};

/// A price stops just above zero, so that a holding keeps its units and can recover.
pub const LOWEST_PRICE: f64 = 1e-12;
/// No rally multiplies a price by more than e to this power, so that none can overflow.
const MOST_GROWTH: f64 = 50.0;

/// The exponential function, for prices.
#[inline]
pub fn growth(exponent: f64) -> f64 {
    libm::exp(exponent.min(MOST_GROWTH))
}

/// What a move in yields does to a price. Moves in other factors always act in a straight line.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Shape {
    #[default]
    Linear,
    /// The price is e to the power of the linear change, so its duration stays as it opened.
    Bond,
    /// Each term gains as a long or a short position in a [`Shape::Bond`] of this duration would.
    /// The line's own sensitivity says nothing of that duration, since it is net of both sides.
    Swap { years: Param },
}

/// A line's sensitivities, and their shape. `moves` are the factors' moves since the start.
#[derive(Clone, Debug, Default)]
pub struct Pricing {
    pub terms: Box<[(FactorId, Param)]>,
    /// For each term, one unit of its factor as a yield. It is 0 if the factor is not a yield.
    pub yield_units: Box<[f64]>,
    pub shape: Shape,
}

#[inline]
fn move_of(factor: FactorId, moves: &[f64]) -> f64 {
    moves.get(factor.index()).copied().unwrap_or(0.0)
}

impl Pricing {
    pub(crate) fn linear(terms: Box<[(FactorId, Param)]>) -> Self {
        Self {
            yield_units: vec![0.0; terms.len()].into(),
            shape: Shape::Linear,
            terms,
        }
    }

    /// Whether it is the same for all firms of a type.
    pub fn is_fixed(&self) -> bool {
        let is_fixed = |it: &Param| *it == Param::fixed(it.value());
        self.terms.iter().all(|(_, it)| is_fixed(it))
            && !matches!(self.shape, Shape::Swap { years } if !is_fixed(&years))
    }

    /// The linear change in price from yields, and from the other factors.
    #[inline]
    pub fn linear_changes(&self, moves: &[f64], parameters: &Parameters) -> (f64, f64) {
        let (mut on_yields, mut on_others) = (0.0, 0.0);
        for ((factor, sensitivity), unit) in self.terms.iter().zip(&self.yield_units) {
            let change = sensitivity.of(parameters) * move_of(*factor, moves);
            *(if *unit > 0.0 {
                &mut on_yields
            } else {
                &mut on_others
            }) += change;
        }
        (on_yields, on_others)
    }

    /// The price, which opens at 1.
    #[inline]
    pub fn price(&self, moves: &[f64], parameters: &Parameters) -> f64 {
        let price = match self.shape {
            Shape::Linear => self.terms.iter().fold(1.0, |price, (factor, sensitivity)| {
                price + sensitivity.of(parameters) * move_of(*factor, moves)
            }),
            Shape::Bond => {
                let (on_yields, on_others) = self.linear_changes(moves, parameters);
                growth(on_yields) * (1.0 + on_others)
            }
            Shape::Swap { .. } => 1.0 + self.gains(&[], moves, parameters).sum::<f64>(),
        };
        price.max(LOWEST_PRICE)
    }

    /// Each term's part of the change in price between two sets of moves. They add up to it.
    pub fn gains<'a>(
        &'a self,
        before: &'a [f64],
        now: &'a [f64],
        parameters: &'a Parameters,
    ) -> impl Iterator<Item = f64> + 'a {
        let (mut of_yields, mut of_others, mut years) = (1.0, 1.0, 0.0);
        match self.shape {
            Shape::Linear => {}
            Shape::Bond => {
                let [old, new] = [before, now].map(|it| self.linear_changes(it, parameters));
                let (from, to) = (growth(old.0), growth(new.0));
                let slope = if new.0 == old.0 {
                    from
                } else {
                    (to - from) / (new.0 - old.0)
                };
                (of_yields, of_others) = (slope * (1.0 + old.1.midpoint(new.1)), from.midpoint(to));
            }
            Shape::Swap { years: own } => years = own.of(parameters),
        }
        let terms = self.terms.iter().zip(&self.yield_units);
        terms.map(move |((factor, sensitivity), unit)| {
            let (from, to) = (move_of(*factor, before), move_of(*factor, now));
            let step = match years * unit {
                0.0 if *unit > 0.0 => of_yields * (to - from),
                0.0 => of_others * (to - from),
                decay => (growth(-decay * from) - growth(-decay * to)) / decay,
            };
            sensitivity.of(parameters) * step
        })
    }

    /// The gain on one of the line's amount when one term's factor rises by one unit from here.
    /// `is_notional` says that the amount is not a value, and so does not move with the price.
    #[inline]
    pub fn slope(
        &self,
        term: usize,
        is_notional: bool,
        moves: &[f64],
        parameters: &Parameters,
    ) -> f64 {
        let ((factor, sensitivity), unit) = (self.terms[term], self.yield_units[term]);
        let sensitivity = sensitivity.of(parameters);
        match self.shape {
            Shape::Swap { years } if unit > 0.0 => {
                sensitivity * growth(-years.of(parameters) * unit * move_of(factor, moves))
            }
            _ if is_notional => sensitivity,
            Shape::Bond if unit > 0.0 => sensitivity,
            Shape::Bond => {
                sensitivity / (1.0 + self.linear_changes(moves, parameters).1).max(LOWEST_PRICE)
            }
            _ => sensitivity / self.price(moves, parameters),
        }
    }

    /// The same for a whole rise, by `rise_of` in each factor.
    pub fn gain_from(
        &self,
        rise_of: impl Fn(FactorId) -> f64,
        is_notional: bool,
        moves: &[f64],
        parameters: &Parameters,
    ) -> f64 {
        let (mut compounding, mut straight) = (0.0, 0.0);
        for (term, ((factor, _), unit)) in self.terms.iter().zip(&self.yield_units).enumerate() {
            let rise = rise_of(*factor);
            if rise == 0.0 {
                continue;
            }
            let slope = self.slope(term, is_notional, moves, parameters);
            match self.shape {
                Shape::Bond if *unit > 0.0 => compounding += slope * rise,
                Shape::Swap { years } if years.of(parameters) * unit > 0.0 => {
                    let decay = years.of(parameters) * unit;
                    straight += slope * (1.0 - growth(-decay * rise)) / decay;
                }
                _ => straight += slope * rise,
            }
        }
        if compounding == 0.0 {
            straight
        } else {
            growth(compounding) * (1.0 + straight) - 1.0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two yields in basis points, and a currency in percent.
    fn line(shape: Shape) -> Pricing {
        let terms = [-0.0005, -0.0007, 0.004].into_iter().enumerate();
        Pricing {
            terms: terms
                .map(|(it, size)| (FactorId::new(it), size.into()))
                .collect(),
            yield_units: [1e-4, 1e-4, 0.0].into(),
            shape,
        }
    }

    #[test]
    fn gains_add_up_to_the_change_in_price_and_slopes_are_its_derivatives() {
        let (none, before, now) = (
            Parameters::default(),
            [40.0, -30.0, 5.0],
            [300.0, 220.0, -12.0],
        );
        for shape in [
            Shape::Linear,
            Shape::Bond,
            Shape::Swap { years: 9.0.into() },
        ] {
            let (line, is_notional) = (line(shape), matches!(shape, Shape::Swap { .. }));
            let price = line.price(&now, &none);
            let gains: f64 = line.gains(&before, &now, &none).sum();
            assert!((price - line.price(&before, &none) - gains).abs() < 1e-14);
            let amount = if is_notional { 1.0 } else { price };
            let whole = (line.price(&now.map(|it| it + 7.0), &none) - price) / amount;
            assert!((whole - line.gain_from(|_| 7.0, is_notional, &now, &none)).abs() < 1e-14);
            for term in 0..3 {
                let mut bumped = now;
                bumped[term] += 1e-4;
                let found = (line.price(&bumped, &none) - price) / 1e-4 / amount;
                assert!((found / line.slope(term, is_notional, &now, &none) - 1.0).abs() < 1e-6);
            }
        }
    }
}
