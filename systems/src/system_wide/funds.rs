//! Investor flows, and the money market fund's lending.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{
    CASH, GILTS, LONG_REPO, LONG_REVERSE_REPO, SHORT_REPO, SHORT_REVERSE_REPO, SWAPS,
};
use ebbtide_components::system_wide::{
    Asset, FlowRule, Flows, LeverageTarget, MoneyFund, Reason, share,
};

use super::Trial;
use super::books::{Books, Firms, each};
use super::repo::RepoMarket;

/// Equations 10 and 11, read as inflows.
pub(super) fn meet_flows(trial: Res<Trial>, mut firms: Firms<&Flows>) {
    each(&trial, &mut firms, |books, flows| {
        let inflow = flows.sensitivity * books.response.traded_gain
            - flows.redemption * books.opening.assets();
        books.response.inflow = inflow;
        match flows.rule {
            FlowRule::Slice => scale_holdings(books, inflow, 0.0),
            FlowRule::SliceUnencumbered => {
                let repo = books.amount(SHORT_REPO) + books.amount(LONG_REPO);
                let encumbered = trial.quote.collateral(repo, books.amount(SWAPS));
                scale_holdings(books, inflow, encumbered);
            }
            FlowRule::CashFirst(asset) => {
                let sale = (-inflow - books.amount(CASH)).max(0.0);
                let change = inflow.max(0.0) - sale.min(books.amount(asset.line()));
                books.buy(Reason::InvestorFlow, asset, change, CASH);
            }
            FlowRule::AfterRepo => return,
        }
        settle_flow(books);
    });
}

/// Trades so that, once the flow has been paid, cash and holdings have all changed alike.
fn scale_holdings(books: &mut Books, inflow: f64, spared_gilts: f64) {
    let mut holdings = Asset::ALL.map(|asset| books.amount(asset.line()));
    holdings[Asset::Gilts as usize] = (books.amount(GILTS) - spared_gilts).max(0.0);
    let growth = share(inflow, holdings.iter().sum::<f64>() + books.amount(CASH)).max(-1.0);
    for (asset, held) in Asset::ALL.into_iter().zip(holdings) {
        books.buy(Reason::InvestorFlow, asset, growth * held, CASH);
    }
}

fn settle_flow(books: &mut Books) {
    books.book(Reason::InvestorFlow, CASH, books.response.inflow);
    books.cover_overdraft();
}

/// Scales the whole repo book by confidence and by size (equation 18). Only short repo can give.
pub(super) fn offer_repo(
    trial: Res<Trial>,
    market: Res<RepoMarket>,
    mut firms: Firms<&Flows, With<MoneyFund>>,
) {
    each(&trial, &mut firms, |books, flows| {
        let long = books.amount(LONG_REVERSE_REPO);
        let book = books.amount(SHORT_REVERSE_REPO) + long;
        let wanted = book * market.confidence * (1.0 - flows.redemption);
        books.response.repo_offered = (wanted - long).max(0.0);
    });
}

pub(super) fn pay_out_of_repo(trial: Res<Trial>, mut firms: Firms<(), With<MoneyFund>>) {
    each(&trial, &mut firms, |books, ()| settle_flow(books));
}

/// The mixed fund's swaps follow its net asset value, which moves its initial margin.
pub(super) fn resize_swaps(trial: Res<Trial>, mut firms: Firms<&LeverageTarget>) {
    each(&trial, &mut firms, |books, target| {
        if *target == LeverageTarget::SwapsOnly {
            let opening = books.opening.equity();
            let growth = share(books.sheet.equity() - opening, opening).max(-1.0);
            books.book(Reason::LeverageTarget, SWAPS, growth * books.amount(SWAPS));
        }
    });
}
