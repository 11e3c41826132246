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
#[derive(Component, Debug, Default)]
pub struct BalanceSheet {
    assets: f64,
    equity: f64,
    /// The lines that the engine itself moves lie at fixed places, which spares it every look-up.
    first: [f64; FIRST],
    /// Their pledged parts, which only the paper models have.
    first_pledged: Option<Box<[f64; FIRST]>>,
    rest: Box<[Holding]>,
}

const FIRST: usize = crate::lines::NAMED.len();

/// What is on one line.
#[expect(missing_docs, reason = "it is no part of the stable API")]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Holding {
    pub amount: f64,
    pub pledged: f64,
}

#[expect(missing_docs, reason = "it is no part of the stable API")]
impl Holding {
    #[inline(always)]
    pub fn free(self) -> f64 {
        self.amount - self.pledged
    }

    #[inline(always)]
    pub fn pledge(&mut self, amount: f64) -> f64 {
        let (before, wanted) = (self.pledged, self.pledged + amount.max(0.0));
        self.pledged = if wanted < self.amount {
            wanted
        } else {
            self.amount
        };
        self.pledged - before
    }

    /// Sets the amount, and returns its change. The pledged part moves in proportion.
    #[inline(always)]
    pub fn restate(&mut self, amount: f64) -> f64 {
        let before = std::mem::replace(&mut self.amount, amount);
        if self.pledged > 0.0 {
            self.pledged = amount * (self.pledged / before);
        }
        amount - before
    }
}

impl PartialEq for BalanceSheet {
    fn eq(&self, other: &Self) -> bool {
        let pledged = |it: &Self| it.first_pledged.as_deref().copied().unwrap_or_default();
        (self.assets, self.equity, self.first) == (other.assets, other.equity, other.first)
            && pledged(self) == pledged(other)
            && self.rest == other.rest
    }
}

impl Clone for BalanceSheet {
    fn clone(&self) -> Self {
        Self {
            first_pledged: self.first_pledged.clone(),
            rest: self.rest.clone(),
            ..*self
        }
    }

    /// Reuses the allocations, for models that reset their firms at each trial price.
    fn clone_from(&mut self, source: &Self) {
        (self.assets, self.equity, self.first) = (source.assets, source.equity, source.first);
        self.first_pledged.clone_from(&source.first_pledged);
        self.rest.clone_from(&source.rest);
    }
}

impl BalanceSheet {
    /// Opens books with `line_count` lines. Equity is assets less liabilities.
    pub fn open(line_count: usize, amounts: impl IntoIterator<Item = (LineId, f64)>) -> Self {
        let mut sheet = Self {
            rest: vec![Holding::default(); line_count.saturating_sub(FIRST)].into(),
            ..Self::default()
        };
        for (line, amount) in amounts {
            sheet.book(line, amount);
        }
        sheet
    }

    /// The amount on a line, pledged or not.
    #[inline(always)]
    pub fn amount(&self, line: LineId) -> f64 {
        match line.index().checked_sub(FIRST) {
            Some(position) => self.rest[position].amount,
            None => self.first[line.index()],
        }
    }

    /// The part of a line that is pledged as collateral.
    #[inline(always)]
    pub fn pledged(&self, line: LineId) -> f64 {
        self.holding(line).pledged
    }

    /// The part of a line that is unencumbered.
    #[inline(always)]
    pub fn free(&self, line: LineId) -> f64 {
        self.holding(line).free()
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
    #[inline(always)]
    pub fn book(&mut self, line: LineId, change: f64) {
        match line.index().checked_sub(FIRST) {
            Some(position) => self.rest[position].amount += change,
            None => self.first[line.index()] += change,
        }
        self.count(line.side(), change);
    }

    /// Changes a line's market value against equity. Its pledged part moves in proportion.
    #[inline]
    pub fn revalue(&mut self, line: LineId, change: f64) {
        self.with_holding(line, |it| it.restate(it.amount + change));
        self.count(line.side(), change);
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
        self.with_holding(line, |it| it.pledge(amount))
    }

    /// Frees up to `amount` of what is pledged on a line, and returns how much that was.
    #[inline]
    pub fn release(&mut self, line: LineId, amount: f64) -> f64 {
        let released = amount.max(0.0).min(self.pledged(line));
        if released > 0.0 {
            self.with_holding(line, |it| it.pledged -= released);
        }
        released
    }
}

#[doc(hidden)]
impl BalanceSheet {
    #[inline(always)]
    pub fn holding(&self, line: LineId) -> Holding {
        match line.index().checked_sub(FIRST) {
            Some(position) => self.rest[position],
            None => Holding {
                amount: self.first[line.index()],
                pledged: self
                    .first_pledged
                    .as_ref()
                    .map_or(0.0, |it| it[line.index()]),
            },
        }
    }

    /// If `change` alters the amount, the caller must [`count`](Self::count) that.
    #[inline(always)]
    pub fn with_holding<T>(&mut self, line: LineId, change: impl FnOnce(&mut Holding) -> T) -> T {
        if let Some(holding) = self.rest.get_mut(line.index().wrapping_sub(FIRST)) {
            return change(holding);
        }
        std::hint::cold_path();
        let mut holding = self.holding(line);
        let result = change(&mut holding);
        self.first[line.index()] = holding.amount;
        if holding.pledged != 0.0 || self.first_pledged.is_some() {
            self.pledge_among_first(line, holding.pledged);
        }
        result
    }

    #[cold]
    fn pledge_among_first(&mut self, line: LineId, pledged: f64) {
        self.first_pledged.get_or_insert_default()[line.index()] = pledged;
    }

    /// Takes a change in a line into assets and equity.
    #[inline(always)]
    pub fn count(&mut self, side: Side, change: f64) {
        match side {
            Side::Asset => {
                (self.assets, self.equity) = (self.assets + change, self.equity + change)
            }
            Side::Liability => self.equity -= change,
            Side::Notional | Side::Commitment => {}
        }
    }

    /// The lines after the built-in ones.
    #[inline(always)]
    pub fn declared(&self) -> &[Holding] {
        &self.rest
    }

    /// Adds up assets and equity afresh over `lines`, as [`BalanceSheet::open`] would.
    pub fn retotal(&mut self, lines: impl IntoIterator<Item = LineId>) {
        (self.assets, self.equity) = (0.0, 0.0);
        for line in lines {
            let amount = self.amount(line);
            self.count(line.side(), amount);
        }
    }

    /// The sum of each line's amount times its weight. `weights` has one for every line.
    #[inline]
    pub fn weighted_sum(&self, weights: &[f64]) -> f64 {
        let (of_first, of_rest) = weights.split_at(FIRST);
        let first = self.first.iter().zip(of_first);
        let sum = first.fold(0.0, |sum, (amount, weight)| sum + weight * amount);
        let rest = self.rest.iter().zip(of_rest);
        rest.fold(sum, |sum, (it, weight)| sum + weight * it.amount)
    }

    /// Frees this share, or at most all, of everything that is pledged.
    #[inline]
    pub fn release_share(&mut self, share: f64) {
        let kept = (1.0 - share).max(0.0);
        self.rest.iter_mut().for_each(|it| it.pledged *= kept);
        if let Some(first) = &mut self.first_pledged {
            first.iter_mut().for_each(|pledged| *pledged *= kept);
        }
    }

    /// As [`BalanceSheet::revalue`], but exact however small the new amount is beside the old.
    #[inline(always)]
    pub fn restate(&mut self, line: LineId, amount: f64) {
        let change = self.with_holding(line, |it| it.restate(amount));
        self.count(line.side(), change);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_behaves_alike_wherever_it_is_kept() {
        for index in [0, FIRST - 1, FIRST, FIRST + 4] {
            let bonds = LineId::new(index, Side::Asset);
            let opening = BalanceSheet::open(FIRST + 5, [(bonds, 100.0)]);
            let mut sheet = opening.clone();
            assert_eq!(sheet.pledge(bonds, 250.0), 100.0);
            assert_eq!(sheet.release(bonds, 60.0), 60.0);
            assert_ne!(sheet, opening);
            sheet.revalue(bonds, -50.0);
            assert_eq!((sheet.pledged(bonds), sheet.free(bonds)), (20.0, 30.0));
            assert_eq!((sheet.assets(), sheet.equity()), (50.0, 50.0));
            sheet.restate(bonds, 100.0);
            sheet.release_share(1.0);
            assert_eq!(sheet, opening);
        }
    }
}
