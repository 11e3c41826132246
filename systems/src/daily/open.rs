//! Step 1: the scenario's moves, events and policies, and the morning's buffer.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::OTHER_BORROWING;
use ebbtide_components::rules::{Event, Policy, Targets};
use ebbtide_components::{Buffer, Constraints, FirmId, Reaction, TypeId};

use super::authorities::Authorities;
use super::ledger::{DefaultReason, Note};
use super::markets::Impact;
use super::pending::Pending;
use super::{Books, Conditions, Firm, Party, Roster, targets};

/// Moves to today's point on each path, and lets the effect of earlier sales decay.
pub(super) fn move_markets(conditions: ResMut<Conditions>) {
    let conditions = conditions.into_inner();
    let (rules, today) = (&*conditions.rules, conditions.clock.day);
    conditions.factors.follow_paths(rules, today);
    // Volatility is read off the levels.
    conditions.reprice();
    let vix = conditions.vix();
    for (state, market) in conditions.markets.iter_mut().zip(&conditions.rules.markets) {
        state.effect_of_sales += (1.0 - state.effect_of_sales) * market.decay.value();
        state.unplaced = state.unplaced * (1.0 - market.decay.value());
        Impact { market, vix }.anticipate(state);
        state.lowest_effect = state.effect;
    }
    conditions.reprice();
}

/// The firms that events single out.
#[derive(Resource)]
pub(super) struct EventTargets(pub Targets);

/// Firms have their own `Reaction` whenever a policy changes it.
type Governed = (
    &'static TypeId,
    Firm,
    Option<&'static mut Reaction>,
    &'static mut Constraints,
);

/// Applies the events and policies that change firms once, on their first day.
pub(super) fn apply_policies(
    mut firms: Query<Governed>,
    conditions: Res<Conditions>,
    (roster, targets): (Res<Roster>, Res<EventTargets>),
    (pending, mut authorities): (Res<Pending>, ResMut<Authorities>),
) {
    let today = conditions.day();
    let fails_today =
        |event: &Event| event.day() == today && !matches!(event, Event::Withdrawal { .. });
    let events = &conditions.rules.events;
    for (_, id) in targets.0.iter().filter(|it| fails_today(&events[it.0])) {
        if let Ok((_, mut firm, ..)) = firms.get_mut(roster.entity(*id)) {
            let mut books = firm.books(&conditions);
            if !books.has_failed() {
                pending.fail(&mut books, DefaultReason::Event);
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
                let given = inject(&mut firms, &conditions, &roster, types, size.value(), false);
                authorities.capital_injected += given.iter().map(|it| it.1).sum::<f64>();
            }
            Policy::LiquidityInjection { types, size, .. } => {
                let lent = inject(&mut firms, &conditions, &roster, types, size.value(), true);
                for (id, amount) in lent {
                    *authorities.unsecured.entry(id).or_default() += amount;
                }
            }
            Policy::BufferUsability { types, size, .. } => {
                let chosen = firms.iter_mut().filter(|it| types.contains(it.0));
                for mut reaction in chosen.filter_map(|it| it.2) {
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
                for (_, mut firm, _, mut constraints) in chosen {
                    let books = firm.books(&conditions);
                    *constraints = targets::shifted(&books, &constraints, label.0, (*size, *size));
                }
            }
            Policy::Purchases { .. }
            | Policy::Backstop { .. }
            | Policy::RepoFacility { .. }
            | Policy::HaircutFloor { .. } => {}
        }
    }
}

/// Returns what each firm got.
fn inject(
    firms: &mut Query<Governed>,
    conditions: &Conditions,
    roster: &Roster,
    types: &[TypeId],
    total: f64,
    as_loan: bool,
) -> Vec<(FirmId, f64)> {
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
    let mut given = Vec::new();
    for (entity, size) in sizes {
        if let Ok((_, mut firm, ..)) = firms.get_mut(entity) {
            let mut books = firm.books(conditions);
            let amount = total * size / all;
            books.book_receipt(
                Party::Authorities,
                amount,
                as_loan.then_some(OTHER_BORROWING),
            );
            books.note(Note::Injection, amount, amount);
            given.push((books.id, amount));
        }
    }
    given
}

/// Starts each firm's day.
pub(super) fn measure_buffers(
    mut firms: Query<(Firm, Option<&Buffer>)>,
    conditions: Res<Conditions>,
) {
    conditions.for_each_firm(&mut firms, measure_buffer);
}

#[inline(always)]
pub(super) fn measure_buffer(books: &mut Books, own: Option<&Buffer>) {
    let memory = books.conditions.rules.stress.memory.value();
    let buffer = own.unwrap_or(&books.behaviour().buffer);
    let buffer = buffer.measure(&books.sheet, books.parameters, books.size);
    // Stress is a ratio to the buffer, so rounding error must not count as one.
    let buffer = books.unless_dust(buffer);
    books.ledger.liquidity.open(buffer, memory);
    (books.orders.drain, books.orders.outflows) = (0.0, 0.0);
}
