//! The systems that call scripts and classes, in the order of the day.

use std::ops::Range;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::network::Network;

use super::call::Pass;
use super::faults::Faults;
use super::groups::{GroupTurn, Groups};
use super::turn::{Parts, Turn};
use super::{Hook, Survey};
use crate::daily::pending::Pending;
use crate::daily::{Conditions, Names, Roster};

#[derive(SystemParam)]
pub(super) struct ScriptedFirms<'w, 's> {
    firms: Query<'w, 's, Parts>,
    groups: ResMut<'w, Groups>,
    conditions: Res<'w, Conditions>,
    names: Res<'w, Names>,
    faults: Res<'w, Faults>,
    survey: Res<'w, Survey>,
    network: Res<'w, Network>,
}

type ForOne<'a> = &'a (dyn Fn(&mut Turn) + Sync);

impl ScriptedFirms<'_, '_> {
    /// A type's scripts and classes take their turns in the order of its components.
    fn take_turns(&mut self, for_one: ForOne, for_all: &dyn Fn(&mut GroupTurn)) {
        let scene = (&*self.conditions, &*self.names, &*self.survey);
        let Some(pass) = &Pass::begin(scene, &self.network, &self.faults) else {
            return;
        };
        let (firms, mut next) = (&mut self.firms, 0);
        for group in &self.groups.all {
            call_scripts(pass, firms, next..group.position, for_one);
            next = group.position;
            for_all(&mut GroupTurn { pass, group, firms });
        }
        if self.groups.has_scripts {
            call_scripts(pass, firms, next..usize::MAX, for_one);
        }
    }
}

fn call_scripts(pass: &Pass, firms: &mut Query<Parts>, positions: Range<usize>, work: ForOne) {
    if positions.is_empty() {
        return;
    }
    let (first, count) = (positions.start, positions.len());
    (pass.conditions).for_each(firms, |(mut firm, scripts, plan, failure)| {
        let (books, plan) = (&mut firm.books(pass.conditions), plan.into_inner());
        let instances = scripts.into_inner().0.iter_mut().skip(first).take(count);
        for instance in instances.filter(|it| !it.script.program.is_class()) {
            work(&mut Turn {
                pass,
                instance,
                books,
                plan,
                failure,
            });
        }
    });
}

pub(super) fn start(mut firms: ScriptedFirms, roster: Res<Roster>) {
    let scene = (&*firms.conditions, &*firms.names, &*firms.survey);
    if firms.conditions.day() == 1
        && let Some(pass) = Pass::begin(scene, &firms.network, &firms.faults)
    {
        *firms.groups = Groups::form(&pass, &roster, &firms.firms);
        firms.take_turns(&|it| it.update(Hook::Start), &|it| it.update(Hook::Start));
    }
}

pub(super) fn pay_margin_and_outflows(mut firms: ScriptedFirms) {
    let hooks = match firms.conditions.round() {
        0 => &[Hook::Margin, Hook::Outflow][..],
        _ => &[Hook::Margin],
    };
    firms.take_turns(
        &|turn| hooks.iter().for_each(|it| turn.request(*it)),
        &|turn| hooks.iter().for_each(|it| turn.request(*it)),
    );
}

pub(super) fn test_triggers(mut firms: ScriptedFirms, pending: Res<Pending>) {
    let for_one = |turn: &mut Turn| {
        if turn.is_sound() {
            match turn.test_constraint() {
                Ok(()) => turn.test_trigger(),
                Err(reason) => pending.fail(turn.books, reason),
            }
        }
    };
    firms.take_turns(&for_one, &|turn| turn.test_triggers(&pending));
}

pub(super) fn take_steps(mut firms: ScriptedFirms) {
    firms.take_turns(&|turn| turn.take_step(), &|turn| turn.take_steps());
}

pub(super) fn close(mut firms: ScriptedFirms) {
    firms.take_turns(
        &|turn| {
            turn.update(Hook::Close);
            turn.measure();
        },
        &|turn| {
            turn.update(Hook::Close);
            turn.measure();
        },
    );
}
