//! What a firm could still raise, which decides whether it is late or unable to pay.

use ebbtide_components::steps::Action;
use ebbtide_components::{BalanceSheet, LineId};

use super::{Plan, facility, steps};
use crate::daily::Books;
use crate::daily::ledger::Tally;
use crate::daily::routing::Facilities;

/// What is left of the sources in a firm's waterfall, at today's prices and with no realisation
/// rate. A source that others have just rationed counts for nothing, and an asset counts once.
///
/// `on_its_way` is what its debtors owe it, if they are late but could all pay.
pub(in crate::daily) fn could_still_raise(
    books: &Books,
    plan: &Plan,
    facilities: &Facilities,
    on_its_way: Option<f64>,
) -> f64 {
    let mut left = books.sheet.clone();
    // Pledges lines to secure up to `most`, and returns what they secure.
    let pledge = |left: &mut BalanceSheet, lines: &[LineId], most: f64| {
        let lendable = books.haircuts().lendable(left, lines);
        let share = (most / lendable).min(1.0);
        for line in lines {
            left.pledge(*line, share * left.free(*line));
        }
        most.min(lendable)
    };
    let (mut on_free_assets, mut otherwise) = (0.0, 0.0);
    for (position, step) in books.behaviour().waterfall.0.iter().enumerate() {
        let (source, rate) = steps::source_and_rate(books, &step.action);
        let source = match (&step.action, on_its_way) {
            _ if rate == 0.0 => continue,
            _ if !plan.was_rationed(position) => source,
            (Action::Redeem, Some(_)) => source,
            (Action::CutLending, Some(called)) => (source - called).max(0.0),
            _ => continue,
        };
        match &step.action {
            Action::Sell { lines } => {
                for line in lines {
                    on_free_assets += left.pledge(*line, f64::INFINITY);
                }
            }
            Action::CentralBank { lines } | Action::PostCollateral { lines } => {
                on_free_assets += pledge(&mut left, lines, source);
            }
            Action::Repo | Action::CommittedRepo => {
                let tiers = books.collateral().tiers.iter();
                on_free_assets +=
                    tiers.fold(0.0, |sum, it| sum + pledge(&mut left, it, source - sum));
            }
            Action::Unwind { lines } => otherwise += steps::unwinding(books, lines, |_| 1.0).most(),
            Action::CreditFacility | Action::Redeem | Action::CutLending => otherwise += source,
            // Only capital that comes on the day is of use, from sponsors who are not already late.
            Action::Recapitalise { delay_days } => {
                let is_prompt = delay_days.of(books.parameters).round() == 0.0;
                if is_prompt && books.ledger.totals[Tally::CapitalPromised] == 0.0 {
                    otherwise += source;
                }
            }
            Action::UseCash | Action::Repay { .. } | Action::Custom => {}
        }
    }
    on_free_assets.max(facility::room(books, facilities)) + otherwise
}
