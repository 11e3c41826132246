//! What each kind of step can raise, and how.

use ebbtide_components::LineId;
use ebbtide_components::lines::{
    CASH_COLLATERAL, CENTRAL_BANK_BORROWING, COMMITTED_REPO_LINE, CREDIT_FACILITY, MARGIN_OWED,
    REPO_LENDING, SPONSOR_COMMITMENT,
};
use ebbtide_components::steps::{Action, Step};

use super::Plan;
use crate::daily::ledger::Tally;
use crate::daily::routing::{self, Request, Want};
use crate::daily::{Books, Party};

/// The liquidity that an action could raise at most, and the part of it that is carried out.
#[inline(always)]
pub(super) fn source_and_rate(books: &Books, action: &Action) -> (f64, f64) {
    let (sheet, conditions) = (&*books.sheet, books.conditions);
    let rates = &conditions.rules.realisation;
    let other = rates.other.value();
    match action {
        Action::UseCash => (
            (books.spare_cash() - books.ledger.liquidity.raised).max(0.0),
            other,
        ),
        Action::Repo => (books.borrowing_power(), conditions.repo_availability()),
        Action::CommittedRepo => {
            let undrawn = sheet.amount(COMMITTED_REPO_LINE);
            (
                undrawn.min(books.borrowing_power()),
                conditions.repo_availability(),
            )
        }
        Action::CreditFacility => (sheet.amount(CREDIT_FACILITY), other),
        Action::PostCollateral { lines } => {
            let posted = books.ledger.margin.paid_in_cash + sheet.amount(CASH_COLLATERAL);
            (posted.min(books.lendable(lines)), other)
        }
        Action::Recapitalise { .. } => (sheet.amount(SPONSOR_COMMITMENT), other),
        Action::CentralBank { lines } => (books.lendable(lines), rates.central_bank.value()),
        Action::Sell { lines } => saleable(books, lines, |line| books.saleable(line)),
        Action::Unwind { lines } => {
            let (_, rate) = saleable(books, lines, |line| sheet.pledged(line));
            let most = unwinding(books, lines, |line| conditions.sale_rate(line)).most();
            (if most > 0.0 { most / rate } else { 0.0 }, rate)
        }
        Action::Redeem => (books.redeemable_units(), rates.redemption.value()),
        Action::CutLending => (sheet.amount(REPO_LENDING), conditions.repo_availability()),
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

/// The share of what is pledged on `lines` that repaying all secured loans would free.
pub(super) fn unwindable_share(books: &Books, lines: &[LineId]) -> f64 {
    let secures = |line: &LineId| books.sheet.pledged(*line) * (1.0 - books.haircuts().of(*line));
    let secured: f64 = lines.iter().map(secures).sum();
    if secured > 0.0 {
        (books.secured_loans() / secured).min(1.0)
    } else {
        0.0
    }
}

/// What comes of an order to unwind all that can be.
pub(super) struct Unwinding {
    /// The haircuts that it frees, and the loans that it repays.
    freed: f64,
    repaid: f64,
    /// What has been called in. Repaying that meets a need, and repaying any other does not.
    called: f64,
}

impl Unwinding {
    pub(super) fn most(&self) -> f64 {
        self.freed + self.repaid.min(self.called)
    }

    /// The share of that order which meets this much of a need.
    fn share_for(&self, need: f64) -> f64 {
        let Self {
            freed,
            repaid,
            called,
        } = *self;
        match need * repaid <= called * (freed + repaid) || freed == 0.0 {
            true => (need / (freed + repaid)).min(1.0),
            false => ((need - called) / freed).min(1.0),
        }
    }
}

/// `rate` gives the part of each line's order that is filled.
#[inline(never)]
pub(super) fn unwinding(
    books: &Books,
    lines: &[LineId],
    rate: impl Fn(LineId) -> f64,
) -> Unwinding {
    let share = unwindable_share(books, lines);
    let (sold, freed) = lines.iter().fold((0.0, 0.0), |(sold, freed), line| {
        let amount =
            (share * books.sheet.pledged(*line) * rate(*line)).min(books.room_to_sell(*line));
        (sold + amount, freed + amount * books.haircuts().of(*line))
    });
    Unwinding {
        freed,
        repaid: sold - freed,
        called: books.secured_loans_called(),
    }
}

/// Raises `amount`, out of a possible `most`, or pauses for it. Returns what is raised at once.
#[inline(always)]
pub(super) fn take(
    books: &mut Books,
    plan: &mut Plan,
    action: &Action,
    amount: f64,
    most: f64,
) -> f64 {
    let want = match action {
        Action::UseCash => return amount,
        Action::PostCollateral { lines } => return post_collateral(books, lines, amount),
        Action::Recapitalise { delay_days } => {
            return books.call_capital(amount, delay_days.of(books.parameters), true);
        }
        Action::CentralBank { lines } => return borrow_from_central_bank(books, lines, amount),
        Action::Sell { lines } => return sell(books, lines, amount / most),
        Action::Unwind { lines } => {
            let whole = unwinding(books, lines, |line| books.conditions.sale_rate(line));
            let (freed, called) = unwind(books, plan, lines, whole.share_for(amount));
            return freed + called;
        }
        Action::Repay { .. } => return 0.0,
        Action::Repo => Want::Repo,
        Action::CommittedRepo => Want::CommittedRepo,
        Action::CreditFacility => Want::CreditFacility,
        Action::Redeem => {
            let share = (amount / books.redeemable_units()).min(1.0);
            ask(books, plan, Want::Redemption, share);
            return 0.0;
        }
        Action::Custom => Want::Custom,
        Action::CutLending => Want::Recall,
    };
    ask(books, plan, want, amount);
    0.0
}

#[inline]
pub(super) fn ask(books: &Books, plan: &mut Plan, want: Want, amount: f64) {
    plan.request = Some(Request {
        want,
        amount,
        stress: books.ledger.liquidity.stress(),
        traced: books.is_traced(),
    });
}

fn post_collateral(books: &mut Books, lines: &[LineId], amount: f64) -> f64 {
    let secured = books.pledge_lines(lines, amount);
    let rest = secured - books.book_receipt(Party::Clearing, secured, Some(CASH_COLLATERAL));
    books.book_receipt(Party::Clearing, rest, Some(MARGIN_OWED));
    let paid = &mut books.ledger.margin.paid_in_cash;
    *paid = (*paid - rest).max(0.0);
    secured
}

pub(super) fn borrow_from_central_bank(books: &mut Books, lines: &[LineId], amount: f64) -> f64 {
    let secured = books.pledge_lines(lines, amount);
    books.book_receipt(Party::Authorities, secured, Some(CENTRAL_BANK_BORROWING))
}

/// Offers `share` of what is free on each line, and returns the amount sold.
#[inline(never)]
pub(super) fn sell(books: &mut Books, lines: &[LineId], share: f64) -> f64 {
    lines.iter().fold(0.0, |sum, line| {
        let offered = share * books.saleable(*line);
        sum + books.sell(*line, offered * books.conditions.sale_rate(*line))
    })
}

/// Sells `share` of what can be unwound, repays secured loans, and returns the haircut that is
/// freed, and what it pays of loans that had been called in.
#[inline(never)]
pub(super) fn unwind(
    books: &mut Books,
    plan: &mut Plan,
    lines: &[LineId],
    share: f64,
) -> (f64, f64) {
    let share = share * unwindable_share(books, lines);
    let (mut proceeds, mut repayment) = (0.0, 0.0);
    for line in lines {
        let offered = share * books.sheet.pledged(*line) * books.conditions.sale_rate(*line);
        let (offered, haircut) = (
            offered.min(books.room_to_sell(*line)),
            books.haircuts().of(*line),
        );
        let released = books.sheet.release(*line, offered);
        proceeds += books.sell(*line, released);
        repayment += released * (1.0 - haircut);
    }
    let (due, owed) = (books.secured_loans_called(), books.secured_loans());
    let (of_due, of_rest) = routing::shares_repaid(repayment, due, owed);
    for line in books.conditions.lines.secured_loans() {
        let (mut for_firms, mut for_outsiders) = (0.0, 0.0);
        let arrears = books.ledger.counterparties.arrears.as_mut();
        if let Some(called) = arrears.and_then(|it| it.called_on(line)) {
            (for_firms, for_outsiders) = (of_due * called.by_firms, of_due * called.by_outsiders);
            called.by_firms -= for_firms;
            called.by_outsiders -= for_outsiders;
        }
        let called = for_firms + for_outsiders;
        let for_all = called + of_rest * (books.sheet.amount(line) - called);
        for_firms += of_rest * (*books.owed_on(line) - for_firms).max(0.0);
        let to_firms = books.book_payment(Party::Firm, for_firms, Some(line));
        *books.owed_on(line) -= to_firms;
        plan.repaid += to_firms;
        books.book_payment(
            Party::OutsideLenders,
            (for_all - to_firms).max(0.0),
            Some(line),
        );
    }
    books.ledger.margin.repaid_on_call += of_due * due;
    (proceeds - repayment, of_due * due)
}

pub(super) fn source_of(step: &Step) -> Tally {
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
