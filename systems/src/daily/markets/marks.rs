//! What the latest move does to each line's price. Most lines move alike for all firms of a type.

use ebbtide_components::rules::LOWEST_PRICE;
use ebbtide_components::{FactorId, Param, Parameters, Sensitivities};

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

/// A line whose sensitivities are the same for every firm of its type.
#[derive(Clone, Copy, Default)]
pub(crate) struct Common {
    pub mark: Mark,
    /// Its price, worked out from the start. That is `mark.new` but for rounding.
    pub price: f64,
}

/// For each type, its sensitivities, and in their order the lines that it has in common.
#[derive(Clone, Default)]
pub(crate) struct Marks(Vec<(Sensitivities, Box<[Option<Common>]>)>);

impl Marks {
    pub(crate) fn for_types<'a>(types: impl Iterator<Item = &'a Sensitivities>) -> Self {
        let of_type = |it: &Sensitivities| {
            let is_common =
                |terms: &[(_, Param)]| terms.iter().all(|(_, it)| *it == Param::fixed(it.value()));
            let lines = it
                .iter()
                .map(|(_, terms)| is_common(terms).then(Common::default));
            (it.clone(), lines.collect())
        };
        Self(types.map(of_type).collect())
    }

    pub(crate) fn follow(&mut self, factors: &Factors) {
        let none = Parameters::default();
        for (sensitivities, lines) in &mut self.0 {
            for ((_, terms), common) in sensitivities.iter().zip(lines) {
                if let Some(common) = common {
                    common.mark = Mark::of(terms, &none, factors);
                    common.price = Sensitivities::price_from(terms, &factors.moves, &none);
                }
            }
        }
    }

    /// It is empty for a firm to which a plugin has given sensitivities of its own.
    #[inline]
    pub(crate) fn of(&self, sensitivities: &Sensitivities) -> &[Option<Common>] {
        match sensitivities.owner().and_then(|it| self.0.get(it.index())) {
            Some((known, lines)) if known.is_same_table(sensitivities) => lines,
            _ => &[],
        }
    }
}
