//! Step 1: the scenario's moves, events and policies, and the morning's buffer.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::OTHER_BORROWING;
use ebbtide_components::rules::Policy;
use ebbtide_components::{Buffer, Constraints, Param, Reaction, Responses, TypeId};

use super::ledger::{DefaultReason, Note};
use super::routing::Traffic;
use super::{Books, Conditions, Firm, Party, Roster};

pub(super) fn move_markets(mut conditions: ResMut<Conditions>) {
    conditions.follow_paths();
}

type Governed = (
    &'static TypeId,
    Firm,
    &'static mut Reaction,
    &'static mut Constraints,
    &'static Responses,
);

/// Applies the events and policies that change firms once, on their first day.
pub(super) fn apply_policies(
    mut firms: Query<Governed>,
    conditions: Res<Conditions>,
    roster: Res<Roster>,
    traffic: Res<Traffic>,
) {
    let today = conditions.day();
    for (_, id) in conditions
        .scheduled_defaults
        .iter()
        .filter(|(day, _)| *day == today)
    {
        if let Ok((_, mut firm, ..)) = firms.get_mut(roster.entity(*id)) {
            let mut books = firm.books(&conditions);
            if !books.has_failed() {
                books.fail(DefaultReason::Event);
                traffic.report_default();
            }
        }
    }
    for policy in conditions
        .rules
        .policies
        .iter()
        .filter(|policy| policy.day() == today)
    {
        match policy {
            Policy::CapitalInjection { types, size, .. } => {
                inject(&mut firms, &conditions, &roster, types, size.value(), false);
            }
            Policy::LiquidityInjection { types, size, .. } => {
                inject(&mut firms, &conditions, &roster, types, size.value(), true);
            }
            Policy::BufferUsability { types, size, .. } => {
                for (_, _, mut reaction, ..) in firms.iter_mut().filter(|it| types.contains(it.0)) {
                    reaction.usability = *size;
                }
            }
            Policy::ConstraintChange {
                types,
                constraint: label,
                size,
                ..
            } => {
                let chosen = firms.iter_mut().filter(|it| types.contains(it.0));
                for (_, mut firm, _, mut constraints, responses) in chosen {
                    let books = firm.books(&conditions);
                    let shift =
                        |level: &mut Param| *level = (level.of(books.parameters) + size).into();
                    let pairs = constraints.iter().cloned().zip(responses.0.iter());
                    let changed = pairs.map(|(mut constraint, response)| {
                        if response.label == label.0 {
                            shift(&mut constraint.minimum);
                            shift(&mut constraint.trigger);
                            shift(&mut constraint.target);
                        }
                        constraint
                    });
                    *constraints = changed.collect();
                }
            }
            Policy::Purchases { .. }
            | Policy::RepoFacility { .. }
            | Policy::HaircutFloor { .. } => {}
        }
    }
}

fn inject(
    firms: &mut Query<Governed>,
    conditions: &Conditions,
    roster: &Roster,
    types: &[TypeId],
    total: f64,
    as_loan: bool,
) {
    let mut sizes = Vec::new();
    for entity in roster.iter() {
        if let Ok((kind, mut firm, ..)) = firms.get_mut(*entity) {
            let books = firm.books(conditions);
            if types.contains(kind) && !books.has_failed() && books.size.0 > 0.0 {
                sizes.push((*entity, books.size.0));
            }
        }
    }
    let all: f64 = sizes.iter().map(|(_, size)| size).sum();
    for (entity, size) in sizes {
        if let Ok((_, mut firm, ..)) = firms.get_mut(entity) {
            let mut books = firm.books(conditions);
            let amount = total * size / all;
            books.receive(
                Party::Authorities,
                amount,
                as_loan.then_some(OTHER_BORROWING),
            );
            books.note(Note::Injection, amount, amount);
        }
    }
}

pub(super) fn measure_buffers(mut firms: Query<(Firm, &Buffer)>, conditions: Res<Conditions>) {
    conditions.for_each(&mut firms, |(mut firm, buffer)| {
        measure_buffer(&mut firm.books_in_turn(&conditions), buffer);
    });
}

/// Starts a firm's day.
#[inline]
pub(super) fn measure_buffer(books: &mut Books, buffer: &Buffer) {
    let memory = books.conditions.rules.stress.memory.value();
    let accounts = &mut *books.accounts;
    books.orders.drain = 0.0;
    accounts.past_peak = accounts.peak_strain();
    accounts.past_stress = memory * accounts.stress();
    accounts.buffer = buffer.measure(books.sheet, books.parameters, *books.size);
    accounts.first_drain = 0.0;
    accounts.feedback_drain = 0.0;
    accounts.raised = 0.0;
    accounts.sought = 0.0;
    accounts.reacted_today = false;
    accounts.mended_today = 0;
    accounts.asked_today = false;
    accounts.granted_today = false;
}
