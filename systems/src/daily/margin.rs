//! Step 3: margin calls, redemptions and run-off.

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryItem;
use ebbtide_components::lines::{CASH_COLLATERAL, INITIAL_MARGIN, MARGIN_OWED};
use ebbtide_components::rules::Event;
use ebbtide_components::{Brake, Margin, Redeemable, RunOff, TypeId};

use super::ledger::{Cause, Note, Tally};
use super::{Books, Conditions, Firm, Party};

/// A haircut floor can call collateral on a morning when no factor moves.
#[inline]
pub(super) fn is_due(conditions: &Conditions) -> bool {
    conditions.round == 0 || conditions.has_moved()
}

pub(super) fn call_margin(mut firms: Query<(Firm, &Margin)>, conditions: Res<Conditions>) {
    if is_due(&conditions) {
        conditions.for_each(&mut firms, |(mut firm, terms)| {
            call(&mut firm.books_in_turn(&conditions), terms)
        });
    }
}

#[inline]
pub(super) fn call(books: &mut Books, terms: &Margin) {
    if !books.accounts.wound_up {
        settle_variation_margin(books, terms);
        top_up_collateral(books, terms);
        if books.accounts.opening_initial_margin > 0.0 {
            reset_initial_margin(books, terms);
        }
    }
}

pub(super) fn settle_variation_margin(books: &mut Books, terms: &Margin) {
    let gain = std::mem::take(&mut books.accounts.margined_gain);
    if gain == 0.0 {
        return;
    }
    books.accounts[Tally::VariationMarginNet] -= gain;
    // Bonds posted for earlier losses are the first to come back.
    let in_bonds = if gain > 0.0 {
        gain.min(books.sheet.amount(MARGIN_OWED))
    } else {
        books.drain(Cause::VariationMargin, -gain);
        -books.pledge(-gain * terms.variation_in_bonds.of(books.parameters))
    };
    books.sheet.book(MARGIN_OWED, -in_bonds);
    let in_cash = books.receive(Party::Clearing, gain - in_bonds, None);
    let paid = &mut books.accounts.margin_paid_in_cash;
    *paid = (*paid - in_cash).max(0.0);
}

fn top_up_collateral(books: &mut Books, terms: &Margin) {
    let debt = books.debt_to_cover();
    if debt == 0.0 && books.sheet.amount(CASH_COLLATERAL) == 0.0 && books.conditions.round > 0 {
        return;
    }
    let shortfall = debt - books.sheet.amount(CASH_COLLATERAL) - books.pledged_cover();
    if shortfall > books.dust() {
        books.drain(Cause::CollateralTopUp, shortfall);
        let in_bonds = books.pledge(shortfall * terms.top_up_in_bonds.of(books.parameters));
        if in_bonds < shortfall {
            books.pay(Party::Clearing, shortfall - in_bonds, Some(CASH_COLLATERAL));
        }
    } else if -shortfall > books.dust() {
        books.release(-shortfall);
    }
}

fn reset_initial_margin(books: &mut Books, terms: &Margin) {
    let (_, volatility_change) = books.conditions.volatility_moves();
    let elasticity = terms.initial_margin_elasticity.of(books.parameters);
    let change = books.accounts.opening_initial_margin * elasticity * volatility_change;
    if change > 0.0 {
        books.post_margin(Party::Clearing, change, INITIAL_MARGIN);
    } else if change < 0.0 {
        books.receive(Party::Clearing, -change, Some(INITIAL_MARGIN));
    }
}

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
            books.accounts[Tally::RedemptionsStopped] += beyond - allowed;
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

pub(super) type Runnable = AnyOf<(
    (&'static Redeemable, &'static mut FundState),
    (&'static RunOff, &'static mut RunOffLeft),
)>;

pub(super) fn redeem_and_run_off(
    mut firms: Query<(Firm, &TypeId, Runnable)>,
    conditions: Res<Conditions>,
) {
    if is_due(&conditions) {
        conditions.for_each(&mut firms, |(mut firm, kind, runnable)| {
            pay_outflows(&mut firm.books(&conditions), *kind, runnable);
        });
    }
}

pub(super) fn pay_outflows(books: &mut Books, kind: TypeId, (fund, funding): QueryItem<Runnable>) {
    if let Some((fund, mut state)) = fund {
        redeem(books, kind, fund, &mut state);
    }
    let morning = books.conditions.round == 0;
    if let Some((run_off, mut left)) = funding.filter(|_| morning && !books.has_failed()) {
        let (volatility_rise, _) = books.conditions.volatility_moves();
        let share = run_off.daily_share.of(books.parameters) * volatility_rise;
        let leaving = (share * books.sheet.amount(run_off.line)).min(left.0);
        left.0 -= books.pay_drain(Cause::RunOff, Party::Investors, leaving, Some(run_off.line));
    }
}

/// Outside investors leave after a loss, or when an event says so.
fn redeem(books: &mut Books, kind: TypeId, fund: &Redeemable, state: &mut FundState) {
    let conditions = books.conditions;
    let loss = -std::mem::take(&mut books.accounts.recent_gain);
    let outside_units = (state.units - state.linked_units).max(0.0);
    let mut demand = 0.0;
    if state.units > 0.0 && (conditions.round == 0 || conditions.feeds_back(|it| it.redemptions)) {
        let sensitivity = fund.outflow_per_loss.of(books.parameters);
        demand += sensitivity * loss.max(0.0) * outside_units / state.units;
    }
    for event in conditions
        .rules
        .events
        .iter()
        .filter(|_| conditions.round == 0)
    {
        if let Event::Redemptions {
            day,
            days,
            types,
            share,
        } = event
            && (*day..day.saturating_add(*days)).contains(&conditions.day())
            && types.contains(&kind)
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
