//! How market stress sets dealers' capacity and costs.

use bevy_ecs::prelude::*;
use ebbtide_components::corporate_bonds::{Dealer, DealerTerms, MarketRules, lines};
use ebbtide_components::{BalanceSheet, Measure};

use super::fire_sale::Round;
use super::leverage::{EquityOption, normal_cdf};
use super::population::Roster;

/// Equations 17 to 21. The terms hold for all of a shock's rounds.
pub(super) fn set_terms(
    round: Res<Round>,
    rules: Res<MarketRules>,
    roster: Res<Roster>,
    mut terms: ResMut<DealerTerms>,
    mut dealers: Query<(&mut Dealer, &mut BalanceSheet)>,
) {
    if round.number > 0 {
        return;
    }
    let (rule, costs, vix) = (&rules.dealer, &rules.dealer.costs, round.vix);
    let option = EquityOption {
        volatility: rule.asset_volatility_pct.at(vix) / 100.0,
        rate: costs.risk_free_rate.value(),
        years: rule.debt_maturity_years.value(),
        minimum_ratio: rule.minimum_leverage_ratio.value(),
    };
    let optimal_leverage = option.optimal_leverage();

    let (mut equity, mut spare_capacity) = (0.0, 0.0);
    for entity in &roster.firms[roster.first_dealer..] {
        let (mut dealer, mut sheet) = dealers.get_mut(*entity).expect("dealers come last");
        // The paper holds the size of the balance sheet fixed, so debt replaces lost equity.
        let gain = sheet.equity() * rule.equity_response.at(vix);
        sheet.book(lines::DEBT, -gain);
        let ratio = Measure::LeverageRatio.ratio(&sheet);
        dealer.spare_capacity = ratio.room(1.0 / optimal_leverage);
        equity += sheet.equity();
        spare_capacity += dealer.spare_capacity.max(0.0);
    }

    let cushion = equity / rule.assets.value() + rule.return_on_assets_pct / 100.0;
    let default_probability = normal_cdf(-cushion / option.volatility.max(f64::MIN_POSITIVE));
    let funding_rate = costs.funding_rate(vix, default_probability);
    let fund = &rules.hedge_fund;
    let haircut = (costs.value_at_risk.at(vix) + fund.haircut_add_on.value()).min(1.0);
    let repo_capacity = rule.repo_share.value() * spare_capacity;
    let cash = fund.liquid_assets.value();
    *terms = DealerTerms {
        vix,
        equity,
        optimal_leverage,
        spare_capacity,
        desk_capacity: rule.market_making_share.value() * spare_capacity,
        hedge_fund_limit: match fund.buys && cash > 0.0 {
            true => repo_capacity.min(cash / haircut),
            false => 0.0,
        },
        repo_rate: costs.repo_rate(optimal_leverage, funding_rate),
        cost: costs.unit_cost(vix, optimal_leverage, funding_rate),
    };
}
