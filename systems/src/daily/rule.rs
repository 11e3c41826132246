//! A rule of the day: work on one firm, or on the whole system.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleConfigs;
use bevy_ecs::system::{BoxedSystem, ScheduleSystem};

use super::visit::{Parts, Visitor, Work};
use super::{Conditions, Phase};
use crate::threads;

pub type Systems = ScheduleConfigs<ScheduleSystem>;

/// A rule before it belongs to a world.
pub(super) struct Rule {
    is_due: fn(&Conditions) -> bool,
    prepare: Box<Prepare>,
}

type Prepare = dyn FnOnce(&mut World, &mut Visitor) -> Result<Task, String>;

pub(super) enum Task {
    /// The rule's number with the [`Visitor`].
    EachFirm(usize),
    WholeSystem(BoxedSystem),
    /// The systems of a script or a plugin.
    Added(Box<Schedule>),
    /// Goes back this many rules.
    Repeat(usize),
}

pub(super) type Prepared = (fn(&Conditions) -> bool, Task);

/// Applies `work` to the books of each firm that has the components in its signature.
pub(super) fn each_firm<P: Parts + 'static>(work: impl Work<P>) -> Rule {
    Rule::new(|world, visitor| Ok(Task::EachFirm(visitor.prepare(world, work))))
}

pub(super) fn whole_system<M>(system: impl IntoSystem<(), (), M>) -> Rule {
    let mut system: BoxedSystem = Box::new(IntoSystem::into_system(system));
    Rule::new(|world, _| {
        system.initialize(world);
        Ok(Task::WholeSystem(system))
    })
}

/// Does `rules` once, and again for as long as `is_due`, which only a rule for the whole system changes.
pub(super) fn repeated(mut rules: Vec<Rule>, is_due: fn(&Conditions) -> bool) -> Vec<Rule> {
    let back = Task::Repeat(rules.len());
    rules.push(Rule::new(|_, _| Ok(back)).when(is_due));
    rules
}

fn added(phase: Phase, systems: Systems) -> Rule {
    Rule::new(move |world, _| {
        let mut schedule = threads::schedule(phase);
        match schedule.add_systems(systems).initialize(world) {
            Ok(_) => Ok(Task::Added(Box::new(schedule))),
            Err(error) => {
                let cause = error.to_string(schedule.graph(), world);
                Err(format!(
                    "the systems of {phase:?} cannot be ordered: {cause}"
                ))
            }
        }
    })
}

impl Rule {
    fn new(
        prepare: impl FnOnce(&mut World, &mut Visitor) -> Result<Task, String> + 'static,
    ) -> Self {
        Self {
            is_due: |_| true,
            prepare: Box::new(prepare),
        }
    }

    pub(super) fn when(self, is_due: fn(&Conditions) -> bool) -> Self {
        Self { is_due, ..self }
    }

    pub(super) fn prepare(
        self,
        world: &mut World,
        visitor: &mut Visitor,
    ) -> Result<Prepared, String> {
        Ok((self.is_due, (self.prepare)(world, visitor)?))
    }
}

/// The systems that scripts and plugins add to the day.
#[derive(Default)]
pub struct DayPlan {
    pub before: Vec<(Phase, Systems)>,
    /// Systems that take the place of a phase's own rules.
    pub instead: Vec<(Phase, Systems)>,
    pub after: Vec<(Phase, Systems)>,
}

impl DayPlan {
    /// Takes a phase's rules, with added systems in the order in which they were added.
    pub(super) fn take(&mut self, phase: Phase) -> impl Iterator<Item = Rule> + use<> {
        let take = |list: &mut Vec<(Phase, Systems)>| -> Vec<Rule> {
            let taken = list.extract_if(.., |(listed, _)| *listed == phase);
            taken.map(|(_, systems)| added(phase, systems)).collect()
        };
        let mut own = take(&mut self.instead);
        if own.is_empty() {
            own = phase.rules();
        }
        let (before, after) = (take(&mut self.before), take(&mut self.after));
        [before, own, after, phase.last_rules()]
            .into_iter()
            .flatten()
    }
}
