//! Payments that have fallen due and have not been made. Their payees have had nothing.

use ebbtide_components::LineId;
use ebbtide_components::lines::{CASH, OVERDUE};

use super::Note;
use crate::daily::settlement::CountedOn;
use crate::daily::{Books, Party};

/// What lies behind the `overdue` line, and the debts on other lines that have been called in.
#[derive(Clone, Debug, Default)]
pub struct Arrears {
    /// The part of `overdue` that is owed to linked firms. They are paid over their links.
    pub to_firms: f64,
    /// Loans that have been called in. They stay on their lines until they are paid.
    pub called: Vec<Called>,
    /// Whether its cash waits for the next settlement, to be shared among all who are owed.
    /// Otherwise outside payees are paid as soon as there is cash.
    pub awaits_settlement: bool,
    pub counted_on: CountedOn,
    /// What the rest of `overdue` is for, where that matters in a default.
    pub margin: UnpaidMargin,
    /// What linked funds owe this firm for units that it has redeemed.
    pub awaited_from_funds: f64,
    /// The value of its units in funds that have failed.
    pub units_in_estates: f64,
}

/// What has been called in on one line. Outside lenders wait here only for collateral or a rank.
#[derive(Clone, Copy, Debug)]
pub struct Called {
    pub line: LineId,
    pub by_firms: f64,
    pub by_outsiders: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct UnpaidMargin {
    /// Variation margin that the firm's dealers have not yet had to find.
    pub variation: f64,
    /// Variation margin that is owed outside the system.
    pub cleared: f64,
    pub initial: f64,
    pub top_up: f64,
}

impl Arrears {
    /// All that is due but for what outside payees of `overdue` are owed.
    pub(crate) fn due(&self) -> f64 {
        self.to_firms + self.called()
    }

    pub(crate) fn called_on(&mut self, line: LineId) -> Option<&mut Called> {
        self.called.iter_mut().find(|it| it.line == line)
    }

    /// The debts that are due, but not on the `overdue` line.
    #[inline]
    pub fn called(&self) -> f64 {
        let called = self.called.iter();
        called.fold(0.0, |sum, it| sum + it.by_firms + it.by_outsiders)
    }
}

impl Books<'_> {
    pub(crate) fn arrears(&mut self) -> &mut Arrears {
        self.ledger.counterparties.arrears.get_or_insert_default()
    }

    /// What is due beyond the cash in hand.
    #[inline]
    pub(crate) fn overdue(&self) -> f64 {
        let on_line = self.sheet.amount(OVERDUE);
        match &self.ledger.counterparties.arrears {
            Some(arrears) => (on_line + arrears.called() - self.sheet.amount(CASH)).max(0.0),
            None => on_line,
        }
    }

    /// The cash that no creditor is waiting for.
    pub(crate) fn spare_cash(&self) -> f64 {
        self.ledger.counterparties.spare_cash(&self.sheet)
    }

    #[inline]
    pub(crate) fn overdue_to_outsiders(&self) -> f64 {
        self.ledger.counterparties.overdue_to_outsiders(&self.sheet)
    }

    /// What has been called in on one line, by anybody.
    #[inline]
    pub(crate) fn called_on(&self, line: LineId) -> f64 {
        let arrears = self.ledger.counterparties.arrears.iter();
        let called = arrears.flat_map(|it| &it.called).find(|it| it.line == line);
        called.map_or(0.0, |it| it.by_firms + it.by_outsiders)
    }

    #[inline(always)]
    pub(crate) fn awaits_settlement(&self) -> bool {
        self.ledger.counterparties.awaits_settlement()
    }

    /// The caller must see that the firm takes part in the next settlement. An estate takes none.
    pub(crate) fn await_settlement(&mut self) {
        self.arrears().awaits_settlement |= !self.has_failed();
    }

    /// Before a deal makes something fall due: takes back the outflows that it has paid since it
    /// last could react, so that the settlement gives their payees the same share as the firm's.
    pub(crate) fn reopen_outflows(&mut self) {
        let paid = std::mem::take(&mut self.orders.outflows) - self.overdue_to_outsiders();
        self.put_off(paid);
    }

    pub(crate) fn stop_awaiting_settlement(&mut self) {
        self.arrears().awaits_settlement = false;
        self.pay_overdue(f64::INFINITY);
    }

    /// Books a flow when cash is short. A receipt goes to outside payees pro rata, unless it must
    /// wait for a settlement.
    #[cold]
    pub(in crate::daily) fn move_short_cash(&mut self, from: Party, amount: f64) {
        let cash = self.sheet.amount(CASH);
        let waiting = f64::from(!self.awaits_settlement()) * self.overdue_to_outsiders();
        let net = cash - waiting + amount;
        self.sheet.book(CASH, net.max(0.0) - cash);
        self.change_overdue(from, (-net).max(0.0) - waiting);
    }

    /// Pays up to `amount` to the outside payees of `overdue`, pro rata.
    pub(crate) fn pay_overdue(&mut self, amount: f64) {
        let paid = amount
            .min(self.sheet.amount(CASH))
            .min(self.overdue_to_outsiders());
        if paid > 0.0 {
            self.sheet.book(CASH, -paid);
            self.change_overdue(Party::OutsideLenders, -paid);
        }
    }

    fn change_overdue(&mut self, party: Party, change: f64) {
        let before = self.overdue_to_outsiders();
        self.sheet.book(OVERDUE, change);
        self.trace(Note::Cash(party, Some(OVERDUE)), change);
        if let Some(arrears) = self.ledger.counterparties.arrears.as_mut()
            && change < 0.0
        {
            let it = &mut arrears.margin;
            for part in [
                &mut it.variation,
                &mut it.cleared,
                &mut it.initial,
                &mut it.top_up,
            ] {
                *part *= (before + change) / before;
            }
        }
    }

    /// Makes a payment that an outside party has demanded. While linked firms are waiting too, it
    /// takes no cash and stands as overdue, so that the settlement pays them all the same share.
    #[inline(always)]
    pub(crate) fn when_due<T>(&mut self, pay: impl FnOnce(&mut Self) -> T) -> T {
        let cash = self.sheet.amount(CASH);
        let result = pay(self);
        if self.awaits_settlement() {
            self.put_off(cash - self.sheet.amount(CASH));
        }
        result
    }

    #[cold]
    fn put_off(&mut self, paid: f64) {
        if paid > 0.0 {
            self.sheet.book(CASH, paid);
            self.change_overdue(Party::OutsideLenders, paid);
        }
    }

    /// Notes the part of a margin payment, just made, that cash did not cover.
    #[inline]
    pub(crate) fn note_unpaid(&mut self, paid: f64, part: fn(&mut UnpaidMargin) -> &mut f64) {
        let unpaid = paid.min(self.overdue_to_outsiders());
        if unpaid > 0.0 {
            *part(&mut self.arrears().margin) += unpaid;
        }
    }

    /// Changes what is overdue to linked firms, against equity.
    pub(crate) fn owe_to_firms(&mut self, change: f64) {
        let change = change.max(-self.arrears().to_firms);
        self.arrears().to_firms += change;
        self.ledger.counterparties.owed_otherwise += change;
        if change > 0.0 {
            self.await_settlement();
        }
        let on_line = change.max(-self.sheet.amount(OVERDUE));
        self.sheet.book(OVERDUE, on_line);
    }

    /// The record of what has been called in on a line, to be added to.
    pub(crate) fn note_call(&mut self, line: LineId) -> &mut Called {
        self.await_settlement();
        let called = &mut self.arrears().called;
        let position = called.iter().position(|it| it.line == line);
        let position = position.unwrap_or_else(|| {
            called.push(Called {
                line,
                by_firms: 0.0,
                by_outsiders: 0.0,
            });
            called.len() - 1
        });
        &mut called[position]
    }
}
