//! A firm's liquidity position: all that has been called from it, against what it had at the opening.
//!
//! It shows when the firm would run out if it raised nothing. No rule reads it.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{CASH, CASH_COLLATERAL, CREDIT_FACILITY, MARGIN_OWED, OVERDUE};
use ebbtide_components::{
    BalanceSheet, Collateral, LineId, Margin, Parameters, Sensitivities, TypeId,
};
use smallvec::SmallVec;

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

/// What a firm held at the opening on a line that has a haircut.
#[derive(Clone, Copy, Debug)]
struct OpeningCollateral {
    line: LineId,
    /// Whether it is among the lines that the firm posts as margin.
    is_posted: bool,
    free: f64,
    pledged: f64,
}

#[derive(Component, Clone, Debug, Default)]
pub struct Position {
    pub cash: RunsOut,
    pub liquidity: RunsOut,
    /// At the last close, or at that of the day of its default.
    pub need: f64,
    /// The net variation margin in it. The total of that goes on while an estate has hedges open.
    pub variation_need: f64,
    /// The net calls on the collateral that was pledged at the opening. Calls on what it pledged
    /// later are left out, because that collateral's fall in value is already in the capacity.
    pub collateral_need: f64,
    /// The net part of the need that its agreements let bonds meet.
    in_bonds: f64,
    /// The part of the collateral calls that bonds may meet, and the cash that stands as collateral.
    top_ups_in_bonds: f64,
    cash_posted: f64,
    opening: Opening,
}

#[derive(Clone, Debug, Default)]
struct Opening {
    /// Amounts up to this are rounding error.
    dust: f64,
    cash: f64,
    overdue: f64,
    margin_owed: f64,
    credit_facility: f64,
    collateral: SmallVec<[OpeningCollateral; 4]>,
    /// The secured debt that is margined, and the least of it at any close since.
    debt: f64,
    debt_left: f64,
    /// What the collateral that was pledged for it secured at the last close.
    cover: f64,
}

impl Position {
    /// `uncovered` is the secured debt that is never margined.
    pub(super) fn open(
        (sheet, size): (&BalanceSheet, f64),
        (posts, uncovered): (&Collateral, f64),
        conditions: &Conditions,
    ) -> Self {
        let lines = conditions.lines.collateral.iter();
        let held = lines.filter(|line| sheet.amount(**line) > 0.0);
        let collateral = SmallVec::from_iter(held.map(|line| OpeningCollateral {
            line: *line,
            is_posted: posts.tiers.iter().any(|tier| tier.contains(line)),
            free: sheet.free(*line).max(0.0),
            pledged: sheet.pledged(*line),
        }));
        let debt = (conditions.lines.secured_debt(sheet) - uncovered).max(0.0);
        Self {
            cash_posted: sheet.amount(CASH_COLLATERAL),
            opening: Opening {
                cash: sheet.amount(CASH),
                dust: DUST * size,
                margin_owed: sheet.amount(MARGIN_OWED),
                overdue: sheet.amount(OVERDUE),
                credit_facility: sheet.amount(CREDIT_FACILITY),
                collateral,
                cover: debt - sheet.amount(CASH_COLLATERAL),
                debt_left: debt,
                debt,
            },
            ..Self::default()
        }
    }

    /// As it stood at the close that has just passed, unless the firm failed on an earlier day.
    pub fn today(&self, firm: &AccountsItem, conditions: &Conditions) -> Option<Measures> {
        let measures = || self.measures(self.collateral(firm.prices(conditions)));
        firm.has_position_on(conditions.day()).then(measures)
    }

    /// A fund's liquid assets over its net outflows so far, if it has had any (ESMA, 2019).
    pub fn redemption_coverage(&self, firm: &Ledger, today: Measures) -> Option<f64> {
        let outflows = firm.net_outflows();
        (outflows > self.opening.dust).then(|| today.liquid_assets / outflows)
    }

    /// Counts the change in the opening pledge's `cover`, on the part of its debt that was left.
    /// Cash is the first to come back.
    #[inline(always)]
    fn count_top_up(&mut self, cover: f64, share_in_bonds: f64) {
        let it = &mut self.opening;
        let left = match it.debt > 0.0 {
            true => it.debt_left / it.debt,
            false => 1.0,
        };
        let call = left * (std::mem::replace(&mut it.cover, cover) - cover);
        let in_cash = match call > 0.0 {
            true => (1.0 - share_in_bonds) * call,
            false => call.max(-self.cash_posted),
        };
        self.cash_posted += in_cash;
        self.top_ups_in_bonds += call - in_cash;
        self.collateral_need += call;
    }

    #[cold]
    fn revalue(&mut self, ratios: Vec<(LineId, f64)>) {
        for (line, ratio) in ratios {
            for it in self
                .opening
                .collateral
                .iter_mut()
                .filter(|it| it.line == line)
            {
                (it.free, it.pledged) = (it.free * ratio, it.pledged * ratio);
            }
        }
    }

    /// What the opening collateral would secure today: its free part, as much of that as the firm
    /// posts, and its pledged part.
    #[inline(always)]
    fn collateral(&self, prices: Prices) -> [f64; 3] {
        let unit_secures = prices.opening_unit_secures();
        let [mut free, mut posted, mut pledged] = [0.0; 3];
        for it in &self.opening.collateral {
            let secures = unit_secures(it.line);
            free += secures * it.free;
            posted += if it.is_posted { secures * it.free } else { 0.0 };
            pledged += secures * it.pledged;
        }
        [free, posted, pledged]
    }

    #[inline(always)]
    fn measures(&self, [free, posted, _]: [f64; 3]) -> Measures {
        let beyond =
            |need: f64, means: f64| Some(need - means).filter(|it| *it > self.opening.dust);
        // When its bonds are used up, cash must meet the rest.
        let cash_need = self.need - self.in_bonds.min(posted);
        let liquid_assets = self.opening.cash + free;
        let capacity = liquid_assets + self.opening.credit_facility;
        Measures {
            need: self.need,
            cash_gap: beyond(cash_need, self.opening.cash).unwrap_or(0.0),
            shortfall: beyond(self.need, capacity).unwrap_or(0.0),
            cash_need,
            liquid_assets,
            capacity,
        }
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
    (
        &'static TypeId,
        Option<&'static Margin>,
        &'static BalanceSheet,
    ),
    (
        &'static Sensitivities,
        &'static Parameters,
        Option<&'static Holdings>,
    ),
);

/// Measures each firm's position at the close.
pub(super) fn measure(mut firms: Query<Measured>, conditions: Res<Conditions>) {
    let (day, conditions) = (conditions.day(), &*conditions);
    conditions.for_each(
        &mut firms,
        |((mut position, mut ledger), (kind, own, sheet), prices)| {
            let (position, ledger) = (
                position.bypass_change_detection(),
                ledger.bypass_change_detection(),
            );
            if let Some(account) = &mut ledger.need {
                position.revalue(std::mem::take(&mut account.revalued));
            }
            if !ledger.has_position_on(day) {
                return;
            }
            let (sensitivities, parameters, holdings) = prices;
            let prices = Prices {
                sensitivities,
                parameters,
                holdings,
                conditions,
            };
            let mut collateral = None;
            let has_pledge =
                position.opening.debt_left > 0.0 || (day == 1 && position.opening.cover != 0.0);
            if has_pledge && !conditions.replaced.margin {
                let [.., cover] = *collateral.insert(position.collateral(prices));
                let terms = own.unwrap_or(&conditions.types[kind.index()].margin);
                position.count_top_up(cover, terms.top_up_in_bonds.of(parameters));
                let debt =
                    (conditions.lines.secured_debt(sheet) - ledger.margin.uncovered).max(0.0);
                position.opening.debt_left = position.opening.debt_left.min(debt);
            }
            position.variation_need = ledger.totals[Tally::VariationMarginNet];
            let margin = position.variation_need + position.collateral_need;
            position.need = position.opening.overdue + margin + ledger.other_net_calls();
            position.in_bonds = position.top_ups_in_bonds + ledger.margin.agreed_in_bonds
                - position.opening.margin_owed;
            // A firm whose cash covers everything lacks nothing, whatever its collateral is worth.
            if position.need - position.in_bonds.min(0.0) > position.opening.cash {
                let today =
                    position.measures(collateral.unwrap_or_else(|| position.collateral(prices)));
                position.cash.note(day, today.cash_gap);
                position.liquidity.note(day, today.shortfall);
            }
        },
    );
}
