//! The start of a trial: the opening books, at trial prices and after the shock.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{CASH, LOANS, OBLIGATIONS, OTHER_LIABILITIES};
use ebbtide_components::system_wide::{Asset, Injection, Obligations, Reason, Response};

use super::Trial;
use super::books::{Firms, each};

pub(super) fn mark_to_market(trial: Res<Trial>, mut firms: Firms<Option<&Obligations>>) {
    let quote = &trial.quote;
    each(&trial, &mut firms, |books, obligations| {
        books.sheet.clone_from(books.opening);
        *books.response = Response {
            journal: trial.keep_journal.then(Vec::new),
            ..Response::default()
        };
        for asset in Asset::ALL {
            let gain = books.amount(asset.line()) * (quote.price(asset) - 1.0);
            books.book(Reason::Revaluation, asset.line(), gain);
            if asset != Asset::OtherAssets {
                books.response.traded_gain += gain;
            }
        }
        let written_off = books.amount(LOANS) * quote.conditions.loan_loss;
        books.book(Reason::Revaluation, LOANS, -written_off);
        if let Some(obligations) = obligations {
            let worth = (1.0 + obligations.rise) * quote.present_value(obligations.duration_years);
            let rise = books.amount(OBLIGATIONS) * (worth - 1.0);
            books.book(Reason::Revaluation, OBLIGATIONS, rise);
        }
    });
}

/// A loan that is to be invested arrives later, when the fund rebalances.
pub(super) fn inject(trial: Res<Trial>, mut firms: Firms<&Injection>) {
    each(&trial, &mut firms, |books, injection| match *injection {
        Injection::Capital { amount, replaces } => books.book(Reason::Injection, replaces, -amount),
        Injection::Cash(loan) => books.exchange(Reason::Injection, CASH, loan, OTHER_LIABILITIES),
        Injection::Invested(_) => {}
    });
}
