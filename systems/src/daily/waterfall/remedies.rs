//! Constraints, and the remedies for a breach.
//!
//! A remedy is sized by trying all of it on a copy of the books and taking the share that closes
//! the gap, so every remedy works with every measure.

use ebbtide_components::lines::{CASH, CENTRAL_BANK_BORROWING, REPO_LENDING, SPONSOR_COMMITMENT};
use ebbtide_components::steps::{Action, Response, Responses, Step};
use ebbtide_components::{BalanceSheet, Constraint, Constraints, LineId, Param, Ratio, Side};
use smallvec::smallvec;

use super::{Plan, has_caps, relief_under_caps, steps};
use crate::daily::ledger::{DefaultReason, Note, Tally, Trigger};
use crate::daily::markets::{Offers, Sale};

use crate::daily::{Books, Party};

/// What a firm's remedies would sell in each market to regain the trigger, with no help. Their
/// caps limit that to what they could sell within the horizon.
pub(in crate::daily) fn sales_to_regain_trigger(
    books: &Books,
    constraint: &Constraint,
    response: &Response,
) -> Offers {
    let mut sales: Offers = smallvec![Sale::default(); books.conditions.markets.len()];
    let trigger = constraint.trigger.of(books.parameters);
    let surplus =
        |sheet: &BalanceSheet| books.ratio_at(trigger, constraint, sheet).surplus(trigger);
    let mut gap = -surplus(&books.sheet);
    for step in &response.remedies {
        let (Action::Sell { lines } | Action::Unwind { lines }) = &step.action else {
            continue;
        };
        if gap <= books.dust() {
            break;
        }
        let mut trial = books.sheet.clone();
        rehearse(books, &step.action, 1.0, line_repaid(response), &mut trial);
        let relief = match has_caps(constraint) {
            true => relief_of_part(
                books,
                (&step.action, response),
                (&books.sheet, gap),
                surplus,
            ),
            false => surplus(&trial) - surplus(&books.sheet),
        };
        let cap = step.cap.of(books.parameters);
        let mut share = if relief > 0.0 { gap / relief } else { 0.0 };
        if share > cap {
            let days = books.conditions.rules.feedback.horizon_days;
            share = share.min(1.0 - libm::pow(1.0 - cap, days.into()));
        }
        gap -= share * relief;
        for line in lines {
            if let Some(market) = books.conditions.market_of(*line) {
                let amount = share * (books.sheet.amount(*line) - trial.amount(*line));
                sales[market.index()] += books.sale_of(*line, market, amount);
            }
        }
    }
    sales
}

/// [`relief_under_caps`], for an action that is tried on `sheet`.
fn relief_of_part(
    books: &Books,
    (action, response): (&Action, &Response),
    (sheet, gap): (&BalanceSheet, f64),
    surplus: impl Fn(&BalanceSheet) -> f64,
) -> f64 {
    let before = surplus(sheet);
    relief_under_caps(gap, |share| {
        let mut trial = sheet.clone();
        rehearse(books, action, share, line_repaid(response), &mut trial);
        surplus(&trial) - before
    })
}

/// Sales that fund a repayment are judged as if it had been made.
fn line_repaid(response: &Response) -> Option<LineId> {
    response.remedies.iter().find_map(|step| match step.action {
        Action::Repay { line } => Some(line),
        _ => None,
    })
}

/// Applies the remedies of each constraint that is below its trigger, and says if there was one.
#[inline(always)]
pub(super) fn test_constraints(
    books: &mut Books,
    plan: &mut Plan,
    (constraints, responses): (&Constraints, &Responses),
) -> Result<bool, DefaultReason> {
    let mut breached = false;
    for (constraint, response) in constraints.iter().zip(responses.0.iter()) {
        let measure =
            |books: &Books, sheet: &BalanceSheet, level| books.ratio_at(level, constraint, sheet);
        let is_first_today = |books: &mut Books| {
            let (mended, bit) = (&mut books.ledger.liquidity.mended, 1 << response.label);
            std::mem::replace(mended, *mended | bit) & bit == 0
        };
        let levels = [&constraint.minimum, &constraint.trigger, &constraint.target];
        let measure = (measure, has_caps(constraint));
        breached |= enforce(books, plan, (levels, response), measure, is_first_today)?;
    }
    Ok(breached)
}

/// Applies one constraint's remedies if it is below its trigger, and says whether it is.
#[inline]
pub(in crate::daily) fn enforce(
    books: &mut Books,
    plan: &mut Plan,
    (levels, response): ([&Param; 3], &Response),
    (measure, has_caps): (impl Fn(&Books, &BalanceSheet, f64) -> Ratio, bool),
    is_first_today: impl FnOnce(&mut Books) -> bool,
) -> Result<bool, DefaultReason> {
    let now = |books: &Books, level| measure(books, &books.sheet, level);
    let found = breach(books, (levels, response), now, is_first_today)?;
    if let Breach::New {
        target,
        below_minimum,
    } = found
    {
        mend(
            books,
            plan,
            (response, has_caps),
            below_minimum,
            |books, sheet| measure(books, sheet, target).surplus(target),
        );
    }
    Ok(!matches!(found, Breach::None))
}

/// Whether a constraint is below its trigger.
#[derive(Clone, Copy)]
pub(in crate::daily) enum Breach {
    None,
    /// Its remedies have been used today.
    Known,
    New {
        target: f64,
        below_minimum: bool,
    },
}

/// Tests a constraint, and records a breach. `measure` gives the ratio to set against a level.
#[inline(always)]
pub(in crate::daily) fn breach(
    books: &mut Books,
    ([minimum, trigger, target], response): ([&Param; 3], &Response),
    measure: impl Fn(&Books, f64) -> Ratio,
    is_first_today: impl FnOnce(&mut Books) -> bool,
) -> Result<Breach, DefaultReason> {
    let parameters = books.parameters;
    let (minimum, trigger) = (minimum.of(parameters), trigger.of(parameters));
    let is_below = |level: f64| {
        let ratio = measure(books, level);
        ratio.exposure > 0.0 && ratio.surplus(level) < -books.dust()
    };
    if !is_below(trigger.max(minimum)) {
        return Ok(Breach::None);
    }
    let below_minimum = is_below(minimum);
    books.ledger.standing.ever_breached = true;
    if below_minimum && response.defaults_below_minimum && books.conditions.firms_can_fail() {
        return Err(DefaultReason::BelowMinimum);
    }
    // Caps and realisation rates are for a day, so a later round does not get another try.
    if !is_first_today(books) {
        return Ok(Breach::Known);
    }
    let target = target.of(parameters);
    let gap = -measure(books, target).surplus(target);
    books.note(Note::Trigger(Trigger::Constraint(response.label)), gap, 0.0);
    Ok(Breach::New {
        target,
        below_minimum,
    })
}

#[inline(never)]
fn mend(
    books: &mut Books,
    plan: &mut Plan,
    (response, has_caps): (&Response, bool),
    below_minimum: bool,
    surplus: impl Fn(&Books, &BalanceSheet) -> f64,
) {
    let mut state = Mending::new(books, response, below_minimum);
    for step in &response.remedies {
        state.expect(books, step);
        let before = surplus(books, &state.trial);
        if before >= -books.dust() {
            continue;
        }
        let under_caps = has_caps.then(|| {
            let surplus = |sheet: &BalanceSheet| surplus(books, sheet);
            relief_of_part(
                books,
                (&step.action, response),
                (&state.trial, -before),
                surplus,
            )
        });
        let source = state.rehearse(books, step);
        let relief = under_caps.unwrap_or_else(|| surplus(books, &state.trial) - before);
        state.take(books, plan, step, (before, relief, source));
    }
}

/// A firm on its way through one constraint's remedies. Each is tried twice, and then taken.
pub(in crate::daily) struct Mending {
    /// The books as they will be when the remedies taken so far have had their effect.
    expected: BalanceSheet,
    /// The books on which the constraint is to be measured next.
    pub trial: BalanceSheet,
    repaid: Option<LineId>,
    below_minimum: bool,
}

impl Mending {
    pub(in crate::daily) fn new(books: &Books, response: &Response, below_minimum: bool) -> Self {
        Self {
            expected: books.sheet.clone(),
            trial: books.sheet.clone(),
            repaid: line_repaid(response),
            below_minimum,
        }
    }

    /// Makes the trial show the books without this remedy.
    pub(in crate::daily) fn expect(&mut self, books: &Books, step: &Step) {
        // A firm counts promised capital only while it is above its minimum and can afford to wait.
        let waits = !self.below_minimum || matches!(step.action, Action::Recapitalise { .. });
        let promised = if waits {
            books.ledger.totals[Tally::CapitalPromised]
        } else {
            0.0
        };
        self.trial.clone_from(&self.expected);
        self.trial.book(CASH, promised);
    }

    /// Makes the trial show the books with all of it, and returns the amount that this is.
    pub(in crate::daily) fn rehearse(&mut self, books: &Books, step: &Step) -> f64 {
        rehearse(books, &step.action, 1.0, self.repaid, &mut self.trial)
    }

    /// `before` is the surplus without the remedy, and `relief` what all of its `source` adds.
    pub(in crate::daily) fn take(
        &mut self,
        books: &mut Books,
        plan: &mut Plan,
        step: &Step,
        (before, relief, source): (f64, f64, f64),
    ) {
        if source <= books.dust() || relief <= 0.0 {
            return;
        }
        // The firm knows what part of an order is filled, and orders enough.
        let (_, rate) = steps::source_and_rate(books, &step.action);
        let share = step.share.of(books.parameters) * -before / relief / rate;
        let share = share.min(step.cap.of(books.parameters));
        if !matches!(step.action, Action::Recapitalise { .. }) {
            rehearse(
                books,
                &step.action,
                share * rate,
                self.repaid,
                &mut self.expected,
            );
        }
        let sold = |books: &Books| books.ledger.totals.sold.iter().sum::<f64>();
        let before = sold(books);
        let done = carry_out(books, plan, &step.action, share, source);
        match step.action {
            Action::CentralBank { .. } => books.ledger.totals[Tally::RemedyCentralBank] += done,
            Action::CutLending => books.ledger.totals[Tally::RemedyCuttingLending] += done,
            // Closing out a notional sells nothing.
            _ => books.ledger.totals[Tally::RemedySales] += sold(books) - before,
        }
        books.note(Note::Remedy(step.label), share * source, done);
    }
}

/// Applies `share` of an action to `sheet`, and returns the amount that this is.
fn rehearse(
    books: &Books,
    action: &Action,
    share: f64,
    repaid: Option<LineId>,
    sheet: &mut BalanceSheet,
) -> f64 {
    let proceeds = repaid.unwrap_or(CASH);
    let now = &*books.sheet;
    let mut total = 0.0;
    let mut shift = |sheet: &mut BalanceSheet, line: LineId, amount: f64, counter: LineId| {
        total += amount;
        match line.side() {
            Side::Notional => sheet.book(line, -amount.copysign(now.amount(line))),
            _ => sheet.exchange(line, -amount, counter),
        }
    };
    match action {
        Action::Sell { lines } => {
            for line in lines {
                shift(sheet, *line, share * books.saleable(*line), proceeds);
            }
        }
        Action::Unwind { lines } => {
            let share = share * steps::unwindable_share(books, lines);
            let (loans, owed) = (
                books.conditions.lines.secured_loans(),
                books.secured_loans(),
            );
            for line in lines {
                let amount = sheet.release(*line, share * now.pledged(*line));
                shift(sheet, *line, amount, CASH);
                let repayment = amount * (1.0 - books.haircuts().of(*line));
                for loan in loans.clone().filter(|it| now.amount(*it) > 0.0) {
                    sheet.exchange(CASH, -repayment * (now.amount(loan) / owed), loan);
                }
            }
        }
        Action::Repay { line } => {
            shift(
                sheet,
                CASH,
                share * books.spare_cash().min(now.amount(*line)),
                *line,
            );
        }
        Action::CutLending => shift(
            sheet,
            REPO_LENDING,
            share * now.amount(REPO_LENDING),
            proceeds,
        ),
        Action::CentralBank { lines } => {
            total = share * books.lendable(lines);
            for line in lines {
                sheet.pledge(*line, share * books.free(*line));
            }
            sheet.exchange(CASH, total, CENTRAL_BANK_BORROWING);
        }
        Action::Recapitalise { .. } => {
            total = share * now.amount(SPONSOR_COMMITMENT);
            sheet.book(CASH, total);
        }
        _ => {}
    }
    total
}

/// Does `share` of an action whose whole is `source`, at its realisation rate.
fn carry_out(books: &mut Books, plan: &mut Plan, action: &Action, share: f64, source: f64) -> f64 {
    let conditions = books.conditions;
    let rates = &conditions.rules.realisation;
    let amount = share * source;
    match action {
        Action::Sell { lines } => steps::sell(books, lines, share),
        Action::Unwind { lines } => {
            let owed = books.secured_loans();
            steps::unwind(books, plan, lines, share).0 + owed - books.secured_loans()
        }
        Action::Repay { line } => books.book_payment(Party::Investors, amount, Some(*line)),
        Action::CutLending => {
            plan.recall += amount * conditions.repo_availability();
            amount * conditions.repo_availability()
        }
        Action::CentralBank { lines } => {
            steps::borrow_from_central_bank(books, lines, amount * rates.central_bank.value())
        }
        Action::Recapitalise { delay_days } => {
            let delay_days = delay_days.of(books.parameters);
            books.call_capital(amount * rates.other.value(), delay_days, false)
        }
        _ => 0.0,
    }
}
