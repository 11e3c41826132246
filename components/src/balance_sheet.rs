//! A firm's books, which change only by double entry.

use bevy_ecs::component::Component;

use crate::{LineId, Side};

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
    /// Each line's amount, and then, from the last line backwards, as many pledged parts as are
    /// needed. One short allocation keeps a million firms within the cache's reach and the memory.
    values: Box<[f64]>,
    line_count: usize,
    assets: f64,
    equity: f64,
}

impl Clone for BalanceSheet {
    fn clone(&self) -> Self {
        Self {
            values: self.values.clone(),
            ..*self
        }
    }

    /// Reuses the allocation, for models that reset their firms at each trial price.
    fn clone_from(&mut self, source: &Self) {
        self.values.clone_from(&source.values);
        self.line_count = source.line_count;
        self.assets = source.assets;
        self.equity = source.equity;
    }
}

impl BalanceSheet {
    /// Opens books with `line_count` lines. Equity is assets less liabilities.
    pub fn open(line_count: usize, amounts: impl IntoIterator<Item = (LineId, f64)>) -> Self {
        Self::open_pledging_from(0, line_count, amounts)
    }

    #[inline]
    fn pledge_slot(&self, line: LineId) -> usize {
        2 * self.line_count - 1 - line.index()
    }

    /// The amount on a line, pledged or not.
    #[inline]
    pub fn amount(&self, line: LineId) -> f64 {
        self.values[line.index()]
    }

    /// The part of a line that is pledged as collateral.
    #[inline]
    pub fn pledged(&self, line: LineId) -> f64 {
        self.values
            .get(self.pledge_slot(line))
            .copied()
            .unwrap_or(0.0)
    }

    /// The part of a line that is unencumbered.
    #[inline]
    pub fn free(&self, line: LineId) -> f64 {
        self.amount(line) - self.pledged(line)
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
        self.values[line.index()] += change;
        self.equity += line.side().sign() * change;
        if line.side() == Side::Asset {
            self.assets += change;
        }
    }

    /// Changes a line's market value against equity. Its pledged part moves in proportion.
    #[inline]
    pub fn revalue(&mut self, line: LineId, change: f64) {
        let (amount, pledged) = (self.amount(line), self.pledged(line));
        if pledged > 0.0 {
            self.values[self.pledge_slot(line)] = (amount + change) * (pledged / amount);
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
        let (slot, before) = (self.pledge_slot(line), self.pledged(line));
        if slot >= self.values.len() {
            self.make_room_to_pledge();
        }
        self.values[slot] = (before + amount.max(0.0)).min(self.amount(line));
        self.values[slot] - before
    }

    #[cold]
    fn make_room_to_pledge(&mut self) {
        let mut values = std::mem::take(&mut self.values).into_vec();
        values.resize(2 * self.line_count, 0.0);
        self.values = values.into();
    }

    /// Frees up to `amount` of what is pledged on a line, and returns how much that was.
    #[inline]
    pub fn release(&mut self, line: LineId, amount: f64) -> f64 {
        let released = amount.max(0.0).min(self.pledged(line));
        if released > 0.0 {
            self.values[self.pledge_slot(line)] -= released;
        }
        released
    }
}

#[doc(hidden)]
impl BalanceSheet {
    /// As [`BalanceSheet::open`], but pledging a line before `first` will allocate again.
    pub fn open_pledging_from(
        first: usize,
        line_count: usize,
        amounts: impl IntoIterator<Item = (LineId, f64)>,
    ) -> Self {
        let mut sheet = Self {
            values: vec![0.0; line_count + line_count.saturating_sub(first)].into(),
            line_count,
            assets: 0.0,
            equity: 0.0,
        };
        for (line, amount) in amounts {
            sheet.book(line, amount);
        }
        sheet
    }

    /// Adds up assets and equity afresh over `lines`, as [`BalanceSheet::open`] would.
    pub fn retotal(&mut self, lines: impl IntoIterator<Item = LineId>) {
        (self.assets, self.equity) = (0.0, 0.0);
        for line in lines {
            let amount = std::mem::take(&mut self.values[line.index()]);
            self.book(line, amount);
        }
    }

    /// The amounts in the order of their lines, and then the pledged parts.
    #[inline]
    pub fn storage(&self) -> &[f64] {
        &self.values
    }

    /// Frees this share, or at most all, of everything that is pledged.
    #[inline]
    pub fn release_share(&mut self, share: f64) {
        let kept = (1.0 - share).max(0.0);
        self.values[self.line_count..]
            .iter_mut()
            .for_each(|pledged| *pledged *= kept);
    }

    /// As [`BalanceSheet::revalue`], but exact however small the new amount is beside the old.
    #[inline]
    pub fn restate(&mut self, line: LineId, amount: f64) {
        let (before, pledged) = (self.amount(line), self.pledged(line));
        self.book(line, amount - before);
        self.values[line.index()] = amount;
        if pledged > 0.0 {
            self.values[self.pledge_slot(line)] = amount * (pledged / before);
        }
    }
}
