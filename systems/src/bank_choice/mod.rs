//! Perraudin and Yang (2010): a bank chooses its credit quality and the maturity of its funding.
//!
//! One [`Sample`] of paths serves every choice, risk aversion and level of liquid assets, so
//! comparisons between them are far more precise than their levels.

mod area;
mod columns;
mod dynamics;
mod equity;
mod estimate;
mod importance;
mod maths;
mod migration;
mod payoff;
mod phases;
mod pools;
mod rates;
mod sample;
mod search;
mod standards;
mod study;
#[cfg(test)]
mod tests;
mod uncertainty;
mod utility;

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleLabel;
use ebbtide_components::bank_choice::{BusinessModel, Choice};
use ebbtide_components::{BalanceSheet, Constraints, FirmId};

pub use dynamics::{Dynamics, cholesky, holding};
pub use estimate::Estimate;
pub use importance::Shifts;
pub use payoff::{Bin, Payoff};
pub use sample::{HorizonValue, Sample, Sampling};
pub use standards::{Boundary, STANDARDS, constraints};
pub use study::{Case, Cases, Optimum, Payoffs, Region, Study};
pub use utility::Preferences;

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Phase;

/// The bank before it decides.
#[derive(Bundle, Clone)]
pub struct Bank {
    id: FirmId,
    pub business: BusinessModel,
    pub sheet: BalanceSheet,
    pub constraints: Constraints,
    pub preferences: Preferences,
}

impl Bank {
    pub fn new(
        business: BusinessModel,
        observed: Choice,
        constraints: Constraints,
        preferences: Preferences,
    ) -> Self {
        Self {
            id: FirmId::new(0),
            sheet: business.balance_sheet(observed),
            business,
            constraints,
            preferences,
        }
    }
}

/// What the bank has found, and its books once it has acted on that.
#[derive(Bundle, Default)]
pub struct Decision {
    pub cases: Cases,
    pub region: Region,
    pub payoffs: Payoffs,
    pub sheet: BalanceSheet,
}

/// Lets the bank decide. `progress` is told the share of the phases that is done.
pub fn decide(
    bank: Bank,
    study: Study,
    sample: Sample,
    progress: &dyn Fn(f64),
) -> Option<Decision> {
    let mut world = World::new();
    world.insert_resource(study);
    world.insert_resource(sample);
    let bank = world.spawn(Decision::default()).insert(bank).id();
    let phases = [
        phases::map_utility.into_configs(),
        phases::refine_optima.into_configs(),
        phases::outline_region.into_configs(),
        phases::meet_standards.into_configs(),
        phases::describe_payoffs.into_configs(),
        phases::rebalance.into_configs(),
    ];
    let count = phases.len() as f64;
    for (phase, done) in phases.into_iter().zip(1..) {
        // The threads are better spent on the paths, inside each system.
        let mut schedule = crate::threads::schedule(Phase);
        schedule.add_systems(phase).run(&mut world);
        progress(f64::from(done) / count);
    }
    world.entity_mut(bank).take()
}
