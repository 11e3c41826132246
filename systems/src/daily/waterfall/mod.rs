//! Step 4: who reacts, and the steps that they take.

mod capacity;
mod custom;
mod facility;
mod pace;
pub(super) mod pro_rata;
mod ratios;
mod remedies;
mod steps;

use bevy_ecs::prelude::*;
use ebbtide_components::{Constraints, Failure, Reaction};

pub(super) use capacity::could_still_raise;
pub(super) use pace::advance;
pub use ratios::{MOST_YIELD_BUFFER, has_caps, ratio_at, ratio_of, relief_under_caps};
pub(super) use remedies::{Breach, Mending, breach, enforce, sales_to_regain_trigger};

use super::ledger::{DefaultReason, Note, Tally, Trigger};
use super::pending::Pending;
use super::routing::{Facilities, Request};
use super::{Books, Conditions, Firm};

/// Where a firm stands in its waterfall.
#[derive(Component, Clone, Debug, Default)]
pub struct Plan {
    /// What the firm waits for, if it has paused.
    pub(crate) request: Option<Request>,
    /// Secured loans repaid to linked lenders, which they have yet to book.
    pub(crate) repaid: f64,
    /// Repo lending to be called in.
    pub(crate) recall: f64,
    /// Liquidity that a script or a plugin wants raised in this round, whatever the trigger says.
    pub demanded: f64,
    /// Whether a script's constraint is below its trigger in this round.
    pub(crate) breached: bool,
    need: f64,
    /// The part of the need that is a payment for which the firm has already been down its steps.
    repeated: f64,
    /// The order of the step at which the firm paused, and what it asked for after the rate.
    sought: f64,
    asked: f64,
    /// What the central bank has lent in place of the next step's sales.
    lent_instead: f64,
    /// A bit for each step that others met only in part in the last pass, and the highest such part.
    rationed: u64,
    best_fill: f64,
    /// The next step, and the next policy to be looked at ahead of it.
    next: u16,
    next_policy: u16,
    at_facility: bool,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Stage {
    #[default]
    Idle,
    ByShares,
    LastPass,
    /// The steps that others met in part ask again, for enough to allow for that.
    AskingAgain,
}

impl Plan {
    fn begin(&mut self, stage: Stage) {
        (self.next, self.next_policy, self.lent_instead) = (0, 0, 0.0);
        self.stage = stage;
    }

    /// Steps past the last bit share it.
    fn bit(step: usize) -> u64 {
        1 << step.min(u64::BITS as usize - 1)
    }

    fn was_rationed(&self, step: usize) -> bool {
        self.rationed & Self::bit(step) != 0
    }

    #[inline]
    pub(crate) fn needs_routing(&self) -> bool {
        self.request.is_some() || self.repaid > 0.0 || self.recall > 0.0
    }
}

type Reacting = (
    &'static mut Plan,
    &'static Constraints,
    (Option<&'static Reaction>, Option<&'static Failure>),
);

/// Each firm defaults, or mends its constraints and starts down its waterfall, or does nothing.
pub(super) fn react(
    mut firms: Query<(Firm, Reacting)>,
    (conditions, facilities, pending): (Res<Conditions>, Res<Facilities>, Res<Pending>),
) {
    let (conditions, pending) = (&*conditions, &*pending);
    conditions.for_each_firm(&mut firms, |books, (mut plan, constraints, own)| {
        let plan = plan.bypass_change_detection();
        if books.has_failed() {
            return;
        }
        let (shared, (reaction, failure)) = (books.behaviour(), own);
        let breach = match books.is_insolvent(failure) {
            true => Err(DefaultReason::Insolvent),
            false => remedies::test_constraints(books, plan, (constraints, &shared.responses)),
        };
        match breach {
            Ok(breached) => {
                if start(books, plan, reaction.unwrap_or(&shared.reaction), breached) {
                    advance(books, plan, &facilities, None);
                }
                pending.report(books.id, plan);
                if books.counts_on_receipts() {
                    pending.ask_for_another_round();
                }
            }
            Err(reason) => pending.fail(books, reason),
        }
    });
}

impl Books<'_> {
    /// Whether its book equity is negative, and its rule or its type's makes that a default.
    #[inline]
    pub(super) fn is_insolvent(&self, own: Option<&Failure>) -> bool {
        self.fails_if_insolvent(own) && self.book_equity() < -self.dust()
    }

    #[inline]
    pub(super) fn fails_if_insolvent(&self, own: Option<&Failure>) -> bool {
        own.unwrap_or(&self.behaviour().failure).on_insolvency && self.conditions.firms_can_fail()
    }
}

/// Decides whether the firm goes down its waterfall in this round, and for how much.
#[inline(always)]
fn start(books: &mut Books, plan: &mut Plan, reaction: &Reaction, breached: bool) -> bool {
    let parameters = books.parameters;
    books.review_receipts();
    books.orders.outflows = 0.0;
    let (overdue, dust) = (books.uncovered(), books.dust());
    let demanded = std::mem::take(&mut plan.demanded);
    let breached = std::mem::take(&mut plan.breached) || breached;
    books.ledger.standing.in_breach = breached;
    let is_first_round = books.conditions.is_first_round();
    books.ledger.standing.left_short = books.overdue() > dust;
    let today = &mut books.ledger.liquidity;
    // What drained after yesterday's last waterfall counts towards today's trigger and precaution.
    // It adds nothing to the shortfall, because this morning's B0 is already net of it.
    let unanswered = std::mem::take(&mut today.unanswered);
    let carried = if is_first_round { unanswered } else { 0.0 };
    today.sought -= reaction.precaution.of(parameters) * carried;
    let drain = today.drained();
    let threshold = reaction.threshold.of(parameters) * (1.0 + reaction.usability.of(parameters));
    let trigger = if drain + carried > dust.max(threshold * today.buffer) && threshold.is_finite() {
        Trigger::Threshold
    } else if overdue > dust {
        Trigger::CannotPay
    } else if demanded > dust {
        Trigger::Custom
    } else if breached {
        Trigger::Breach
    } else {
        return false;
    };
    today.reacted = true;
    books.ledger.standing.ever_reacted = true;

    // A later round seeks only what its own drain adds. It does not retry what was already sought.
    let wanted = (drain - today.buffer).max(0.0) + reaction.precaution.of(parameters) * drain;
    let new = (wanted - today.sought).max(demanded);
    let need = new.max(overdue);
    // With no buffer to restore, a breach calls for its remedies and nothing else.
    if need <= dust || (trigger == Trigger::Breach && today.buffer == 0.0) {
        return false;
    }
    today.sought += need;
    books.ledger.totals[Tally::Need] += need;
    books.note(Note::Trigger(trigger), need, 0.0);
    (plan.need, plan.repeated) = (need, need - new);
    (plan.rationed, plan.best_fill) = (0, 0.0);
    plan.begin(Stage::ByShares);
    true
}
