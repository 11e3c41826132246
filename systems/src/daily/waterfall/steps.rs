//! Going down a waterfall.

use ebbtide_components::lines::{
    CASH, CASH_COLLATERAL, CENTRAL_BANK_BORROWING, COMMITTED_REPO_LINE, CREDIT_FACILITY,
    FUND_UNITS, MARGIN_OWED, REPO_BORROWING, REPO_LENDING, SPONSOR_COMMITMENT,
};
use ebbtide_components::rules::Policy;
use ebbtide_components::steps::{Action, Step, Waterfall};
use ebbtide_components::{LineId, TypeId};

use super::{Plan, Stage};
use crate::daily::ledger::{Note, Promised, Tally};
use crate::daily::routing::{Facilities, Request, Want};
use crate::daily::{Books, Party};

/// Takes steps until the firm is done or must wait for the network.
///
/// `answer` is what the step at which it last paused has raised.
pub(in crate::daily) fn advance(
    books: &mut Books,
    plan: &mut Plan,
    offers: (TypeId, &Facilities),
    waterfall: &Waterfall,
    answer: Option<f64>,
) {
    let steps = &*waterfall.0;
    let step_at = |number: u32| steps.get((number as usize).checked_sub(1)?);
    if let Some(raised) = answer {
        record(books, plan, step_at(plan.next - 1), raised);
    }
    let dust = books.dust();
    while plan.stage != Stage::Idle && plan.request.is_none() {
        let last_pass = plan.stage == Stage::LastPass;
        let need = if last_pass {
            books.overdue()
        } else {
            plan.need
        };
        if need <= dust || plan.next as usize > steps.len() {
            books.standing.unable_to_pay = books.overdue() > dust;
            plan.next = 0;
            plan.stage = match books.standing.unable_to_pay && !last_pass {
                true => Stage::LastPass,
                false => Stage::Idle,
            };
            continue;
        }
        plan.next += 1;
        let Some(step) = step_at(plan.next - 1) else {
            ask_facility(books, plan, offers, need);
            continue;
        };
        let share = step.share.of(books.parameters);
        if !last_pass && share == 0.0 {
            continue;
        }
        let (source, rate) = source_and_rate(books, &step.action);
        plan.sought = match &step.action {
            _ if !last_pass => (share * need).min(step.cap.of(books.parameters) * source),
            Action::Recapitalise { .. } => ((need - books.promised_capital()) / rate).min(source),
            // The firm asks for more than it needs, knowing that only part will be carried out.
            _ => (need / rate).min(source),
        };
        if plan.sought * rate > dust {
            let raised = take(books, plan, &step.action, plan.sought * rate, source * rate);
            if plan.request.is_none() {
                record(books, plan, Some(step), raised);
            }
        }
    }
}

fn ask_facility(
    books: &mut Books,
    plan: &mut Plan,
    (kind, facilities): (TypeId, &Facilities),
    need: f64,
) {
    let conditions = books.conditions;
    let mut policies = conditions.rules.policies.iter().zip(&facilities.lent);
    let open = policies.position(|(policy, used)| {
        matches!(policy, Policy::RepoFacility { day, types, size }
            if *day <= conditions.day() && types.contains(&kind) && *used < size.value())
    });
    if let Some(policy) = open {
        let rate = conditions.rules.realisation.central_bank.value();
        let wanted = if plan.stage == Stage::LastPass {
            need / rate
        } else {
            need
        };
        plan.sought = wanted.min(books.borrowing_power());
        if plan.sought * rate > books.dust() {
            ask(
                books,
                plan,
                Want::Facility(policy as u16),
                plan.sought * rate,
            );
        }
    }
}

/// The liquidity that an action could raise at most, and the part of it that is carried out.
fn source_and_rate(books: &Books, action: &Action) -> (f64, f64) {
    let (sheet, conditions) = (&*books.sheet, books.conditions);
    let rates = &conditions.rules.realisation;
    let other = rates.other.value();
    match action {
        Action::UseCash => (
            (sheet.amount(CASH) - books.liquidity.raised).max(0.0),
            other,
        ),
        Action::Repo => (books.borrowing_power(), conditions.repo_rate()),
        Action::CommittedRepo => {
            let undrawn = sheet.amount(COMMITTED_REPO_LINE);
            (undrawn.min(books.borrowing_power()), conditions.repo_rate())
        }
        Action::CreditFacility => (sheet.amount(CREDIT_FACILITY), other),
        Action::PostCollateral { lines } => {
            let posted = books.margin.paid_in_cash + sheet.amount(CASH_COLLATERAL);
            (posted.min(books.lendable(lines)), other)
        }
        Action::Recapitalise { .. } => (sheet.amount(SPONSOR_COMMITMENT), other),
        Action::CentralBank { lines } => (books.lendable(lines), rates.central_bank.value()),
        Action::Sell { lines } => saleable(books, lines, |line| books.free(line)),
        Action::Unwind { lines } => {
            let share = unwindable_share(books, lines);
            saleable(books, lines, |line| {
                share * sheet.pledged(line) * conditions.haircut(line)
            })
        }
        Action::Redeem => (sheet.amount(FUND_UNITS), rates.redemption.value()),
        Action::CutLending => (sheet.amount(REPO_LENDING), conditions.repo_rate()),
        Action::Custom => (f64::MAX, 1.0),
        Action::Repay { .. } => (0.0, 1.0),
    }
}

fn saleable(books: &Books, lines: &[LineId], amount: impl Fn(LineId) -> f64) -> (f64, f64) {
    let (total, realised) = lines.iter().fold((0.0, 0.0), |(total, realised), line| {
        let amount = amount(*line);
        (
            total + amount,
            realised + amount * books.conditions.sale_rate(*line),
        )
    });
    (total, if total > 0.0 { realised / total } else { 1.0 })
}

/// The share of what is pledged on `lines` that repaying all repo would free.
pub(super) fn unwindable_share(books: &Books, lines: &[LineId]) -> f64 {
    let secures =
        |line: &LineId| books.sheet.pledged(*line) * (1.0 - books.conditions.haircut(*line));
    let secured: f64 = lines.iter().map(secures).sum();
    if secured > 0.0 {
        (books.sheet.amount(REPO_BORROWING) / secured).min(1.0)
    } else {
        0.0
    }
}

/// Raises `amount`, out of a possible `most`, or pauses for it. Returns what is raised at once.
fn take(books: &mut Books, plan: &mut Plan, action: &Action, amount: f64, most: f64) -> f64 {
    let want = match action {
        Action::UseCash => return amount,
        Action::PostCollateral { lines } => return post_collateral(books, lines, amount),
        Action::Recapitalise { delay_days } => {
            return call_capital(books, amount, delay_days.of(books.parameters));
        }
        Action::CentralBank { lines } => return borrow_from_central_bank(books, lines, amount),
        Action::Sell { lines } => return sell(books, lines, amount / most),
        Action::Unwind { lines } => return unwind(books, plan, lines, amount / most),
        Action::Repay { .. } => return 0.0,
        Action::Repo => Want::Repo,
        Action::CommittedRepo => Want::CommittedRepo,
        Action::CreditFacility => Want::CreditFacility,
        Action::Redeem => {
            let share = (amount / books.sheet.amount(FUND_UNITS)).min(1.0);
            ask(books, plan, Want::Redemption, share);
            return 0.0;
        }
        Action::Custom => Want::Custom,
        Action::CutLending => Want::Recall,
    };
    ask(books, plan, want, amount);
    0.0
}

fn ask(books: &Books, plan: &mut Plan, want: Want, amount: f64) {
    plan.request = Some(Request {
        want,
        amount,
        stress: books.liquidity.stress(),
        traced: books.log.traced,
    });
}

fn post_collateral(books: &mut Books, lines: &[LineId], amount: f64) -> f64 {
    let secured = books.pledge_lines(lines, amount);
    let rest = secured - books.receive(Party::Clearing, secured, Some(CASH_COLLATERAL));
    books.receive(Party::Clearing, rest, Some(MARGIN_OWED));
    let paid = &mut books.margin.paid_in_cash;
    *paid = (*paid - rest).max(0.0);
    secured
}

pub(super) fn call_capital(books: &mut Books, amount: f64, delay_days: f64) -> f64 {
    let amount = amount.min(books.sheet.amount(SPONSOR_COMMITMENT));
    books.sheet.book(SPONSOR_COMMITMENT, -amount);
    let due = books
        .conditions
        .day()
        .saturating_add(delay_days.round() as u32);
    if let Some(Promised(promises)) = books.promised.as_deref_mut() {
        match promises.last_mut() {
            Some((day, promised)) if *day == due => *promised += amount,
            _ => promises.push((due, amount)),
        }
    }
    amount
}

pub(super) fn borrow_from_central_bank(books: &mut Books, lines: &[LineId], amount: f64) -> f64 {
    let secured = books.pledge_lines(lines, amount);
    books.receive(Party::Authorities, secured, Some(CENTRAL_BANK_BORROWING))
}

/// Offers `share` of what is free on each line, and returns the amount sold.
pub(super) fn sell(books: &mut Books, lines: &[LineId], share: f64) -> f64 {
    lines.iter().fold(0.0, |sum, line| {
        let offered = share * books.free(*line);
        sum + books.sell(*line, offered * books.conditions.sale_rate(*line))
    })
}

/// Sells `share` of what can be unwound, repays the repo, and returns the haircut that is freed.
pub(super) fn unwind(books: &mut Books, plan: &mut Plan, lines: &[LineId], share: f64) -> f64 {
    let share = share * unwindable_share(books, lines);
    let (mut proceeds, mut repayment) = (0.0, 0.0);
    for line in lines {
        let offered = share * books.sheet.pledged(*line) * books.conditions.sale_rate(*line);
        let released = books.sheet.release(*line, offered);
        proceeds += books.sell(*line, released);
        repayment += released * (1.0 - books.conditions.haircut(*line));
    }
    let owed = books.sheet.amount(REPO_BORROWING);
    if owed > 0.0 {
        let to_firms = books.counterparties.borrowed_from_firms * (repayment / owed).min(1.0);
        let to_firms = books.pay(Party::Firm, to_firms, Some(REPO_BORROWING));
        books.counterparties.borrowed_from_firms -= to_firms;
        plan.repaid += to_firms;
        books.pay(
            Party::OutsideLenders,
            repayment - to_firms,
            Some(REPO_BORROWING),
        );
    }
    proceeds - repayment
}

fn record(books: &mut Books, plan: &mut Plan, step: Option<&Step>, raised: f64) {
    let (note, tally) = match step {
        None => (Note::Facility, Tally::ByCentralBank),
        Some(step) if plan.stage == Stage::LastPass => {
            (Note::LastPass(step.label), source_of(step))
        }
        Some(step) => (Note::Step(step.label), source_of(step)),
    };
    plan.need -= raised;
    books.liquidity.raised += raised;
    books.totals[tally] += raised;
    if tally != Tally::ByCash {
        books.orders.raised += raised;
    }
    books.note(note, plan.sought, raised);
}

fn source_of(step: &Step) -> Tally {
    match step.action {
        Action::UseCash => Tally::ByCash,
        Action::Repo => Tally::ByRepo,
        Action::CommittedRepo => Tally::ByCommittedRepo,
        Action::CreditFacility => Tally::ByCreditFacility,
        Action::PostCollateral { .. } => Tally::ByCollateral,
        Action::Recapitalise { .. } => Tally::BySponsor,
        Action::CentralBank { .. } => Tally::ByCentralBank,
        Action::Sell { .. } | Action::Unwind { .. } => Tally::BySales,
        Action::Redeem => Tally::ByRedemptions,
        Action::CutLending => Tally::ByCuttingLending,
        Action::Repay { .. } | Action::Custom => Tally::ByOther,
    }
}
