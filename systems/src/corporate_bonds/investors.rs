//! What each kind of investor decides after its books are marked.

use bevy_ecs::prelude::*;
use ebbtide_components::corporate_bonds::{
    AssetClass, Insurer, MarketRules, Order, RebalancingBand, Redemptions, Switching, Trades,
    WeakSponsor,
};
use ebbtide_components::{BalanceSheet, Ratio};

use super::fire_sale::Round;
use super::population::Opening;

/// A gap this small, as a share of what is measured, is rounding and calls for no trade.
const ROUNDING: f64 = 1e-12;

/// Equation 1.
pub(super) fn meet_redemptions(
    round: Res<Round>,
    mut funds: Query<(&Redemptions, &BalanceSheet, &mut Trades)>,
) {
    round.for_each(&mut funds, |(rule, sheet, mut trades)| {
        let redeemed = (rule.sensitivity.value() * trades.loss_share).min(1.0);
        trades.order_now(Order::Redeem(redeemed), sheet);
    });
}

/// Equation 4.
pub(super) fn switch_policies(
    round: Res<Round>,
    mut funds: Query<(&Switching, &BalanceSheet, &mut Trades)>,
) {
    round.for_each(&mut funds, |(rule, sheet, mut trades)| {
        let amount = rule.sensitivity.value() * trades.loss_share * rule.risky.held(sheet);
        trades.order_now(Order::switch(rule.risky, rule.safe, amount, sheet), sheet);
    });
}

/// Equations 9 and 11. An insurer below its trigger trades at once, and any other slowly.
pub(super) fn restore_solvency(
    round: Res<Round>,
    rules: Res<MarketRules>,
    mut insurers: Query<(&mut Insurer, &BalanceSheet, &mut Trades)>,
) {
    let (first_round, may_hurry) = (round.number == 0, !rules.insurers_react_slowly);
    round.for_each(&mut insurers, |(mut insurer, sheet, mut trades)| {
        let correlation = insurer.liability_correlation;
        let square = insurer.rule.squared_requirement(sheet, correlation);
        let solvency = Ratio {
            resources: sheet.equity(),
            exposure: square.risk(),
        };
        if first_round {
            insurer.shocked = solvency;
        }
        let (rule, target) = (&insurer.rule, insurer.rule.target_ratio.value());
        if solvency.surplus(target).abs() <= ROUNDING * sheet.assets() {
            return;
        }
        let amount = square.switch_for(solvency.resources / target);
        let order = Order::switch(rule.risky, rule.safe_traded, amount, sheet);
        if may_hurry && solvency.surplus(insurer.trigger_ratio) < 0.0 {
            trades.order_now(order, sheet);
        } else {
            let sales = order.sales(sheet)[AssetClass::UkIg as usize];
            trades.plan(sales, rule.slow_days);
        }
    });
}

/// Equation 12. As in Annex 2, weights are over the assets held before the shock.
pub(super) fn rebalance_to_band(
    round: Res<Round>,
    mut funds: Query<(&RebalancingBand, &Opening, &BalanceSheet, &mut Trades)>,
) {
    round.for_each(&mut funds, |(rule, Opening(opening), sheet, mut trades)| {
        let weight = |of: &BalanceSheet| of.amount(AssetClass::UkIg.line()) / opening.assets();
        let drift = weight(sheet) - weight(opening);
        let band = rule.tolerance.value() * weight(opening);
        let outside = drift - drift.max(-band).min(band);
        trades.plan(outside * sheet.assets(), rule.slow_days);
    });
}

/// Equation 15.
pub(super) fn limit_deficit_volatility(
    round: Res<Round>,
    mut funds: Query<(&WeakSponsor, &BalanceSheet, &mut Trades)>,
) {
    round.for_each(&mut funds, |(sponsor, sheet, mut trades)| {
        let (rule, limit) = (&sponsor.rule, sponsor.volatility_limit);
        if rule.deficit_volatility(sheet) <= limit * (1.0 + ROUNDING) {
            return;
        }
        // Equation 13, solved for the volatility of assets.
        let liabilities = sheet.liabilities() * rule.liability_volatility.value();
        let shared = rule.liability_correlation * liabilities;
        let room = limit.powi(2) - liabilities.powi(2) + shared.powi(2);
        let wanted = room.max(0.0).sqrt() - shared;
        let amount = rule.asset_variance(sheet).switch_for(wanted);
        let sales = Order::switch(rule.risky, rule.safe, amount, sheet).sales(sheet);
        trades.plan(sales[AssetClass::UkIg as usize], rule.slow_days);
    });
}
