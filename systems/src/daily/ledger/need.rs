//! What a firm's ledger keeps for its [liquidity position](crate::daily::position).

use ebbtide_components::LineId;

use super::{Ledger, Tally};
use crate::daily::{Books, Party};

/// What the needs of a few firms depend on, beside their running totals.
#[derive(Clone, Debug, Default)]
pub struct NeedAccount {
    /// Loans of its own that an event has called in, and that have yet to be repaid.
    pub awaited: f64,
    /// Today's changes in lines' values that their prices do not show, as ratios.
    pub revalued: Vec<(LineId, f64)>,
}

impl Ledger {
    /// Nothing is called from an estate, so a position ends with the day of the default.
    #[inline(always)]
    pub(in crate::daily) fn has_position_on(&self, day: u32) -> bool {
        self.standing.failed.is_none() || self.standing.default_day == day
    }

    /// Outflows, less the funding that ran to it from other firms.
    #[inline(always)]
    pub(in crate::daily) fn net_outflows(&self) -> f64 {
        self.totals[Tally::Outflows] - self.totals[Tally::Inflows]
    }

    /// All that has been called from it, net of what came back, but for variation margin and collateral.
    #[inline(always)]
    pub(in crate::daily) fn other_net_calls(&self) -> f64 {
        let totals = &self.totals;
        let margin = totals[Tally::InitialMarginCalls] + totals[Tally::MarginFound];
        let funding = totals[Tally::RepoWithdrawn] + totals[Tally::LinesDrawn];
        margin + self.net_outflows() + funding - totals[Tally::OtherReceipts]
    }
}

impl Books<'_> {
    /// Counts cash that has come in without the firm's asking, and so reduces its need. What comes
    /// after a default, such as the return of its margin, is too late to meet any call.
    #[inline]
    pub(in crate::daily) fn count_receipt(&mut self, amount: f64) {
        if amount != 0.0 && !self.has_failed() {
            self.ledger.totals[Tally::OtherReceipts] += amount;
        }
    }

    /// The same for a script's or a plugin's flow, unless it is a way of raising cash.
    pub(in crate::daily) fn count_users_receipt(&mut self, from: Party, amount: f64) {
        let is_source = !matches!(from, Party::Firm | Party::Clearing | Party::Investors);
        if !is_source && !self.conditions.are_firms_reacting {
            self.count_receipt(amount);
        }
    }

    /// Counts a loan's repayment as far as an event called it in. Any other call was the firm's own.
    #[inline]
    pub(in crate::daily) fn count_repayment(&mut self, amount: f64) {
        if let Some(account) = &mut self.ledger.need {
            let called = amount.min(account.awaited);
            account.awaited -= called;
            self.count_receipt(called);
        }
    }
}
