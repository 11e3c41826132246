//! A firm's liquidity position: all that has been called from it, against what it had at the opening.
//!
//! It shows when the firm runs out, before anything that it raises. No rule reads it.

mod pool;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, CREDIT_FACILITY, OVERDUE};
use ebbtide_components::{BalanceSheet, Collateral, Margin, Parameters, Sensitivities, TypeId};

use self::pool::Pool;
use super::Conditions;
use super::books::DUST;
use super::ledger::{AccountsItem, Ledger, Tally};
use super::prices::Prices;
use super::securities::Holdings;

/// The first close at which something ran out, and the most that was lacking at any close.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunsOut {
    pub day: Option<u32>,
    pub peak: f64,
}

/// The position at one close.
#[derive(Clone, Copy, Debug)]
pub struct Measures {
    pub need: f64,
    /// The part of the need that only cash could meet.
    pub cash_need: f64,
    pub cash_gap: f64,
    /// Opening cash, and the collateral that was then free, at today's prices after haircuts.
    liquid_assets: f64,
    /// Those, and its credit facility.
    pub capacity: f64,
    pub shortfall: f64,
}

/// Its amounts are those of the last close, or of the close of the day of the firm's default.
#[derive(Component, Clone, Debug, Default)]
pub struct Position {
    pub cash: RunsOut,
    pub liquidity: RunsOut,
    pub need: f64,
    cash_need: f64,
    /// The net variation margin in the need. The ledger's total goes on while an estate has hedges.
    pub variation_need: f64,
    /// The net calls on the collateral that was pledged at the opening. Calls on what is pledged
    /// later are left out, because that collateral's fall in value is already in the capacity.
    pub collateral_need: f64,
    pool: Pool,
    opening_cash: f64,
    opening_overdue: f64,
    credit_facility: f64,
    /// Amounts up to this are rounding error.
    dust: f64,
}

impl Position {
    /// `uncovered` is the secured debt that is never margined.
    pub(super) fn open(
        (sheet, size): (&BalanceSheet, f64),
        (posts, uncovered): (&Collateral, f64),
        conditions: &Conditions,
    ) -> Self {
        Self {
            pool: Pool::open(sheet, (posts, uncovered), conditions),
            opening_cash: sheet.amount(CASH),
            opening_overdue: sheet.amount(OVERDUE),
            credit_facility: sheet.amount(CREDIT_FACILITY),
            dust: DUST * size,
            ..Self::default()
        }
    }

    /// As it stood at the close that has just passed, unless the firm failed on an earlier day.
    pub fn today(&self, firm: &AccountsItem, conditions: &Conditions) -> Option<Measures> {
        firm.has_position_on(conditions.day()).then(|| {
            let mut pool = self.pool.clone();
            pool.price(firm.prices(conditions));
            self.measures(pool.opening_free())
        })
    }

    /// A fund's liquid assets over its net outflows so far, if it has had any (ESMA, 2019).
    pub fn redemption_coverage(&self, firm: &Ledger, today: Measures) -> Option<f64> {
        let outflows = firm.net_outflows();
        (outflows > self.dust).then(|| today.liquid_assets / outflows)
    }

    /// `free` is what the collateral that was free at the opening would secure.
    #[inline(always)]
    fn measures(&self, free: f64) -> Measures {
        let beyond = |need: f64, means: f64| Some(need - means).filter(|it| *it > self.dust);
        let liquid_assets = self.opening_cash + free;
        let capacity = liquid_assets + self.credit_facility;
        let cash_gap = beyond(self.cash_need, self.opening_cash);
        Measures {
            need: self.need,
            cash_need: self.cash_need,
            cash_gap: cash_gap.unwrap_or(0.0),
            shortfall: cash_gap.and(beyond(self.need, capacity)).unwrap_or(0.0),
            liquid_assets,
            capacity,
        }
    }

    #[inline(always)]
    fn close(&mut self, ledger: &Ledger, terms: &Margin, prices: Prices) {
        let variation = ledger.totals[Tally::VariationMarginNet];
        let loss = variation - std::mem::replace(&mut self.variation_need, variation);
        let calls = self.opening_overdue + variation + ledger.other_net_calls();
        let share_in_bonds = terms.variation_in_bonds.of(prices.parameters);
        let uses_pool = self.pool.is_in_use() || loss * share_in_bonds > 0.0;
        (self.need, self.cash_need, self.collateral_need) = (calls, calls, 0.0);
        // A firm whose cash covers everything lacks nothing, whatever its collateral is worth.
        if !uses_pool && calls <= self.opening_cash {
            return;
        }
        let pool = &mut self.pool;
        pool.price(prices);
        let free = pool.opening_free();
        if uses_pool {
            pool.settle_variation_margin(loss, share_in_bonds);
            if !prices.conditions.replaced.margin {
                pool.top_up(terms.top_up_in_bonds.of(prices.parameters));
                pool.repay(ledger.margin.repaid_on_call);
                // Collateral that came back with withdrawn repo counts only where it is posted again.
                self.collateral_need = pool.opening_pledge_called().min(pool.net_cash + free);
            }
            self.need += self.collateral_need;
            self.cash_need += pool.net_cash;
        }
        let (today, day) = (self.measures(free), prices.conditions.day());
        self.cash.note(day, today.cash_gap);
        self.liquidity.note(day, today.shortfall);
    }
}

impl RunsOut {
    #[inline(always)]
    fn note(&mut self, day: u32, lacking: f64) {
        if lacking > 0.0 {
            self.day.get_or_insert(day);
            self.peak = self.peak.max(lacking);
        }
    }
}

type Measured = (
    (&'static mut Position, &'static mut Ledger),
    (&'static TypeId, Option<&'static Margin>),
    (
        &'static Sensitivities,
        &'static Parameters,
        Option<&'static Holdings>,
    ),
);

/// Measures each firm's position at the close.
pub(super) fn measure(mut firms: Query<Measured>, conditions: Res<Conditions>) {
    let conditions = &*conditions;
    conditions.for_each(
        &mut firms,
        |((mut position, mut ledger), (kind, own), prices)| {
            let position = position.bypass_change_detection();
            if let Some(account) = &mut ledger.bypass_change_detection().need {
                (account.revalued.drain(..))
                    .for_each(|(line, ratio)| position.pool.revalue(line, ratio));
            }
            if ledger.has_position_on(conditions.day()) {
                let (sensitivities, parameters, holdings) = prices;
                let prices = Prices {
                    sensitivities,
                    parameters,
                    holdings,
                    conditions,
                };
                position.close(
                    &ledger,
                    own.unwrap_or(&conditions.types[kind.index()].margin),
                    prices,
                );
            }
        },
    );
}
