//! Calls a script's functions for one firm.

use ebbtide_components::{BalanceSheet, Failure, Ratio};
use rhai::Dynamic;

use super::call::Pass;
use super::faults::Mistake;
use super::requests::book_all;
use super::views::{finite, number};
use super::{Hook, Instance, Scripted};
use crate::daily::ledger::DefaultReason;
use crate::daily::waterfall::{self, Plan};
use crate::daily::{Books, Firm};

pub(super) type Parts = (
    Firm,
    &'static mut Scripted,
    &'static mut Plan,
    Option<&'static Failure>,
);

/// One script of one firm, with all that it works on.
pub(super) struct Turn<'a, 'b> {
    pub pass: &'a Pass<'a>,
    pub instance: &'a mut Instance,
    pub books: &'a mut Books<'b>,
    pub plan: &'a mut Plan,
    pub failure: Option<&'a Failure>,
}

impl Turn<'_, '_> {
    /// Calls a hook, if the script has it and the firm has not failed.
    fn call(&mut self, hook: Hook, then: impl FnOnce(Dynamic, &mut Books) -> Result<(), Mistake>) {
        let Instance { script, memory, .. } = self.instance;
        if let Some(function) = script.program.hook(hook)
            && !self.books.has_failed()
        {
            let firm = self.pass.show(script, self.books, &self.books.sheet);
            let then = |returned| then(returned, self.books);
            self.pass.call(function, (&firm, memory), None, then);
        }
    }

    /// Calls a hook that only changes the script's state.
    pub(super) fn update(&mut self, hook: Hook) {
        self.call(hook, |_, _| Ok(()));
    }

    pub(super) fn request(&mut self, hook: Hook) {
        let scene = &self.pass.scene;
        self.call(hook, |returned, books| {
            book_all(returned, books, scene, false).map(drop)
        });
    }

    /// The waterfall phase is about to put an insolvent firm into default.
    pub(super) fn is_sound(&self) -> bool {
        !self.books.has_failed() && !self.books.is_insolvent(self.failure)
    }

    /// Caps and realisation rates are for a day, so a trigger fires in one round at most.
    pub(super) fn may_trigger(&self) -> bool {
        self.instance.triggered_on != self.books.conditions.day()
    }

    pub(super) fn demand(&mut self, wanted: f64) {
        if wanted > self.books.dust() {
            self.plan.demanded += wanted;
            self.instance.triggered_on = self.books.conditions.day();
        }
    }

    pub(super) fn test_trigger(&mut self) {
        if !self.may_trigger() {
            return;
        }
        let mut wanted = 0.0;
        self.call(Hook::Trigger, |returned, _| {
            if !returned.is_unit() {
                wanted = finite(&returned)?;
            }
            Ok(())
        });
        self.demand(wanted);
    }

    pub(super) fn test_constraint(&mut self) -> Result<(), DefaultReason> {
        let Instance {
            script,
            memory,
            mended_on,
            ..
        } = self.instance;
        let (Some(limit), Some(function)) = (&script.limit, script.program.hook(Hook::Constraint))
        else {
            return Ok(());
        };
        let measure = |books: &Books, sheet: &BalanceSheet, _| {
            let firm = self.pass.show(script, books, sheet);
            self.pass.ratio(function, &firm, memory)
        };
        let today = self.books.conditions.day();
        let is_first_today = |_: &mut Books| std::mem::replace(mended_on, today) != today;
        let terms = (limit.levels.each_ref(), &limit.response);
        let breached = waterfall::enforce(
            self.books,
            self.plan,
            terms,
            (measure, false),
            is_first_today,
        )?;
        self.plan.breached |= breached;
        Ok(())
    }

    pub(super) fn take_step(&mut self) {
        let Instance { script, memory, .. } = self.instance;
        if let Some((label, need)) = self.plan.custom_step(self.books)
            && let Some((_, function)) = script.steps.iter().find(|step| step.0 == label)
        {
            let firm = self.pass.show(script, self.books, &self.books.sheet);
            let book = |returned| book_all(returned, self.books, &self.pass.scene, true);
            let raised = self.pass.call(function, (&firm, memory), Some(need), book);
            self.plan.answer(raised.unwrap_or(0.0));
        }
    }

    /// Metrics are measured whether or not tables are wanted, since a call can change state.
    pub(super) fn measure(&mut self) {
        let Instance {
            script,
            memory,
            readings,
            ..
        } = self.instance;
        if script.metrics.is_empty() && script.limit.is_none() {
            return;
        }
        let (pass, books) = (self.pass, &*self.books);
        let firm = pass.show(script, books, &books.sheet);
        for (function, reading) in script.metrics.iter().zip(&mut *readings) {
            let read = |returned: Dynamic| match returned.is_unit() {
                true => Ok(f64::NAN),
                false => number(&returned),
            };
            let value = pass.call(function, (&firm, memory), None, read);
            *reading = value.unwrap_or(f64::NAN);
        }
        let function = script.program.hook(Hook::Constraint);
        let function = function.filter(|_| !books.has_failed());
        let ratio = function.map(|it| pass.ratio(it, &firm, memory));
        self.record_ratio(ratio);
    }

    /// Keeps the constraint's headroom and ratio at the close.
    pub(super) fn record_ratio(&mut self, ratio: Option<Ratio>) {
        let Instance {
            script, readings, ..
        } = self.instance;
        let found = ratio.and_then(|it| it.value()).zip(script.limit.as_ref());
        let found =
            found.map(|(ratio, it)| [ratio - it.levels[0].of(self.books.parameters), ratio]);
        readings[script.metrics.len()..].copy_from_slice(&found.unwrap_or([f64::NAN; 2]));
    }
}
