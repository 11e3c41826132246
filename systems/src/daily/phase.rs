//! The day on one screen: its phases, and the systems in each.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{ScheduleConfigs, ScheduleLabel};
use bevy_ecs::system::ScheduleSystem;
use ebbtide_components::FirmId;

use super::{
    close, defaults, feedback, margin, mark_to_market, open, price_clearing, routing, waterfall,
};

/// The steps of a day, in order. Each is a schedule of chained systems.
///
/// A day runs `Open`, `MarkToMarket` and `Margin`. Each feedback round then runs `Waterfall`,
/// `Routing` until no firm is waiting, `PriceClearing`, `Feedback`, and `MarkToMarket` and `Margin`
/// at the new prices. `Close` ends the day.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// The scenario's moves, events and policies apply, and each firm measures its buffer, B0.
    Open,
    /// Lines move with the factors.
    MarkToMarket,
    /// Margin is called, investors redeem and funding runs off.
    Margin,
    /// Firms test their constraints and triggers, and start down their waterfalls.
    Waterfall,
    /// Requests travel over the network and are resolved together. The waterfalls go on.
    Routing,
    /// Sales meet dealers and outside buyers, and prices move.
    PriceClearing,
    /// Sellers bear the cost of their sales, and banks decline to roll maturing repo.
    Feedback,
    /// Capital arrives, firms that cannot pay default, and the ledger is audited.
    Close,
}

#[doc(hidden)]
pub type Systems = ScheduleConfigs<ScheduleSystem>;

impl Phase {
    pub(super) const ALL: [Self; 8] = [
        Self::Open,
        Self::MarkToMarket,
        Self::Margin,
        Self::Waterfall,
        Self::Routing,
        Self::PriceClearing,
        Self::Feedback,
        Self::Close,
    ];

    fn built_in(self) -> Systems {
        match self {
            Self::Open => (
                open::move_markets,
                open::apply_policies,
                open::measure_buffers,
            )
                .chain(),
            Self::MarkToMarket => mark_to_market::revalue_lines.into_configs(),
            Self::Margin => (margin::call_margin, margin::redeem_and_run_off).chain(),
            Self::Waterfall => (waterfall::react, defaults::wind_up, routing::set_lending).chain(),
            Self::Routing => (routing::resolve_requests, routing::deliver_and_resume).chain(),
            Self::PriceClearing => (price_clearing::clear, price_clearing::fill_dealers).chain(),
            Self::Feedback => (feedback::decline_to_roll, feedback::charge_costs).chain(),
            Self::Close => (close::price_funds, close::settle, defaults::wind_up).chain(),
        }
    }
}

/// The systems of each phase, before they are built into schedules.
#[doc(hidden)]
#[derive(Default)]
pub struct DayPlan {
    pub before: Vec<(Phase, Systems)>,
    /// Systems that take the place of a phase's own.
    pub instead: Vec<(Phase, Systems)>,
    pub after: Vec<(Phase, Systems)>,
}

impl DayPlan {
    /// Takes a phase's systems, chained in the order in which they were added.
    pub(super) fn take(&mut self, phase: Phase) -> Option<Systems> {
        let take = |list: &mut Vec<(Phase, Systems)>| -> Vec<Systems> {
            let taken = list.extract_if(.., |(listed, _)| *listed == phase);
            taken.map(|(_, systems)| systems).collect()
        };
        let mut own = take(&mut self.instead);
        if own.is_empty() {
            own.push(phase.built_in());
        }
        // The audit comes last of all, so that it covers what scripts and plugins have booked.
        let audit = Vec::from_iter((phase == Phase::Close).then(|| close::audit.into_configs()));
        let all = [take(&mut self.before), own, take(&mut self.after), audit];
        all.into_iter()
            .flatten()
            .reduce(|first, next| (first, next).chain())
    }
}

/// Every firm's entity, in the order of firm ids.
///
/// The order of a query can change, so take a sum over firms with `query.iter_many(roster.iter())`.
#[derive(Resource, Default)]
pub struct Roster {
    pub(super) entities: Vec<Entity>,
    pub(super) dealers: Vec<Entity>,
}

impl Roster {
    /// The entities in the order of firm ids.
    pub fn iter(&self) -> std::slice::Iter<'_, Entity> {
        self.entities.iter()
    }

    /// The entity of a firm.
    pub fn entity(&self, firm: FirmId) -> Entity {
        self.entities[firm.index()]
    }
}
