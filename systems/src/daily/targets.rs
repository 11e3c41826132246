//! Firms raise a constraint's levels after a sudden move in a factor, and do not lower them again.

use std::collections::VecDeque;

use bevy_ecs::prelude::*;
use ebbtide_components::steps::RaisesTarget;
use ebbtide_components::{Constraints, Param, TypeId};

use super::ledger::Note;
use super::{Books, Conditions, Firm};

#[derive(Component, Default)]
pub(super) struct Raised {
    /// What the firm has added to the constraint's levels.
    pub by: f64,
    /// The factor's move from its base on recent mornings, oldest first.
    recent: VecDeque<f64>,
}

/// Takes back what an earlier run raised.
pub(super) fn reset(
    mut firms: Query<(&TypeId, &mut Raised, &mut Constraints)>,
    conditions: Res<Conditions>,
) {
    for (kind, mut raised, mut constraints) in &mut firms {
        *constraints = conditions.types[kind.index()].constraints.clone();
        *raised = Raised {
            by: 0.0,
            recent: VecDeque::from([0.0]),
        };
    }
}

pub(super) fn raise(
    mut firms: Query<(Firm, (&RaisesTarget, &mut Raised, &mut Constraints))>,
    conditions: Res<Conditions>,
) {
    conditions.for_each_firm(&mut firms, |books, (rule, mut raised, mut constraints)| {
        let (parameters, label) = (books.parameters, rule.constraint.0);
        let responses = &books.behaviour().responses.0;
        let position = responses.iter().position(|it| it.label == label);
        let Some(position) = position.filter(|_| !books.has_failed()) else {
            return;
        };
        let (now, after) = (
            conditions.factors.moves[rule.factor.index()],
            rule.after.of(parameters),
        );
        let moves = raised.recent.iter().map(|it| after.signum() * (now - it));
        let excess = moves.fold(0.0, f64::max) - after.abs();
        raised.recent.push_back(now);
        if raised.recent.len() > (rule.within_days.of(parameters).round() as usize).max(1) {
            raised.recent.pop_front();
        }
        let target = constraints[position].target.of(parameters);
        let rise = (rule.per_unit.of(parameters) * excess - raised.by)
            .min(rule.up_to.of(parameters) - target);
        if rise > 0.0 {
            raised.by += rise;
            // A firm does not fail by its own caution.
            let to_minimum = f64::from(!responses[position].defaults_below_minimum) * rise;
            *constraints = shifted(books, &constraints, label, (to_minimum, rise));
            books.note(Note::TargetRaised(label), target + rise, rise);
        }
    });
}

/// The firm's constraints, with the minimum and the other levels of the one with this label raised.
pub(super) fn shifted(
    books: &Books,
    constraints: &Constraints,
    label: u32,
    (to_minimum, to_others): (f64, f64),
) -> Constraints {
    let shift = |level: &mut Param, size: f64| *level = (level.of(books.parameters) + size).into();
    let responses = books.behaviour().responses.0.iter();
    let pairs = constraints.iter().cloned().zip(responses);
    let changed = pairs.map(|(mut constraint, response)| {
        if response.label == label {
            shift(&mut constraint.minimum, to_minimum);
            shift(&mut constraint.trigger, to_others);
            shift(&mut constraint.target, to_others);
        }
        constraint
    });
    changed.collect()
}
