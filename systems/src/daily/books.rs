//! The one way in which a balance sheet changes. Every flow of cash names its other end.

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryData;
use ebbtide_components::lines::{CASH, OVERDUE};
use ebbtide_components::{BalanceSheet, Collateral, FirmId, LineId, Parameters, Side, Size};

use super::Conditions;
use super::ledger::{
    Cause, Counterparties, DefaultReason, Entry, Liquidity, Log, MarginAccount, Note, Orders,
    Promised, Standing, Tally, Totals,
};
use super::visit::Parts;

/// Amounts below this share of a firm's size are rounding error, and prompt no action.
const DUST: f64 = 1e-12;

/// The other end of a flow of cash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Party {
    /// Another simulated firm, which must book the opposite flow on the same day. The audit
    /// checks that these flows add up to zero.
    Firm,
    /// Clearing houses and derivative counterparties, reached through the firm's banks.
    Clearing,
    /// Buyers and sellers of assets.
    Market,
    /// Investors, depositors and customers.
    Investors,
    /// A pension scheme's sponsor.
    Sponsor,
    /// The central bank or the government.
    Authorities,
    /// Lenders and borrowers outside the system.
    OutsideLenders,
}

/// Query data for changing a firm: `for mut firm in &mut query { firm.books(&conditions) .. }`.
#[derive(QueryData)]
#[query_data(mutable)]
pub struct Firm {
    /// The firm's id.
    pub id: &'static FirmId,
    size: &'static Size,
    parameters: &'static Parameters,
    collateral: &'static Collateral,
    sheet: &'static mut BalanceSheet,
    liquidity: &'static mut Liquidity,
    standing: &'static mut Standing,
    totals: &'static mut Totals,
    counterparties: &'static mut Counterparties,
    margin: &'static mut MarginAccount,
    orders: &'static mut Orders,
    log: &'static mut Log,
    promised: Option<&'static mut Promised>,
}

impl FirmItem<'_, '_> {
    /// Opens the firm's books.
    #[inline]
    pub fn books<'a>(&'a mut self, conditions: &'a Conditions) -> Books<'a> {
        Books {
            id: *self.id,
            size: self.size,
            parameters: self.parameters,
            collateral: self.collateral,
            sheet: self.sheet.bypass_change_detection(),
            liquidity: self.liquidity.bypass_change_detection(),
            standing: self.standing.bypass_change_detection(),
            totals: self.totals.bypass_change_detection(),
            counterparties: self.counterparties.bypass_change_detection(),
            margin: self.margin.bypass_change_detection(),
            orders: self.orders.bypass_change_detection(),
            log: self.log.bypass_change_detection(),
            promised: self.promised.as_deref_mut(),
            conditions,
        }
    }
}

/// One firm's books, open for entries.
pub struct Books<'a> {
    pub(crate) id: FirmId,
    pub(crate) size: &'a Size,
    pub(crate) parameters: &'a Parameters,
    pub(crate) collateral: &'a Collateral,
    pub(crate) sheet: &'a mut BalanceSheet,
    pub(crate) liquidity: &'a mut Liquidity,
    pub(crate) standing: &'a mut Standing,
    pub(crate) totals: &'a mut Totals,
    pub(crate) counterparties: &'a mut Counterparties,
    pub(crate) margin: &'a mut MarginAccount,
    pub(crate) orders: &'a mut Orders,
    pub(crate) log: &'a mut Log,
    pub(crate) promised: Option<&'a mut Promised>,
    pub(crate) conditions: &'a Conditions,
}

/// The components of [`Books`], as a visit finds them.
pub(super) type Ledger = (
    &'static FirmId,
    &'static Size,
    &'static Parameters,
    &'static Collateral,
    &'static mut BalanceSheet,
    &'static mut Liquidity,
    &'static mut Standing,
    &'static mut Totals,
    &'static mut Counterparties,
    &'static mut MarginAccount,
    &'static mut Orders,
    &'static mut Log,
    Option<&'static mut Promised>,
);

impl<'a> Books<'a> {
    #[inline]
    pub(super) fn open(it: <Ledger as Parts>::Items<'a>, conditions: &'a Conditions) -> Self {
        Self {
            id: *it.0,
            size: it.1,
            parameters: it.2,
            collateral: it.3,
            sheet: it.4,
            liquidity: it.5,
            standing: it.6,
            totals: it.7,
            counterparties: it.8,
            margin: it.9,
            orders: it.10,
            log: it.11,
            promised: it.12,
            conditions,
        }
    }

    /// The balance sheet.
    pub fn sheet(&self) -> &BalanceSheet {
        self.sheet
    }

    /// The firm's own parameter values, with which to read a [`Param`](ebbtide_components::Param).
    pub fn parameters(&self) -> &Parameters {
        self.parameters
    }

    /// Whether the firm has defaulted.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.standing.failed.is_some()
    }

    /// Receives cash, or pays it if `amount` is negative, and returns the amount that moved.
    ///
    /// The other entry goes to `line`, which is never taken below its pledged part, or with `None`
    /// to equity. A payment that cash does not cover is made all the same, and stands as overdue.
    #[inline]
    pub fn receive(&mut self, from: Party, amount: f64, line: Option<LineId>) -> f64 {
        let mut amount = amount;
        if let Some(line) = line.filter(|line| line.side().sign() != 0.0) {
            let change = (-amount * line.side().sign()).max(-self.free(line));
            amount = -change * line.side().sign();
            self.sheet.book(line, change);
        }
        let (cash, overdue) = (self.sheet.amount(CASH), self.sheet.amount(OVERDUE));
        let net = cash - overdue + amount;
        self.sheet.book(CASH, net.max(0.0) - cash);
        if overdue > 0.0 || net < 0.0 {
            self.sheet.book(OVERDUE, (-net).max(0.0) - overdue);
        }
        match from {
            Party::Firm => self.counterparties.cash_from_firms += amount,
            _ => self.counterparties.cash_from_outside += amount,
        }
        amount
    }

    /// Pays cash, as [`Books::receive`] does with a negative amount. Returns what was paid.
    #[inline]
    pub fn pay(&mut self, to: Party, amount: f64, line: Option<LineId>) -> f64 {
        -self.receive(to, -amount, line)
    }

    /// Pays an outflow, which drains the buffer. Returns what was paid.
    pub fn pay_outflow(&mut self, to: Party, amount: f64, line: Option<LineId>) -> f64 {
        self.pay_drain(Cause::Outflow, to, amount, line)
    }

    /// Posts initial margin in cash to an asset line. It counts as a call, and drains the buffer.
    pub fn post_margin(&mut self, to: Party, amount: f64, line: LineId) -> f64 {
        self.pay_drain(Cause::InitialMargin, to, amount, Some(line))
    }

    /// Sells up to `amount` of what is free on a line, and returns how much that was.
    ///
    /// The cash comes at once. The discount at which the market clears is charged afterwards.
    pub fn sell(&mut self, line: LineId, amount: f64) -> f64 {
        let amount = amount.max(0.0).min(self.free(line));
        match self.conditions.market_of(line) {
            Some(market) => {
                self.orders.offered[market.index()] += amount;
                self.totals.sold[market.index()] += amount;
                self.receive(Party::Market, amount, Some(line))
            }
            None if line.side() == Side::Notional => {
                self.sheet.book(line, -amount);
                amount
            }
            None => 0.0,
        }
    }

    #[inline]
    pub(crate) fn pay_drain(
        &mut self,
        cause: Cause,
        to: Party,
        amount: f64,
        line: Option<LineId>,
    ) -> f64 {
        let paid = self.pay(to, amount.max(0.0), line);
        self.drain(cause, paid);
        paid
    }

    /// Counts `amount` against the buffer: as E1 before anyone has reacted, and as E2 after.
    #[inline]
    pub(crate) fn drain(&mut self, cause: Cause, amount: f64) {
        self.trace(Note::Drain(cause), amount);
        self.drain_untraced(cause.tally(), amount);
    }

    #[inline]
    pub(crate) fn drain_untraced(&mut self, tally: Tally, amount: f64) {
        if self.conditions.round() == 0 {
            self.liquidity.first_drain += amount;
            self.totals[Tally::FirstDrain] += amount;
        } else {
            self.liquidity.feedback_drain += amount;
            self.liquidity.unanswered += amount;
            self.totals[Tally::FeedbackDrain] += amount;
        }
        self.totals[tally] += amount;
        self.orders.drain += amount;
    }

    #[inline]
    pub(crate) fn trace(&mut self, note: Note, amount: f64) {
        if self.log.traced && amount != 0.0 {
            self.note(note, amount, amount);
        }
    }

    #[inline]
    pub(crate) fn note(&mut self, note: Note, sought: f64, amount: f64) {
        if self.log.actions {
            self.log.entries.push(Entry {
                round: self.conditions.round(),
                note,
                sought,
                amount,
            });
        }
    }

    #[inline]
    pub(crate) fn free(&self, line: LineId) -> f64 {
        self.sheet.free(line).max(0.0)
    }

    #[inline]
    pub(crate) fn overdue(&self) -> f64 {
        self.sheet.amount(OVERDUE)
    }

    #[inline]
    pub(crate) fn dust(&self) -> f64 {
        DUST * self.size.0
    }

    pub(crate) fn promised_capital(&self) -> f64 {
        let promises = self.promised.iter().flat_map(|promised| &promised.0);
        promises.fold(0.0, |sum, (_, amount)| sum + amount)
    }

    pub(crate) fn fail(&mut self, reason: DefaultReason) {
        self.standing.failed = Some(reason);
        self.standing.default_day = self.conditions.day();
        self.note(Note::Default(reason), 0.0, 0.0);
    }
}
