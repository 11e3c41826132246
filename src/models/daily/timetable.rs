//! Checks a daily scenario's events and policies.

use ebbtide_components::lines::{FACILITY_BORROWING, OVERDUE};
use ebbtide_components::rules::{Event, Place, Policy, Rules};
use ebbtide_components::{Side, TypeId};

use super::types::AgentType;
use super::vocabulary::{CONSTRAINTS, Vocabulary};
use crate::error::suggest;
use crate::inputs::Inputs;

pub(super) fn check(inputs: &Inputs, names: &Vocabulary, rules: &Rules) {
    let events = rules
        .events
        .iter()
        .enumerate()
        .map(|(index, event)| match event {
            Event::Redemptions { day, days, .. } => (format!("events.{index}"), *day, *days),
            _ => (format!("events.{index}"), event.day(), 1),
        });
    let policies = rules
        .policies
        .iter()
        .enumerate()
        .map(|(index, policy)| match policy {
            Policy::Purchases { day, days, .. } | Policy::Backstop { day, days, .. } => {
                (format!("policies.{index}"), *day, *days)
            }
            _ => (format!("policies.{index}"), policy.day(), 1),
        });
    for (key, day, days) in events.chain(policies) {
        inputs.require(
            day > 0,
            &format!("{key}.day"),
            "cannot be 0",
            "days count from 1",
        );
        inputs.require(
            days > 0,
            &format!("{key}.days"),
            "cannot be 0",
            "give at least 1",
        );
        if day > rules.days {
            let cause = format!("is on day {day}, after the last day, so it has no effect");
            inputs.warn(inputs.problem_at(&key, &cause, "raise `days`, or remove it"));
        }
    }
    for (index, policy) in rules.policies.iter().enumerate() {
        let key = format!("policies.{index}");
        match policy {
            Policy::HaircutFloor { lines, .. } | Policy::RepoFacility { at_par: lines, .. } => {
                for line in lines
                    .iter()
                    .filter(|line| rules.lines[line.index()].haircut.is_none())
                {
                    let cause = format!("names `{}`, which has no haircut", names.line_name(*line));
                    inputs.report(inputs.problem_at(
                        &key,
                        &cause,
                        "name lines that can be pledged",
                    ));
                }
            }
            Policy::Purchases { .. } | Policy::Backstop { .. }
                if rules.feedback.rounds == 0 || !rules.feedback.price_impact =>
            {
                let cause = "moves no price, because price impact is off";
                let fix = "set `feedback.price_impact` to true and `feedback.rounds` above 0";
                inputs.warn(inputs.problem_at(&key, cause, fix));
            }
            _ => {}
        }
    }
}

/// Makes each event and policy that names a type reach the types that extend it, and checks that
/// it can act on them.
pub(super) fn apply_to_descendants(
    inputs: &Inputs,
    names: &Vocabulary,
    rules: &mut Rules,
    types: &[AgentType],
) {
    let widen = |named: &mut Vec<TypeId>| {
        let all = (0..names.types.len()).map(TypeId::new);
        let reached = all.filter(|id| {
            types[id.index()]
                .lineage
                .iter()
                .any(|it| named.contains(it))
        });
        *named = reached.collect();
        named
            .iter()
            .map(|id| &types[id.index()].behaviour)
            .collect::<Vec<_>>()
    };
    for (index, event) in rules.events.iter_mut().enumerate() {
        match event {
            Event::Default { types, .. } => drop(widen(types)),
            Event::Redemptions { types, .. } => {
                let are_funds = widen(types).iter().all(|it| it.redeemable.is_some());
                let (cause, fix) = (
                    "names a type that is not a fund",
                    "name types that are `Redeemable`",
                );
                inputs.require(are_funds, &format!("events.{index}.types"), cause, fix);
            }
            Event::Withdrawal {
                firm, types, line, ..
            } => {
                let key = format!("events.{index}");
                let (cause, fix) = ("must say who is asked", "give either `firm` or `types`");
                inputs.require(firm.is_some() == types.is_empty(), &key, cause, fix);
                let can_be_called = ![OVERDUE, FACILITY_BORROWING].contains(line);
                let cause = format!(
                    "names `{}`, which cannot be withdrawn",
                    names.line_name(*line)
                );
                let fix = "name a liability that is neither overdue nor a committed facility";
                let holds = line.side() == Side::Liability && can_be_called;
                inputs.require(holds, &format!("{key}.line"), &cause, fix);
                widen(types);
            }
            Event::FirmDefault { .. } => {}
        }
    }
    for (index, policy) in rules.policies.iter_mut().enumerate() {
        match policy {
            Policy::ConstraintChange {
                types, constraint, ..
            } => {
                let reached = widen(types);
                let mut responses = reached.iter().flat_map(|it| it.responses.0.iter());
                let is_held = responses.any(|response| response.label == constraint.0);
                let cause = format!(
                    "names no type that has a {}",
                    CONSTRAINTS[constraint.0 as usize].0
                );
                let key = format!("policies.{index}.types");
                inputs.require(is_held, &key, &cause, "name types that have it");
            }
            Policy::RepoFacility { types, place, .. } => {
                let reached = widen(types);
                let steps = reached.iter().flat_map(|it| it.waterfall.0.iter());
                let steps: Vec<_> = steps.map(|it| &names.labels[it.label as usize]).collect();
                if let Place::Before(name) = &*place {
                    let cause = format!("names `{name}`, which is no step of these types");
                    let key = format!("policies.{index}.place");
                    inputs.require(steps.contains(&name), &key, &cause, &suggest(name, &steps));
                }
            }
            Policy::CapitalInjection { types, .. }
            | Policy::LiquidityInjection { types, .. }
            | Policy::BufferUsability { types, .. } => drop(widen(types)),
            Policy::Purchases { .. } | Policy::Backstop { .. } | Policy::HaircutFloor { .. } => {}
        }
    }
}
