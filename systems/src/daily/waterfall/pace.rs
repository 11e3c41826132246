//! Going down a waterfall: once by the steps' shares, and again in full if a payment is uncovered.
//!
//! A realisation rate is the part of an order that is filled. A firm knows the rate, and orders enough.

use ebbtide_components::steps::{Action, Step};

use super::steps::{source_and_rate, source_of, take};
use super::{Plan, Stage, facility};
use crate::daily::Books;
use crate::daily::ledger::{Note, Tally};
use crate::daily::routing::Facilities;

/// A source that gives less than this part of what it is asked has refused, and is not asked again.
const LEAST_FILL: f64 = 0.1;

/// Takes steps until the firm is done or must wait for the network.
///
/// `answer` is what the step at which it last paused has raised.
pub(in crate::daily) fn advance(
    books: &mut Books,
    plan: &mut Plan,
    facilities: &Facilities,
    answer: Option<f64>,
) {
    let steps = &*books.behaviour().waterfall.0;
    match answer {
        Some(raised) if std::mem::take(&mut plan.at_facility) => {
            facility::record(books, plan, raised)
        }
        Some(raised) => {
            let step = &steps[usize::from(plan.next) - 1];
            note_rationing(books, plan, step, raised);
            record(books, plan, step, raised);
        }
        None => {}
    }
    let (dust, has_policies) = (books.dust(), !books.conditions.rules.policies.is_empty());
    while plan.stage != Stage::Idle && plan.request.is_none() {
        let need = match plan.stage {
            Stage::ByShares => plan.need,
            _ => books.uncovered(),
        };
        let may_borrow = has_policies && plan.stage != Stage::AskingAgain;
        if may_borrow && need > dust && facility::ask(books, plan, facilities, steps, need) {
            return;
        }
        let Some(step) = steps.get(usize::from(plan.next)).filter(|_| need > dust) else {
            books.ledger.standing.left_short = books.overdue() > dust;
            plan.begin(match plan.stage {
                _ if books.uncovered() <= dust => Stage::Idle,
                Stage::ByShares => Stage::LastPass,
                Stage::LastPass if plan.best_fill >= LEAST_FILL => Stage::AskingAgain,
                _ => Stage::Idle,
            });
            continue;
        };
        let (sought, most, rate) = size_up(books, plan, step, need);
        (plan.next, plan.next_policy, plan.lent_instead) = (plan.next + 1, 0, 0.0);
        if sought * rate > dust {
            (plan.sought, plan.asked) = (sought, sought * rate);
            let raised = take(books, plan, &step.action, sought * rate, most * rate);
            if plan.request.is_none() {
                record(books, plan, step, raised);
            }
        }
    }
}

/// What a step seeks, the most that its source could give, and its realisation rate.
#[inline(always)]
pub(super) fn size_up(books: &Books, plan: &Plan, step: &Step, need: f64) -> (f64, f64, f64) {
    let share = step.share.of(books.parameters);
    if plan.stage == Stage::ByShares && share == 0.0 {
        return (0.0, 0.0, 1.0);
    }
    let (source, rate) = source_and_rate(books, &step.action);
    let arrears = books.ledger.counterparties.arrears.as_ref();
    let on_its_way = match step.action {
        Action::Recapitalise { .. } => books.ledger.totals[Tally::CapitalPromised],
        Action::Redeem => arrears.map_or(0.0, |it| it.awaited_from_funds),
        _ => 0.0,
    };
    let sought = match plan.stage {
        Stage::ByShares => {
            let need = need + plan.lent_instead - on_its_way.min(plan.repeated);
            let most = step.cap.of(books.parameters) * source;
            (share * need / rate).min(most) - plan.lent_instead / rate
        }
        Stage::LastPass => ((need - on_its_way) / rate).min(source),
        _ if plan.was_rationed(plan.next.into()) && can_ask_for_more(step) => {
            ((need - on_its_way) / rate / plan.best_fill).min(source)
        }
        _ => 0.0,
    };
    (sought, source, rate)
}

/// Calling in more loans does not make a late borrower pay.
fn can_ask_for_more(step: &Step) -> bool {
    !matches!(step.action, Action::CutLending)
}

/// Notes a step of the last pass that others met only in part.
#[inline]
fn note_rationing(books: &Books, plan: &mut Plan, step: &Step, raised: f64) {
    if plan.stage == Stage::LastPass && raised < plan.asked - books.dust() {
        plan.rationed |= Plan::bit(usize::from(plan.next) - 1);
        if can_ask_for_more(step) {
            plan.best_fill = plan.best_fill.max(raised / plan.asked);
        }
    }
}

#[inline(always)]
fn record(books: &mut Books, plan: &mut Plan, step: &Step, raised: f64) {
    plan.need -= raised;
    let note = match plan.stage {
        _ if matches!(step.action, Action::Recapitalise { .. }) => Note::Promise(step.label),
        Stage::LastPass | Stage::AskingAgain => Note::LastPass(step.label),
        _ => Note::Step(step.label),
    };
    if !matches!(note, Note::Promise(_)) {
        books.count_as_raised(source_of(step), raised);
    }
    books.note(note, plan.sought, raised);
}

impl Books<'_> {
    /// Counts cash that an earlier step asked for, now that it has come.
    #[inline]
    pub(in crate::daily) fn count_arrival(&mut self, source: Tally, amount: f64) {
        if amount > 0.0 {
            self.count_as_raised(source, amount);
            self.note(Note::Awaited(source), amount, amount);
        }
    }

    #[inline]
    pub(super) fn count_as_raised(&mut self, source: Tally, amount: f64) {
        self.ledger.liquidity.raised += amount;
        self.ledger.totals[source] += amount;
        if source != Tally::ByCash {
            self.orders.raised += amount;
        }
    }
}
