//! One firm's lines in today's markets, whether they have sensitivities or are held by security.

use ebbtide_components::pricing::Shape;
use ebbtide_components::{BalanceSheet, FactorId, LineId, Parameters, Sensitivities, Side};

use super::Conditions;
use super::markets::Lines;
use super::securities::Holdings;

#[derive(Clone, Copy)]
pub struct Prices<'a> {
    /// They leave out the lines that are held by security.
    pub sensitivities: &'a Sensitivities,
    pub parameters: &'a Parameters,
    pub holdings: Option<&'a Holdings>,
    pub conditions: &'a Conditions,
}

impl Prices<'_> {
    /// A line's price, which opens at 1.
    pub(super) fn of(self, line: LineId) -> f64 {
        match self.holdings.and_then(|it| it.of(line)) {
            Some(portfolio) => portfolio.price(),
            None => {
                (self.sensitivities).price(line, &self.conditions.factors.moves, self.parameters)
            }
        }
    }

    /// Gives the loan that would be secured today by what one of money bought on a line at the opening.
    #[inline(always)]
    pub(super) fn opening_unit_secures(self) -> impl Fn(LineId) -> f64 {
        let Conditions { lines, marks, .. } = self.conditions;
        let marked = match self.conditions.replaced.marking {
            // The plugin's revaluations are then the only moves.
            true => Some(&[][..]),
            false => marks
                .of(self.sensitivities)
                .filter(|_| self.holdings.is_none()),
        };
        #[inline(always)]
        move |line| {
            let common = marked.and_then(|all| match all.iter().find(|it| it.line == line) {
                Some(own) => own.common_price(&marks.common),
                None => Some(1.0),
            });
            match common {
                Some(price) => price * (1.0 - lines.by_id[line.index()].haircut),
                None => self.own_unit_secures(line),
            }
        }
    }

    /// The same, at a price that differs between the firms of a type.
    #[inline(never)]
    fn own_unit_secures(self, line: LineId) -> f64 {
        let (lines, portfolio) = (
            &self.conditions.lines,
            self.holdings.and_then(|it| it.of(line)),
        );
        match portfolio.zip(self.conditions.quotes()) {
            Some((portfolio, all)) => portfolio.opening_unit_secures(all, lines),
            None => self.of(line) * (1.0 - lines.by_id[line.index()].haircut),
        }
    }

    /// What each line that is carried at cost has lost.
    #[inline]
    pub(super) fn unrecognised_losses(
        self,
        sheet: &BalanceSheet,
    ) -> impl Iterator<Item = (LineId, f64)> {
        let lines = self.sensitivities.at_cost().iter();
        lines.map(move |line| {
            (
                *line,
                sheet.amount(*line) / self.of(*line) - sheet.amount(*line),
            )
        })
    }

    /// Whether any of its prices is not a straight line.
    #[inline]
    pub(super) fn is_curved(self) -> bool {
        let mut pricings = self.sensitivities.pricings().iter();
        self.holdings.is_some() || pricings.any(|it| !matches!(it.1.shape, Shape::Linear))
    }

    /// The gain in equity if each of `factors` rose by `rise` from here.
    pub(super) fn gain_from(self, factors: &[FactorId], rise: f64, sheet: &BalanceSheet) -> f64 {
        let now = &self.conditions.factors;
        let rise_of = |it: FactorId| {
            if factors.contains(&it) {
                rise * now.unit_rises[it.index()]
            } else {
                0.0
            }
        };
        let held = self
            .sensitivities
            .pricings()
            .iter()
            .filter(|it| sheet.amount(it.0) != 0.0);
        let gain = held.fold(0.0, |sum, (line, pricing)| {
            let is_notional = line.side() == Side::Notional;
            let sign = if is_notional { 1.0 } else { line.side().sign() };
            sum + sign
                * sheet.amount(*line)
                * pricing.gain_from(rise_of, is_notional, &now.moves, self.parameters)
        });
        let both = self.holdings.zip(self.conditions.quotes());
        gain + both.map_or(0.0, |(holdings, all)| {
            holdings.gain_from(rise_of, &now.moves, sheet, all)
        })
    }

    /// Gives the gain in equity when a factor rises by one unit, or a price by 1%, from here.
    #[inline(always)]
    pub(super) fn exposure(self, sheet: &BalanceSheet) -> impl Fn(FactorId) -> f64 {
        let Conditions {
            marks,
            factors,
            securities,
            ..
        } = self.conditions;
        let lines = marks.of(self.sensitivities).unwrap_or_default();
        let known = move |position: usize| lines.get(position)?.common_price(&marks.common);
        #[inline(always)]
        move |factor| {
            let prices = (&factors.moves[..], known);
            let mut gain =
                (self.sensitivities).exposure_after(prices, factor, sheet, self.parameters);
            if let (Some(holdings), Some(all)) = (self.holdings, securities) {
                gain += holdings.exposure(factor, sheet, all);
            }
            gain * factors.unit_rises[factor.index()]
        }
    }
}

/// The haircuts on one firm's lines. A line that is held by security has the mean of theirs.
#[derive(Clone, Copy)]
pub(super) struct Haircuts<'a> {
    pub lines: &'a Lines,
    pub holdings: Option<&'a Holdings>,
}

impl Haircuts<'_> {
    #[inline]
    pub(super) fn of(self, line: LineId) -> f64 {
        let own = self.holdings.and_then(|it| it.of(line)?.haircut());
        own.unwrap_or(self.lines.by_id[line.index()].haircut)
    }

    /// What the pledged parts of the lines secure.
    #[inline(always)]
    pub(super) fn cover(self, sheet: &BalanceSheet) -> f64 {
        match self.holdings {
            None => self.lines.cover(sheet),
            Some(_) => self.secured_by(&self.lines.collateral, &|line| sheet.pledged(line)),
        }
    }

    /// What the free parts of these lines would secure.
    #[inline(always)]
    pub(super) fn lendable(self, sheet: &BalanceSheet, lines: &[LineId]) -> f64 {
        match self.holdings {
            None => self.lines.lendable(sheet, lines),
            Some(_) => self.secured_by(lines, &|line| sheet.free(line).max(0.0)),
        }
    }

    #[inline(never)]
    fn secured_by(self, lines: &[LineId], amount: &dyn Fn(LineId) -> f64) -> f64 {
        (lines.iter()).fold(0.0, |sum, line| {
            sum + amount(*line) * (1.0 - self.of(*line))
        })
    }
}
