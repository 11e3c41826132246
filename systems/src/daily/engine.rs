//! Runs the phases, day by day.

use bevy_ecs::prelude::*;

use super::ledger::Orders;
use super::phase::DayPlan;
use super::routing::Traffic;
use super::{Conditions, Phase, Roster};
use crate::threads;

/// A world with its schedules. It can be started again, which saves building them for each run.
#[doc(hidden)]
pub struct Engine {
    pub world: World,
    schedules: Vec<Schedule>,
    pub(super) parallel: bool,
}

/// How the day's feedback ended.
#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct Rounds {
    pub count: u32,
    /// Whether `feedback.rounds` cut it short.
    pub cut_short: bool,
}

#[doc(hidden)]
impl Engine {
    /// Fails if the order of the plan's systems is ambiguous.
    pub fn new(mut plan: DayPlan, parallel: bool) -> Result<Self, String> {
        let mut world = World::new();
        let mut schedules = Vec::new();
        for phase in Phase::ALL {
            let mut schedule = threads::schedule(phase, parallel);
            if let Some(systems) = plan.take(phase) {
                schedule.add_systems(systems);
            }
            if let Err(error) = schedule.initialize(&mut world) {
                let cause = error.to_string(schedule.graph(), &world);
                return Err(format!(
                    "the systems of {phase:?} cannot be ordered: {cause}"
                ));
            }
            schedules.push(schedule);
        }
        Ok(Self {
            world,
            schedules,
            parallel,
        })
    }

    pub fn run_day(&mut self) -> Rounds {
        let feedback = self.conditions().begin_day();
        self.run(&[Phase::Open]);
        let first_drain = self.mark_and_margin();
        let (mut rounds, mut drain) = (Rounds::default(), first_drain);
        loop {
            self.conditions().round += 1;
            self.world.resource::<Traffic>().begin_round();
            self.run(&[Phase::Waterfall]);
            while self.world.resource::<Traffic>().is_waiting() {
                self.run(&[Phase::Routing]);
            }
            self.run(&[Phase::PriceClearing, Phase::Feedback]);
            if feedback.rounds == 0 {
                break;
            }
            rounds.count += 1;
            let before = std::mem::replace(&mut drain, self.mark_and_margin());
            let died_out = drain - before <= feedback.tolerance.value() * first_drain;
            rounds.cut_short = !died_out && rounds.count == feedback.rounds;
            if died_out || rounds.cut_short {
                break;
            }
        }
        self.run(&[Phase::Close]);
        rounds
    }

    /// Returns the system's drain so far today.
    fn mark_and_margin(&mut self) -> f64 {
        self.conditions().take_changes();
        self.run(&[Phase::MarkToMarket, Phase::Margin]);
        self.world.run_system_cached(drain_so_far).unwrap_or(0.0)
    }

    fn conditions(&mut self) -> Mut<'_, Conditions> {
        self.world.resource_mut()
    }

    fn run(&mut self, phases: &[Phase]) {
        for phase in phases {
            self.schedules[*phase as usize].run(&mut self.world);
        }
    }
}

fn drain_so_far(orders: Query<&Orders>, roster: Res<Roster>, conditions: Res<Conditions>) -> f64 {
    let sum = |block: &[Entity]| {
        let orders = block.iter().filter_map(|entity| orders.get(*entity).ok());
        orders.fold(0.0, |sum, orders| sum + orders.drain)
    };
    conditions.sum_over(&roster.entities, sum, |a, b| a + b)
}
