//! How markets reach a firm: sensitivities, margin agreements and collateral.

use std::sync::Arc;

use bevy_ecs::component::Component;
use indexmap::IndexMap;
use serde::Deserialize;

use crate::market::Factor;
use crate::pricing::{Pricing, Shape};
use crate::{BalanceSheet, FactorId, LineId, NonNegative, Param, Parameters, Share, Side, TypeId};

/// For each line, its change in price, as a share of the opening price, when a factor rises by one
/// unit. A price is 1 plus each sensitivity times its factor's move since the start, unless
/// the firm's type makes the line `Convex`.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[serde(from = "IndexMap<LineId, IndexMap<FactorId, Param>>")]
pub struct Sensitivities(Arc<Table>);

/// The same terms twice, since marking goes by line and constraints go by factor.
#[derive(Clone, Debug, Default)]
struct Table {
    by_line: Box<[(LineId, Pricing)]>,
    by_factor: Vec<Vec<Term>>,
    at_cost: Vec<LineId>,
    owner: usize,
}

/// One line's sensitivity to a factor.
#[derive(Clone, Copy, Debug)]
struct Term {
    line: LineId,
    /// The line's position in `by_line`.
    position: u32,
    /// Its position among that line's terms.
    index: u32,
    sign: f64,
    sensitivity: Param,
}

impl From<IndexMap<LineId, IndexMap<FactorId, Param>>> for Sensitivities {
    fn from(lines: IndexMap<LineId, IndexMap<FactorId, Param>>) -> Self {
        let lines = lines.into_iter();
        let lines = lines.map(|(line, terms)| (line, Pricing::linear(terms.into_iter().collect())));
        Self(Arc::new(Table::of(lines.collect())))
    }
}

impl Table {
    fn of(by_line: Box<[(LineId, Pricing)]>) -> Self {
        let mut by_factor: Vec<Vec<_>> = Vec::new();
        for (position, (line, pricing)) in by_line.iter().enumerate() {
            for (index, (factor, sensitivity)) in pricing.terms.iter().enumerate() {
                by_factor.resize(by_factor.len().max(factor.index() + 1), Vec::new());
                by_factor[factor.index()].push(Term {
                    line: *line,
                    position: position as u32,
                    index: index as u32,
                    sign: line.side().sign(),
                    sensitivity: *sensitivity,
                });
            }
        }
        Self {
            by_line,
            by_factor,
            ..Self::default()
        }
    }
}

impl Sensitivities {
    /// Each line with its factors and its sensitivity to each.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (LineId, &[(FactorId, Param)])> {
        self.0.by_line.iter().map(|(line, it)| (*line, &*it.terms))
    }

    /// The gain in equity when `factor` rises by one unit, if no factor has yet moved.
    #[inline]
    pub fn exposure(&self, factor: FactorId, sheet: &BalanceSheet, parameters: &Parameters) -> f64 {
        self.exposure_after((&[], |_| None), factor, sheet, parameters)
    }
}

/// `moves` are the factors' moves since the start.
#[doc(hidden)]
impl Sensitivities {
    /// `known` gives the price of the line at a position, if that has been worked out.
    #[inline(always)]
    pub fn exposure_after(
        &self,
        (moves, known): (&[f64], impl Fn(usize) -> Option<f64>),
        factor: FactorId,
        sheet: &BalanceSheet,
        parameters: &Parameters,
    ) -> f64 {
        let terms = self.0.by_factor.get(factor.index());
        let mut gain = 0.0;
        for term in terms.map_or(&[][..], Vec::as_slice) {
            let position = term.position as usize;
            let (amount, pricing) = (sheet.amount(term.line), &self.0.by_line[position].1);
            if amount != 0.0 {
                let value = || amount * term.sensitivity.of(parameters);
                let slope = |is_notional| {
                    pricing.slope(term.index as usize, is_notional, moves, parameters)
                };
                gain += match (term.line.side(), pricing.shape) {
                    (Side::Notional, _) => amount * slope(true),
                    (_, Shape::Linear) => {
                        term.sign * value()
                            / known(position).unwrap_or_else(|| pricing.price(moves, parameters))
                    }
                    _ => term.sign * amount * slope(false),
                };
            }
        }
        gain
    }

    /// A line's price, which opens at 1.
    pub fn price(&self, line: LineId, moves: &[f64], parameters: &Parameters) -> f64 {
        self.pricing(line)
            .map_or(1.0, |it| it.price(moves, parameters))
    }

    #[inline]
    pub fn pricing(&self, line: LineId) -> Option<&Pricing> {
        let listed = self.0.by_line.iter().find(|(listed, _)| *listed == line);
        listed.map(|(_, pricing)| pricing)
    }

    #[inline]
    pub fn pricings(&self) -> &[(LineId, Pricing)] {
        &self.0.by_line
    }

    /// Notes which terms are on yields, and gives some lines a shape that is not linear.
    pub fn set_shapes(&mut self, factors: &[Factor], shapes: &[(LineId, Shape)]) {
        for (line, pricing) in &mut Arc::make_mut(&mut self.0).by_line {
            let units = pricing
                .terms
                .iter()
                .map(|(it, _)| factors[it.index()].unit.as_yield());
            pricing.yield_units = units.collect();
            let shape = shapes.iter().find(|it| it.0 == *line);
            pricing.shape = shape.map_or(Shape::Linear, |it| it.1);
        }
    }

    /// The lines whose losses stay out of book equity until they are sold.
    #[inline]
    pub fn at_cost(&self) -> &[LineId] {
        &self.0.at_cost
    }

    /// The position of the type whose firms all start with this very table, if any do.
    #[inline]
    pub fn owner(&self) -> usize {
        self.0.owner
    }

    pub fn set_owner(&mut self, kind: TypeId) {
        Arc::make_mut(&mut self.0).owner = kind.index();
    }

    #[inline]
    pub fn is_same_table(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub fn carry_at_cost(&mut self, lines: Vec<LineId>) {
        Arc::make_mut(&mut self.0).at_cost = lines;
    }

    /// The same without some lines. It is this very table if it has none of them.
    pub fn without(&self, is_left_out: impl Fn(LineId) -> bool) -> Self {
        if !self.0.by_line.iter().any(|it| is_left_out(it.0)) {
            return self.clone();
        }
        let kept = self.0.by_line.iter().filter(|it| !is_left_out(it.0));
        let at_cost = self.0.at_cost.clone();
        Self(Arc::new(Table {
            at_cost,
            ..Table::of(kept.cloned().collect())
        }))
    }
}

/// The terms on which a firm is margined. Without it, all calls are due in cash.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Margin {
    /// The share of a variation margin call that may be met in bonds.
    pub variation_in_bonds: Share,
    /// The share of a repo top-up that may be met in bonds.
    pub top_up_in_bonds: Share,
    /// The relative rise in initial margin for a relative rise in volatility.
    pub initial_margin_elasticity: NonNegative,
}

/// The lines that a firm can pledge.
#[derive(Component, Clone, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Collateral {
    /// Groups of lines. A group is pledged pro rata, and used up before the next.
    pub tiers: Arc<[Box<[LineId]>]>,
}
