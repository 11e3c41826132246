//! The rest of step 3: investors redeem, and funding runs off.

use bevy_ecs::prelude::*;
use ebbtide_components::rules::Event;
use ebbtide_components::{Brake, Redeemable, RunOff, TypeId};

use super::ledger::{Cause, Note, Tally};
use super::{Books, Party};

/// An open-ended fund's register and its redemptions so far.
#[derive(Component)]
pub(super) struct FundState {
    opening_net_assets: f64,
    /// The price of a unit at the last close, at which today's redemptions are dealt.
    pub price: f64,
    pub units: f64,
    /// The units that simulated firms hold.
    pub linked_units: f64,
    redeemed: f64,
    /// What has been paid past the limit today.
    pub braked_today: f64,
}

impl FundState {
    pub(super) fn new(net_assets: f64, linked_units: f64) -> Self {
        Self {
            opening_net_assets: net_assets.max(0.0),
            price: 1.0,
            units: net_assets.max(0.0),
            linked_units,
            redeemed: 0.0,
            braked_today: 0.0,
        }
    }

    /// Pays as much of `demand` as the fund's brake and net assets allow, and returns that.
    pub(super) fn pay(
        &mut self,
        books: &mut Books,
        fund: &Redeemable,
        to: Party,
        demand: f64,
    ) -> f64 {
        if books.has_failed() || self.price <= 0.0 {
            return 0.0;
        }
        let net_assets = books.sheet.equity().max(0.0);
        let limit = fund.limit.of(books.parameters) * self.opening_net_assets;
        let freely = demand.min((limit - self.redeemed).max(0.0));
        let beyond = demand - freely;
        let (note, allowed) = match &fund.brake {
            Brake::Gate { daily_share } => {
                let today = daily_share.of(books.parameters) * self.units * self.price;
                (Note::Gate, beyond.min((today - self.braked_today).max(0.0)))
            }
            Brake::SwingPricing { deterred } => (
                Note::SwingPricing,
                beyond * (1.0 - deterred.of(books.parameters)),
            ),
            _ => (Note::Gate, beyond),
        };
        if allowed < beyond {
            books.totals[Tally::RedemptionsStopped] += beyond - allowed;
            books.note(note, beyond, allowed);
        }
        let paid = books.pay_drain(
            Cause::Redemptions,
            to,
            (freely + allowed).min(net_assets),
            None,
        );
        self.braked_today += allowed;
        self.redeemed += paid;
        self.units = (self.units - paid / self.price).max(0.0);
        paid
    }
}

/// The funding that can still run off.
#[derive(Component)]
pub(super) struct RunOffLeft(pub f64);

pub(super) fn run_off(books: &mut Books, funding: &RunOff, left: &mut RunOffLeft) {
    if !books.has_failed() {
        let (volatility_rise, _) = books.conditions.volatility_moves();
        let share = funding.daily_share.of(books.parameters) * volatility_rise;
        let leaving = (share * books.sheet.amount(funding.line)).min(left.0);
        left.0 -= books.pay_drain(Cause::RunOff, Party::Investors, leaving, Some(funding.line));
    }
}

/// Outside investors leave after a loss, or when an event says so.
pub(super) fn redeem(books: &mut Books, kind: &TypeId, fund: &Redeemable, state: &mut FundState) {
    let conditions = books.conditions;
    let loss = -std::mem::take(&mut books.margin.recent_gain);
    let outside_units = (state.units - state.linked_units).max(0.0);
    let mut demand = 0.0;
    if state.units > 0.0 && (conditions.round() == 0 || conditions.feeds_back(|it| it.redemptions))
    {
        let sensitivity = fund.outflow_per_loss.of(books.parameters);
        demand += sensitivity * loss.max(0.0) * outside_units / state.units;
    }
    for event in conditions
        .rules
        .events
        .iter()
        .filter(|_| conditions.round() == 0)
    {
        if let Event::Redemptions {
            day,
            days,
            types,
            share,
        } = event
            && (*day..day.saturating_add(*days)).contains(&conditions.day())
            && types.contains(kind)
        {
            demand += share.value() * state.opening_net_assets / f64::from(*days);
        }
    }
    if demand > 0.0 {
        state.pay(
            books,
            fund,
            Party::Investors,
            demand.min(outside_units * state.price),
        );
    }
}
