//! Calls a class's functions, each once for all the firms that a script's would be called for.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bevy_ecs::prelude::*;
use ebbtide_components::{BalanceSheet, FirmId, Parameters, Ratio};

use super::call::Pass;
use super::class::{Firms, Object, Requests, Returned, Returns};
use super::faults::Mistake;
use super::language::Code;
use super::requests::book_named;
use super::turn::{Parts, Turn};
use super::views::require_finite;
use super::{Function, Hook, Limit, Script, Scripted};
use crate::daily::pending::Pending;
use crate::daily::waterfall::{self, Breach, Mending};
use crate::daily::{Books, Roster};

/// The firms of one type that have one class.
pub(super) struct Group {
    script: Arc<Script>,
    /// The component's position among the type's scripts.
    pub position: usize,
    /// In the order of firm ids.
    entities: Vec<Entity>,
    object: Box<dyn Object>,
}

/// A run's groups, in the order of their positions.
#[derive(Resource, Default)]
pub struct Groups {
    pub(super) all: Vec<Group>,
    /// Whether any firm has a script that is no class.
    pub(super) has_scripts: bool,
}

impl Groups {
    pub(super) fn form(pass: &Pass, roster: &Roster, firms: &Query<Parts>) -> Self {
        type Members<'a> = Vec<(Entity, &'a Parameters)>;
        let mut found: Vec<(usize, &Arc<Script>, Members)> = Vec::new();
        let mut has_scripts = false;
        for entity in roster.iter().copied() {
            let Ok((firm, Scripted(instances), ..)) = firms.get(entity) else {
                continue;
            };
            has_scripts |= instances.iter().any(|it| !it.script.program.is_class());
            let scripts = instances.iter().map(|it| &it.script).enumerate();
            for (position, script) in scripts.filter(|it| it.1.program.is_class()) {
                let member = (entity, firm.parameters);
                match found.iter_mut().rfind(|it| Arc::ptr_eq(it.1, script)) {
                    Some(group) => group.2.push(member),
                    None => found.push((position, script, vec![member])),
                }
            }
        }
        found.sort_by_key(|it| it.0);
        let groups = found.into_iter().filter_map(|(position, script, members)| {
            let Code::Class(class) = &script.program.code else {
                return None;
            };
            let parameters = script.parameters.iter().map(|(name, parameter)| {
                let values = members.iter().map(|it| parameter.of(it.1));
                (&**name, values.collect())
            });
            let object = class.instantiate(members.len(), parameters.collect());
            let report = |mistake| pass.report(script, "__init__", None, mistake);
            Some(Group {
                object: object.map_err(report).ok()?,
                entities: members.iter().map(|it| it.0).collect(),
                script: Arc::clone(script),
                position,
            })
        });
        Self {
            all: groups.collect(),
            has_scripts,
        }
    }
}

/// One class of one type, with all that it works on. A row is a position in the group.
pub(super) struct GroupTurn<'a, 'w, 's> {
    pub pass: &'a Pass<'a>,
    pub group: &'a Group,
    pub firms: &'a mut Query<'w, 's, Parts>,
}

impl<'a> GroupTurn<'a, '_, '_> {
    fn hook(&self, hook: Hook) -> Option<&'a Function> {
        self.group.script.program.hook(hook)
    }

    fn with<T>(&mut self, row: usize, work: impl FnOnce(&mut Turn) -> T) -> Option<T> {
        let found = self.firms.get_mut(self.group.entities[row]).ok()?;
        let (mut firm, scripts, plan, failure) = found;
        Some(work(&mut Turn {
            pass: self.pass,
            instance: &mut scripts.into_inner().0[self.group.position],
            books: &mut firm.books(self.pass.conditions),
            plan: plan.into_inner(),
            failure,
        }))
    }

    fn all(&self) -> std::ops::Range<usize> {
        0..self.group.entities.len()
    }

    /// Copies the firms that `is_wanted` picks, each with its own sheet or else a trial one.
    fn show<'t>(
        &mut self,
        rows: impl Iterator<Item = (usize, Option<&'t BalanceSheet>)>,
        mut is_wanted: impl FnMut(&mut Turn) -> bool,
    ) -> Arc<Firms> {
        let mut firms = Firms {
            scene: Arc::clone(&self.pass.scene),
            rows: Vec::new(),
            copies: Vec::with_capacity(rows.size_hint().0),
        };
        for (row, trial) in rows {
            self.with(row, |turn| {
                if is_wanted(turn) {
                    let (instance, books) = (&turn.instance, &*turn.books);
                    let sheet = trial.unwrap_or(&books.sheet);
                    let mut copy = turn.pass.copy(&instance.script, books, sheet);
                    copy.draws = instance.memory.draws.into();
                    firms.rows.push(row);
                    firms.copies.push(copy);
                }
            });
        }
        Arc::new(firms)
    }

    fn show_those(&mut self, is_wanted: impl FnMut(&mut Turn) -> bool) -> Arc<Firms> {
        self.show(self.all().map(|row| (row, None)), is_wanted)
    }

    fn report(&self, function: &Function, firm: Option<FirmId>, mistake: Mistake) {
        (self.pass).report(&self.group.script, &function.name, firm, mistake);
    }

    /// `None` if there is no firm to call it for, or after a fault.
    fn call(
        &mut self,
        (function, returns): (&Function, Returns),
        firms: &Arc<Firms>,
        need: Option<&[f64]>,
    ) -> Option<Returned> {
        if firms.rows.is_empty() || self.pass.faults.any() {
            return None;
        }
        let draws = || firms.copies.iter().map(|it| it.draws.load(Relaxed));
        // Every firm of a call draws as often as the first.
        let before = draws().next();
        let object = &self.group.object;
        let returned = object.call((&function.name, returns), Arc::clone(firms), need);
        let returned = returned.and_then(|it| check_lengths(it, firms.rows.len()));
        if returns != Returns::Ratios && draws().next() != before {
            for (row, draws) in firms.rows.iter().zip(draws()) {
                self.with(*row, |turn| turn.instance.memory.draws = draws);
            }
        }
        returned.map_err(|it| self.report(function, None, it)).ok()
    }

    /// As [`Self::call`], for columns that must be finite.
    fn finite(&mut self, call: (&Function, Returns), firms: &Arc<Firms>) -> Option<Vec<Vec<f64>>> {
        let columns = self.call(call, firms, None)?.columns;
        for (at, firm) in firms.copies.iter().enumerate() {
            if let Some(mistake) = columns.iter().find_map(|it| require_finite(it[at]).err()) {
                self.report(call.0, Some(firm.id), mistake);
                return None;
            }
        }
        Some(columns)
    }

    /// A ratio for each firm, or for none.
    fn ratios(&mut self, function: &Function, firms: &Arc<Firms>) -> Vec<Ratio> {
        let columns = self.finite((function, Returns::Ratios), firms);
        let Some([resources, exposures]) = columns.as_deref() else {
            return Vec::new();
        };
        let ratio = |(&resources, &exposure)| Ratio {
            resources,
            exposure,
        };
        resources.iter().zip(exposures).map(ratio).collect()
    }

    /// Calls a function, books its requests, and gives the net cash that they brought each firm.
    fn book(&mut self, function: &Function, firms: &Arc<Firms>, need: Option<&[f64]>) -> Vec<f64> {
        let mut cash = vec![0.0; firms.rows.len()];
        let returned = self.call((function, Returns::Requests), firms, need);
        for requests in returned.iter().flat_map(|it| &it.requests) {
            let mut names = Vec::new();
            for (index, amount) in requests.amounts.iter().enumerate() {
                let at = requests.by.as_ref().map_or(index, |by| by[index]);
                names.clear();
                names.extend(requests.names.iter().map(|it| &*it[index % it.len()]));
                let booked = self.with(firms.rows[at], |turn| {
                    let request = (&*requests.verb, &names[..], require_finite(*amount)?);
                    book_named(request, turn.books, &firms.scene, need.is_some())
                });
                match booked.unwrap_or(Ok(0.0)) {
                    Ok(raised) => cash[at] += raised,
                    Err(mistake) => self.report(function, Some(firms.copies[at].id), mistake),
                }
            }
        }
        cash
    }

    pub(super) fn update(&mut self, hook: Hook) {
        if let Some(function) = self.hook(hook) {
            let firms = self.show_those(|turn| !turn.books.has_failed());
            self.call((function, Returns::Nothing), &firms, None);
        }
    }

    pub(super) fn request(&mut self, hook: Hook) {
        if let Some(function) = self.hook(hook) {
            let firms = self.show_those(|turn| !turn.books.has_failed());
            self.book(function, &firms, None);
        }
    }

    pub(super) fn test_triggers(&mut self, pending: &Pending) {
        let constraint = (self.group.script.limit.as_ref()).zip(self.hook(Hook::Constraint));
        let firms = constraint.map(|constraint| {
            let firms = self.show_those(|turn| turn.is_sound());
            self.test_constraint(constraint, &firms, pending);
            firms
        });
        let Some(function) = self.hook(Hook::Trigger) else {
            return;
        };
        let firms = match firms {
            Some(sound) => {
                let rows = sound.rows.iter().map(|row| (*row, None));
                self.show(rows, |turn| turn.may_trigger() && !turn.books.has_failed())
            }
            None => self.show_those(|turn| turn.may_trigger() && turn.is_sound()),
        };
        let columns = self.finite((function, Returns::Numbers), &firms);
        let wanted = firms.rows.iter().zip(columns.iter().flatten().flatten());
        for (row, wanted) in wanted.filter(|it| *it.1 > 0.0) {
            self.with(*row, |turn| turn.demand(*wanted));
        }
    }

    /// As `waterfall::enforce`, with each remedy sized for all breaching firms at once.
    fn test_constraint(
        &mut self,
        (limit, function): (&Limit, &Function),
        firms: &Arc<Firms>,
        pending: &Pending,
    ) {
        let mut mending = Vec::new();
        for (row, ratio) in firms.rows.iter().zip(self.ratios(function, firms)) {
            self.with(*row, |turn| {
                let (today, mended_on) =
                    (turn.books.conditions.day(), &mut turn.instance.mended_on);
                let is_first_today = |_: &mut Books| std::mem::replace(mended_on, today) != today;
                let terms = (limit.levels.each_ref(), &limit.response);
                match waterfall::breach(turn.books, terms, |_, _| ratio, is_first_today) {
                    Ok(Breach::None) => {}
                    Ok(Breach::Known) => turn.plan.breached = true,
                    Ok(Breach::New {
                        target,
                        below_minimum,
                    }) => {
                        turn.plan.breached = true;
                        let state = Mending::new(turn.books, &limit.response, below_minimum);
                        mending.push((*row, target, state));
                    }
                    Err(reason) => pending.fail(turn.books, reason),
                }
            });
        }
        for step in &limit.response.remedies {
            let mut short = Vec::new();
            for (row, _, state) in &mut mending {
                self.with(*row, |turn| state.expect(turn.books, step));
            }
            let trials = mending.iter().map(|it| (it.0, Some(&it.2.trial)));
            let trials = self.show(trials, |_| true);
            for ((row, target, state), ratio) in
                mending.iter_mut().zip(self.ratios(function, &trials))
            {
                let before = ratio.surplus(*target);
                let source = self.with(*row, |turn| {
                    (before < -turn.books.dust()).then(|| state.rehearse(turn.books, step))
                });
                short.extend(
                    source
                        .flatten()
                        .map(|it| (*row, *target, state, (before, it))),
                );
            }
            let trials = self.show(short.iter().map(|it| (it.0, Some(&it.2.trial))), |_| true);
            for (short, ratio) in short.into_iter().zip(self.ratios(function, &trials)) {
                let (row, target, state, (before, source)) = short;
                let sizes = (before, ratio.surplus(target) - before, source);
                self.with(row, |turn| state.take(turn.books, turn.plan, step, sizes));
            }
        }
    }

    pub(super) fn take_steps(&mut self) {
        for (label, function) in &self.group.script.steps {
            let mut needs = Vec::new();
            let firms = self.show_those(|turn| {
                let step = turn
                    .plan
                    .custom_step(turn.books)
                    .filter(|it| it.0 == *label);
                needs.extend(step.map(|it| it.1));
                step.is_some()
            });
            for (row, raised) in firms
                .rows
                .iter()
                .zip(self.book(function, &firms, Some(&needs)))
            {
                self.with(*row, |turn| turn.plan.answer(raised));
            }
        }
    }

    pub(super) fn measure(&mut self) {
        let script = &*self.group.script;
        if !script.metrics.is_empty() {
            let firms = self.show_those(|_| true);
            let columns = Vec::from_iter(script.metrics.iter().map(|function| {
                let returned = self.call((function, Returns::Metric), &firms, None);
                returned.and_then(|mut it| it.columns.pop())
            }));
            for (at, row) in firms.rows.iter().enumerate() {
                self.with(*row, |turn| {
                    for (reading, column) in turn.instance.readings.iter_mut().zip(&columns) {
                        *reading = column.as_ref().map_or(f64::NAN, |it| it[at]);
                    }
                });
            }
        }
        if let Some(function) = self.hook(Hook::Constraint) {
            let firms = self.show_those(|turn| {
                turn.record_ratio(None);
                !turn.books.has_failed()
            });
            for (row, ratio) in firms.rows.iter().zip(self.ratios(function, &firms)) {
                self.with(*row, |turn| turn.record_ratio(Some(ratio)));
            }
        }
    }
}

/// The class's own language checks shapes first, and can say more about them.
fn check_lengths(returned: Returned, firms: usize) -> Result<Returned, Mistake> {
    let fits = |it: &Requests| {
        let count = it.by.as_ref().map_or(firms, Vec::len);
        it.amounts.len() == count
            && it.by.iter().flatten().all(|at| *at < firms)
            && it.names.iter().all(|it| it.len() == 1 || it.len() == count)
    };
    match returned.columns.iter().all(|it| it.len() == firms) && returned.requests.iter().all(fits)
    {
        true => Ok(returned),
        false => Err(Mistake::new(
            "what is returned does not fit the firms",
            "give a value for each",
        )),
    }
}
