//! Pledging. A firm's pledged assets form one pool, which its secured creditors share pro rata.

use ebbtide_components::lines::CASH_COLLATERAL;
use ebbtide_components::{BalanceSheet, Collateral, LineId};

use crate::daily::prices::Haircuts;
use crate::daily::securities::Holdings;
use crate::daily::{Books, Conditions, Party};

/// Pledges collateral for the secured debt on opening books, and returns the debt left uncovered.
pub fn pledge_at_opening(
    sheet: &mut BalanceSheet,
    (collateral, holdings): (&Collateral, Option<&Holdings>),
    conditions: &Conditions,
) -> f64 {
    let debt = (conditions.lines.secured_debt(sheet) - sheet.amount(CASH_COLLATERAL)).max(0.0);
    let lines = &conditions.lines;
    debt - pledge_tiers(sheet, collateral, Haircuts { lines, holdings }, debt)
}

#[inline(always)]
fn pledge_lines(sheet: &mut BalanceSheet, lines: &[LineId], haircuts: Haircuts, value: f64) -> f64 {
    let available = haircuts.lendable(sheet, lines);
    if value <= 0.0 || available <= 0.0 {
        return 0.0;
    }
    let share = (value / available).min(1.0);
    for line in lines {
        sheet.with_holding(*line, |it| it.pledge(share * it.free()));
    }
    if value < available { value } else { available }
}

#[inline(never)]
fn pledge_tiers(
    sheet: &mut BalanceSheet,
    collateral: &Collateral,
    haircuts: Haircuts,
    value: f64,
) -> f64 {
    let mut left = value;
    for tier in collateral.tiers.iter() {
        if left <= 0.0 {
            break;
        }
        left -= pledge_lines(sheet, tier, haircuts, left);
    }
    value - left
}

impl<'a> Books<'a> {
    #[inline]
    pub(crate) fn collateral(&self) -> &'a Collateral {
        self.own_collateral.unwrap_or(&self.behaviour().collateral)
    }

    /// What the free parts of `lines` would secure, after haircuts.
    pub(crate) fn lendable(&self, lines: &[LineId]) -> f64 {
        self.haircuts().lendable(&self.sheet, lines)
    }

    /// What all the firm's free collateral would secure.
    pub(crate) fn borrowing_power(&self) -> f64 {
        let tiers = self.collateral().tiers.iter();
        tiers.fold(0.0, |sum, tier| sum + self.lendable(tier))
    }

    /// Pledges `lines` pro rata to secure up to `value`, and returns what they secure.
    pub(crate) fn pledge_lines(&mut self, lines: &[LineId], value: f64) -> f64 {
        let haircuts = Haircuts {
            lines: &self.conditions.lines,
            holdings: self.holdings.as_deref(),
        };
        pledge_lines(&mut self.sheet, lines, haircuts, value)
    }

    /// Pledges the firm's collateral in its order to secure up to `value`.
    #[inline]
    pub(crate) fn pledge(&mut self, value: f64) -> f64 {
        if value == 0.0 {
            return 0.0;
        }
        let collateral = self.collateral();
        let haircuts = Haircuts {
            lines: &self.conditions.lines,
            holdings: self.holdings.as_deref(),
        };
        pledge_tiers(&mut self.sheet, collateral, haircuts, value)
    }

    /// The debt that the pool must cover.
    #[inline]
    pub(crate) fn debt_to_cover(&self) -> f64 {
        (self.secured_debt() - self.ledger.margin.uncovered).max(0.0)
    }

    #[inline(always)]
    pub(crate) fn secured_debt(&self) -> f64 {
        self.conditions.lines.secured_debt(&self.sheet)
    }

    /// What it owes as repo, and under declared kinds that are secured.
    #[inline]
    pub(crate) fn secured_loans(&self) -> f64 {
        let lines = self.conditions.lines.secured_loans();
        lines.fold(0.0, |sum, line| sum + self.sheet.amount(line))
    }

    /// The part of those that has been called in.
    #[inline]
    pub(crate) fn secured_loans_called(&self) -> f64 {
        let lines = self.conditions.lines.secured_loans();
        lines.fold(0.0, |sum, line| sum + self.called_on(line))
    }

    /// The sum that its debts to linked firms on this line are part of.
    #[inline]
    pub(crate) fn owed_on(&mut self, line: LineId) -> &mut f64 {
        self.ledger.counterparties.owed_on(line, self.conditions)
    }

    /// What pledged assets secure at today's prices and haircuts.
    #[inline]
    pub(crate) fn pledged_cover(&self) -> f64 {
        self.haircuts().cover(&self.sheet)
    }

    /// The market value of the pool.
    pub(crate) fn pledged_value(&self) -> f64 {
        self.conditions.lines.pledged_value(&self.sheet)
    }

    /// Repays a debt that has been called in, takes back any collateral, and returns what was paid.
    pub(crate) fn repay_secured(&mut self, to: Party, amount: f64, line: LineId) -> f64 {
        let covered = self.debt_to_cover();
        let paid = self.book_payment(to, amount, Some(line));
        let freed = covered - self.debt_to_cover();
        self.ledger.margin.repaid_on_call += freed;
        self.release(freed);
        paid
    }

    /// What the central bank would lend against. It takes the lines `at_par` if it lists any, and
    /// otherwise the firm's collateral, or with none of that any line that can be pledged.
    pub(crate) fn eligible(&self, at_par: &[LineId]) -> f64 {
        if !at_par.is_empty() {
            self.free_at_par(at_par)
        } else if self.collateral().tiers.is_empty() {
            self.lendable(&self.conditions.lines.collateral)
        } else {
            self.borrowing_power()
        }
    }

    /// Pledges the same, for a loan from the central bank.
    pub(crate) fn pledge_eligible(&mut self, at_par: &[LineId], loan: f64) {
        if !at_par.is_empty() {
            self.pledge_at_par(at_par, loan);
        } else if self.collateral().tiers.is_empty() {
            self.pledge_lines(&self.conditions.lines.collateral, loan);
        } else {
            self.pledge(loan);
        }
    }

    /// What the free parts of `lines` were worth at the start.
    fn free_at_par(&self, lines: &[LineId]) -> f64 {
        let at_par = |line: &LineId| self.free(*line) / self.prices().of(*line);
        lines.iter().map(at_par).sum()
    }

    /// Pledges `lines` pro rata for a loan of their opening value.
    fn pledge_at_par(&mut self, lines: &[LineId], loan: f64) {
        let share = (loan / self.free_at_par(lines)).min(1.0);
        let secured = self.pledge_lines(lines, share * self.lendable(lines));
        self.ledger.margin.uncovered += (loan - secured).max(0.0);
    }

    /// Takes back collateral that secures `value`: cash first, then other assets pro rata.
    pub(crate) fn release(&mut self, value: f64) {
        let mut value = value;
        if self.sheet.amount(CASH_COLLATERAL) > 0.0 {
            value -= self.book_receipt(Party::Clearing, value, Some(CASH_COLLATERAL));
        }
        if value > 0.0 {
            let share = value / self.pledged_cover();
            self.sheet.release_share(share);
        }
    }
}
