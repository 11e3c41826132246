//! What the latest move does to each line's price. Most lines move alike for all firms of a type.

use std::collections::HashMap;
use std::mem::MaybeUninit;
use std::ops::Range;

use ebbtide_components::rules::{Holding, LOWEST_PRICE, Rules, StressMeasure};
use ebbtide_components::{FactorId, LineId, Param, Parameters, Sensitivities, Side};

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

/// One line of a firm's sensitivities, ready to be marked.
#[derive(Clone)]
pub(crate) struct Marked {
    pub line: LineId,
    pub sign: f64,
    /// The weights, in the stress measure, of its free part and of its whole amount.
    ///
    /// A margined move is counted once, as its call: a notional's as variation margin, and a pledged
    /// asset's as a top-up. Revaluing a liability takes nothing out of a buffer, and a line at cost
    /// shows no loss.
    counts: [f64; 2],
    /// `None` unless its terms are the same for every firm.
    common: Option<Mark>,
    terms: Box<[(FactorId, Param)]>,
}

impl Marked {
    #[cold]
    pub(crate) fn all_of(lines: &Sensitivities, rules: &Rules, at: &Factors) -> Box<[Self]> {
        let marked = lines.iter().map(|(line, terms)| {
            let is_common = terms.iter().all(|(_, it)| *it == Param::fixed(it.value()));
            Self {
                line,
                sign: line.side().sign(),
                counts: match (line.side(), rules.stress.measure) {
                    _ if lines.at_cost().contains(&line) => [0.0, 0.0],
                    (Side::Asset, _) => [1.0, 0.0],
                    (Side::Liability, StressMeasure::NetLoss) => [0.0, -1.0],
                    _ => [0.0, 0.0],
                },
                common: is_common.then(|| Mark::of(terms, &Parameters::default(), at)),
                terms: terms.into(),
            }
        });
        marked.collect()
    }

    /// The part of a holding whose moves enter the stress measure.
    #[inline(always)]
    pub(crate) fn counted(&self, holding: Holding) -> f64 {
        self.counts[0] * holding.free().max(0.0) + self.counts[1] * holding.amount
    }

    /// `own` is room for a mark that is this firm's alone.
    #[inline(always)]
    pub(crate) fn mark<'a>(
        &'a self,
        (parameters, factors): (&Parameters, &Factors),
        own: &'a mut MaybeUninit<Mark>,
    ) -> &'a Mark {
        match &self.common {
            Some(mark) => mark,
            None => own.write(Mark::of(&self.terms, parameters, factors)),
        }
    }

    #[inline(always)]
    pub(crate) fn common_price(&self) -> Option<f64> {
        self.common.as_ref().map(|it| it.price)
    }
}

/// The lines of every type that has firms.
#[derive(Clone, Default)]
pub(crate) struct Marks {
    /// By type: its sensitivities, and where its lines are.
    types: Vec<Option<(Sensitivities, Range<usize>)>>,
    lines: Vec<Marked>,
    /// The position of each common line, and of the first line that has the same terms.
    twins: Vec<(usize, usize)>,
}

impl Marks {
    pub(crate) fn for_types<'a>(
        types: impl Iterator<Item = Option<&'a Sensitivities>>,
        rules: &Rules,
    ) -> Self {
        let (mut lines, opening) = (Vec::new(), Factors::opening(rules));
        let mut of_type = |it: &Sensitivities| {
            let first = lines.len();
            lines.extend(Marked::all_of(it, rules, &opening));
            (it.clone(), first..lines.len())
        };
        let types = types.map(|it| it.map(&mut of_type)).collect();
        let mut firsts = HashMap::new();
        let common = lines
            .iter()
            .enumerate()
            .filter(|(_, it)| it.common.is_some());
        let twins = common.map(|(position, line)| {
            let terms = line
                .terms
                .iter()
                .map(|(factor, it)| (*factor, it.value().to_bits()));
            (
                position,
                *firsts.entry(Vec::from_iter(terms)).or_insert(position),
            )
        });
        Self {
            twins: twins.collect(),
            types,
            lines,
        }
    }

    pub(crate) fn follow(&mut self, factors: &Factors) {
        for (position, twin) in self.twins.iter().copied() {
            self.lines[position].common = match twin < position {
                true => self.lines[twin].common,
                false => Some(Mark::of(
                    &self.lines[twin].terms,
                    &Parameters::default(),
                    factors,
                )),
            };
        }
    }

    /// `None` for a firm to which a plugin has given sensitivities of its own.
    #[inline(always)]
    pub(crate) fn of(&self, sensitivities: &Sensitivities) -> Option<&[Marked]> {
        let (known, lines) = self.types.get(sensitivities.owner()?.index())?.as_ref()?;
        self.lines
            .get(lines.clone())
            .filter(|_| known.is_same_table(sensitivities))
    }
}
