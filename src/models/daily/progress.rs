//! What is noted at each day's close: audits, peaks and rounds.

use std::collections::BTreeSet;

use bevy_ecs::prelude::*;
use ebbtide_components::rules::Rules;
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Audit, Claims, Dues, MOST_LINEAR_CHANGE, Rounds};

use crate::error::{Error, Result};

/// A residual above this share of system assets is more than rounding error.
const AUDIT_TOLERANCE: f64 = 1e-9;

/// What is carried from day to day beside the world.
#[derive(Clone, Default)]
pub(super) struct Progress {
    pub most_rounds: u32,
    pub days_cut_short: u32,
    pub ledger_residual: f64,
    pub value_residual: f64,
    pub is_unsettled: bool,
    pub has_open_payments: bool,
    /// The highest at any close: for each market, and for any.
    pub peak_discounts: Vec<f64>,
    pub peak_security_discount: f64,
    pub peak_capacity_used: Option<f64>,
    /// The markets whose linear price indices have gone further than can be believed.
    pub too_far: BTreeSet<usize>,
    /// The rounds of all days, with each morning as one.
    pub rounds: u64,
}

impl Progress {
    /// Fails the run if money or value has not been conserved.
    pub(super) fn close_day(&mut self, rules: &Rules, rounds: Rounds, world: &World) -> Result<()> {
        let audit = world.resource::<Audit>();
        self.most_rounds = self.most_rounds.max(rounds.count);
        self.days_cut_short += u32::from(rounds.cut_short);
        self.ledger_residual = self.ledger_residual.max(audit.ledger_residual);
        self.value_residual = self.value_residual.max(audit.value_residual);
        let markets = world.resource::<Conditions>().market_states();
        self.peak_discounts.resize(markets.len(), 0.0);
        for (market, peak) in markets.iter().zip(&mut self.peak_discounts) {
            *peak = peak.max(1.0 - market.effect);
            self.peak_security_discount = self.peak_security_discount.max(market.security_discount);
            let used = [self.peak_capacity_used, market.capacity_used()];
            self.peak_capacity_used = used.into_iter().flatten().reduce(f64::max);
        }
        for (index, (state, market)) in markets.iter().zip(&rules.markets).enumerate() {
            let mut units = market.moves.keys().map(|it| rules.factors[it.index()].unit);
            let is_linear = !market.convex && units.next().is_some_and(|it| it.as_yield() > 0.0);
            if is_linear && (state.price - 1.0).abs() > MOST_LINEAR_CHANGE {
                self.too_far.insert(index);
            }
        }
        self.rounds += 1 + u64::from(rounds.count);
        self.is_unsettled = world.resource::<Claims>().unsettled;
        self.has_open_payments = world.resource::<Dues>().unsettled;
        let checks = [
            ("the ledger does not balance", audit.ledger_residual),
            ("the value bridge does not close", audit.value_residual),
        ];
        let is_sound = |residual: f64| residual <= AUDIT_TOLERANCE;
        let Some((fault, residual)) = checks.into_iter().find(|it| !is_sound(it.1)) else {
            return Ok(());
        };
        Err(Error::Failure(format!(
            "{fault} on day {}: the residual is {residual:e} of system assets. \
             Look for a shock or an amount of absurd size, or for a plugin's entry with only one end, \
             or on a line that is held by security",
            world.resource::<Conditions>().day()
        )))
    }
}
