//! What the latest move does to each line's price. Most lines move alike for all firms of a type.

use std::sync::Arc;

use ebbtide_components::rules::{Holding, LOWEST_PRICE, Rules, StressMeasure};
use ebbtide_components::{FactorId, LineId, Param, Parameters, Sensitivities, Side};
use indexmap::IndexMap;

use super::Factors;

/// One line's move from its last mark to the new one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    /// The sum of its terms' gains, and whether any is not zero.
    pub net: f64,
    pub has_moved: bool,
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
    fn of(terms: &[(FactorId, Param)], parameters: &Parameters, at: &Factors) -> Self {
        let (now, before) = (&at.moves, &at.earlier_moves[..at.moves.len()]);
        let (mut old, mut price, mut net, mut gross) = (1.0, 1.0, 0.0, 0.0);
        for (factor, sensitivity) in terms {
            let (now, before) = (now[factor.index()], before[factor.index()]);
            let sensitivity = sensitivity.of(parameters);
            let term = sensitivity * (now - before);
            old += sensitivity * before;
            price += sensitivity * now;
            net += term;
            gross += term.abs();
        }
        let [old, new, price] = [old, old + net, price].map(|it| it.max(LOWEST_PRICE));
        Self {
            net,
            has_moved: gross > 0.0,
            stress: at.measure.of(net, gross),
            per_amount: 1.0 / old,
            new,
            rise: new - old,
            price,
        }
    }
}

type Terms = Box<[(FactorId, Param)]>;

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
    terms: Terms,
}

impl Marked {
    #[cold]
    pub(crate) fn all_of(lines: &Sensitivities, rules: &Rules) -> Box<[Self]> {
        let marked = lines.iter().map(|(line, terms)| Self {
            line,
            sign: line.side().sign(),
            counts: match (line.side(), rules.stress.measure) {
                _ if lines.at_cost().contains(&line) => [0.0, 0.0],
                (Side::Asset, _) => [1.0, 0.0],
                (Side::Liability, StressMeasure::NetLoss) => [0.0, -1.0],
                _ => [0.0, 0.0],
            },
            common: usize::MAX,
            terms: terms.into(),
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
            None => Mark::of(&self.terms, parameters, at),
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
    /// Each list of terms that is the same for all firms of a type, and its latest mark.
    terms: Arc<[Terms]>,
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
                let terms = line.terms.iter();
                if terms.clone().all(|(_, it)| *it == Param::fixed(it.value())) {
                    let key = terms.map(|(factor, it)| (*factor, it.value().to_bits()));
                    (line.common, _) =
                        distinct.insert_full(Vec::from_iter(key), line.terms.clone());
                }
            }
            (table, lines)
        };
        Self {
            types: types.map(of_type).collect(),
            common: vec![Mark::default(); distinct.len()],
            terms: distinct.into_values().collect(),
        }
    }

    pub(crate) fn follow(&mut self, factors: &Factors) {
        for (mark, terms) in self.common.iter_mut().zip(&*self.terms) {
            *mark = Mark::of(terms, &Parameters::default(), factors);
        }
    }

    /// `None` for a firm to which a plugin has given sensitivities of its own.
    #[inline(always)]
    pub(crate) fn of(&self, sensitivities: &Sensitivities) -> Option<&[Marked]> {
        let (known, lines) = self.types.get(sensitivities.owner())?;
        known.is_same_table(sensitivities).then_some(lines)
    }
}
