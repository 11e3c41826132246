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
    let rules = &books.conditions.rules;
    let next = steps.get(usize::from(plan.next));
    while let Some(policy) = rules.policies.get(usize::from(plan.next_policy)) {
        let position = plan.next_policy;
        plan.next_policy += 1;
        let Policy::RepoFacility { place, at_par, .. } = policy else {
            continue;
        };
        if left_for(books, policy, facilities.lent[usize::from(position)]) <= 0.0 {
            continue;
        }
        let rate = rules.realisation.central_bank.value();
        let is_last_pass = plan.stage == Stage::LastPass;
        let whole = need / rate;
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
        plan.sought = wanted.min(books.eligible(at_par));
        if plan.sought * rate > books.dust() {
            plan.at_facility = true;
            steps::ask(books, plan, Want::Facility(position), plan.sought * rate);
            return true;
        }
    }
    false
}

/// What is left of a policy that has lent so much, if it is a facility that is open to the firm.
fn left_for(books: &Books, policy: &Policy, lent: f64) -> f64 {
    match policy {
        Policy::RepoFacility {
            day, types, size, ..
        } if *day <= books.conditions.day() && types.contains(&books.kind) => size.value() - lent,
        _ => 0.0,
    }
}

/// The most that any one facility would still lend the firm.
pub(super) fn room(books: &Books, facilities: &Facilities) -> f64 {
    let rules = &books.conditions.rules;
    let rooms = rules
        .policies
        .iter()
        .zip(&facilities.lent)
        .map(|(policy, lent)| match policy {
            Policy::RepoFacility { at_par, .. } if rules.realisation.central_bank.value() > 0.0 => {
                left_for(books, policy, *lent).min(books.eligible(at_par))
            }
            _ => 0.0,
        });
    rooms.fold(0.0, f64::max)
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
