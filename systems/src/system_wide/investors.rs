//! What long-term investors share: margin, rebalancing and collateral; and the insurer's solvency.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{
    CASH, LONG_REPO, OTHER_LIABILITIES, SHORT_REPO, SWAPS,
};
use ebbtide_components::system_wide::{
    Asset, Derisking, Injection, LiabilityHedge, Limit, Portfolio, Quote, Reason, Swaps, share,
};
use ebbtide_components::{Constraints, Measure, Parameters};

use super::Trial;
use super::books::{Books, Firms, each};

/// Books variation margin (equation 4), which may leave an overdraft.
pub(super) fn book_margin(books: &mut Books, swaps: &Swaps, quote: &Quote) {
    let gain = swaps.dv01 * quote.gilt_yield_rise_bps;
    books.response.margin_paid = -gain;
    books.book(Reason::VariationMargin, CASH, gain);
}

/// The pension fund is left out, because it first tries to borrow its margin.
pub(super) fn settle_margin(trial: Res<Trial>, mut firms: Firms<&Swaps, Without<LiabilityHedge>>) {
    each(&trial, &mut firms, |books, swaps| {
        book_margin(books, swaps, &trial.quote);
        books.cover_overdraft();
    });
}

/// Books every firm's margin, and leaves any overdraft.
pub(super) fn call_margin(trial: Res<Trial>, mut firms: Firms<&Swaps>) {
    each(&trial, &mut firms, |books, swaps| {
        book_margin(books, swaps, &trial.quote)
    });
}

/// Trades all the way to the portfolio's weights, with `new_money` from cash besides.
pub(super) fn trade_to_weights(books: &mut Books, portfolio: &Portfolio, new_money: f64) {
    let total = books.value(portfolio.assets) + new_money;
    for asset in portfolio.assets {
        let change = total * portfolio.weights[*asset as usize] - books.amount(asset.line());
        books.buy(Reason::Rebalancing, *asset, change, CASH);
    }
}

/// The pension fund is left out, because it first pays for its hedge.
pub(super) fn rebalance(
    trial: Res<Trial>,
    mut firms: Firms<(&Portfolio, Option<&Injection>), Without<LiabilityHedge>>,
) {
    each(&trial, &mut firms, |books, (portfolio, injection)| {
        let loan = match injection {
            Some(Injection::Invested(loan)) => *loan,
            _ => 0.0,
        };
        books.exchange(Reason::Injection, CASH, loan, OTHER_LIABILITIES);
        trade_to_weights(books, portfolio, loan);
    });
}

/// Sells just enough of the risky assets, pro rata, and buys gilts (equations 5 and 6).
pub(super) fn derisk(trial: Res<Trial>, mut firms: Firms<&Constraints, With<Derisking>>) {
    each(&trial, &mut firms, |books, constraints| {
        for constraint in constraints.iter() {
            let minimum = constraint.minimum.value();
            let deficit = -constraint.measure.ratio(books.sheet).surplus(minimum);
            let (Measure::SolvencyRatio { charges }, true) = (&constraint.measure, deficit > 0.0)
            else {
                continue;
            };
            let charge = |line| charges.of(line, &Parameters::default()) * books.amount(line);
            let relief_from_all = minimum
                * Asset::RISKY
                    .map(Asset::line)
                    .map(charge)
                    .iter()
                    .sum::<f64>();
            let value = books.value(&Asset::RISKY) * share(deficit, relief_from_all);
            let reason = Reason::Forced(Limit::Solvency);
            let sold = books.sell_slice(reason, &Asset::RISKY, value, CASH);
            books.buy(reason, Asset::Gilts, sold, CASH);
            books.note_forced(Limit::Solvency, sold);
            books.fail_if_short(Limit::Solvency, deficit - relief_from_all);
        }
    });
}

/// Secures repo and initial margin with gilts (equations 3 and 7).
pub(super) fn post_collateral(trial: Res<Trial>, mut firms: Firms<(), With<Swaps>>) {
    each(&trial, &mut firms, |books, ()| {
        let repo = books.amount(SHORT_REPO) + books.amount(LONG_REPO);
        books.pledge_gilts(trial.quote.collateral(repo, books.amount(SWAPS)));
    });
}
