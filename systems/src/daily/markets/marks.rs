//! What the latest move does to each line's price. Most lines move alike for all firms of a type.

use ebbtide_components::rules::LOWEST_PRICE;
use ebbtide_components::{FactorId, LineId, Param, Parameters, Sensitivities};

use super::Factors;

/// One line's move from its last mark to the new one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    /// The sum of its terms' gains, and of their absolute values.
    pub net: f64,
    pub gross: f64,
    /// The units in one of money at the old price.
    pub per_amount: f64,
    pub new: f64,
    pub rise: f64,
}

impl Mark {
    #[inline(always)]
    pub(crate) fn of(terms: &[(FactorId, Param)], parameters: &Parameters, at: &Factors) -> Self {
        let (now, before) = (&at.moves, &at.earlier_moves[..at.moves.len()]);
        let (mut price, mut net, mut gross) = (1.0, 0.0, 0.0);
        for (factor, sensitivity) in terms {
            let (sensitivity, before) = (sensitivity.of(parameters), before[factor.index()]);
            let term = sensitivity * (now[factor.index()] - before);
            price += sensitivity * before;
            net += term;
            gross += term.abs();
        }
        let (old, new) = (price.max(LOWEST_PRICE), (price + net).max(LOWEST_PRICE));
        Self {
            net,
            gross,
            per_amount: 1.0 / old,
            new,
            rise: new - old,
        }
    }
}

/// One line of a firm's sensitivities, ready to be marked.
#[derive(Clone)]
pub(crate) struct Marked {
    pub line: LineId,
    pub is_at_cost: bool,
    /// Whether its terms are the same for every firm. Only then are `mark` and `price` kept.
    is_common: bool,
    mark: Mark,
    /// Worked out from the start. It is `mark.new` but for rounding.
    price: f64,
    terms: Box<[(FactorId, Param)]>,
}

impl Marked {
    #[cold]
    pub(crate) fn all_of(sensitivities: &Sensitivities, factors: &Factors) -> Box<[Self]> {
        let lines = sensitivities.iter().map(|(line, terms)| {
            let mut marked = Self {
                line,
                is_at_cost: sensitivities.at_cost().contains(&line),
                is_common: terms.iter().all(|(_, it)| *it == Param::fixed(it.value())),
                mark: Mark::default(),
                price: 1.0,
                terms: terms.into(),
            };
            marked.follow(factors);
            marked
        });
        lines.collect()
    }

    #[inline]
    fn follow(&mut self, factors: &Factors) {
        if self.is_common {
            let none = Parameters::default();
            self.mark = Mark::of(&self.terms, &none, factors);
            self.price = Sensitivities::price_from(&self.terms, &factors.moves, &none);
        }
    }

    #[inline(always)]
    pub(crate) fn mark(&self, parameters: &Parameters, factors: &Factors) -> Mark {
        match self.is_common {
            true => self.mark,
            false => Mark::of(&self.terms, parameters, factors),
        }
    }

    #[inline(always)]
    pub(crate) fn common_price(&self) -> Option<f64> {
        self.is_common.then_some(self.price)
    }
}

/// The sensitivities of each type that has firms, with their lines.
#[derive(Clone, Default)]
pub(crate) struct Marks(Vec<Option<(Sensitivities, Box<[Marked]>)>>);

impl Marks {
    pub(crate) fn for_types<'a>(
        types: impl Iterator<Item = Option<&'a Sensitivities>>,
        factors: &Factors,
    ) -> Self {
        let of_type = |it: &Sensitivities| (it.clone(), Marked::all_of(it, factors));
        Self(types.map(|it| it.map(of_type)).collect())
    }

    pub(crate) fn follow(&mut self, factors: &Factors) {
        for (_, lines) in self.0.iter_mut().flatten() {
            lines.iter_mut().for_each(|line| line.follow(factors));
        }
    }

    /// `None` for a firm to which a plugin has given sensitivities of its own.
    #[inline(always)]
    pub(crate) fn of(&self, sensitivities: &Sensitivities) -> Option<&[Marked]> {
        let (known, lines) = self.0.get(sensitivities.owner()?.index())?.as_ref()?;
        known.is_same_table(sensitivities).then_some(lines)
    }
}
