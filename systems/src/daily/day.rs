//! The day on one screen: the systems of each phase, set by set.

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{ScheduleConfigs, ScheduleLabel};
use bevy_ecs::system::ScheduleSystem;

use super::DaySet::*;
use super::pending::{any_at_facility, any_failure, any_late_margin, any_short};
use super::settlement::{
    self, any_capital_due, any_deal, any_debt_due, any_declared_default, any_new_call,
};
use super::{
    Conditions, DaySet, Phase, audit, authorities, capital, close, dealers, estates, feedback,
    funds, fused, margin, mark_to_market, notice, open, outflows, overhang, position,
    price_clearing, purchases, routing, runs, securities, stakes, targets, waterfall,
};

pub type Systems = ScheduleConfigs<ScheduleSystem>;

/// Pairs each set with its systems, chained.
macro_rules! sets {
    ($($set:ident: [$($system:expr),+ $(,)?],)+) => { vec![$(($set, ($($system,)+).chain())),+] };
}

/// A phase's sets, in order. Usually [`fused`] does the work of the four systems marked `not_fused`.
#[rustfmt::skip]
pub(super) fn sets_of(phase: Phase) -> Vec<(DaySet, Systems)> {
    let (morning, first_round) = (when(Conditions::is_morning), when(Conditions::is_first_round));
    let (fused, not_fused) = (when(|now| now.is_fused), when(|now| !now.is_fused));
    let with_securities = when(securities::any);
    match phase {
        Phase::Open => sets! {
            Overnight: [
                purchases::set_budgets,
                securities::open_day.run_if(with_securities),
                (dealers::run_off, dealers::count_inventories).chain().run_if(when(dealers::hold_any)),
            ],
            MarketMoves: [open::move_markets, mark_to_market::take_changes],
            Policies: [open::apply_policies, targets::raise, outflows::expect_withdrawals],
            Buffers: [open::measure_buffers.run_if(not_fused)],
        },
        Phase::MarkToMarket => sets! {
            Revaluation: [mark_to_market::revalue.run_if(not_fused).run_if(when(Conditions::has_moved))],
        },
        Phase::Margin => sets! {
            MarginCalls: [
                margin::call.run_if(not_fused).run_if(when(margin::is_due)),
                fused::mark_and_call_margin.run_if(fused),
            ],
            Redemptions: [funds::redeem.run_if(when(margin::is_due))],
            Outflows: [(outflows::run_off, runs::run, outflows::withdraw).chain().run_if(morning)],
        },
        Phase::Waterfall => sets! {
            CapitalCalls: [
                (capital::list_callers, capital::present_calls::<true>, notice::raise_ahead).chain().run_if(first_round),
            ],
            Claims: [
                wind_up(),
                estates::value_claims.run_if(estates::any_at_risk),
                (wind_up(), settle_with(settlement::settle)).chain().run_if(any_debt_due),
            ],
            Reactions: [
                waterfall::pro_rata::sell.run_if(when(|now| now.has_pro_rata)),
                waterfall::react,
                lend_at_facilities(),
            ],
            Liquidations: [wind_up(), estates::offer_assets.run_if(estates::any)],
            LendingLimits: [routing::set_lending],
        },
        Phase::Routing => sets! {
            Requests: [
                routing::gather_requests,
                routing::redeem_units.run_if(routing::any_redemption),
                settlement::settle,
                routing::answer_requests,
                routing::resume,
                lend_at_facilities(),
            ],
        },
        Phase::PriceClearing => sets! {
            Quotes: [dealers::measure_room, overhang::measure.run_if(when(overhang::is_priced))],
            Clearing: [
                purchases::weigh_sales.run_if(when(|now| now.central_bank_may_buy)),
                price_clearing::clear,
                dealers::buy,
            ],
        },
        Phase::Feedback => sets! {
            Payments: [
                (securities::clear, securities::settle).chain().run_if(with_securities),
                mark_to_market::take_changes.run_if(when(Conditions::has_feedback)),
                feedback::set_rate,
                routing::clear_transfers,
                routing::decline_to_roll.run_if(first_round),
                settlement::settle,
                estates::pay_secured_creditors.run_if(estates::any),
                feedback::settle_round.run_if(not_fused),
            ],
        },
        Phase::Close => sets! {
            Capital: [
                capital::list_callers,
                capital::present_calls::<false>,
                settle_with(settlement::settle_capital).run_if(any_capital_due),
                capital::close_calls,
                capital::return_surplus,
                (stakes::value, wind_up()).chain().run_if(stakes::any),
            ],
            Settlement: [
                funds::price_units,
                settle_with(settlement::settle).run_if(any_debt_due),
                funds::revalue_holdings.run_if(when(Conditions::funds_repriced)),
                runs::place_elsewhere.run_if(when(runs::has_flight)),
            ],
            Defaults: [
                close::list_short_firms,
                close::declare_defaults.run_if(any_short),
                estates::find_margin.run_if(any_late_margin),
            ],
            Valuation: [value_if_at_risk()],
        },
    }
}

/// Books the deals of scripts and plugins, at the start of a phase or at its end.
pub(super) fn deals_of(phase: Phase) -> [Option<Systems>; 2] {
    let book = || settlement::book_deals.run_if(any_deal);
    let counted = || {
        let wind_up = estates::wind_up.run_if(any_declared_default);
        (
            wind_up,
            settlement::count_calls.run_if(any_new_call),
            book(),
        )
            .chain()
    };
    let settled = (
        counted(),
        settle_with(settlement::settle),
        value_if_at_risk(),
    );
    match phase {
        Phase::Margin => [None, Some(counted())],
        Phase::Close => [
            Some(book()),
            Some(settled.chain().run_if(any_deal.or_else(any_new_call))),
        ],
        _ => [None, None],
    }
}

/// What ends a phase, after the systems of scripts and plugins, so that it covers their entries.
pub(super) fn last_of(phase: Phase) -> Option<Systems> {
    match phase {
        Phase::Margin => Some(feedback::add_up_drain.into_configs()),
        Phase::Close => {
            let close_day = securities::close_day.run_if(when(securities::any));
            let measure = (position::measure, authorities::close_books, audit::audit);
            Some((close_day, measure.chain()).chain())
        }
        _ => None,
    }
}

/// The schedule that the set `Valuation` repeats.
#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ValuationPass;

pub(super) fn valuation_pass() -> Systems {
    let price_units = funds::price_units.run_if(when(Conditions::claims_changed));
    let revalue = funds::revalue_holdings.run_if(when(Conditions::claims_moved_funds));
    let value_claims = (wind_up(), estates::value_claims, wind_up()).chain();
    let stakes = stakes::value
        .run_if(when(Conditions::claims_changed))
        .run_if(stakes::any);
    (value_claims, stakes, price_units, revalue).chain()
}

fn value_if_at_risk() -> Systems {
    value_until_settled.run_if(any_failure.or_else(estates::any_at_risk))
}

fn value_until_settled(world: &mut World) {
    world.run_schedule(ValuationPass);
    while world.resource::<Conditions>().claims_are_stale() {
        world.run_schedule(ValuationPass);
    }
}

/// A settlement on its own, which the firms then book.
fn settle_with<M>(settle: impl IntoScheduleConfigs<ScheduleSystem, M>) -> Systems {
    (routing::clear_transfers, settle, routing::book_transfers).chain()
}

fn lend_at_facilities() -> Systems {
    routing::lend_at_facilities.run_if(any_at_facility)
}

fn wind_up() -> Systems {
    estates::wind_up.run_if(any_failure)
}

/// Makes a run condition of a test on the day's [`Conditions`].
fn when(test: fn(&Conditions) -> bool) -> impl Fn(Res<Conditions>) -> bool + Copy {
    move |conditions| test(&conditions)
}
