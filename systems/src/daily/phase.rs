//! The day on one screen: its phases, and the rules of each.

use bevy_ecs::schedule::ScheduleLabel;

use super::rule::{Rule, each_firm, whole_system};
use super::{
    Conditions, close, defaults, feedback, margin, mark_to_market, open, outflows, price_clearing,
    routing, waterfall,
};

/// The steps of a day, in order.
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

    /// Neighbouring rules for each firm share one visit to it, even across phases.
    pub(super) fn rules(self) -> Vec<Rule> {
        match self {
            Self::Open => vec![
                whole_system(open::move_markets),
                whole_system(open::apply_policies),
                whole_system(mark_to_market::take_changes),
                each_firm(open::measure_buffer),
            ],
            Self::MarkToMarket => {
                vec![each_firm(mark_to_market::revalue).when(Conditions::has_moved)]
            }
            Self::Margin => vec![
                each_firm(margin::call).when(margin::is_due),
                each_firm(margin::reset_initial_margin).when(margin::is_due),
                each_firm(outflows::redeem).when(margin::is_due),
                each_firm(outflows::run_off).when(Conditions::is_morning),
            ],
            Self::Waterfall => vec![
                each_firm(waterfall::react),
                whole_system(defaults::wind_up),
                whole_system(routing::set_lending),
            ],
            Self::Routing => vec![
                whole_system(routing::resolve_requests),
                whole_system(routing::deliver_and_resume),
            ],
            Self::PriceClearing => vec![
                whole_system(price_clearing::clear),
                each_firm(price_clearing::fill_dealer),
            ],
            Self::Feedback => vec![
                whole_system(mark_to_market::take_changes).when(Conditions::has_feedback),
                whole_system(feedback::decline_to_roll),
                each_firm(feedback::charge_costs),
            ],
            Self::Close => vec![
                whole_system(close::price_funds),
                each_firm(close::settle),
                whole_system(defaults::wind_up),
            ],
        }
    }

    /// What follows even the systems of scripts and plugins, so that it covers their entries.
    pub(super) fn last_rules(self) -> Vec<Rule> {
        Vec::from_iter((self == Self::Close).then(|| whole_system(super::audit::audit)))
    }
}
