//! The pension fund's hedge, and the repo that pays for it and for margin.

use bevy_ecs::prelude::*;
use ebbtide_components::BalanceSheet;
use ebbtide_components::system_wide::lines::{
    CASH, GILTS, LONG_REPO, OBLIGATIONS, SHORT_REPO, SWAPS,
};
use ebbtide_components::system_wide::{
    Asset, BPS, HedgePlan, LiabilityHedge, Limit, Obligations, Portfolio, Reason, Swaps, share,
};

use super::Trial;
use super::books::{Firms, each};
use super::investors::{book_margin, trade_to_weights};
use super::repo::RepoMarket;

/// Assets not bought with borrowed money, over pensions.
fn funding_ratio(sheet: &BalanceSheet) -> f64 {
    let pensions = sheet.amount(OBLIGATIONS);
    share(sheet.equity() + pensions, pensions)
}

/// Equations 8 and 9. The fund asks to roll its repo, and to borrow its margin and its share of
/// any gilts that the hedge lacks.
pub(super) fn ask_for_repo(
    trial: Res<Trial>,
    mut firms: Firms<(&mut LiabilityHedge, &Obligations, &Swaps)>,
) {
    let gilt_duration = trial.quote.conditions.gilts.duration_years;
    each(&trial, &mut firms, |books, (mut hedge, pensions, swaps)| {
        book_margin(books, swaps, &trial.quote);
        let opening = books.opening;
        let hedged = |sheet: &BalanceSheet| sheet.amount(GILTS) * gilt_duration - swaps.dv01 * BPS;
        let exposed = |sheet: &BalanceSheet| sheet.amount(OBLIGATIONS) * pensions.duration_years;
        let locked_in = (funding_ratio(books.sheet) - funding_ratio(opening)).max(0.0);
        let target = share(hedged(opening), exposed(opening)) + locked_in;
        let lacking = target * exposed(books.sheet) - hedged(books.sheet);

        let purchase = lacking.max(0.0) / gilt_duration;
        let repo = opening.amount(SHORT_REPO) + opening.amount(LONG_REPO);
        let hedge_repo = purchase * share(repo, opening.amount(GILTS)).min(1.0);
        hedge.plan = HedgePlan {
            purchase,
            hedge_repo,
        };
        let rolled = opening.amount(SHORT_REPO) + books.response.margin_paid;
        books.response.repo_wanted = rolled.max(0.0) + hedge_repo;
    });
}

/// Repo covers rollover and margin first. Purchases shrink with the hedge repo that is refused,
/// and swaps fill the gap.
pub(super) fn hedge(
    trial: Res<Trial>,
    market: Res<RepoMarket>,
    mut firms: Firms<(&LiabilityHedge, &Portfolio)>,
) {
    each(&trial, &mut firms, |books, (hedge, growth_portfolio)| {
        let plan = hedge.plan;
        market.draw(books);
        let refused = books.response.forced[Limit::Funding as usize];
        let funded = 1.0 - share(refused, plan.hedge_repo).min(1.0);
        let borrowed = funded * plan.hedge_repo;
        books.buy(Reason::Hedging, Asset::Gilts, borrowed, CASH);
        books.cover_overdraft();

        let own_part = funded * (plan.purchase - plan.hedge_repo);
        let raised = books.sell_slice(Reason::Hedging, &Asset::RISKY, own_part, CASH);
        books.buy(Reason::Hedging, Asset::Gilts, raised, CASH);
        books.book(Reason::Hedging, SWAPS, plan.purchase - borrowed - raised);
        trade_to_weights(books, growth_portfolio, 0.0);
    });
}
