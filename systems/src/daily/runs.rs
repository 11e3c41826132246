//! Runs: funding leaves a firm that looks weak, and part of it arrives at other firms.

use bevy_ecs::prelude::*;
use ebbtide_components::{FirmId, LineId, Redeemable, Runnable};

use super::access::Firms;
use super::estates::FailuresByType;
use super::funds::FundState;
use super::ledger::{Cause, Note, Tally};
use super::{Books, Conditions, Firm, Party};

/// A difference in weakness below this is rounding error, and makes neither firm the safer.
const NO_GAP: f64 = 1e-9;

/// What a firm's depositors have seen and done so far.
#[derive(Component, Default)]
pub(super) struct Depositors {
    /// As they saw it this morning.
    weakness: f64,
    /// The fear that they have grown used to.
    accustomed: f64,
    /// The share of the line that they asked for this morning.
    share_leaving: f64,
    /// What they have asked for, and have yet to place elsewhere.
    to_place: f64,
}

pub(super) fn reset(mut firms: Query<&mut Depositors>) {
    firms.iter_mut().for_each(|mut it| *it = Default::default());
}

/// How weak a firm looks, from 0 to 1.
fn weakness(books: &Books, funding: &Runnable) -> f64 {
    let (sheet, parameters) = (&books.sheet, books.parameters);
    let (equity, opening) = (sheet.equity(), books.ledger.standing.opening_equity);
    let below = |level: f64| {
        if level > 0.0 {
            1.0 - equity / level
        } else {
            0.0
        }
    };
    let thin = below(funding.starts_below.of(parameters) * sheet.assets());
    let lost = funding.loss_aversion.of(parameters) * below(opening);
    let of_equity = match equity {
        ..=0.0 => 1.0,
        _ => thin.max(lost).clamp(0.0, 1.0),
    };
    let of_funding = match funding.worst_funding_share.of(parameters) * sheet.assets() {
        ..=0.0 => 1.0,
        worst => (sheet.amount(funding.line) / worst).min(1.0),
    };
    match of_equity * of_funding {
        ..=0.0 => 0.0,
        both => libm::pow(both, funding.steepness.of(parameters)),
    }
}

/// Depositors act on fear that is new to them, and follow those who left yesterday.
pub(super) fn run(
    mut firms: Query<(Firm, (&Runnable, Option<&mut Depositors>))>,
    (conditions, by_type): (Res<Conditions>, Res<FailuresByType>),
) {
    conditions.for_each_firm(&mut firms, |books, (funding, mut remembered)| {
        if books.has_failed() {
            return;
        }
        // A plugin can make any firm runnable. Its depositors then start afresh each day.
        let mut afresh = Depositors::default();
        let depositors = remembered.as_deref_mut().unwrap_or(&mut afresh);
        let (parameters, failed) = (books.parameters, by_type.failed_share(books.kind));
        let weakness = weakness(books, funding);
        let wariness = 1.0 + funding.wake_up.of(parameters) * failed;
        let fear = funding.daily_share.of(parameters) * weakness * wariness
            + funding.contagion.of(parameters) * failed;
        let new_fear = fear - depositors.accustomed;
        let following = funding.herding.of(parameters) * weakness * depositors.share_leaving;
        let share = (new_fear.max(0.0) + following).min(1.0);
        let leaving = books.unless_dust(share * books.sheet.amount(funding.line));
        depositors.weakness = weakness;
        depositors.accustomed += funding.fading.of(parameters) * new_fear;
        depositors.share_leaving = share;
        depositors.to_place += books.pay_drain(
            Cause::Run(funding.line),
            Party::Investors,
            leaving,
            Some(funding.line),
        );
    });
}

/// A firm at the close, as a source of funding and as a place for it.
struct Standing {
    id: FirmId,
    line: LineId,
    weakness: f64,
    /// Zero if it has failed.
    size: f64,
    to_safer: f64,
    to_money_funds: f64,
}

/// With no feedback, all that runs leaves the system.
pub(super) fn has_flight(conditions: &Conditions) -> bool {
    conditions.has_feedback() && conditions.types.iter().any(|it| it.runnable.is_some())
}

/// Depositors place what they have been paid today with safer firms and with money funds.
pub(super) fn place_elsewhere(
    mut firms: Firms,
    mut runnable: Query<(&Runnable, &mut Depositors)>,
    mut funds: Query<(&Redeemable, &mut FundState)>,
    conditions: Res<Conditions>,
) {
    let mut all = Vec::new();
    for id in (0..firms.roster.entities.len()).map(FirmId::new) {
        let Ok((funding, mut depositors)) = runnable.get_mut(firms.roster.entity(id)) else {
            continue;
        };
        let books = firms.books(id, &conditions);
        // A default turns what is overdue into a claim on the estate.
        let owed = match books.has_failed() {
            true => books.ledger.standing.unpaid_at_default,
            false => books.overdue_to_outsiders(),
        };
        let unpaid = depositors.to_place.min(owed);
        let paid = books.unless_dust(depositors.to_place - unpaid);
        let stands = f64::from(!books.has_failed());
        depositors.to_place = stands * unpaid;
        let to_safer = funding.to_safer.of(books.parameters);
        let to_money_funds = (funding.to_money_funds.of(books.parameters)).min(1.0 - to_safer);
        all.push(Standing {
            id,
            line: funding.line,
            weakness: depositors.weakness,
            size: stands * books.size.0,
            to_safer: to_safer * paid,
            to_money_funds: to_money_funds * paid,
        });
    }
    if all.iter().all(|it| it.to_safer + it.to_money_funds == 0.0) {
        return;
    }

    let mut takers = Vec::new();
    for id in firms.roster.funds.clone() {
        let fund = funds.get(firms.roster.entity(id));
        let books = firms.books(id, &conditions);
        if fund.is_ok_and(|(it, state)| it.lends_to_banks && state.price > 0.0)
            && !books.has_failed()
            && books.size.0 > 0.0
        {
            takers.push((id, books.size.0));
        }
    }
    all.sort_by(|a, b| a.weakness.total_cmp(&b.weakness));
    let mut for_funds = 0.0;
    for (firm, [sent, received]) in all.iter().zip(flows_to_safer(&all)) {
        let to_funds = f64::from(!takers.is_empty()) * firm.to_money_funds;
        for_funds += to_funds;
        let books = &mut firms.books(firm.id, &conditions);
        books.paid_on_to_firms(Note::FledToSafer, sent, firm.line);
        books.paid_on_to_firms(Note::FledToMoneyFunds, to_funds, firm.line);
        books.take_in(received, Some(firm.line));
    }
    let whole: f64 = takers.iter().map(|it| it.1).sum();
    for (id, size) in takers {
        let amount = for_funds * size / whole;
        firms.books(id, &conditions).take_in(amount, None);
        if let Ok((_, mut state)) = funds.get_mut(firms.roster.entity(id)) {
            state.issue(amount);
        }
    }
}

/// What each firm sends and receives, if each shares its `to_safer` among the others by their size
/// times how much less weak they are. `firms` runs from the safest to the weakest, which lets two
/// passes do the work of one for each pair.
fn flows_to_safer(firms: &[Standing]) -> Vec<[f64; 2]> {
    let gap_before = |index: usize| {
        let gap = firms[index].weakness - firms[index.saturating_sub(1)].weakness;
        if gap > NO_GAP { gap } else { 0.0 }
    };
    // For each source, the sum of the weights of its destinations.
    let (mut weights, mut weight, mut safer_size) = (Vec::new(), 0.0, 0.0);
    for (index, firm) in firms.iter().enumerate() {
        weight += safer_size * gap_before(index);
        safer_size += firm.size;
        weights.push(weight);
    }
    let mut flows = vec![[0.0; 2]; firms.len()];
    let (mut per_weight, mut per_size) = (0.0, 0.0);
    for (index, firm) in firms.iter().enumerate().rev() {
        flows[index][1] = firm.size * per_size;
        if weights[index] > 0.0 {
            flows[index][0] = firm.to_safer;
            per_weight += firm.to_safer / weights[index];
        }
        per_size += per_weight * gap_before(index);
    }
    flows
}

impl Books<'_> {
    /// Books part of what depositors were paid as having gone to other firms, so that the audit
    /// compares it with what those firms receive.
    fn paid_on_to_firms(&mut self, note: Note, amount: f64, line: LineId) {
        if amount > 0.0 {
            self.ledger.counterparties.cash_from_outside += amount;
            self.ledger.counterparties.cash_from_firms -= amount;
            self.trace(Note::Cash(Party::Investors, Some(line)), amount);
            self.trace(Note::Cash(Party::Firm, Some(line)), -amount);
            self.note(note, amount, amount);
        }
    }

    /// Takes in funding that has left other firms, on a liability or as equity.
    fn take_in(&mut self, amount: f64, line: Option<LineId>) {
        if amount > 0.0 {
            self.book_receipt(Party::Firm, amount, line);
            self.ledger.totals[Tally::Inflows] += amount;
            self.note(Note::Inflow, amount, amount);
        }
    }
}
