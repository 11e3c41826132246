//! Where in its waterfall a firm turns to the central bank's facilities.

use ebbtide_components::rules::{Place, Policy};
use ebbtide_components::steps::{Action, Step};

use super::{Plan, Stage, pace, steps};
use crate::daily::Books;
use crate::daily::ledger::{Note, Tally};
use crate::daily::routing::{Facilities, Want};

fn sells(step: &Step) -> bool {
    matches!(step.action, Action::Sell { .. } | Action::Unwind { .. })
}

/// Asks the next facility that stands ahead of the next step, and says whether there was one.
#[inline(never)]
pub(super) fn ask(
    books: &Books,
    plan: &mut Plan,
    facilities: &Facilities,
    steps: &[Step],
    need: f64,
) -> bool {
    let (rules, today) = (&books.conditions.rules, books.conditions.day());
    let next = steps.get(usize::from(plan.next));
    while let Some(policy) = rules.policies.get(usize::from(plan.next_policy)) {
        let position = plan.next_policy;
        plan.next_policy += 1;
        let Policy::RepoFacility {
            day,
            types,
            size,
            place,
            at_par,
        } = policy
        else {
            continue;
        };
        let is_left = facilities.lent[usize::from(position)] < size.value();
        if *day > today || !types.contains(&books.kind) || !is_left {
            continue;
        }
        let rate = rules.realisation.central_bank.value();
        let is_last_pass = plan.stage == Stage::LastPass;
        let whole = if is_last_pass { need / rate } else { need };
        let is_named = |step: &Step, name: &String| rules.labels[step.label as usize] == *name;
        let wanted = match (place, next) {
            (Place::First, _) if plan.next == 0 => whole,
            (Place::Last, None) => whole,
            (Place::Before(name), Some(step)) if is_named(step, name) => whole,
            (Place::Before(name), None) if !steps.iter().any(|it| is_named(it, name)) => whole,
            (Place::InsteadOfSales, Some(step))
                if sells(step) && !would_sell_later(books, plan) =>
            {
                let (sought, _, sale_rate) = pace::size_up(books, plan, step, need);
                sought * sale_rate / rate
            }
            (Place::InsteadOfSales, None) if is_last_pass || !steps.iter().any(sells) => whole,
            _ => continue,
        };
        plan.sought = wanted.min(match at_par.is_empty() {
            true => books.borrowing_power(),
            false => books.free_at_par(at_par),
        });
        if plan.sought * rate > books.dust() {
            plan.at_facility = true;
            steps::ask(books, plan, Want::Facility(position), plan.sought * rate);
            return true;
        }
    }
    false
}

/// A firm in breach of a constraint sells even if it could borrow, because a loan cuts no risk.
fn would_sell_later(books: &Books, plan: &Plan) -> bool {
    books.ledger.standing.in_breach && plan.stage == Stage::ByShares
}

pub(super) fn record(books: &mut Books, plan: &mut Plan, lent: f64) {
    let policy = &books.conditions.rules.policies[usize::from(plan.next_policy) - 1];
    if matches!(policy, Policy::RepoFacility { place, .. } if *place == Place::InsteadOfSales) {
        plan.lent_instead += lent;
    }
    plan.need -= lent;
    books.count_as_raised(Tally::ByCentralBank, lent);
    books.note(Note::Facility, plan.sought, lent);
}
