//! The few ways in which a firm's books may change. Each leaves an entry in its journal.

use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryFilter, QueryItem};
use ebbtide_components::system_wide::lines::{CASH, GILTS, OTHER_LIABILITIES};
use ebbtide_components::system_wide::{Asset, Entry, Limit, Opening, Reason, Response, Standing};
use ebbtide_components::{BalanceSheet, LineId};

use super::Trial;
use crate::threads;

/// An amount below this share of a firm's opening assets is rounding error.
pub const NEGLIGIBLE: f64 = 1e-11;

/// What every firm has.
pub(super) type Firm = (
    &'static mut BalanceSheet,
    &'static mut Response,
    &'static Opening,
);

/// The firms that have the rules `R`.
pub(super) type Firms<'w, 's, R, F = ()> = Query<'w, 's, (Firm, R), F>;

/// Lets each firm act on its own books alone, in no particular order.
pub(super) fn each<R: IterQueryData, F: QueryFilter>(
    trial: &Trial,
    firms: &mut Firms<R, F>,
    act: impl Fn(&mut Books, QueryItem<R>) + Sync,
) where
    for<'w, 's> QueryItem<'w, 's, R>: Send,
{
    threads::for_each(trial.parallel, firms.iter_mut(), |(firm, rules)| {
        act(&mut Books::of(firm), rules)
    });
}

/// Visits the listed firms one after another.
pub(super) fn in_order<R: IterQueryData, F: QueryFilter>(
    listed: &[Entity],
    firms: &mut Firms<R, F>,
    mut act: impl FnMut(&mut Books, QueryItem<R>),
) {
    for entity in listed {
        if let Ok((firm, rules)) = firms.get_mut(*entity) {
            act(&mut Books::of(firm), rules);
        }
    }
}

pub(super) struct Books<'a> {
    pub sheet: &'a mut BalanceSheet,
    pub response: &'a mut Response,
    pub opening: &'a BalanceSheet,
}

impl<'a> Books<'a> {
    fn of((sheet, response, opening): QueryItem<'a, '_, Firm>) -> Self {
        Self {
            sheet: sheet.into_inner(),
            response: response.into_inner(),
            opening: &opening.0,
        }
    }

    #[inline]
    pub fn amount(&self, line: LineId) -> f64 {
        self.sheet.amount(line)
    }

    #[inline]
    pub fn value(&self, assets: &[Asset]) -> f64 {
        assets.iter().map(|asset| self.amount(asset.line())).sum()
    }

    #[inline]
    fn record(&mut self, reason: Reason, line: LineId, change: f64, counter: Option<LineId>) {
        if let Some(journal) = &mut self.response.journal {
            journal.push(Entry {
                reason,
                line,
                change,
                counter,
            });
        }
    }

    /// Changes a line against equity.
    #[inline]
    pub fn book(&mut self, reason: Reason, line: LineId, change: f64) {
        if change != 0.0 {
            self.sheet.book(line, change);
            self.record(reason, line, change, None);
        }
    }

    /// Changes a line against another.
    #[inline]
    pub fn exchange(&mut self, reason: Reason, line: LineId, change: f64, counter: LineId) {
        if change != 0.0 {
            self.sheet.exchange(line, change, counter);
            self.record(reason, line, change, Some(counter));
        }
    }

    /// Buys an asset, or sells it if `value` is negative.
    #[inline]
    pub fn buy(&mut self, reason: Reason, asset: Asset, value: f64, counter: LineId) {
        self.response.bought[asset as usize] += value;
        self.exchange(reason, asset.line(), value, counter);
    }

    /// Sells up to `value` of `assets` in proportion to their values, and returns the proceeds.
    pub fn sell_slice(
        &mut self,
        reason: Reason,
        assets: &[Asset],
        value: f64,
        counter: LineId,
    ) -> f64 {
        let held = self.value(assets);
        if value <= 0.0 || held <= 0.0 {
            return 0.0;
        }
        let part = (value / held).min(1.0);
        for asset in assets {
            self.buy(reason, *asset, -part * self.amount(asset.line()), counter);
        }
        part * held
    }

    /// Makes good an overdraft by selling risky assets. What it still owes is left in arrears.
    #[inline]
    pub fn cover_overdraft(&mut self) {
        let overdraft = -self.amount(CASH);
        if overdraft > 0.0 {
            let reason = Reason::Forced(Limit::Cash);
            let unpaid = overdraft - self.sell_slice(reason, &Asset::RISKY, overdraft, CASH);
            self.note_forced(Limit::Cash, overdraft);
            if self.fail_if_short(Limit::Cash, unpaid) {
                self.exchange(Reason::Default, CASH, unpaid, OTHER_LIABILITIES);
            }
        }
    }

    /// Buys the gilts that it lacks as collateral, with cash and then with risky assets.
    pub fn buy_collateral(&mut self, missing: f64) {
        if missing > 0.0 {
            let reason = Reason::Forced(Limit::Collateral);
            let from_cash = missing.min(self.amount(CASH).max(0.0));
            let from_sales = self.sell_slice(reason, &Asset::RISKY, missing - from_cash, CASH);
            self.buy(reason, Asset::Gilts, from_cash + from_sales, CASH);
            self.note_forced(Limit::Collateral, missing);
            self.fail_if_short(Limit::Collateral, missing - from_cash - from_sales);
        }
    }

    /// Holds and pledges gilts worth `needed`.
    #[inline]
    pub fn pledge_gilts(&mut self, needed: f64) {
        self.buy_collateral(needed - self.amount(GILTS));
        self.sheet.pledge(GILTS, needed);
    }

    #[inline]
    pub fn note_forced(&mut self, limit: Limit, amount: f64) {
        self.response.forced[limit as usize] += amount.max(0.0);
    }

    /// Marks the firm as failed if a real shortfall remains, and says whether one does.
    #[inline]
    pub fn fail_if_short(&mut self, limit: Limit, shortfall: f64) -> bool {
        let short = shortfall > NEGLIGIBLE * self.opening.assets();
        if short && self.response.standing == Standing::Sound {
            self.response.standing = Standing::Failed(limit);
        }
        short
    }
}
