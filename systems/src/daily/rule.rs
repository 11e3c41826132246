//! A rule of the day: work on one firm, or on the whole system.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleConfigs;
use bevy_ecs::system::{BoxedSystem, ScheduleSystem};

use super::routing::Traffic;
use super::visit::{Parts, Pick, Reach, Visitor, Work};
use super::{Conditions, Phase};
use crate::threads;

pub type Systems = ScheduleConfigs<ScheduleSystem>;

/// A rule before it belongs to a world.
pub(super) struct Rule {
    is_due: Test,
    prepare: Box<Prepare>,
}

#[derive(Clone, Copy)]
pub(super) enum Test {
    Always,
    Conditions(fn(&Conditions) -> bool),
    /// Rules for each firm change the traffic, so those before are done first.
    Traffic(fn(&Traffic) -> bool),
}

type Prepare = dyn FnOnce(&mut World, &mut Visitor) -> Result<Task, String>;

pub(super) enum Task {
    /// The rule's number with the [`Visitor`].
    EachFirm(usize),
    SomeFirms(usize, Pick),
    WholeSystem(BoxedSystem),
    /// The systems of a plugin.
    Added(Box<Schedule>),
    /// Goes back this many rules.
    Repeat(usize),
}

pub(super) type Prepared = (Test, Task);

/// Applies `work` to the books of each firm that has the components in its signature.
pub(super) fn each_firm<P: Parts + 'static>(work: impl Work<P>) -> Rule {
    Rule::new(|world, visitor| Ok(Task::EachFirm(visitor.prepare(world, work))))
}

/// The same for the firms that `pick` gives, in a visit of their own.
pub(super) fn some_firms<P: Parts + 'static>(pick: Pick, work: impl Work<P>) -> Rule {
    Rule::new(move |world, visitor| Ok(Task::SomeFirms(visitor.prepare(world, work), pick)))
}

/// The system must add no component or resource, and remove none.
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
            is_due: Test::Always,
            prepare: Box::new(prepare),
        }
    }

    /// Says how much of a firm's books the rule mostly reads, if that is not [`Reach::Lines`].
    pub(super) fn reading(self, reach: Reach) -> Self {
        let Self { is_due, prepare } = self;
        let prepare = Box::new(move |world: &mut World, visitor: &mut Visitor| {
            let task = prepare(world, visitor)?;
            if let Task::EachFirm(rule) | Task::SomeFirms(rule, _) = task {
                visitor.set_reach(rule, reach);
            }
            Ok(task)
        });
        Self { is_due, prepare }
    }

    pub(super) fn when(self, is_due: fn(&Conditions) -> bool) -> Self {
        let is_due = Test::Conditions(is_due);
        Self { is_due, ..self }
    }

    pub(super) fn when_traffic(self, is_due: fn(&Traffic) -> bool) -> Self {
        let is_due = Test::Traffic(is_due);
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
    /// What calls scripts, before and after a phase. It comes ahead of plugins' systems.
    pub(super) scripts: [Vec<(Phase, Rule)>; 2],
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
        let [first, later] = self.scripts.each_mut().map(|list| {
            let taken = list.extract_if(.., |(listed, _)| *listed == phase);
            taken.map(|(_, rule)| rule).collect()
        });
        [first, before, own, later, after, phase.last_rules()]
            .into_iter()
            .flatten()
    }
}
