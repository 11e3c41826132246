//! A firm's books, which change only by double entry.

use bevy_ecs::component::Component;

use crate::{LineId, Side};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Position {
    amount: f64,
    pledged: f64,
}

/// What a firm owns and owes, line by line, and how much of each asset is pledged.
///
/// Equity is booked on its own, not derived, so an audit can compare it with the lines.
///
/// ```
/// use ebbtide_components::{BalanceSheet, LineId, Side};
///
/// let gilts = LineId::new(0, Side::Asset);
/// let debt = LineId::new(1, Side::Liability);
/// let mut sheet = BalanceSheet::open(2, [(gilts, 100.0), (debt, 90.0)]);
/// sheet.revalue(gilts, -4.0);
/// sheet.exchange(gilts, -30.0, debt);
/// assert_eq!((sheet.assets(), sheet.amount(debt), sheet.equity()), (66.0, 60.0, 6.0));
/// ```
#[derive(Component, Debug, Default, PartialEq)]
pub struct BalanceSheet {
    positions: Box<[Position]>,
    assets: f64,
    equity: f64,
}

impl Clone for BalanceSheet {
    fn clone(&self) -> Self {
        Self {
            positions: self.positions.clone(),
            ..*self
        }
    }

    /// Reuses the allocation, for models that reset their firms at each trial price.
    fn clone_from(&mut self, source: &Self) {
        self.positions.clone_from(&source.positions);
        self.assets = source.assets;
        self.equity = source.equity;
    }
}

impl BalanceSheet {
    /// Opens books with `line_count` lines. Equity is assets less liabilities.
    pub fn open(line_count: usize, amounts: impl IntoIterator<Item = (LineId, f64)>) -> Self {
        let mut sheet = Self {
            positions: vec![Position::default(); line_count].into(),
            assets: 0.0,
            equity: 0.0,
        };
        for (line, amount) in amounts {
            sheet.book(line, amount);
        }
        sheet
    }

    /// Adds up assets and equity afresh over `lines`, as [`BalanceSheet::open`] would.
    #[doc(hidden)]
    pub fn retotal(&mut self, lines: impl IntoIterator<Item = LineId>) {
        (self.assets, self.equity) = (0.0, 0.0);
        for line in lines {
            let amount = std::mem::take(&mut self.positions[line.index()].amount);
            self.book(line, amount);
        }
    }

    /// The amount on a line, pledged or not.
    #[inline]
    pub fn amount(&self, line: LineId) -> f64 {
        self.positions[line.index()].amount
    }

    /// The part of a line that is pledged as collateral.
    #[inline]
    pub fn pledged(&self, line: LineId) -> f64 {
        self.positions[line.index()].pledged
    }

    /// The part of a line that is unencumbered.
    #[inline]
    pub fn free(&self, line: LineId) -> f64 {
        let position = self.positions[line.index()];
        position.amount - position.pledged
    }

    /// Total assets.
    #[inline]
    pub fn assets(&self) -> f64 {
        self.assets
    }

    /// Total liabilities.
    #[inline]
    pub fn liabilities(&self) -> f64 {
        self.assets - self.equity
    }

    /// Capital, or a fund's net asset value.
    #[inline]
    pub fn equity(&self) -> f64 {
        self.equity
    }

    /// Assets less liabilities less equity, added up afresh over `lines`. Sound books give zero.
    pub fn imbalance(&self, lines: impl IntoIterator<Item = LineId>) -> f64 {
        let signed = |line: LineId| line.side().sign() * self.amount(line);
        lines.into_iter().map(signed).sum::<f64>() - self.equity
    }

    /// Changes a line against equity, as a payment, a write-off or new capital does.
    #[inline]
    pub fn book(&mut self, line: LineId, change: f64) {
        self.positions[line.index()].amount += change;
        self.equity += line.side().sign() * change;
        if line.side() == Side::Asset {
            self.assets += change;
        }
    }

    /// Changes a line's market value against equity. Its pledged part moves in proportion.
    #[inline]
    pub fn revalue(&mut self, line: LineId, change: f64) {
        let position = &mut self.positions[line.index()];
        if position.pledged > 0.0 {
            position.pledged = (position.amount + change) * (position.pledged / position.amount);
        }
        self.book(line, change);
    }

    /// Changes `line`, and `counter` by whatever leaves equity as it was.
    #[inline]
    pub fn exchange(&mut self, line: LineId, change: f64, counter: LineId) {
        let equity = self.equity;
        self.book(line, change);
        self.book(
            counter,
            -change * line.side().sign() * counter.side().sign(),
        );
        self.equity = equity;
    }

    /// Pledges up to `amount` of what is free on a line, and returns how much that was.
    #[inline]
    pub fn pledge(&mut self, line: LineId, amount: f64) -> f64 {
        let position = &mut self.positions[line.index()];
        let before = position.pledged;
        position.pledged = (before + amount.max(0.0)).min(position.amount);
        position.pledged - before
    }

    /// Frees up to `amount` of what is pledged on a line, and returns how much that was.
    #[inline]
    pub fn release(&mut self, line: LineId, amount: f64) -> f64 {
        let position = &mut self.positions[line.index()];
        let released = amount.max(0.0).min(position.pledged);
        position.pledged -= released;
        released
    }
}
