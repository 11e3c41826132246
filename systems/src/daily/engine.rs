//! Runs the phases, day by day.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleLabel;

use super::ledger::Orders;
use super::phase::{DayPlan, Systems};
use super::routing::Traffic;
use super::sweep::Sweep;
use super::{Conditions, Phase, Roster};
use crate::threads;

/// A world with its schedules. It can be started again, which saves building them for each run.
#[doc(hidden)]
pub struct Engine {
    pub world: World,
    phases: Vec<Schedule>,
    /// Empty unless the world is large and has no scripts or plugins.
    sweeps: Vec<Schedule>,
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
    pub fn new(mut plan: DayPlan, parallel: bool, is_large: bool) -> Result<Self, String> {
        let mut world = World::new();
        let is_plain = plan.before.is_empty() && plan.instead.is_empty() && plan.after.is_empty();
        let sweeps = Sweep::ALL.into_iter().filter(|_| is_large && is_plain);
        let sweeps = sweeps.map(|sweep| build(&mut world, sweep, Some(sweep.systems()), parallel));
        let sweeps = sweeps.collect::<Result<_, _>>()?;
        let phases = Phase::ALL.map(|phase| build(&mut world, phase, plan.take(phase), parallel));
        Ok(Self {
            phases: phases.into_iter().collect::<Result<_, _>>()?,
            world,
            sweeps,
            parallel,
        })
    }

    pub fn run_day(&mut self) -> Rounds {
        let feedback = self.conditions().begin_day();
        let first_drain = self.open_and_react();
        let (mut rounds, mut drain) = (Rounds::default(), first_drain);
        loop {
            self.world.resource::<Traffic>().begin_round();
            while self.world.resource::<Traffic>().is_waiting() {
                self.run(&[Phase::Routing]);
            }
            let before = std::mem::replace(&mut drain, self.clear_and_mark());
            if feedback.rounds == 0 {
                break;
            }
            rounds.count += 1;
            let died_out = drain - before <= feedback.tolerance.value() * first_drain;
            rounds.cut_short = !died_out && rounds.count == feedback.rounds;
            if died_out || rounds.cut_short {
                break;
            }
            self.conditions().round += 1;
            self.run(&[Phase::Waterfall]);
        }
        self.run(&[Phase::Close]);
        rounds
    }

    /// Runs the day up to the first routing, and returns the system's E1.
    fn open_and_react(&mut self) -> f64 {
        if !self.sweep(Sweep::Morning) {
            self.run(&[Phase::Open]);
            self.mark_and_margin();
        }
        let first_drain = self.drain_so_far();
        self.conditions().round = 1;
        if !self.sweep(Sweep::AfterReacting) {
            self.run(&[Phase::Waterfall]);
        }
        first_drain
    }

    /// Runs the rest of a round, and returns the system's drain so far today.
    fn clear_and_mark(&mut self) -> f64 {
        if !self.sweep(Sweep::Aftermath) {
            self.run(&[Phase::PriceClearing, Phase::Feedback]);
            if self.conditions().feeds_back(|_| true) {
                self.mark_and_margin();
            }
        }
        self.drain_so_far()
    }

    fn mark_and_margin(&mut self) {
        self.conditions().take_changes();
        self.run(&[Phase::MarkToMarket, Phase::Margin]);
    }

    fn drain_so_far(&mut self) -> f64 {
        self.world.run_system_cached(add_up_drains).unwrap_or(0.0)
    }

    /// Runs a sweep in place of its phases, if this engine has sweeps.
    fn sweep(&mut self, sweep: Sweep) -> bool {
        let schedule = self.sweeps.get_mut(sweep as usize);
        schedule
            .map(|schedule| schedule.run(&mut self.world))
            .is_some()
    }

    fn conditions(&mut self) -> Mut<'_, Conditions> {
        self.world.resource_mut()
    }

    fn run(&mut self, phases: &[Phase]) {
        for phase in phases {
            self.phases[*phase as usize].run(&mut self.world);
        }
    }
}

fn build(
    world: &mut World,
    label: impl ScheduleLabel + Copy,
    systems: Option<Systems>,
    parallel: bool,
) -> Result<Schedule, String> {
    let mut schedule = threads::schedule(label, parallel);
    if let Some(systems) = systems {
        schedule.add_systems(systems);
    }
    match schedule.initialize(world) {
        Ok(_) => Ok(schedule),
        Err(error) => {
            let cause = error.to_string(schedule.graph(), world);
            Err(format!(
                "the systems of {label:?} cannot be ordered: {cause}"
            ))
        }
    }
}

fn add_up_drains(orders: Query<&Orders>, roster: Res<Roster>, conditions: Res<Conditions>) -> f64 {
    let sum = |block: &[Entity]| {
        let orders = block.iter().filter_map(|entity| orders.get(*entity).ok());
        orders.fold(0.0, |sum, orders| sum + orders.drain)
    };
    conditions.sum_over(&roster.entities, sum, |a, b| a + b)
}
