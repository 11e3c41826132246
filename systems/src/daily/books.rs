//! The one way in which a balance sheet changes. Every flow of cash names its other end.

use bevy_ecs::change_detection::Mut;
use ebbtide_components::lines::{CASH, INITIAL_MARGIN, OVERDUE};
use ebbtide_components::{
    BalanceSheet, Collateral, FirmId, LineId, MarketId, Parameters, Sensitivities, Side, Size,
    TypeId,
};

use super::Conditions;
use super::ledger::{Cause, DefaultReason, Entry, Ledger, Note, Orders, Promised, Tally};
use super::markets::Sale;
use super::prices::{Haircuts, Prices};
use super::securities::Holdings;
use super::start::Behaviour;

/// Amounts below this share of a firm's size are rounding error, and prompt no action.
pub(super) const DUST: f64 = 1e-12;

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

impl Party {
    /// Its name in the table `cash_flows`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Firm => "firm",
            Self::Clearing => "clearing",
            Self::Market => "market",
            Self::Investors => "investors",
            Self::Sponsor => "sponsor",
            Self::Authorities => "authorities",
            Self::OutsideLenders => "outside_lenders",
        }
    }
}

/// One firm's books, open for entries.
pub struct Books<'a> {
    pub(crate) id: FirmId,
    pub(crate) kind: TypeId,
    pub(crate) size: Size,
    pub(crate) parameters: &'a Parameters,
    pub(crate) own_collateral: Option<&'a Collateral>,
    pub(crate) sensitivities: &'a Sensitivities,
    pub(crate) sheet: Mut<'a, BalanceSheet>,
    pub(crate) ledger: &'a mut Ledger,
    pub(crate) orders: &'a mut Orders,
    pub(crate) promised: Option<&'a mut Promised>,
    pub(crate) holdings: Option<&'a mut Holdings>,
    pub(crate) conditions: &'a Conditions,
}

impl<'a> Books<'a> {
    /// The rules that all firms of its type share.
    #[inline(always)]
    pub(crate) fn behaviour(&self) -> &'a Behaviour {
        &self.conditions.types[self.kind.index()]
    }

    /// The balance sheet.
    pub fn sheet(&self) -> &BalanceSheet {
        &self.sheet
    }

    /// The firm's own parameter values, with which to read a [`Param`](ebbtide_components::Param).
    pub fn parameters(&self) -> &Parameters {
        self.parameters
    }

    /// Whether the firm has defaulted.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.ledger.standing.failed.is_some()
    }

    /// Receives cash, or pays it if `amount` is negative, and returns the amount that moved.
    ///
    /// The other entry goes to `line`, which is never taken below its pledged part, or with `None`
    /// to equity. What cash does not cover stands as overdue: an outside payee holds that claim,
    /// or outside lenders do if the payee is a firm. A line that is held by security changes only
    /// by a sale, and the audit fails if it is named here.
    ///
    /// A flow with a firm, a clearing house or investors counts in the firm's liquidity need, unless
    /// it is booked in the `Waterfall` or `Routing` phase, when the firm is raising cash.
    pub fn receive(&mut self, from: Party, amount: f64, line: Option<LineId>) -> f64 {
        let moved = self.book_receipt(from, amount, line);
        self.count_users_receipt(from, moved);
        moved
    }

    /// As [`Books::receive`], but it never counts in the need.
    #[inline(always)]
    pub(crate) fn book_receipt(&mut self, from: Party, amount: f64, line: Option<LineId>) -> f64 {
        let Some(line) = line.filter(|line| line.side().sign() != 0.0) else {
            self.ledger.totals[Tally::OtherTransfers] += amount;
            self.move_cash(from, amount, None);
            return amount;
        };
        let change = (-amount * line.side().sign()).max(-self.free(line));
        self.sheet.book(line, change);
        self.move_cash(from, -change * line.side().sign(), Some(line));
        -change * line.side().sign()
    }

    /// Moves cash against equity. The caller must add it to a total that the value bridge counts.
    #[inline(always)]
    pub(crate) fn transfer(&mut self, from: Party, amount: f64) {
        if from == Party::Firm {
            self.ledger.counterparties.equity_from_firms += amount;
        }
        self.move_cash(from, amount, None);
    }

    /// Books the cash half of an entry. The caller must book the other half, which is on `line`.
    #[inline(always)]
    pub(crate) fn move_cash(&mut self, from: Party, amount: f64, line: Option<LineId>) {
        self.trace(Note::Cash(from, line), amount);
        if self.sheet.amount(OVERDUE) == 0.0 && self.sheet.amount(CASH) + amount >= 0.0 {
            self.sheet.book(CASH, amount);
        } else {
            self.move_short_cash(from, amount);
        }
        match from {
            Party::Firm => self.ledger.counterparties.cash_from_firms += amount,
            _ => self.ledger.counterparties.cash_from_outside += amount,
        }
    }

    /// Receives what a linked firm owed on `line`. If the claim had been written down, the line can
    /// be below zero until claims are next valued.
    #[inline]
    pub(crate) fn collect(&mut self, from: Party, amount: f64, line: LineId) {
        self.ledger.counterparties.lent_to_firms -= amount;
        if amount > self.free(line) + self.dust() {
            self.sheet.book(line, -amount);
            self.move_cash(from, amount, Some(line));
        } else if amount > 0.0 {
            self.book_receipt(from, amount, Some(line));
        }
    }

    /// Pays the market a cost of trading, or takes a gain if it is negative.
    #[inline(always)]
    pub(crate) fn bear(&mut self, cause: Cause, cost: f64) {
        if cost != 0.0 {
            self.transfer(Party::Market, -cost);
            self.count_cost(cause, cost);
        }
    }

    #[inline(always)]
    pub(crate) fn count_cost(&mut self, cause: Cause, cost: f64) {
        if cost > 0.0 {
            self.drain(cause, cost);
        } else {
            self.ledger.totals[Tally::TradingGains] -= cost;
        }
    }

    /// Pays cash, as [`Books::receive`] does with a negative amount. Returns what was paid.
    pub fn pay(&mut self, to: Party, amount: f64, line: Option<LineId>) -> f64 {
        -self.receive(to, -amount, line)
    }

    #[inline(always)]
    pub(crate) fn book_payment(&mut self, to: Party, amount: f64, line: Option<LineId>) -> f64 {
        -self.book_receipt(to, -amount, line)
    }

    /// Pays an outflow, which drains the buffer. Returns what was paid.
    pub fn pay_outflow(&mut self, to: Party, amount: f64, line: Option<LineId>) -> f64 {
        self.pay_drain(Cause::Outflow, to, amount, line)
    }

    /// Posts initial margin in cash to an asset line. It counts as a call, and drains the buffer.
    pub fn post_margin(&mut self, to: Party, amount: f64, line: LineId) -> f64 {
        let posted = self.pay_drain(Cause::InitialMargin, to, amount, Some(line));
        if line == INITIAL_MARGIN {
            self.note_unpaid(posted, |it| &mut it.initial);
        }
        posted
    }

    /// Sells up to `amount` of what is free on a line, and returns how much that was.
    ///
    /// The cash comes at once. The sale meets the market at the next clearing, and the discount is
    /// charged after that. A notional is closed out, whether it is long or short.
    #[inline(always)]
    pub fn sell(&mut self, line: LineId, amount: f64) -> f64 {
        let amount = amount.max(0.0).min(self.saleable(line));
        match self.conditions.market_of(line) {
            Some(market) => {
                let held = self
                    .holdings
                    .is_some()
                    .then(|| self.take_holdings(line, amount, false));
                let sale = held
                    .flatten()
                    .unwrap_or_else(|| self.sale_of(line, market, amount));
                self.offer(line, market, sale)
            }
            None if line.side() == Side::Notional => {
                let closed = amount.copysign(self.sheet.amount(line));
                self.sheet.book(line, -closed);
                amount
            }
            None => 0.0,
        }
    }

    /// Takes a sale off its line, and puts it to its market. Returns the cash.
    #[inline(always)]
    pub(crate) fn offer(&mut self, line: LineId, market: MarketId, sale: Sale) -> f64 {
        let orders = match self.conditions.has_cleared {
            true => self.orders.late.get_or_insert_default(),
            false => &mut *self.orders,
        };
        orders.offer((line, market), sale, self.conditions);
        self.ledger.totals.sold[market.index()] += sale.amount;
        self.book_receipt(Party::Market, sale.amount, Some(line))
    }

    #[inline]
    pub(crate) fn pay_drain(
        &mut self,
        cause: Cause,
        to: Party,
        amount: f64,
        line: Option<LineId>,
    ) -> f64 {
        let paid = match to {
            Party::Firm => self.book_payment(to, amount.max(0.0), line),
            _ => self.when_due(|books| books.book_payment(to, amount.max(0.0), line)),
        };
        if to != Party::Firm && !matches!(cause, Cause::InitialMargin | Cause::MarginFound) {
            self.orders.outflows += paid;
        }
        self.drain(cause, paid);
        paid
    }

    /// Counts `amount` against the buffer: as E1 before anyone has reacted, and as E2 after.
    #[inline(always)]
    pub(crate) fn drain(&mut self, cause: Cause, amount: f64) {
        match cause.is_outflow() && amount != 0.0 {
            true => self.note(Note::Drain(cause), amount, amount),
            false => self.trace(Note::Drain(cause), amount),
        }
        self.drain_untraced(cause.tally(), amount);
    }

    #[inline(always)]
    pub(crate) fn drain_untraced(&mut self, tally: Tally, amount: f64) {
        if self.conditions.round() == 0 {
            self.ledger.liquidity.first_drain += amount;
            self.ledger.totals[Tally::FirstDrain] += amount;
        } else {
            self.ledger.liquidity.feedback_drain += amount;
            self.ledger.liquidity.unanswered += amount;
            self.ledger.totals[Tally::FeedbackDrain] += amount;
        }
        self.ledger.totals[tally] += amount;
        self.orders.drain += amount;
    }

    #[inline(always)]
    pub(crate) fn trace(&mut self, note: Note, amount: f64) {
        if self.is_traced() && amount != 0.0 {
            self.write_note(note, amount, amount);
        }
    }

    #[inline(always)]
    pub(crate) fn is_traced(&self) -> bool {
        self.ledger.log.as_ref().is_some_and(|log| log.traced)
    }

    #[inline(always)]
    pub(crate) fn note(&mut self, note: Note, sought: f64, amount: f64) {
        if self.ledger.log.is_some() {
            self.write_note(note, sought, amount);
        }
    }

    #[cold]
    #[inline(never)]
    fn write_note(&mut self, note: Note, sought: f64, amount: f64) {
        if let Some(log) = &mut self.ledger.log {
            log.entries.push(Entry {
                round: self.conditions.round(),
                note,
                sought,
                amount,
            });
        }
    }

    #[inline(always)]
    pub(crate) fn free(&self, line: LineId) -> f64 {
        self.sheet.free(line).max(0.0)
    }

    /// What is free on a line and within its daily limit, or the size of a notional.
    #[inline(always)]
    pub(crate) fn saleable(&self, line: LineId) -> f64 {
        match line.side() {
            Side::Notional => self.sheet.amount(line).abs(),
            _ => self.free(line).min(self.room_to_sell(line)),
        }
    }

    /// Takes an amount off a claim's line, and returns it. A claim that is written off whole leaves
    /// nothing, and not rounding error below zero.
    pub(crate) fn write_off(&mut self, line: LineId, loss: f64) -> f64 {
        let held = self.sheet.amount(line);
        let is_whole = (-self.dust()..0.0).contains(&(held - loss));
        let loss = if is_whole { held } else { loss };
        self.sheet.book(line, -loss);
        loss
    }

    #[inline(always)]
    pub(crate) fn prices(&self) -> Prices<'_> {
        Prices {
            sensitivities: self.sensitivities,
            parameters: self.parameters,
            holdings: self.holdings.as_deref(),
            conditions: self.conditions,
        }
    }

    #[inline(always)]
    pub(super) fn haircuts(&self) -> Haircuts<'_> {
        Haircuts {
            lines: &self.conditions.lines,
            holdings: self.holdings.as_deref(),
        }
    }

    /// Equity at market value, after the relief and the costs of any default.
    pub(crate) fn net_worth(&self) -> f64 {
        self.sheet.equity() + self.ledger.effect_of_default()
    }

    /// Equity with the lines that are carried at cost at their cost.
    #[inline]
    pub(crate) fn book_equity(&self) -> f64 {
        let losses = self.prices().unrecognised_losses(&self.sheet);
        losses.fold(self.sheet.equity(), |sum, (_, loss)| sum + loss)
    }

    #[inline(always)]
    pub(crate) fn dust(&self) -> f64 {
        DUST * self.size.0
    }

    /// The amount, or zero if it is rounding error.
    #[inline(always)]
    pub(crate) fn unless_dust(&self, amount: f64) -> f64 {
        if amount.abs() > self.dust() {
            amount
        } else {
            0.0
        }
    }

    pub(crate) fn fail(&mut self, reason: DefaultReason) {
        self.ledger.standing.failed = Some(reason);
        self.ledger.standing.default_day = self.conditions.day();
        let unpaid = self.unless_dust(self.overdue());
        self.ledger.standing.unpaid_at_default = unpaid;
        self.note(Note::Default(reason), 0.0, unpaid);
    }
}
