//! Builds each phase's schedule from its own systems and those of scripts and plugins.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::MultiThreadedExecutor;

use super::day::{self, Systems};
use super::{DaySet, Phase};
use crate::threads;

/// Where systems are added, relative to a phase's own.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Before,
    /// Among them, ordered against their sets.
    Among,
    Instead,
    After,
}

/// The systems of scripts and plugins. Those before or after a phase run in this order.
pub type AddedSystems = Vec<(Phase, Place, Systems)>;

/// The schedules, in the order of [`Phase::ALL`]. An error says why a phase has no single order.
pub(super) fn build(
    world: &mut World,
    mut added: AddedSystems,
    parallel: bool,
) -> Result<Vec<Schedule>, String> {
    let mut valuation = threads::schedule(day::ValuationPass);
    valuation.add_systems(day::valuation_pass());
    world.add_schedule(valuation);

    let phases = Phase::ALL.map(|phase| (phase, day::sets_of(phase)));
    let homes = phases.iter();
    let homes = homes.flat_map(|(phase, sets)| sets.iter().map(|(set, _)| (*set, *phase)));
    let homes: Vec<(DaySet, Phase)> = homes.collect();
    let (mut schedules, is_extended) = (Vec::new(), !added.is_empty());
    for (phase, own) in phases {
        let mut schedule = assemble(phase, own, &mut added, is_extended);
        // bevy_ecs ignores an order against a set that has no systems in the schedule.
        let named = &schedule.graph().system_sets;
        let mut foreign = homes.iter().filter(|(_, home)| *home != phase);
        if let Some((set, home)) = foreign.find(|(set, _)| named.contains(*set)) {
            return Err(format!(
                "a system of the phase `{phase:?}` is ordered against `DaySet::{set:?}`, \
                 which is in the phase `{home:?}`"
            ));
        }
        if let Err(error) = schedule.initialize(world) {
            let cause = error.to_string(schedule.graph(), world);
            let cause = cause.trim_end();
            return Err(format!("the phase `{phase:?}` cannot be ordered: {cause}"));
        }
        if parallel && !can_restructure_world(&schedule) {
            schedule.set_executor(MultiThreadedExecutor::new());
        }
        schedules.push(schedule);
    }
    Ok(schedules)
}

fn assemble(
    phase: Phase,
    own: Vec<(DaySet, Systems)>,
    added: &mut AddedSystems,
    is_extended: bool,
) -> Schedule {
    let mut take = |place| {
        let taken = added.extract_if(.., |it| (it.0, it.1) == (phase, place));
        Vec::from_iter(taken.map(|(.., systems)| systems))
    };
    let chain = |list: Vec<Systems>| list.into_iter().reduce(|all, next| (all, next).chain());
    let mut schedule = threads::schedule(phase);

    let mut replacements = take(Place::Instead);
    let is_replaced = !replacements.is_empty();
    let mut previous = Place::Before.intern();
    for (set, systems) in own {
        schedule.configure_sets(set.after(previous));
        previous = set.intern();
        // Replacements go in the first set, so that other systems can still be ordered by the sets.
        for systems in replacements
            .drain(..)
            .chain((!is_replaced).then_some(systems))
        {
            schedule.add_systems(systems.in_set(set));
        }
    }
    schedule.configure_sets(Place::After.after(previous));
    for systems in take(Place::Among) {
        schedule.add_systems(systems.after(Place::Before).before(Place::After));
    }

    let (mut before, mut after) = (take(Place::Before), take(Place::After));
    if is_extended {
        let [first, last] = day::deals_of(phase);
        before.extend(first);
        after.extend(last);
    }
    after.extend(day::last_of(phase));
    for (place, list) in [(Place::Before, before), (Place::After, after)] {
        if let Some(systems) = chain(list) {
            schedule.add_systems(systems.in_set(place));
        }
    }
    schedule
}

/// Whether any system has `Commands` or the whole world. The test for ambiguous order does not see
/// what commands will do, so such a schedule runs one system at a time, always in the same order.
fn can_restructure_world(schedule: &Schedule) -> bool {
    let mut systems = schedule.systems().into_iter().flatten();
    systems.any(|(_, system)| system.has_deferred() || !system.is_send())
}
