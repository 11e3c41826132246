//! Going down a waterfall: once by the steps' shares, and again in full if a payment is uncovered.

use ebbtide_components::steps::{Action, Step};

use super::steps::{source_and_rate, source_of, take};
use super::{Plan, Stage, facility};
use crate::daily::Books;
use crate::daily::ledger::{Note, Tally};
use crate::daily::routing::Facilities;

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
        Some(raised) => record(books, plan, &steps[usize::from(plan.next) - 1], raised),
        None => {}
    }
    let (dust, has_policies) = (books.dust(), !books.conditions.rules.policies.is_empty());
    while plan.stage != Stage::Idle && plan.request.is_none() {
        let need = match plan.stage {
            Stage::LastPass => books.overdue(),
            _ => plan.need,
        };
        if has_policies && need > dust && facility::ask(books, plan, facilities, steps, need) {
            return;
        }
        let Some(step) = steps.get(usize::from(plan.next)).filter(|_| need > dust) else {
            books.ledger.standing.unable_to_pay = books.overdue() > dust;
            let tries_again = books.ledger.standing.unable_to_pay && plan.stage == Stage::ByShares;
            plan.begin(if tries_again {
                Stage::LastPass
            } else {
                Stage::Idle
            });
            continue;
        };
        let (sought, most, rate) = size_up(books, plan, step, need);
        (plan.next, plan.next_policy, plan.lent_instead) = (plan.next + 1, 0, 0.0);
        if sought * rate > dust {
            plan.sought = sought;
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
    let sought = if plan.stage == Stage::ByShares {
        let need = need + plan.lent_instead - on_its_way.min(plan.repeated);
        (share * need).min(step.cap.of(books.parameters) * source) - plan.lent_instead / rate
    } else {
        // The firm asks for more than it needs, knowing that only part will be carried out.
        ((need - on_its_way) / rate).min(source)
    };
    (sought, source, rate)
}

#[inline(always)]
fn record(books: &mut Books, plan: &mut Plan, step: &Step, raised: f64) {
    plan.need -= raised;
    let note = match plan.stage {
        _ if matches!(step.action, Action::Recapitalise { .. }) => Note::Promise(step.label),
        Stage::LastPass => Note::LastPass(step.label),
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
