//! The rest of step 3: funding runs off, or is withdrawn.

use bevy_ecs::prelude::*;
use ebbtide_components::network::Network;
use ebbtide_components::rules::Event;
use ebbtide_components::{BalanceSheet, FirmId, LineId, Parameters, RunOff};
use petgraph::visit::{EdgeRef, IntoEdges};

use super::access::Firms;
use super::ledger::Cause;
use super::open::EventTargets;
use super::settlement::{Dues, Netting};
use super::{Books, Conditions, Firm, Party};

/// The funding that can still run off.
#[derive(Component, Default)]
pub(super) struct RunOffLeft(f64);

pub(super) fn limit_run_off(
    mut firms: Query<(&RunOff, &Parameters, &BalanceSheet, &mut RunOffLeft)>,
) {
    for (funding, parameters, sheet, mut left) in &mut firms {
        left.0 = funding.limit.of(parameters) * sheet.amount(funding.line);
    }
}

pub(super) fn run_off(
    mut firms: Query<(Firm, (&RunOff, &mut RunOffLeft))>,
    conditions: Res<Conditions>,
) {
    let (volatility_rise, _) = conditions.volatility_moves();
    conditions.for_each_firm(&mut firms, |books, (funding, mut left)| {
        if !books.has_failed() {
            let share = funding.daily_share.of(books.parameters) * volatility_rise;
            let leaving = (share * books.sheet.amount(funding.line)).min(left.0);
            let cause = Cause::RunOff(funding.line);
            left.0 -= books.pay_drain(cause, Party::Investors, leaving, Some(funding.line));
        }
    });
}

/// Firms whose loans are to be called today keep their cash for the settlement. Otherwise whoever
/// asked earlier in the morning would be paid ahead of the lenders.
pub(super) fn expect_withdrawals(
    mut firms: Firms,
    (conditions, targets, mut dues): (Res<Conditions>, Res<EventTargets>, ResMut<Dues>),
) {
    for (event, id) in &targets.0 {
        if let Event::Withdrawal { day, line, .. } = conditions.rules.events[*event]
            && day == conditions.day()
            && conditions.rules.is_moved_by_engine(line)
        {
            firms.books(*id, &conditions).await_settlement();
            dues.waiting.push(*id);
        }
    }
}

/// Shares each of today's withdrawals among its firms, by what they owe and have not been asked for.
pub(super) fn withdraw(
    mut firms: Firms,
    (conditions, targets): (Res<Conditions>, Res<EventTargets>),
    (mut network, mut dues): (ResMut<Network>, ResMut<Dues>),
) {
    let mut netting = Netting::default();
    for (position, event) in conditions.rules.events.iter().enumerate() {
        let &Event::Withdrawal { line, amount, .. } = event else {
            continue;
        };
        if event.day() != conditions.day() {
            continue;
        }
        // Until it is paid, such a debt stays on its line, and so keeps its collateral or its rank.
        let contracts = &conditions.rules.contracts;
        let keeps_its_terms = conditions.lines.secured().any(|it| it == line)
            || (contracts.loans())
                .any(|(kind, on)| on.borrowed == line && contracts[kind].rank != 0);
        let chosen = targets.0.iter().filter(|it| it.0 == position);
        let owed = |id: FirmId| (id, not_yet_called(&firms.books(id, &conditions), line));
        let owed: Vec<_> = chosen.map(|it| it.1).map(owed).collect();
        let share = (amount.value() / owed.iter().map(|it| it.1).sum::<f64>()).min(1.0);
        for (id, owed) in owed.into_iter().filter(|it| it.1 > 0.0) {
            let books = &mut firms.books(id, &conditions);
            let by_firms = call_links(books, line, share, &mut network, (&mut dues, &mut netting));
            netting.owes(id, share * owed);
            let rest = (share * owed - by_firms).max(0.0);
            if keeps_its_terms {
                books.drain(Cause::Withdrawal(line), rest);
                books.note_call(line).by_outsiders += rest;
            } else {
                books.pay_drain(Cause::Withdrawal(line), Party::Investors, rest, Some(line));
            }
        }
    }
    for (lender, called) in netting.creditors() {
        let books = firms.books(lender, &conditions);
        books.ledger.need.get_or_insert_default().awaited += called;
    }
    netting.book(&mut firms, &conditions);
}

fn not_yet_called(books: &Books, line: LineId) -> f64 {
    f64::from(!books.has_failed()) * (books.sheet.amount(line) - books.called_on(line)).max(0.0)
}

/// Makes a share of the firm's linked loans on this line fall due, and returns how much that is.
fn call_links(
    books: &mut Books,
    line: LineId,
    share: f64,
    network: &mut Network,
    (dues, netting): (&mut Dues, &mut Netting),
) -> f64 {
    let contracts = &books.conditions.rules.contracts;
    let loans = network.edges(books.id).filter(|link| link.form.is_loan());
    let loans = loans.filter(|link| {
        contracts[link.kind]
            .lines
            .is_some_and(|it| it.borrowed == line)
    });
    let mut total = 0.0;
    for number in Vec::from_iter(loans.map(|link| link.id())) {
        let link = &mut network[number];
        let called = share * (link.exposure - link.due);
        dues.debts.add(link, (number, books.id), called);
        netting.awaits(link.hub, link.kind, called);
        total += called;
    }
    if total > 0.0 {
        books.note_call(line).by_firms += total;
    }
    books.drain(Cause::Withdrawal(line), total);
    total
}
