//! Marking the lines that are held by security.

use ebbtide_components::rules::StressMeasure;

use crate::daily::Books;
use crate::daily::ledger::{Cause, Note};

impl Books<'_> {
    /// Returns the gain, and what it counts for in the stress measure.
    #[inline(never)]
    pub(in crate::daily) fn mark_holdings(&mut self) -> [f64; 2] {
        let (now, dust) = (self.conditions, self.dust());
        let (Some(all), Some(holdings)) = (&now.securities, self.holdings.take()) else {
            return [0.0; 2];
        };
        let (mut gain, mut stress) = (0.0, 0.0);
        for portfolio in &mut holdings.portfolios {
            let (line, sums) = (portfolio.line, portfolio.add_up(all, &now.lines));
            let (amount, free) = (self.sheet.amount(line), self.free(line));
            // More than rounding error stays on the line, where the audit will find it.
            let stray = amount - std::mem::replace(&mut portfolio.sums, sums).value;
            let marked = (sums.value + if stray.abs() > dust { stray } else { 0.0 }).max(0.0);
            if marked == amount {
                continue;
            }
            self.sheet.restate(line, marked);
            gain += marked - amount;
            if free > 0.0 && !self.sensitivities.at_cost().contains(&line) {
                let mut gross = 0.0;
                if now.rules.stress.measure == StressMeasure::Unsigned {
                    let step = |it: usize| (all.price(it) - all.states[it].earlier_price).abs();
                    gross = portfolio.left().map(|(it, units)| units * step(it)).sum();
                }
                let drain = free / amount * now.factors.measure.of(marked - amount, gross);
                if !self.ledger.standing.wound_up {
                    self.trace(Note::Drain(Cause::Securities(line)), drain);
                }
                stress += drain;
            }
        }
        self.holdings = Some(holdings);
        [gain, stress]
    }
}
