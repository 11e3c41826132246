//! The broker-dealer, which lends what its leverage and its own funding allow.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{
    GILTS, LONG_REPO, LONG_REVERSE_REPO, OTHER_LIABILITIES, SHORT_REPO, SHORT_REVERSE_REPO,
};
use ebbtide_components::system_wide::{Asset, Dealer, Limit, Quote, Reason, Standing, share};
use ebbtide_components::{BalanceSheet, Constraint, Constraints, Ratio};

use super::Trial;
use super::books::{Books, Firms, in_order};
use super::repo::{Allocation, RepoMarket};

fn leverage(sheet: &BalanceSheet, constraint: &Constraint, dealer: &Dealer) -> Ratio {
    let mut ratio = constraint.measure.ratio(sheet);
    ratio.resources -= dealer.deduction;
    ratio
}

/// Equation 18: the part of its opening headroom that the dealer still has.
fn confidence(now: Ratio, opening: Ratio, minimum: f64) -> f64 {
    let [now, opening] = [now, opening].map(|ratio| ratio.value().unwrap_or(0.0));
    if now < minimum {
        0.0
    } else if now >= opening {
        1.0
    } else {
        (now - minimum) / (opening - minimum)
    }
}

/// Equations 26 to 28, at trial prices and with the opening book.
pub(super) fn lend(
    trial: Res<Trial>,
    mut market: ResMut<RepoMarket>,
    mut firms: Firms<Option<(&Constraints, &Dealer)>>,
) {
    let mut demand = 0.0;
    in_order(&market.borrowers, &mut firms, |books, _| {
        demand += books.response.repo_wanted;
    });

    let mut offers = Vec::with_capacity(market.dealers.len());
    let (mut borrowed, mut trusted) = (0.0, 0.0);
    in_order(&market.dealers, &mut firms, |books, rules| {
        let Some(([constraint], dealer)) = rules.map(|(all, dealer)| (&all[..], dealer)) else {
            unreachable!("a dealer has one constraint, on its leverage");
        };
        let minimum = constraint.minimum.value();
        let ratio = leverage(books.sheet, constraint, dealer);
        if ratio.resources <= 0.0 {
            books.response.standing = Standing::Defaulted;
        }
        let lent = books.amount(SHORT_REVERSE_REPO);
        // Negative if ending all its short lending would not be enough.
        let capacity = lent + ratio.room(minimum);
        if books.response.standing != Standing::Defaulted {
            books.response.repo_offered = capacity.max(0.0);
        }
        offers.push((lent, books.response.repo_offered, capacity));
        let opening = constraint.measure.ratio(books.opening);
        let owed = books.amount(SHORT_REPO) + books.amount(LONG_REPO);
        borrowed += owed;
        trusted += owed * confidence(ratio, opening, minimum);
    });

    let lenders = offers.iter().map(|offer| (offer.0, offer.1));
    let allocation = Allocation::new(demand, lenders, trial.quote.conditions.dealer_switching);
    let mut offers = offers.into_iter();
    let mut funding_wanted = 0.0;
    in_order(&market.dealers, &mut firms, |books, _| {
        let (lent, offer, capacity) = offers.next().unwrap_or_default();
        let change = allocation.of(lent, offer) - lent;
        books.exchange(Reason::Repo, SHORT_REVERSE_REPO, change, SHORT_REPO);
        if books.response.standing == Standing::Defaulted {
            // What it cannot repay becomes a claim in its resolution.
            let owed = books.amount(SHORT_REPO);
            books.exchange(Reason::Default, SHORT_REPO, -owed, OTHER_LIABILITIES);
        } else {
            books.note_forced(Limit::Leverage, allocation.asked_of(lent) - capacity);
            shed_assets(books, (-capacity).max(0.0));
        }
        books.response.repo_wanted = books.amount(SHORT_REPO);
        funding_wanted += books.response.repo_wanted;
    });
    market.wanted = demand;
    market.confidence = share(trusted, borrowed);
    market.funding_wanted = funding_wanted;
}

/// Sells other assets while there is short repo to repay, and then a slice of everything.
fn shed_assets(books: &mut Books, excess: f64) {
    let reason = Reason::Forced(Limit::Leverage);
    let first = excess.min(books.amount(SHORT_REPO));
    let mut left = excess - books.sell_slice(reason, &[Asset::OtherAssets], first, SHORT_REPO);
    left -= books.sell_slice(reason, &Asset::ALL, left, SHORT_REPO);
    books.fail_if_short(Limit::Leverage, left);
    // Assets must shrink, so proceeds beyond its short repo retire its bonds.
    let overpaid = (-books.amount(SHORT_REPO)).max(0.0);
    books.exchange(Reason::Repo, SHORT_REPO, overpaid, OTHER_LIABILITIES);
}

/// Equations 23 to 25.
pub(super) fn meet_funding_gap(
    trial: Res<Trial>,
    market: Res<RepoMarket>,
    mut firms: Firms<(), With<Dealer>>,
) {
    in_order(&market.dealers, &mut firms, |books, ()| {
        if books.response.standing != Standing::Defaulted {
            repay(books, books.response.repo_wanted * market.funding_refused);
            top_up_collateral(books, &trial.quote);
        }
    });
}

/// Drops new lending first, and then shrinks its matched book and its holdings together.
fn repay(books: &mut Books, gap: f64) {
    if gap <= 0.0 {
        return;
    }
    let reason = Reason::Forced(Limit::Funding);
    let lent = books.amount(SHORT_REVERSE_REPO);
    let opening = books.opening.amount(SHORT_REVERSE_REPO);
    let dropped = gap.min(lent - opening).max(0.0);
    let matched = share(opening, books.opening.amount(SHORT_REPO)).min(1.0);
    let cut = (dropped + (gap - dropped) * matched).min(lent);
    books.exchange(reason, SHORT_REVERSE_REPO, -cut, SHORT_REPO);
    let unpaid = gap - cut - books.sell_slice(reason, &Asset::ALL, gap - cut, SHORT_REPO);
    books.note_forced(Limit::Funding, gap);
    if books.fail_if_short(Limit::Funding, unpaid) {
        books.exchange(Reason::Default, SHORT_REPO, -unpaid, OTHER_LIABILITIES);
    }
}

/// As printed, the test is on the opening repo book and the opening gilts.
fn top_up_collateral(books: &mut Books, quote: &Quote) {
    let opening = |line| books.opening.amount(line);
    let lent = opening(SHORT_REVERSE_REPO) + opening(LONG_REVERSE_REPO);
    let needed = quote.collateral(opening(SHORT_REPO) + opening(LONG_REPO) - lent, 0.0);
    books.buy_collateral(needed - opening(GILTS) * quote.price(Asset::Gilts));
}
