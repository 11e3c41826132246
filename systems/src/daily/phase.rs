//! The day on one screen: its phases, and the rules of each.

use bevy_ecs::schedule::ScheduleLabel;

use super::routing::Traffic;
use super::rule::{Rule, each_firm, repeated, some_firms, whole_system};
use super::visit::Reach::{Head, Whole};
use super::{
    Conditions, capital, close, dealers, estates, feedback, funds, margin, mark_to_market, open,
    outflows, overhang, price_clearing, purchases, routing, waterfall,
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
    /// Capital arrives, firms that cannot pay default, claims are valued, and the books are audited.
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
        let revalue_holdings = || each_firm(funds::revalue_holdings).reading(Head);
        let wind_up = || whole_system(estates::wind_up).when_traffic(Traffic::has_failures);
        match self {
            Self::Open => vec![
                whole_system(purchases::set_budgets),
                each_firm(dealers::run_off).when(dealers::hold_any),
                whole_system(dealers::count_inventories).when(dealers::hold_any),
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
                each_firm(margin::reset_initial_margin).when(margin::volatility_has_moved),
                each_firm(funds::redeem).when(margin::is_due),
                each_firm(outflows::run_off).when(Conditions::is_morning),
                each_firm(outflows::run).when(Conditions::is_morning),
                whole_system(outflows::withdraw).when(outflows::any_withdrawal),
            ],
            Self::Waterfall => vec![
                whole_system(capital::list_callers).when(Conditions::is_first_round),
                whole_system(capital::present_calls).when(Conditions::is_first_round),
                wind_up(),
                whole_system(estates::value_claims),
                each_firm(waterfall::react).reading(Whole),
                wind_up(),
                whole_system(estates::offer_assets),
                whole_system(routing::set_lending),
            ],
            Self::Routing => vec![
                whole_system(routing::resolve_requests),
                some_firms(routing::with_mail, routing::resume).reading(Whole),
            ],
            Self::PriceClearing => vec![
                each_firm(dealers::measure_room),
                each_firm(overhang::measure).when(overhang::is_priced),
                whole_system(price_clearing::clear),
                each_firm(dealers::buy),
            ],
            Self::Feedback => vec![
                whole_system(mark_to_market::take_changes).when(Conditions::has_feedback),
                whole_system(feedback::set_rate),
                whole_system(routing::empty_post),
                whole_system(routing::decline_to_roll).when(Conditions::is_first_round),
                whole_system(routing::collect_dues),
                whole_system(estates::pay_secured_creditors),
                each_firm(routing::receive_mail).reading(Head),
                each_firm(feedback::charge_costs),
            ],
            Self::Close => {
                let mut rules = vec![
                    whole_system(capital::list_callers),
                    whole_system(capital::pay_calls),
                    whole_system(capital::return_surplus),
                    whole_system(funds::price_units),
                    whole_system(routing::empty_post),
                    whole_system(routing::collect_dues),
                    each_firm(routing::receive_mail).reading(Head),
                    revalue_holdings().when(Conditions::funds_repriced),
                    each_firm(close::settle).reading(Head),
                    whole_system(estates::find_margin).when_traffic(Traffic::has_late_margin),
                ];
                let valuation = vec![
                    wind_up(),
                    whole_system(estates::value_claims),
                    wind_up(),
                    whole_system(funds::price_units).when(Conditions::claims_changed),
                    revalue_holdings().when(Conditions::claims_moved_funds),
                ];
                rules.extend(repeated(valuation, Conditions::claims_are_stale));
                rules
            }
        }
    }

    /// What follows even the systems of scripts and plugins, so that it covers their entries.
    pub(super) fn last_rules(self) -> Vec<Rule> {
        Vec::from_iter((self == Self::Close).then(|| whole_system(super::audit::audit)))
    }
}
