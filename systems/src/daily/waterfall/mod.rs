//! Step 4: who reacts, and the steps that they take.

mod custom;
mod remedies;
mod steps;

use bevy_ecs::prelude::*;
use ebbtide_components::steps::{Responses, Waterfall};
use ebbtide_components::{Constraints, Failure, Reaction, Sensitivities, TypeId};

pub(super) use remedies::enforce;
pub use remedies::ratio_of;
pub(super) use steps::advance;

use super::Books;
use super::ledger::{DefaultReason, Note, Tally, Trigger};
use super::routing::{Facilities, Request, Traffic};
use super::visit::Shared;

/// Where a firm stands in its waterfall.
#[derive(Component, Clone, Debug, Default)]
pub struct Plan {
    /// What the firm waits for, if it has paused.
    pub(crate) request: Option<Request>,
    /// Repo repaid to linked lenders, which they have yet to book.
    pub(crate) repaid: f64,
    /// Repo lending to be called in.
    pub(crate) recall: f64,
    /// Liquidity that a script or a plugin wants raised in this round, whatever the trigger says.
    pub demanded: f64,
    /// Whether a script's constraint is below its trigger in this round.
    pub(crate) breached: bool,
    need: f64,
    /// What the step at which the firm paused was after.
    sought: f64,
    /// The next step. The central bank's facility is step 0, ahead of the firm's own.
    next: u32,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Stage {
    #[default]
    Idle,
    ByShares,
    LastPass,
}

impl Plan {
    #[inline]
    pub(crate) fn needs_routing(&self) -> bool {
        self.request.is_some() || self.repaid > 0.0 || self.recall > 0.0
    }
}

/// One firm defaults, or mends its constraints and starts down its waterfall, or does nothing.
#[expect(clippy::too_many_arguments, reason = "a rule's parameters")]
pub(super) fn react(
    books: &mut Books,
    plan: &mut Plan,
    kind: &TypeId,
    reaction: &Reaction,
    waterfall: &Waterfall,
    failure: &Failure,
    constraints: &Constraints,
    responses: &Responses,
    sensitivities: &Sensitivities,
    facilities: Shared<Facilities>,
    traffic: Shared<Traffic>,
) {
    if books.has_failed() {
        return;
    }
    let breach = if failure.on_insolvency && books.sheet.equity() < -books.dust() {
        Err(DefaultReason::Insolvent)
    } else {
        remedies::test_constraints(books, plan, (constraints, responses, sensitivities))
    };
    match breach {
        Ok(breached) => {
            if start(books, plan, reaction, breached) {
                advance(books, plan, (*kind, &facilities), waterfall, None);
            }
            traffic.report_waiting(plan);
        }
        Err(reason) => {
            books.fail(reason);
            traffic.report_default();
        }
    }
}

/// Decides whether the firm goes down its waterfall in this round, and for how much.
fn start(books: &mut Books, plan: &mut Plan, reaction: &Reaction, breached: bool) -> bool {
    let parameters = books.parameters;
    let (overdue, dust) = (books.overdue(), books.dust());
    let demanded = std::mem::take(&mut plan.demanded);
    let breached = std::mem::take(&mut plan.breached) || breached;
    let is_first_round = books.conditions.round() == 1;
    let today = &mut *books.liquidity;
    // What drained after yesterday's last waterfall counts towards today's trigger and precaution.
    // It adds nothing to the shortfall, because this morning's B0 is already net of it.
    let unanswered = std::mem::take(&mut today.unanswered);
    let carried = if is_first_round { unanswered } else { 0.0 };
    today.sought -= reaction.precaution.of(parameters) * carried;
    books.standing.unable_to_pay = false;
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
    books.standing.ever_reacted = true;

    // A later round adds only what its own drain calls for, so more rounds are not more tries.
    let wanted = (drain - today.buffer).max(0.0) + reaction.precaution.of(parameters) * drain;
    let need = (wanted - today.sought).max(overdue).max(demanded);
    // With no buffer to restore, a breach calls for its remedies and nothing else.
    if need <= dust || (trigger == Trigger::Breach && today.buffer == 0.0) {
        return false;
    }
    today.sought += need;
    books.totals[Tally::Need] += need;
    books.note(Note::Trigger(trigger), need, 0.0);
    plan.need = need;
    plan.next = 0;
    plan.stage = Stage::ByShares;
    true
}
