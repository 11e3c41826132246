//! Step 4: who reacts, and the steps that they take.

mod custom;
mod remedies;
mod steps;

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryItem;
use ebbtide_components::{Constraints, Failure, Reaction, Responses, Sensitivities, Waterfall};

pub(super) use remedies::enforce;
pub use remedies::ratio_of;
pub(super) use steps::advance;

use super::ledger::{DefaultReason, Note, Tally, Trigger};
use super::routing::{Request, Traffic};
use super::{Books, Conditions, Firm};
use ebbtide_components::TypeId;

/// Where a firm stands in its waterfall.
#[derive(Component, Clone, Debug, Default)]
#[doc(hidden)]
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

pub(super) type Reacting = (
    &'static mut Plan,
    &'static TypeId,
    &'static Reaction,
    &'static Waterfall,
    &'static Failure,
    (
        &'static Constraints,
        &'static Responses,
        &'static Sensitivities,
    ),
);

pub(super) fn react(
    mut firms: Query<(Firm, Reacting)>,
    conditions: Res<Conditions>,
    traffic: Res<Traffic>,
) {
    conditions.for_each(&mut firms, |(mut firm, reacting)| {
        decide(&mut firm.books_in_turn(&conditions), reacting, &traffic);
    });
}

/// One firm defaults, or mends its constraints and starts down its waterfall, or does nothing.
#[inline]
pub(super) fn decide(books: &mut Books, reacting: QueryItem<Reacting>, traffic: &Traffic) {
    if books.has_failed() {
        return;
    }
    let (mut plan, kind, reaction, waterfall, failure, limits) = reacting;
    let plan = plan.bypass_change_detection();
    let breach = if failure.on_insolvency && books.sheet.equity() < -books.dust() {
        Err(DefaultReason::Insolvent)
    } else {
        remedies::test_constraints(books, plan, limits)
    };
    match breach {
        Ok(breached) => {
            if start(books, plan, reaction, breached) {
                advance(books, plan, *kind, waterfall, None);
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
    let is_first_round = books.conditions.round == 1;
    let accounts = &mut *books.accounts;
    // What drained after yesterday's last waterfall counts towards today's trigger and precaution.
    // It adds nothing to the shortfall, because this morning's B0 is already net of it.
    let unanswered = std::mem::take(&mut accounts.unanswered);
    let carried = if is_first_round { unanswered } else { 0.0 };
    accounts.sought -= reaction.precaution.of(parameters) * carried;
    accounts.unable_to_pay = false;
    let drain = accounts.first_drain + accounts.feedback_drain;
    let threshold = reaction.threshold.of(parameters) * (1.0 + reaction.usability.of(parameters));
    let trigger =
        if drain + carried > dust.max(threshold * accounts.buffer) && threshold.is_finite() {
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
    accounts.reacted_today = true;
    accounts.ever_reacted = true;

    // A later round adds only what its own drain calls for, so more rounds are not more tries.
    let wanted = (drain - accounts.buffer).max(0.0) + reaction.precaution.of(parameters) * drain;
    let need = (wanted - accounts.sought).max(overdue).max(demanded);
    // With no buffer to restore, a breach calls for its remedies and nothing else.
    if need <= dust || (trigger == Trigger::Breach && accounts.buffer == 0.0) {
        return false;
    }
    accounts.sought += need;
    accounts[Tally::Need] += need;
    books.note(Note::Trigger(trigger), need, 0.0);
    plan.need = need;
    plan.next = 0;
    plan.stage = Stage::ByShares;
    true
}
