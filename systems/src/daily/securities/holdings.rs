//! What one firm holds of each security.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::security::{Securities, Security};
use ebbtide_components::{BalanceSheet, FactorId, LineId, SecurityId};

use super::{Quotes, SecurityState};
use crate::daily::Conditions;
use crate::daily::ledger::ByMarket;
use crate::daily::markets::{Lines, Sale};

/// The lines that a firm holds by security. Only firms of a type that holds any have this.
#[derive(Component, Clone, Debug, Default)]
pub struct Holdings {
    pub(in crate::daily) portfolios: Vec<Portfolio>,
    /// `None` unless results by holding are wanted, since keeping them slows every sale.
    pub(super) history: Option<Box<History>>,
}

/// What a firm has done to each market, and what each market's sales have cost it on what it sold.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    pub risk_sold: ByMarket,
    pub lost: ByMarket,
}

/// A firm's holdings on one line. Its lists are in the order of the securities' ids. A unit is what
/// one of money bought at the start.
#[derive(Clone, Debug)]
pub struct Portfolio {
    pub(in crate::daily) line: LineId,
    pub(super) securities: Arc<[SecurityId]>,
    pub(super) opening: Arc<[f64]>,
    /// The units at the last clearing are these times `scale`, so that an even sale rewrites none.
    pub(super) units: Vec<f64>,
    pub(super) scale: f64,
    /// What has been sold since: a share of every holding, which takes no pass over them, and
    /// further units of each. That list is empty if there are none.
    pub(super) share_offered: f64,
    pub(super) units_offered: Vec<f64>,
    pub(super) offered: Sale,
    /// The cleared sales of each today. It is empty if there are none, or the firm has no limit.
    pub(super) sold_today: Vec<f64>,
    /// All sales of each, and what that security's own sales cost on them. See [`History`].
    pub(super) past_sales: Vec<[f64; 2]>,
    /// The share that the last clearing's sales cost, beyond what their market charged.
    pub(in crate::daily) own_discount: f64,
    pub(super) sums: Sums,
}

/// Sums over what is left of a portfolio.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sums {
    pub value: f64,
    pub risk: f64,
    pub units: f64,
    /// The loan that it would secure, if any of its line's securities has its own haircut.
    pub secures: Option<f64>,
}

impl Sums {
    pub(super) fn times(self, share: f64) -> Self {
        Self {
            value: self.value * share,
            risk: self.risk * share,
            units: self.units * share,
            secures: self.secures.map(|it| it * share),
        }
    }
}

impl Portfolio {
    /// `securities` are in order, and `amounts` are what is held of each at the start.
    pub fn new(line: LineId, securities: Arc<[SecurityId]>, amounts: Arc<[f64]>) -> Self {
        let value = amounts.iter().sum();
        Self {
            line,
            securities,
            units: amounts.to_vec(),
            scale: 1.0,
            opening: amounts,
            share_offered: 0.0,
            units_offered: Vec::new(),
            offered: Sale::default(),
            sold_today: Vec::new(),
            past_sales: Vec::new(),
            own_discount: 0.0,
            sums: Sums {
                value,
                risk: value,
                units: value,
                secures: None,
            },
        }
    }

    pub fn line(&self) -> LineId {
        self.line
    }

    /// What it was worth when it was last marked or sold from.
    pub fn value(&self) -> f64 {
        self.sums.value
    }

    /// Each security, and what was held of it at the start.
    pub fn opening(&self) -> impl Iterator<Item = (SecurityId, f64)> + Clone {
        self.securities
            .iter()
            .copied()
            .zip(self.opening.iter().copied())
    }

    /// The units of one holding that have been sold since the last clearing.
    #[inline(always)]
    pub(super) fn offered_at(&self, position: usize) -> f64 {
        let further = self.units_offered.get(position).copied().unwrap_or(0.0);
        self.share_offered * self.scale * self.units[position] + further
    }

    #[inline(always)]
    pub(super) fn left_at(&self, position: usize) -> f64 {
        (self.scale * self.units[position] - self.offered_at(position)).max(0.0)
    }

    /// Each security's position among all of them, and the units that are left of it.
    #[inline(always)]
    pub(super) fn left(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let securities = self.securities.iter().enumerate();
        securities.map(|(position, id)| (id.index(), self.left_at(position)))
    }

    /// Each security's position, and its entry of `units`. This is all that the hot loops read.
    #[inline(always)]
    pub(super) fn unscaled(&self) -> impl Iterator<Item = (usize, f64)> {
        let securities = self.securities.iter().map(|it| it.index());
        securities.zip(self.units.iter().copied())
    }

    /// Adds the portfolio up at today's prices.
    pub(super) fn add_up(&self, all: &Quotes, lines: &Lines) -> Sums {
        let quotes = &all.quotes[..];
        let count = |mut sums: Sums, (security, units): (usize, f64)| {
            let quote = quotes[security];
            sums.value += units * quote.price;
            sums.risk += units * quote.risk;
            sums.units += units;
            sums
        };
        let mut sums = match self.units_offered.is_empty() {
            true => (self.unscaled().fold(Sums::default(), count))
                .times(self.scale * (1.0 - self.share_offered)),
            false => self.left().fold(Sums::default(), count),
        };
        if all.with_haircuts.contains(&self.line) {
            let price = |it: usize| quotes[it].price;
            sums.secures = Some(self.secures(self.left(), (&all.securities, lines), price));
        }
        sums
    }

    /// What the opening portfolio would secure today, over what it was worth at the opening.
    pub(in crate::daily) fn opening_unit_secures(&self, all: &Quotes, lines: &Lines) -> f64 {
        let held = self.opening().map(|(id, units)| (id.index(), units));
        let price = |it: usize| all.quotes[it].price;
        let secures = match all.with_haircuts.contains(&self.line) {
            true => self.secures(held, (&all.securities, lines), price),
            false => {
                let value = held.fold(0.0, |sum, (it, units)| sum + units * price(it));
                value * (1.0 - lines.haircut_from(self.line, None))
            }
        };
        secures / self.opening.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }

    fn secures(
        &self,
        held: impl Iterator<Item = (usize, f64)>,
        (securities, lines): (&Securities, &Lines),
        price: impl Fn(usize) -> f64,
    ) -> f64 {
        held.fold(0.0, |sum, (security, units)| {
            let haircut = lines.haircut_from(self.line, securities.list[security].haircut);
            sum + units * price(security) * (1.0 - haircut)
        })
    }

    /// The mean of its securities' haircuts, if any has its own. What is pledged is a slice of them all.
    pub(in crate::daily) fn haircut(&self) -> Option<f64> {
        let secures = self.sums.secures.filter(|_| self.sums.value > 0.0)?;
        Some((1.0 - secures / self.sums.value).clamp(0.0, 1.0))
    }

    pub(in crate::daily) fn risk_weight(&self) -> f64 {
        if self.sums.value > 0.0 {
            (self.sums.risk / self.sums.value).max(0.0)
        } else {
            0.0
        }
    }

    /// What is left, over what it was worth at the start.
    pub(in crate::daily) fn price(&self) -> f64 {
        let Sums { value, units, .. } = self.sums;
        if value > 0.0 && units > 0.0 {
            value / units
        } else {
            1.0
        }
    }
}

impl Holdings {
    /// Holdings before the first day. `opening` gives the haircuts.
    pub fn new(
        mut portfolios: Vec<Portfolio>,
        securities: &Securities,
        opening: &Conditions,
    ) -> Self {
        for it in &mut portfolios {
            if it
                .opening()
                .any(|(id, _)| securities.list[id.index()].haircut.is_some())
            {
                let secures = it.secures(it.left(), (securities, &opening.lines), |_| 1.0);
                it.sums.secures = Some(secures);
            }
        }
        Self {
            portfolios,
            history: None,
        }
    }

    pub fn portfolios(&self) -> &[Portfolio] {
        &self.portfolios
    }

    /// Keeps what results by holding need, in a scenario with so many markets.
    pub fn keep_history(&mut self, markets: usize) {
        let zeros: ByMarket = smallvec::smallvec![0.0; markets];
        self.history = Some(Box::new(History {
            risk_sold: zeros.clone(),
            lost: zeros,
        }));
    }

    #[inline]
    pub(in crate::daily) fn of(&self, line: LineId) -> Option<&Portfolio> {
        self.portfolios.iter().find(|it| it.line == line)
    }

    /// Each security that is held, and its value.
    pub(in crate::daily) fn values<'a>(
        &'a self,
        all: &'a Quotes,
    ) -> impl Iterator<Item = (SecurityId, f64)> + 'a {
        let left = self.portfolios.iter().flat_map(Portfolio::left);
        left.filter(|it| it.1 > 0.0)
            .map(|(security, units)| (SecurityId::new(security), units * all.price(security)))
    }

    /// Which portfolio holds a security, and where.
    pub(super) fn find(&self, security: SecurityId) -> Option<(usize, usize)> {
        let mut portfolios = self.portfolios.iter().enumerate();
        portfolios
            .find_map(|(index, it)| Some((index, it.securities.binary_search(&security).ok()?)))
    }

    pub(in crate::daily) fn value_of(&self, security: SecurityId, all: &Quotes) -> f64 {
        self.find(security).map_or(0.0, |(index, position)| {
            self.portfolios[index].left_at(position) * all.price(security.index())
        })
    }

    /// The gain when a factor rises by one unit, if the lines were as on `sheet`.
    pub(in crate::daily) fn exposure(
        &self,
        factor: FactorId,
        sheet: &BalanceSheet,
        all: &Quotes,
    ) -> f64 {
        self.gain(sheet, all, |security, state| {
            security.weighted(|own| f64::from(own == factor)) * state.slope
        })
    }

    /// The same for a whole rise from `moves`, by `rise_of` in each factor.
    pub(in crate::daily) fn gain_from(
        &self,
        rise_of: impl Fn(FactorId) -> f64,
        moves: &[f64],
        sheet: &BalanceSheet,
        all: &Quotes,
    ) -> f64 {
        self.gain(sheet, all, |security, state| {
            let change = security.weighted(|it| moves[it.index()] + rise_of(it));
            security.terms.price_and_slope(change).0 - state.on_factors
        })
    }

    /// `on_factors` gives the change in a security's price before the effect of its own sales.
    fn gain(
        &self,
        sheet: &BalanceSheet,
        all: &Quotes,
        on_factors: impl Fn(&Security, &SecurityState) -> f64,
    ) -> f64 {
        let held = self.portfolios.iter().filter(|it| it.sums.value > 0.0);
        held.fold(0.0, |sum, it| {
            let gain = it.left().fold(0.0, |gain, (security, units)| {
                let state = &all.states[security];
                gain + units * state.effect * on_factors(&all.securities.list[security], state)
            });
            sum + gain * sheet.amount(it.line) / it.sums.value
        })
    }

    /// How far its lines are from what their holdings add up to afresh. Sound books give zero.
    pub(in crate::daily) fn imbalance(
        &self,
        sheet: &BalanceSheet,
        all: &Quotes,
        lines: &Lines,
    ) -> f64 {
        let gap = |it: &Portfolio| (sheet.amount(it.line) - it.add_up(all, lines).value).abs();
        self.portfolios.iter().map(gap).sum()
    }

    /// Notes what is held of each security at the start.
    pub(in crate::daily) fn count_into(&self, all: &mut Quotes) {
        for (security, amount) in self.portfolios.iter().flat_map(Portfolio::opening) {
            all.states[security.index()].opening_holdings += amount;
        }
    }

    /// Takes in the opening prices, which give each portfolio its risk.
    pub(in crate::daily) fn open(&mut self, all: &Quotes, lines: &Lines) {
        for it in &mut self.portfolios {
            it.sums = it.add_up(all, lines);
        }
    }
}
