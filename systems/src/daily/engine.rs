//! Runs the phases, day by day.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemState;
use smallvec::SmallVec;

use super::Phase::*;
use super::ledger::Orders;
use super::routing::Traffic;
use super::rule::{DayPlan, Prepared, Task};
use super::visit::Visitor;
use super::{Conditions, Phase, Roster};

/// A world with its rules. It can be started again, which saves preparing them for each run.
pub struct Engine {
    pub world: World,
    phases: Vec<Vec<Prepared>>,
    visitor: Visitor,
    drains: SystemState<Drains>,
    pub(super) parallel: bool,
}

type Drains = (
    Query<'static, 'static, &'static Orders>,
    Res<'static, Roster>,
    Res<'static, Conditions>,
);

/// How the day's feedback ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rounds {
    pub count: u32,
    /// Whether `feedback.rounds` cut it short.
    pub cut_short: bool,
}

impl Engine {
    /// Fails if the order of the plan's systems is ambiguous.
    pub fn new(mut plan: DayPlan, parallel: bool) -> Result<Self, String> {
        let mut world = World::new();
        let mut visitor = Visitor::new(&mut world);
        let phases = Phase::ALL.map(|phase| {
            let rules = plan.take(phase);
            rules
                .map(|rule| rule.prepare(&mut world, &mut visitor))
                .collect()
        });
        Ok(Self {
            phases: phases.into_iter().collect::<Result<_, _>>()?,
            drains: SystemState::new(&mut world),
            world,
            visitor,
            parallel,
        })
    }

    pub fn run_day(&mut self) -> Rounds {
        let feedback = self.conditions().begin_day();
        self.run(&[Open, MarkToMarket, Margin]);
        let first_drain = self.drain_so_far();
        let (mut rounds, mut drain) = (Rounds::default(), first_drain);
        loop {
            self.conditions().clock.round += 1;
            self.run(&[Waterfall]);
            self.world.resource::<Traffic>().begin_round();
            while self.world.resource::<Traffic>().is_waiting() {
                self.run(&[Routing]);
            }
            if feedback.rounds == 0 {
                self.run(&[PriceClearing, Feedback]);
                break;
            }
            let expected = self.conditions().expected_falls();
            self.run(&[PriceClearing, Feedback, MarkToMarket, Margin]);
            let before = std::mem::replace(&mut drain, self.drain_so_far());
            rounds.count += 1;
            let tolerance = feedback.tolerance.value();
            // A price that recovers drains nobody, and yet shrinks the overhang that it reflects.
            let mut falls = self.conditions().expected_falls().into_iter().zip(expected);
            let died_out = drain - before <= tolerance * first_drain.max(before - first_drain)
                && falls.all(|(now, before)| 100.0 * (now - before).abs() <= tolerance);
            rounds.cut_short = !died_out && rounds.count == feedback.rounds;
            if died_out || rounds.cut_short {
                break;
            }
        }
        self.run(&[Close]);
        rounds
    }

    /// Runs the phases' rules in order. Those for each firm wait, and share a visit, until one for
    /// the whole system comes.
    fn run(&mut self, phases: &[Phase]) {
        let (world, visitor) = (&mut self.world, &self.visitor);
        let mut waiting = SmallVec::<[usize; 16]>::new();
        let visit = |world: &mut World, waiting: &mut SmallVec<_>| {
            if !waiting.is_empty() {
                visitor.visit(world, &std::mem::take(waiting));
            }
        };
        for phase in phases {
            let mut next = 0;
            while let Some((is_due, task)) = self.phases[*phase as usize].get_mut(next) {
                next += 1;
                match task {
                    _ if !is_due(world.resource()) => {}
                    Task::Repeat(rules) => next -= *rules + 1,
                    Task::EachFirm(rule) => waiting.push(*rule),
                    Task::WholeSystem(system) => {
                        visit(world, &mut waiting);
                        let ran = system.run((), world);
                        ran.expect("a started world has every resource of the built-in rules");
                    }
                    Task::Added(schedule) => {
                        visit(world, &mut waiting);
                        schedule.run(world);
                    }
                }
            }
        }
        visit(world, &mut waiting);
    }

    fn drain_so_far(&mut self) -> f64 {
        let Ok((orders, roster, conditions)) = self.drains.get(&self.world) else {
            return 0.0;
        };
        let sum = |block: &[Entity]| {
            let orders = block.iter().filter_map(|entity| orders.get(*entity).ok());
            orders.fold(0.0, |sum, orders| sum + orders.drain)
        };
        conditions.workers.sum(&roster.entities, sum, |a, b| a + b)
    }

    fn conditions(&mut self) -> Mut<'_, Conditions> {
        self.world.resource_mut()
    }
}
