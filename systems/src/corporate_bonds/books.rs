//! The steps that change balance sheets: opening them, marking them and settling trades.

use bevy_ecs::prelude::*;
use ebbtide_components::corporate_bonds::{
    AssetClass, Clearing, Dealer, DealerTerms, HedgeFund, Insurer, MarketRules, Order, PriceFalls,
    SolvencyTarget, Trades, WeakSponsor, lines,
};
use ebbtide_components::{BalanceSheet, LineId};

use super::fire_sale::Round;
use super::population::{Investor, Opening, Roster};

const UK_IG: LineId = AssetClass::UkIg.line();

/// Puts every firm back to where it stood before any shock.
pub(super) fn reopen(
    round: Res<Round>,
    mut roster: ResMut<Roster>,
    mut firms: Query<(&Opening, &mut BalanceSheet, &mut Trades)>,
) {
    if round.number > 0 {
        return;
    }
    roster.outside_sales = 0.0;
    round.for_each(&mut firms, |(opening, mut sheet, mut trades)| {
        BalanceSheet::clone_from(&mut sheet, &opening.0);
        *trades = Trades::default();
    });
}

type Marked<'a> = (
    &'a Investor,
    &'a mut BalanceSheet,
    &'a mut Trades,
    Option<&'a Insurer>,
    Option<&'a WeakSponsor>,
);

/// Books the round's price falls. As in the paper, they pass intermediaries by.
pub(super) fn mark_to_market(round: Res<Round>, mut investors: Query<Marked>) {
    let falls = &round.falls;
    round.for_each(&mut investors, |investor| {
        let (_, mut sheet, mut trades, insurer, sponsor) = investor;
        let sheet = &mut *sheet;
        if let Some(insurer) = insurer {
            mark_insurance_liabilities(sheet, &insurer.rule, falls);
        }
        if let Some(sponsor) = sponsor {
            let duration = sponsor.rule.liability_duration_years.value();
            grow(sheet, lines::OBLIGATIONS, -duration * falls.rate_rise);
        }
        let assets = sheet.assets();
        let mut loss = 0.0;
        for class in AssetClass::ALL {
            loss -= grow(sheet, class.line(), -falls.total(class));
        }
        *trades = Trades {
            loss_share: if assets > 0.0 { loss / assets } else { 0.0 },
            loss: trades.loss + loss,
            fast_sales: trades.fast_sales,
            settled_sales: trades.settled_sales,
            ..Trades::default()
        };
    });
}

/// Equation 10, with each elasticity applied to its own component's part of the loss.
fn mark_insurance_liabilities(sheet: &mut BalanceSheet, rule: &SolvencyTarget, falls: &PriceFalls) {
    let by = rule.elasticities;
    let [credit, liquidity, rate] = falls.losses(sheet);
    let matched = by.credit * credit + by.liquidity * liquidity + by.rate * rate;
    grow(sheet, lines::OBLIGATIONS, matched / sheet.assets());
    let yield_growth = falls.rate_rise / rule.government_yield.value();
    grow(sheet, lines::RISK_MARGIN, by.risk_margin * yield_growth);
    grow(sheet, lines::TRANSITIONAL, by.transitional * yield_growth);
}

/// Revalues a line by a share of itself, never past zero, and returns the change.
fn grow(sheet: &mut BalanceSheet, line: LineId, share: f64) -> f64 {
    let change = sheet.amount(line) * share.max(-1.0);
    sheet.revalue(line, change);
    change
}

/// Books fast orders at the prices at which they were decided. A broken market fills none.
pub(super) fn settle_investors(
    round: Res<Round>,
    clearing: Res<Clearing>,
    mut firms: Query<(&mut BalanceSheet, &mut Trades)>,
) {
    if clearing.broken.is_some() {
        return;
    }
    round.for_each(&mut firms, |(mut sheet, mut trades)| {
        let (sheet, order) = (&mut *sheet, trades.order);
        if order == Order::Nothing {
            return;
        }
        let held = sheet.amount(UK_IG);
        // A switch's sales and purchases cancel. A redemption's proceeds leave the fund.
        for (class, sold) in AssetClass::ALL.into_iter().zip(order.sales(sheet)) {
            sheet.book(class.line(), -sold);
        }
        trades.settled_sales += held - sheet.amount(UK_IG);
    });
}

type Intermediary<'a> = (&'a mut BalanceSheet, &'a mut Trades, Option<&'a Dealer>);
type IsIntermediary = Or<(With<Dealer>, With<HedgeFund>)>;

/// Shares the UK part of the purchases among dealers by spare capacity, and among hedge funds by
/// liquid assets. Both borrow to pay. Net buying is met by holders outside the model.
pub(super) fn settle_intermediaries(
    rules: Res<MarketRules>,
    terms: Res<DealerTerms>,
    clearing: Res<Clearing>,
    mut roster: ResMut<Roster>,
    mut firms: Query<Intermediary, IsIntermediary>,
) {
    if clearing.broken.is_some() {
        return;
    }
    roster.outside_sales = (-clearing.net_sales).max(0.0);
    let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
    let on_repo = clearing.hedge_fund_purchase * rules.uk_share;
    for (mut sheet, mut trades, dealer) in &mut firms {
        let (bonds, lending) = if let Some(dealer) = dealer {
            let part = share(dealer.spare_capacity.max(0.0), terms.spare_capacity);
            let bought = clearing.dealer_purchase * rules.uk_share;
            (part * bought, part * on_repo)
        } else {
            let cash = sheet.amount(AssetClass::Cash.line());
            let part = share(cash, rules.hedge_fund.liquid_assets.value());
            (part * on_repo, 0.0)
        };
        let bought = bonds - sheet.amount(UK_IG);
        let lent = lending - sheet.amount(lines::REPO_LENDING);
        sheet.exchange(UK_IG, bought, lines::DEBT);
        sheet.exchange(lines::REPO_LENDING, lent, lines::DEBT);
        trades.round_sales = -bought;
        trades.fast_sales = -bonds;
        trades.settled_sales = -sheet.amount(UK_IG);
    }
}
