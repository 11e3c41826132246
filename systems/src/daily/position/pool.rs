//! A firm's collateral as it would stand if the firm only met its calls, and never sold or borrowed.
//!
//! It follows the rules of [`margin`](crate::daily::margin), once a day.

use ebbtide_components::lines::{CASH_COLLATERAL, MARGIN_OWED};
use ebbtide_components::{BalanceSheet, Collateral, LineId};
use smallvec::SmallVec;

use crate::daily::Conditions;
use crate::daily::prices::Prices;

/// One line that has a haircut. A unit is what one of money bought at the opening.
#[derive(Clone, Copy, Debug)]
struct Held {
    line: LineId,
    /// Its tier in the firm's `Collateral`, if the firm posts it.
    tier: Option<u16>,
    units: f64,
    opening_pledged: f64,
    pledged: f64,
    /// The loan that a unit secured when the pool was last priced.
    secures: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Pool {
    lines: SmallVec<[Held; 4]>,
    tiers: u16,
    /// The secured debt that is margined, and the part of it that is variation margin.
    debt: f64,
    margin_owed: f64,
    cash_posted: f64,
    /// The debt at the opening, what bonds secured of it, and what lenders have since been repaid.
    opening_debt: f64,
    opening_cover: f64,
    repaid: f64,
    /// The cash that it has posted as collateral, less the variation margin that bonds have met.
    pub net_cash: f64,
}

impl Pool {
    /// `uncovered` is the secured debt that is never margined.
    pub(super) fn open(
        sheet: &BalanceSheet,
        (posts, uncovered): (&Collateral, f64),
        conditions: &Conditions,
    ) -> Self {
        let lines = conditions.lines.collateral.iter();
        let held = lines
            .filter(|line| sheet.amount(**line) > 0.0)
            .map(|line| Held {
                line: *line,
                tier: (posts.tiers.iter().position(|it| it.contains(line))).map(|it| it as u16),
                units: sheet.amount(*line),
                opening_pledged: sheet.pledged(*line),
                pledged: sheet.pledged(*line),
                secures: 0.0,
            });
        let debt = (conditions.lines.secured_debt(sheet) - uncovered).max(0.0);
        Self {
            lines: held.collect(),
            tiers: posts.tiers.len() as u16,
            debt,
            margin_owed: sheet.amount(MARGIN_OWED),
            cash_posted: sheet.amount(CASH_COLLATERAL),
            opening_debt: debt,
            opening_cover: debt - sheet.amount(CASH_COLLATERAL),
            ..Self::default()
        }
    }

    /// Whether it has anything to secure, or ever had.
    #[inline(always)]
    pub(super) fn is_in_use(&self) -> bool {
        self.opening_debt + self.debt + self.cash_posted > 0.0 || self.net_cash != 0.0
    }

    /// Follows a change in a line's value that its price does not show.
    pub(super) fn revalue(&mut self, line: LineId, ratio: f64) {
        for it in self.lines.iter_mut().filter(|it| it.line == line) {
            for units in [&mut it.units, &mut it.opening_pledged, &mut it.pledged] {
                *units *= ratio;
            }
        }
    }

    #[inline(always)]
    pub(super) fn price(&mut self, prices: Prices) {
        let unit_secures = prices.opening_unit_secures();
        (self.lines.iter_mut()).for_each(|it| it.secures = unit_secures(it.line));
    }

    #[inline(always)]
    fn secured_by(&self, units: impl Fn(&Held) -> f64) -> f64 {
        (self.lines.iter()).fold(0.0, |sum, it| sum + it.secures * units(it))
    }

    /// What the collateral that was free at the opening would secure.
    #[inline(always)]
    pub(super) fn opening_free(&self) -> f64 {
        self.secured_by(|it| it.units - it.opening_pledged)
    }

    /// The fall in what the opening pledge secures, on the part of its debt that is left.
    #[inline(always)]
    pub(super) fn opening_pledge_called(&self) -> f64 {
        let fall = self.opening_cover - self.secured_by(|it| it.opening_pledged);
        match self.repaid > 0.0 {
            true => fall * (1.0 - self.repaid / self.opening_debt),
            false => fall,
        }
    }

    /// Bonds meet a share of a loss, and are the first to come back after a gain.
    #[inline(always)]
    pub(super) fn settle_variation_margin(&mut self, loss: f64, share_in_bonds: f64) {
        let in_bonds = match loss > 0.0 {
            true => self.pledge(share_in_bonds * loss),
            false => loss.max(-self.margin_owed),
        };
        self.margin_owed += in_bonds;
        self.debt = (self.debt + in_bonds).max(0.0);
        self.net_cash -= in_bonds;
    }

    #[inline(always)]
    pub(super) fn top_up(&mut self, share_in_bonds: f64) {
        let call = self.debt - self.cash_posted - self.secured_by(|it| it.pledged);
        if call > 0.0 {
            let in_cash = call - self.pledge(share_in_bonds * call);
            self.cash_posted += in_cash;
            self.net_cash += in_cash;
        } else {
            self.release(-call);
        }
    }

    /// Takes in the total that secured lenders have called in and been paid.
    #[inline(always)]
    pub(super) fn repay(&mut self, so_far: f64) {
        let amount = so_far.min(self.opening_debt) - self.repaid;
        if amount > 0.0 {
            self.repaid += amount;
            let amount = amount.min((self.debt - self.margin_owed).max(0.0));
            self.debt -= amount;
            self.release(amount);
        }
    }

    /// Pledges tier by tier to secure up to `value`, and returns what that secures.
    #[inline]
    fn pledge(&mut self, value: f64) -> f64 {
        let mut left = value;
        for tier in (0..self.tiers).map(Some) {
            if left <= 0.0 {
                break;
            }
            let free = |it: &Held| {
                if it.tier == tier {
                    it.units - it.pledged
                } else {
                    0.0
                }
            };
            let available = self.secured_by(free);
            if available > 0.0 {
                let share = (left / available).min(1.0);
                (self.lines.iter_mut()).for_each(|it| it.pledged += share * free(it));
                left -= left.min(available);
            }
        }
        value - left
    }

    /// Takes back collateral that secures `value`: cash first, then bonds pro rata.
    #[inline]
    fn release(&mut self, value: f64) {
        let in_cash = value.min(self.cash_posted);
        self.cash_posted -= in_cash;
        self.net_cash -= in_cash;
        if value > in_cash {
            let kept = (1.0 - (value - in_cash) / self.secured_by(|it| it.pledged)).max(0.0);
            self.lines.iter_mut().for_each(|it| it.pledged *= kept);
        }
    }
}
