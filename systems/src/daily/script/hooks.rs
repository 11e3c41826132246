//! The systems that call scripts, in the order of the day.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::network::Network;
use ebbtide_components::{BalanceSheet, Failure};
use rhai::Dynamic;

use super::call::Pass;
use super::faults::{Faults, Mistake};
use super::requests::book_all;
use super::views::{finite, number};
use super::{Hook, Instance, Scripted, Survey};
use crate::daily::ledger::DefaultReason;
use crate::daily::pending::Pending;
use crate::daily::waterfall::{self, Plan};
use crate::daily::{Books, Conditions, Firm, Names};

type Parts = (
    Firm,
    &'static mut Scripted,
    &'static mut Plan,
    Option<&'static Failure>,
);

#[derive(SystemParam)]
pub(super) struct ScriptedFirms<'w, 's> {
    firms: Query<'w, 's, Parts>,
    conditions: Res<'w, Conditions>,
    names: Res<'w, Names>,
    faults: Res<'w, Faults>,
    survey: Res<'w, Survey>,
    network: Res<'w, Network>,
}

/// One script of one firm, with all that it works on.
struct Turn<'a, 'b> {
    pass: &'a Pass<'a>,
    instance: &'a mut Instance,
    books: &'a mut Books<'b>,
    plan: &'a mut Plan,
    failure: Option<&'a Failure>,
}

impl ScriptedFirms<'_, '_> {
    fn take_turns(&mut self, work: &(dyn Fn(&mut Turn) + Sync)) {
        let scene = (&*self.conditions, &*self.names, &*self.survey);
        let Some(pass) = &Pass::begin(scene, &self.network, &self.faults) else {
            return;
        };
        let conditions = &*self.conditions;
        conditions.for_each(&mut self.firms, |(mut firm, scripts, plan, failure)| {
            let (books, plan) = (&mut firm.books(conditions), plan.into_inner());
            for instance in &mut scripts.into_inner().0 {
                work(&mut Turn {
                    pass,
                    instance,
                    books,
                    plan,
                    failure,
                });
            }
        });
    }
}

pub(super) fn start(mut firms: ScriptedFirms) {
    if firms.conditions.day() == 1 {
        firms.take_turns(&|turn| turn.update(Hook::Start));
    }
}

pub(super) fn pay_margin_and_outflows(mut firms: ScriptedFirms) {
    let morning = firms.conditions.round() == 0;
    firms.take_turns(&|turn| {
        turn.request(Hook::Margin);
        if morning {
            turn.request(Hook::Outflow);
        }
    });
}

pub(super) fn test_triggers(mut firms: ScriptedFirms, pending: Res<Pending>) {
    firms.take_turns(&|turn| {
        // The phase itself is about to put an insolvent firm into default.
        if turn.books.has_failed() || turn.books.is_insolvent(turn.failure) {
            return;
        }
        match turn.test_constraint() {
            Ok(()) => turn.test_trigger(),
            Err(reason) => pending.fail(turn.books, reason),
        }
    });
}

pub(super) fn take_steps(mut firms: ScriptedFirms) {
    firms.take_turns(&|turn| turn.take_step());
}

pub(super) fn close(mut firms: ScriptedFirms) {
    firms.take_turns(&|turn| {
        turn.update(Hook::Close);
        turn.measure();
    });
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
    fn update(&mut self, hook: Hook) {
        self.call(hook, |_, _| Ok(()));
    }

    fn request(&mut self, hook: Hook) {
        let scene = &self.pass.scene;
        self.call(hook, |returned, books| {
            book_all(returned, books, scene, false).map(drop)
        });
    }

    /// Caps and realisation rates are for a day, so a trigger fires in one round at most.
    fn test_trigger(&mut self) {
        let today = self.books.conditions.day();
        if self.instance.triggered_on == today {
            return;
        }
        let mut wanted = 0.0;
        self.call(Hook::Trigger, |returned, _| {
            if !returned.is_unit() {
                wanted = finite(&returned)?;
            }
            Ok(())
        });
        if wanted > self.books.dust() {
            self.plan.demanded += wanted;
            self.instance.triggered_on = today;
        }
    }

    fn test_constraint(&mut self) -> Result<(), DefaultReason> {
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

    fn take_step(&mut self) {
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
    fn measure(&mut self) {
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
        let limit = script.limit.as_ref().filter(|_| !books.has_failed());
        let constraint = limit.zip(script.program.hook(Hook::Constraint));
        let found = constraint.and_then(|(limit, function)| {
            let ratio = pass.ratio(function, &firm, memory).value()?;
            Some([ratio - limit.levels[0].of(books.parameters), ratio])
        });
        readings[script.metrics.len()..].copy_from_slice(&found.unwrap_or([f64::NAN; 2]));
    }
}
