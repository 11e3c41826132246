//! Runs the phases, day by day.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemState;
use ebbtide_components::network::Network;
use smallvec::SmallVec;

use super::Phase::*;
use super::routing::Traffic;
use super::rule::{DayPlan, Prepared, Task, Test};
use super::visit::{Firms, Roles, Visitor};
use super::{Books, Conditions, Phase, intake};

/// A world with its rules. It can be started again, which saves preparing them for each run.
pub struct Engine {
    world: World,
    /// Whether other code has had the world since the visitor last found its firms.
    is_stale: bool,
    phases: Vec<Vec<Prepared>>,
    visitor: Visitor,
    /// The numbers of the rules that start a run.
    opening: Vec<usize>,
    firms: SystemState<AllFirms>,
    pub(super) parallel: bool,
}

type AllFirms = (
    Firms<'static, 'static>,
    Res<'static, Network>,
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
            opening: intake::prepare_rules(&mut world, &mut visitor),
            firms: SystemState::new(&mut world),
            world,
            is_stale: true,
            visitor,
            parallel,
        })
    }

    pub fn world(&self) -> &World {
        &self.world
    }

    pub fn world_mut(&mut self) -> &mut World {
        self.is_stale = true;
        &mut self.world
    }

    fn refresh(&mut self) {
        if std::mem::take(&mut self.is_stale) {
            self.visitor.refresh(&mut self.world);
        }
    }

    pub(super) fn with_firms<T>(
        &mut self,
        work: impl FnOnce(&mut Firms, &Network, &Conditions) -> T,
    ) -> T {
        self.refresh();
        let all = self.firms.get_mut(&mut self.world);
        let (mut firms, network, conditions) = all.expect("a started world has every resource");
        work(&mut firms, &network, &conditions)
    }

    /// Sets the state that only some firms have.
    pub(super) fn open(&mut self) {
        self.refresh();
        // SAFETY: it has just been refreshed.
        unsafe { self.visitor.visit(&mut self.world, &self.opening, None) };
    }

    pub fn run_day(&mut self) -> Rounds {
        match self.parallel {
            // On one of the pool's own threads, sharing out work does not mean sleeping till it ends.
            true => rayon::scope(|_| self.run_rounds()),
            false => self.run_rounds(),
        }
    }

    fn run_rounds(&mut self) -> Rounds {
        self.refresh();
        let feedback = self.conditions().begin_day();
        self.run(&[Open, MarkToMarket, Margin]);
        let first_drain = self.drain_so_far();
        let (mut rounds, mut drain) = (Rounds::default(), first_drain);
        loop {
            self.conditions().clock.round += 1;
            self.run(&[Waterfall]);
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
        let (world, visitor) = (&mut self.world, &mut self.visitor);
        let mut waiting = SmallVec::<[usize; 16]>::new();
        let visit = |world: &mut World, visitor: &Visitor, waiting: &mut SmallVec<_>, among| {
            if !waiting.is_empty() {
                // SAFETY: the day began with a refresh, and one follows each plugin's systems.
                unsafe { visitor.visit(world, waiting, among) };
                waiting.clear();
            }
        };
        for phase in phases {
            let mut next = 0;
            while let Some((is_due, task)) = self.phases[*phase as usize].get_mut(next) {
                next += 1;
                let is_due = match is_due {
                    Test::Always => true,
                    Test::Conditions(is_due) => is_due(world.resource()),
                    Test::Traffic(is_due) => {
                        visit(world, visitor, &mut waiting, None);
                        is_due(world.resource())
                    }
                };
                match task {
                    _ if !is_due => {}
                    Task::Repeat(rules) => next -= *rules + 1,
                    Task::EachFirm(rule) => waiting.push(*rule),
                    Task::SomeFirms(rule, pick) => {
                        visit(world, visitor, &mut waiting, None);
                        waiting.push(*rule);
                        visit(world, visitor, &mut waiting, Some(*pick));
                    }
                    Task::WholeSystem(system) => {
                        visit(world, visitor, &mut waiting, None);
                        let ran = system.run_without_applying_deferred((), world);
                        ran.expect("a started world has every resource of the built-in rules");
                    }
                    Task::Added(schedule) => {
                        visit(world, visitor, &mut waiting, None);
                        // It stays so if the plugin panics.
                        self.is_stale = true;
                        schedule.run(world);
                        visitor.refresh(world);
                        self.is_stale = false;
                    }
                }
            }
        }
        visit(world, visitor, &mut waiting, None);
    }

    fn drain_so_far(&mut self) -> f64 {
        let count = |sum: &mut f64, books: &Books, _: Roles| *sum += books.orders.drain;
        self.with_firms(|firms, _, now| firms.sum::<false, _>(now, || 0.0, count, |a, b| a + b))
    }

    fn conditions(&mut self) -> Mut<'_, Conditions> {
        self.world.resource_mut()
    }
}
