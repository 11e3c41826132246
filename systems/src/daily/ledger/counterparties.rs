//! Where a firm stands with those that it deals with.

use bevy_ecs::component::Component;
use ebbtide_components::lines::{CASH, OVERDUE, REPO_BORROWING};
use ebbtide_components::{BalanceSheet, LineId};
use smallvec::SmallVec;

use super::Arrears;
use crate::daily::Conditions;

/// The other ends of a firm's cash and claims, which the audit compares with theirs.
#[derive(Clone, Debug, Default)]
pub struct Counterparties {
    /// Net cash received from other firms.
    pub cash_from_firms: f64,
    /// Opening cash plus net cash received from outside parties.
    pub cash_from_outside: f64,
    /// The changes in its equity whose other end is a firm, but for credit losses. A plugin's are
    /// left out, since their other end may be a stake on a line of its own.
    pub equity_from_firms: f64,
    /// What it owes to linked firms: as repo, on the line of each declared kind that is secured, and
    /// in any other way.
    pub owed_in_repo: f64,
    pub owed_secured: Vec<(LineId, f64)>,
    pub owed_otherwise: f64,
    /// What linked firms owe it, at face value.
    pub lent_to_firms: f64,
    /// The part of its fund units that is in linked funds.
    pub held_in_funds: f64,
    /// The parts of its debt relief and of its credit losses that have left the lines for good.
    pub debts_cancelled: f64,
    pub claims_cancelled: f64,
    /// Few firms are ever late.
    pub arrears: Option<Box<Arrears>>,
}

impl Counterparties {
    /// The sum that its debts to linked firms on this line are part of.
    #[inline]
    pub(crate) fn owed_on(&mut self, line: LineId, conditions: &Conditions) -> &mut f64 {
        if line == REPO_BORROWING {
            return &mut self.owed_in_repo;
        } else if !conditions.lines.secured_loans().any(|it| it == line) {
            return &mut self.owed_otherwise;
        }
        let position = self.owed_secured.iter().position(|it| it.0 == line);
        let position = position.unwrap_or_else(|| {
            self.owed_secured.push((line, 0.0));
            self.owed_secured.len() - 1
        });
        &mut self.owed_secured[position].1
    }

    /// All that it owes to linked firms.
    #[inline]
    pub(crate) fn owed(&self) -> f64 {
        let built_in = self.owed_in_repo + self.owed_otherwise;
        self.owed_secured
            .iter()
            .fold(built_in, |sum, it| sum + it.1)
    }

    #[inline(always)]
    pub(crate) fn awaits_settlement(&self) -> bool {
        self.arrears.as_ref().is_some_and(|it| it.awaits_settlement)
    }

    #[inline]
    pub(crate) fn overdue_to_outsiders(&self, sheet: &BalanceSheet) -> f64 {
        (sheet.amount(OVERDUE) - self.arrears.as_ref().map_or(0.0, |it| it.to_firms)).max(0.0)
    }

    /// All that is due to outside parties.
    #[inline]
    pub(crate) fn due_outside(&self, sheet: &BalanceSheet) -> f64 {
        let called = self.arrears.iter().flat_map(|it| &it.called);
        called.fold(self.overdue_to_outsiders(sheet), |sum, it| {
            sum + it.by_outsiders
        })
    }

    /// The cash that no creditor is waiting for.
    #[inline]
    pub(crate) fn spare_cash(&self, sheet: &BalanceSheet) -> f64 {
        let called = self.arrears.as_ref().map_or(0.0, |it| it.called());
        (sheet.amount(CASH) - sheet.amount(OVERDUE) - called).max(0.0)
    }
}

/// Where a firm stands with those that margin it.
#[derive(Clone, Debug, Default)]
pub struct MarginAccount {
    /// The gain on margined lines that has not been settled yet.
    pub unsettled_gain: f64,
    /// Secured debt for which no collateral is called: it had none at the start, or was lent at par.
    pub uncovered: f64,
    /// Variation margin paid in cash, which bonds could replace.
    pub paid_in_cash: f64,
    /// The margined debt that it has repaid because its lenders called it in.
    pub repaid_on_call: f64,
    /// The initial margin that it had posted at the start.
    pub opening: f64,
}

/// Capital on its way from sponsors. Only a firm that can call for capital has this.
#[derive(Component, Clone, Debug, Default)]
pub struct Promised {
    /// The calls that have not yet fallen due, each with its day.
    pub calls: SmallVec<[(u32, f64); 3]>,
    /// The calls that have fallen due and that outside sponsors pay at the close.
    pub due_from_outside: f64,
    /// The part of the promised capital that waterfalls called for. Remedies called for the rest.
    pub for_needs: f64,
    pub has_called: bool,
    /// The capital that has arrived and has not been given back.
    pub paid_in: f64,
    pub opening_commitment: f64,
    /// The part of the opening commitment that came from sponsors who have since failed, or not paid.
    pub lost_commitment: f64,
}

impl Promised {
    /// Takes the calls that have fallen due off the list, and adds them up.
    pub(crate) fn take_due(&mut self, today: u32) -> f64 {
        let due = self.calls.iter().filter(|(day, _)| *day <= today);
        let due = due.fold(0.0, |sum, (_, amount)| sum + amount);
        self.calls.retain(|(day, _)| *day > today);
        due
    }
}
