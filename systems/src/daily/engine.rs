//! Runs the phases, day by day.

use bevy_ecs::prelude::*;

use super::Phase::*;
use super::books::DUST;
use super::conditions::Replaced;
use super::feedback::{Costs, Drain};
use super::pending::Pending;
use super::schedules::{self, AddedSystems, Place};
use super::{Conditions, Phase, fused, guards, opening};
use crate::threads;

/// A world with its schedules. It can be started again, which saves building them for each run.
pub struct Engine {
    pub(super) world: World,
    pub(super) opening: Schedule,
    phases: Vec<Schedule>,
    pub(super) parallel: bool,
    pub(super) may_fuse: bool,
    pub(super) replaced: Replaced,
    /// Whether the world has the observers of [`guards`].
    pub(super) has_guards: bool,
}

/// How the day's feedback ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rounds {
    pub count: u32,
    /// Whether `feedback.rounds` cut it short.
    pub cut_short: bool,
}

impl Engine {
    /// Fails if the order of the systems is ambiguous or impossible.
    pub fn new(added: AddedSystems, parallel: bool) -> Result<Self, String> {
        if parallel {
            threads::start_ecs_pool();
        }
        let mut world = World::new();
        let is_replaced = |phase| {
            added
                .iter()
                .any(|it| (it.0, it.1) == (phase, Place::Instead))
        };
        Ok(Self {
            may_fuse: fused::is_possible(&added),
            replaced: Replaced {
                marking: is_replaced(MarkToMarket),
                margin: is_replaced(Margin),
            },
            phases: schedules::build(&mut world, added, parallel)?,
            opening: opening::schedule(),
            world,
            parallel,
            has_guards: false,
        })
    }

    pub fn world(&self) -> &World {
        &self.world
    }

    pub fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    /// Fails, with the cause and the fix, if a plugin has gone wrong. The run cannot then go on.
    pub fn run_day(&mut self) -> Result<Rounds, String> {
        guards::catch(|| self.run_rounds())
    }

    fn run_rounds(&mut self) -> Rounds {
        let feedback = self.conditions().begin_day();
        self.run(&[Open, MarkToMarket, Margin]);
        let first_drain = self.world.resource::<Drain>().0;
        let dust = DUST * self.world.resource::<Costs>().system_size;
        let (mut rounds, mut drain) = (Rounds::default(), first_drain);
        loop {
            self.conditions().clock.round += 1;
            self.conditions().are_firms_reacting = true;
            self.run(&[Waterfall]);
            while self.world.resource::<Pending>().any_waiting() {
                self.run(&[Routing]);
            }
            self.conditions().are_firms_reacting = false;
            if feedback.rounds == 0 {
                self.run(&[PriceClearing, Feedback]);
                break;
            }
            let expected = self.conditions().expected_falls();
            self.run(&[PriceClearing, Feedback, MarkToMarket, Margin]);
            let before = std::mem::replace(&mut drain, self.world.resource::<Drain>().0);
            rounds.count += 1;
            let tolerance = feedback.tolerance.value();
            // A recovering price drains nobody, but it changes the sales that buyers expect. So
            // those expectations must have settled too.
            let mut falls = self.conditions().expected_falls().into_iter().zip(expected);
            let is_asked_for = self.world.resource::<Pending>().take_another_round();
            let died_out = !is_asked_for
                && drain - before <= dust.max(tolerance * first_drain.max(before - first_drain))
                && falls.all(|(now, before)| 100.0 * (now - before).abs() <= tolerance);
            rounds.cut_short = !died_out && rounds.count == feedback.rounds;
            if died_out || rounds.cut_short {
                break;
            }
        }
        self.run(&[Close]);
        rounds
    }

    fn run(&mut self, phases: &[Phase]) {
        for phase in phases {
            self.phases[*phase as usize].run(&mut self.world);
        }
    }

    fn conditions(&mut self) -> Mut<'_, Conditions> {
        self.world.resource_mut()
    }
}
