//! What the latest move does to each line's price. Most lines move alike for all firms of a type.

use std::sync::Arc;

use ebbtide_components::pricing::{Pricing, Shape};
use ebbtide_components::rules::{Holding, LOWEST_PRICE, Rules, StressMeasure};
use ebbtide_components::{LineId, Parameters, Sensitivities, Side};
use indexmap::IndexMap;

use super::{Factors, MOST_LINEAR_CHANGE};

/// One line's move from its last mark to the new one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    /// The sum of its terms' gains, and whether any is not zero.
    pub net: f64,
    pub has_moved: bool,
    /// Whether a straight line has taken the price further than it can be believed.
    pub is_too_far: bool,
    /// What they count for in the stress measure.
    pub stress: f64,
    /// The units in one of money at the old price.
    pub per_amount: f64,
    pub new: f64,
    pub rise: f64,
    /// Worked out from the start. It is `new` but for rounding.
    price: f64,
}

impl Mark {
    #[inline(always)]
    fn of(pricing: &Pricing, parameters: &Parameters, at: &Factors) -> Self {
        if !matches!(pricing.shape, Shape::Linear) {
            return Self::of_convex(pricing, parameters, at);
        }
        let (now, before) = (&at.moves, &at.earlier_moves[..at.moves.len()]);
        let (mut old, mut price, mut net, mut gross) = (1.0, 1.0, 0.0, 0.0);
        for (factor, sensitivity) in &pricing.terms {
            let (now, before) = (now[factor.index()], before[factor.index()]);
            let sensitivity = sensitivity.of(parameters);
            let term = sensitivity * (now - before);
            old += sensitivity * before;
            price += sensitivity * now;
            net += term;
            gross += term.abs();
        }
        let is_far = |change: f64| change.abs() > MOST_LINEAR_CHANGE;
        Self {
            is_too_far: is_far(price - 1.0) && is_far(pricing.linear_changes(now, parameters).0),
            ..Self::between([old, old + net, price], [net, gross], at)
        }
    }

    #[inline(never)]
    fn of_convex(pricing: &Pricing, parameters: &Parameters, at: &Factors) -> Self {
        let gains = pricing.gains(&at.earlier_moves, &at.moves, parameters);
        let sums = gains.fold([0.0; 2], |[net, gross], it| [net + it, gross + it.abs()]);
        let [old, new] = match pricing.shape {
            // A notional needs only its gain.
            Shape::Swap { .. } => [1.0; 2],
            _ => [&at.earlier_moves, &at.moves].map(|it| pricing.price(it, parameters)),
        };
        Self::between([old, new, new], sums, at)
    }

    #[inline(always)]
    fn between(prices: [f64; 3], [net, gross]: [f64; 2], at: &Factors) -> Self {
        let [old, new, price] = prices.map(|it| it.max(LOWEST_PRICE));
        Self {
            net,
            has_moved: gross > 0.0,
            is_too_far: false,
            stress: at.measure.of(net, gross),
            per_amount: 1.0 / old,
            new,
            rise: new - old,
            price,
        }
    }
}

/// One line of a firm's sensitivities, ready to be marked.
pub(crate) struct Marked {
    pub line: LineId,
    pub sign: f64,
    /// The weights, in the stress measure, of its free part and of its whole amount.
    ///
    /// A margined move is counted once, as its call: a notional's as variation margin, and a pledged
    /// asset's as a top-up. Revaluing a liability takes nothing out of a buffer, and a line at cost
    /// shows no loss.
    counts: [f64; 2],
    /// Its position among the common marks, or past their end if firms have their own.
    common: usize,
    pricing: Pricing,
}

impl Marked {
    #[cold]
    pub(crate) fn all_of(lines: &Sensitivities, rules: &Rules) -> Box<[Self]> {
        let marked = lines.pricings().iter().map(|&(line, ref pricing)| Self {
            line,
            sign: line.side().sign(),
            counts: match (line.side(), rules.stress.measure) {
                _ if lines.at_cost().contains(&line) => [0.0, 0.0],
                (Side::Asset, _) => [1.0, 0.0],
                (Side::Liability, StressMeasure::NetLoss) => [0.0, -1.0],
                _ => [0.0, 0.0],
            },
            common: usize::MAX,
            pricing: pricing.clone(),
        });
        marked.collect()
    }

    /// The part of a holding whose moves enter the stress measure.
    #[inline(always)]
    pub(crate) fn counted(&self, holding: Holding) -> f64 {
        self.counts[0] * holding.free().max(0.0) + self.counts[1] * holding.amount
    }

    #[inline(always)]
    pub(crate) fn mark(&self, common: &[Mark], parameters: &Parameters, at: &Factors) -> Mark {
        match common.get(self.common) {
            Some(mark) => *mark,
            None => Mark::of(&self.pricing, parameters, at),
        }
    }

    #[inline(always)]
    pub(crate) fn common_price(&self, common: &[Mark]) -> Option<f64> {
        common.get(self.common).map(|it| it.price)
    }
}

/// The lines of every type that has firms.
#[derive(Clone, Default)]
pub(crate) struct Marks {
    types: Arc<[(Sensitivities, Box<[Marked]>)]>,
    /// Each pricing that is the same for all firms of a type, and its latest mark.
    pricings: Arc<[Pricing]>,
    pub common: Vec<Mark>,
}

impl Marks {
    pub(crate) fn for_types<'a>(
        types: impl Iterator<Item = Option<&'a Sensitivities>>,
        rules: &Rules,
    ) -> Self {
        let mut distinct = IndexMap::new();
        let of_type = |table: Option<&Sensitivities>| {
            let table = table.cloned().unwrap_or_default();
            let mut lines = Marked::all_of(&table, rules);
            for line in &mut lines {
                if line.pricing.is_fixed() {
                    let terms = line.pricing.terms.iter();
                    let terms =
                        Vec::from_iter(terms.map(|(factor, it)| (*factor, it.value().to_bits())));
                    let shape = match line.pricing.shape {
                        Shape::Linear => (0, 0),
                        Shape::Bond => (1, 0),
                        Shape::Swap { years } => (2, years.value().to_bits()),
                    };
                    (line.common, _) = distinct.insert_full((terms, shape), line.pricing.clone());
                }
            }
            (table, lines)
        };
        Self {
            types: types.map(of_type).collect(),
            common: vec![Mark::default(); distinct.len()],
            pricings: distinct.into_values().collect(),
        }
    }

    pub(crate) fn follow(&mut self, factors: &Factors) {
        for (mark, pricing) in self.common.iter_mut().zip(&*self.pricings) {
            *mark = Mark::of(pricing, &Parameters::default(), factors);
        }
    }

    /// `None` for a firm to which a plugin has given sensitivities of its own.
    #[inline(always)]
    pub(crate) fn of(&self, sensitivities: &Sensitivities) -> Option<&[Marked]> {
        let (known, lines) = self.types.get(sensitivities.owner())?;
        known.is_same_table(sensitivities).then_some(lines)
    }
}
