//! Lets one system act for several firms, with both ends of each entry booked at once.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::network::{ContractKind, Form, Network};
use ebbtide_components::{FactorId, FirmId, MarketId, TotalId};

use super::calls::{NewCalls, Purpose};
use super::{Debts, Dues};
use crate::daily::access::Firms;
use crate::daily::estates::Estates;
use crate::daily::ledger::{DefaultReason, Note, Tally};
use crate::daily::markets::Sale;
use crate::daily::pending::Pending;
use crate::daily::{Books, Conditions, Names, Party, guards};

const PAYMENT: ContractKind = ContractKind::PAYMENT;

/// A system parameter for an institution that stands between firms, such as a clearing house.
///
/// Unlike a deal through [`Books`], each method takes effect at once, and works on estates too. So
/// call them in a fixed order, such as that of firm ids. What falls due is settled with all other
/// payments. It drains buffers when the phase `Margin` or `Close` next ends, net for each
/// [`Purpose`], so a firm that only passes a payment on is not drained.
///
/// It holds [`Conditions`], the network and every firm's books. A system that has it cannot also
/// have those, or a query for `Firm`. A call that cannot be booked stops the run with an error.
#[derive(SystemParam)]
pub struct Dealings<'w, 's> {
    firms: Firms<'w, 's>,
    conditions: ResMut<'w, Conditions>,
    network: ResMut<'w, Network>,
    dues: ResMut<'w, Dues>,
    estates: ResMut<'w, Estates>,
    calls: ResMut<'w, NewCalls>,
    pending: Res<'w, Pending>,
    names: Res<'w, Names>,
}

/// A trade that has been put to a market by [`Dealings::close_out`].
#[derive(Clone, Copy, Debug)]
pub struct Trade {
    market: MarketId,
    amount: f64,
}

impl<'w, 's> Dealings<'w, 's> {
    /// The day and the markets.
    pub fn now(&self) -> &Conditions {
        &self.conditions
    }

    /// Opens a firm's books.
    pub fn books(&mut self, firm: FirmId) -> Books<'_> {
        self.firms.books(firm, &self.conditions)
    }

    /// The firms that have defaulted, in the order of their ids.
    pub fn defaulters(&self) -> Vec<FirmId> {
        let mut all = self.pending.failed.peek();
        all.extend(self.estates.ids());
        all.sort_unstable();
        all
    }

    /// Whether a kind of contract is a position, and not a loan.
    pub fn is_position(&self, kind: ContractKind) -> bool {
        self.network.contracts().is_position(kind)
    }

    /// The client, the hub and the exposure of each link of a kind.
    pub fn links(&self, kind: ContractKind) -> impl Iterator<Item = (FirmId, FirmId, f64)> {
        let network = &*self.network;
        let links = network.all().filter(move |it| network[*it].kind == kind);
        links.map(|it| (network.client(it), network.hub(it), network[it].exposure))
    }

    /// What one firm owes another, at face value: under a kind of loan, or in payments that are due
    /// if `kind` is [`ContractKind::PAYMENT`].
    pub fn owed(&self, debtor: FirmId, kind: ContractKind, creditor: FirmId) -> f64 {
        let link = self.network.find(debtor, kind, creditor);
        link.map_or(0.0, |it| self.network[it].debts().iter().sum())
    }

    /// The same, less what the creditor has written down.
    pub fn worth(&self, debtor: FirmId, kind: ContractKind, creditor: FirmId) -> f64 {
        let link = self.network.find(debtor, kind, creditor);
        let lost = link.map_or(0.0, |it| self.network.written_down(it).iter().sum());
        self.owed(debtor, kind, creditor) - lost
    }

    /// Adds a signed amount to a client's position with a hub. No cash moves.
    pub fn add_to_position(&mut self, client: FirmId, kind: ContractKind, hub: FirmId, by: f64) {
        if self.is_nothing((client, hub), by) {
            return;
        } else if !self.is_position(kind) {
            let fix = "name a kind that is declared with `position: true`";
            self.refuse(client, "its kind of contract is no position", fix);
        }
        let link = self.network.find_or_make(client, kind, hub);
        let before = self.network[link].exposure;
        let books = &mut self.firms.books(client, &self.conditions);
        // Parts of a position add up to it only within rounding.
        let after = Some(before + by).filter(|it| it.abs() > books.dust());
        self.network[link].exposure = after.unwrap_or(0.0);
        books.note(Note::PositionChanged(hub), before, after.unwrap_or(0.0));
    }

    /// Makes a payment fall due against both firms' equity, as [`Books::pay_firm`] does. The payee
    /// owes it if `amount` is negative.
    pub fn pay(&mut self, payer: FirmId, payee: FirmId, amount: f64, total: Option<TotalId>) {
        self.pay_against_equity((payer, payee), amount, Purpose::Outflow, |books, rise| {
            books.count_in(total, rise)
        });
    }

    /// Makes variation margin fall due. It counts in both firms' `profit_and_loss`. The payee owes
    /// it if `amount` is negative.
    pub fn pay_variation_margin(&mut self, payer: FirmId, payee: FirmId, amount: f64) {
        let purpose = Purpose::VariationMargin;
        self.pay_against_equity((payer, payee), amount, purpose, |books, rise| {
            books.ledger.totals[Tally::ProfitAndLoss] += rise
        });
    }

    /// The same with parties outside the system, who are paid, or pay, at once.
    pub fn pay_variation_margin_outside(&mut self, payer: FirmId, amount: f64) {
        self.require_number(payer, amount);
        if amount != 0.0 {
            let books = &mut self.firms.books(payer, &self.conditions);
            books.ledger.totals[Tally::ProfitAndLoss] -= amount;
            books.when_due(|books| books.move_cash(Party::Clearing, -amount, None));
            self.calls.add_paid(payer, amount, Purpose::VariationMargin);
        }
    }

    /// Lends cash under an unsecured kind of loan, and returns how much. That is no more than the
    /// lender's spare cash. The loan stays at par until the borrower defaults, as collateral does.
    pub fn lend(&mut self, lender: FirmId, borrower: FirmId, kind: ContractKind, most: f64) -> f64 {
        self.require_zero_or_more(lender, most);
        let amount = most.min(self.books(lender).spare_cash());
        if self.is_nothing((lender, borrower), amount) {
            return 0.0;
        }
        self.require_unsecured(lender, kind, false);
        let mut debts = self.debts();
        debts.add_claim((borrower, kind, lender), amount);
        debts.add_debt(borrower, kind, amount);
        let lines = debts.lines(kind);
        (self.books(lender)).move_cash(Party::Firm, -amount, Some(lines.lent));
        (self.books(borrower)).move_cash(Party::Firm, amount, Some(lines.borrowed));
        amount
    }

    /// Sells up to `amount` of a claim on `debtor` at face value, and returns how much that was.
    /// The price falls due from the buyer.
    ///
    /// A debtor that sells takes on new debt, as when it calls for collateral. One that buys repays
    /// its debt. `kind` is an unsecured kind of loan, or between other firms
    /// [`ContractKind::PAYMENT`].
    pub fn sell_claim(
        &mut self,
        (seller, buyer): (FirmId, FirmId),
        (debtor, kind): (FirmId, ContractKind),
        amount: f64,
        purpose: Purpose,
    ) -> f64 {
        if self.is_nothing((seller, buyer), amount) {
            return 0.0;
        }
        self.require_zero_or_more(seller, amount);
        self.require_unsecured(seller, kind, debtor != seller && debtor != buyer);
        let mut debts = self.debts();
        let sold = match seller == debtor {
            true => debts.add_debt(debtor, kind, amount),
            false => debts.take_claim((debtor, kind, seller), amount),
        };
        if sold == 0.0 {
            return 0.0;
        } else if buyer == debtor {
            debts.add_debt(debtor, kind, -sold);
        } else if debts.add_claim((debtor, kind, buyer), sold) {
            self.books(buyer)
                .note(Note::ClaimBought(debtor), sold, sold);
        }
        let is_awaited = !self.debts().fall_due((buyer, seller), sold, |_, _| {});
        self.calls.add((buyer, seller), sold, purpose, is_awaited);
        sold
    }

    /// Cancels the payments that two firms owe each other, as far as both go.
    pub fn set_off(&mut self, one: FirmId, other: FirmId) {
        let amount = (self.owed(one, PAYMENT, other)).min(self.owed(other, PAYMENT, one));
        for (payer, payee) in [(one, other), (other, one)] {
            if amount > 0.0 {
                let mut debts = self.debts();
                debts.take_claim((payer, PAYMENT, payee), amount);
                debts.add_debt(payer, PAYMENT, -amount);
                self.calls.count_set_off(payee, amount);
            }
        }
    }

    /// Has `firm` close a position of `client`'s, which gains `exposure` for a rise of one unit in a
    /// factor. The trade meets the first market that moves the factor, at the next clearing, as a
    /// sale or a forced purchase. It gives `None` if no market does.
    pub fn close_out(
        &mut self,
        (firm, client): (FirmId, FirmId),
        factor: FactorId,
        exposure: f64,
    ) -> Option<Trade> {
        let (market, step) = self.conditions.market_that_moves(factor)?;
        let amount = -exposure * step;
        self.conditions.markets[market.index()].offer_hedge(amount);
        (self.books(firm)).count_hedge(client, amount.abs(), [(market, amount)]);
        self.books(client).count_default_sale(amount);
        Some(Trade { market, amount })
    }

    /// What a trade cost in price impact and spread. Ask after its clearing, and before the next.
    /// The caller books it.
    pub fn cost_of(&self, trade: Trade) -> f64 {
        self.conditions.markets[trade.market.index()].cost_of(Sale::of_index(trade.amount))
    }

    /// Puts a firm into default as insolvent, unless only events can do that in this run.
    pub fn declare_insolvent(&mut self, firm: FirmId) {
        let books = &mut self.firms.books(firm, &self.conditions);
        if !books.has_failed() && books.conditions.firms_can_fail() {
            self.pending.fail(books, DefaultReason::Insolvent);
            self.calls.count_default();
        }
    }

    #[inline]
    fn debts(&mut self) -> Debts<'_, 'w, 's> {
        Debts {
            firms: &mut self.firms,
            network: &mut self.network,
            dues: &mut self.dues,
            estates: &mut self.estates,
            now: &self.conditions,
        }
    }

    #[inline]
    fn pay_against_equity(
        &mut self,
        (payer, payee): (FirmId, FirmId),
        amount: f64,
        purpose: Purpose,
        count: impl Fn(&mut Books, f64),
    ) {
        if self.is_nothing((payer, payee), amount) {
            return;
        }
        let ends = if amount > 0.0 {
            (payer, payee)
        } else {
            (payee, payer)
        };
        let is_on_estate = self.debts().charge(ends, amount.abs(), count);
        self.calls.add(ends, amount.abs(), purpose, !is_on_estate);
    }

    /// Whether there is nothing to book. It stops the run if the entry makes no sense.
    #[inline]
    fn is_nothing(&self, (one, other): (FirmId, FirmId), amount: f64) -> bool {
        self.require_number(one, amount);
        if one == other {
            self.refuse(one, "the firm deals with itself", "name another firm");
        }
        amount == 0.0
    }

    #[inline]
    fn require_number(&self, firm: FirmId, amount: f64) {
        if !amount.is_finite() {
            self.refuse(firm, &format!("the amount is {amount}"), "give a number");
        }
    }

    #[inline]
    fn require_zero_or_more(&self, firm: FirmId, amount: f64) {
        if amount.is_nan() || amount < 0.0 {
            self.refuse(
                firm,
                &format!("the amount is {amount}"),
                "give zero or more",
            );
        }
    }

    #[inline]
    fn require_unsecured(&self, firm: FirmId, kind: ContractKind, or_payment: bool) {
        let terms = &self.network.contracts()[kind];
        if !(terms.form == Form::Loan && terms.lines.is_some() || or_payment && kind == PAYMENT) {
            let cause = format!("`{}` is no unsecured kind of loan", terms.name);
            self.refuse(firm, &cause, "name such a kind from `contracts`");
        }
    }

    #[cold]
    fn refuse(&self, firm: FirmId, cause: &str, fix: &str) -> ! {
        guards::refuse_deal(self.names.of_firm(firm), &self.conditions, cause, fix)
    }
}
