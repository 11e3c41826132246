//! The hedge fund's leverage target and its arbitrage.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{
    CASH, GILTS, LONG_REPO, OTHER_LIABILITIES, SHORT_REPO, SWAPS,
};
use ebbtide_components::system_wide::{
    Arbitrage, Asset, BorrowsWithinCollateral, LeverageTarget, Limit, Quote, Reason, share,
};

use super::Trial;
use super::books::{Books, Firms, each};
use super::repo::RepoMarket;

/// Equation 12, applied to the gain on traded assets and the flow. Other losses are ignored.
pub(super) fn ask_for_repo(
    trial: Res<Trial>,
    mut firms: Firms<(&LeverageTarget, Has<BorrowsWithinCollateral>)>,
) {
    each(&trial, &mut firms, |books, (target, within_collateral)| {
        if *target == LeverageTarget::RepoFirst {
            let opening = books.opening;
            let own_funds = opening.equity() + opening.amount(OTHER_LIABILITIES);
            let leverage = share(opening.assets() + opening.amount(SWAPS), own_funds);
            let gain = books.response.traded_gain + books.response.inflow;
            let wanted = opening.amount(SHORT_REPO) + (leverage - 1.0) * gain;
            books.response.repo_wanted = wanted.max(0.0);
            if within_collateral {
                swap_unsecured_repo(books, &trial.quote);
            }
        }
    });
}

/// Takes as swaps the new repo for which it would have to buy gilts. They need margin too.
fn swap_unsecured_repo(books: &mut Books, quote: &Quote) {
    let wanted = books.response.repo_wanted;
    let needed = quote.collateral(wanted + books.amount(LONG_REPO), books.amount(SWAPS));
    let saved_per_pound = quote.collateral(1.0, -1.0);
    let new = (wanted - books.opening.amount(SHORT_REPO)).max(0.0);
    let swapped = share(needed - books.amount(GILTS), saved_per_pound)
        .max(0.0)
        .min(new);
    books.response.repo_wanted -= swapped;
    books.book(Reason::LeverageTarget, SWAPS, swapped);
}

/// Receives or repays the change in its repo, and takes what was refused as swaps.
pub(super) fn settle_repo(
    trial: Res<Trial>,
    market: Res<RepoMarket>,
    mut firms: Firms<&LeverageTarget>,
) {
    each(&trial, &mut firms, |books, target| {
        if *target == LeverageTarget::RepoFirst {
            market.draw(books);
            books.cover_overdraft();
            let refused = books.response.forced[Limit::Funding as usize];
            books.book(Reason::LeverageTarget, SWAPS, refused);
        }
    });
}

/// Equations 16 and 17, on what the fund now holds.
pub(super) fn arbitrage(trial: Res<Trial>, mut firms: Firms<&Arbitrage>) {
    each(&trial, &mut firms, |books, view| {
        let cash_per_pound_held = share(books.amount(CASH), books.value(&Asset::ALL));
        for (asset, target) in Asset::TRADED.into_iter().zip(view.targets) {
            let gap = target - trial.quote.price(asset);
            let conviction = (gap / view.full_conviction_gap).powi(2).min(1.0);
            let most = match gap > 0.0 {
                true => cash_per_pound_held * books.amount(asset.line()),
                false => -books.sheet.free(asset.line()),
            };
            books.buy(Reason::Arbitrage, asset, conviction * most, CASH);
        }
    });
}
