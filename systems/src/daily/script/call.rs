//! One call of a script's function, for one firm.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ebbtide_components::network::Network;
use ebbtide_components::{BalanceSheet, FirmId, Ratio};
use rhai::{CallFnOptions, Dynamic, Scope};

use super::faults::{Fault, Faults, Mistake};
use super::language::{Code, ENGINE, Function, OPERATIONS};
use super::requests::{UNBOOKED, require_all_booked};
use super::system::{Survey, ends_of};
use super::views::{FIGURES, FirmView, MarketsView, Scene, Snapshot};
use super::{Memory, Script};
use crate::daily::{Books, Conditions, Names};

/// One system's pass over the scripted firms.
pub(super) struct Pass<'a> {
    pub scene: Arc<Scene>,
    pub conditions: &'a Conditions,
    pub faults: &'a Faults,
    network: &'a Network,
}

impl<'a> Pass<'a> {
    /// `None` after a fault. The rest of the day then calls no scripts, and the run fails at its close.
    pub(super) fn begin(
        (now, names, survey): (&'a Conditions, &Names, &Survey),
        network: &'a Network,
        faults: &'a Faults,
    ) -> Option<Self> {
        (!faults.any()).then(|| Self {
            scene: Arc::new(Scene {
                conditions: now.clone(),
                names: names.clone(),
                survey: survey.clone(),
            }),
            conditions: now,
            network,
            faults,
        })
    }

    /// Copies the firm for a script to read, with `sheet` as its balance sheet.
    pub(super) fn show(
        &self,
        script: &Arc<Script>,
        books: &Books,
        sheet: &BalanceSheet,
    ) -> Arc<Snapshot> {
        Arc::new(self.copy(script, books, sheet))
    }

    pub(super) fn copy(
        &self,
        script: &Arc<Script>,
        books: &Books,
        sheet: &BalanceSheet,
    ) -> Snapshot {
        Snapshot {
            scene: Arc::clone(&self.scene),
            script: Arc::clone(script),
            id: books.id,
            size: books.size.0,
            failed: books.has_failed(),
            figures: FIGURES.map(|(_, figure)| figure(books)),
            sheet: sheet.clone(),
            parameters: books.parameters.clone(),
            sensitivities: books.sensitivities.clone(),
            holdings: books.holdings.as_deref().cloned(),
            links: match script.program.reads_links {
                true => ends_of(books.id, self.network),
                false => Vec::new(),
            },
            draws: 0.into(),
        }
    }

    /// Calls `function`, and hands what it returns to `then`. A mistake in either is reported.
    pub(super) fn call<T>(
        &self,
        function: &Function,
        (firm, memory): (&Arc<Snapshot>, &mut Memory),
        need: Option<f64>,
        then: impl FnOnce(Dynamic) -> Result<T, Mistake>,
    ) -> Option<T> {
        if !self.faults.could_be_first(firm.id) {
            return None;
        }
        let result = evaluate(function, firm, memory, need).and_then(then);
        let result = result.and_then(|value| require_all_booked().map(|()| value));
        let report = |mistake| self.report_in(function, firm, mistake);
        result.map_err(report).ok()
    }

    /// Calls a `constraint` function. Sizing a remedy takes many calls, so none may change state.
    pub(super) fn ratio(&self, function: &Function, firm: &Arc<Snapshot>, of: &Memory) -> Ratio {
        let mut memory = Memory {
            this: of.this.clone().into_read_only(),
            draws: of.draws,
        };
        let ratio = self.call(function, (firm, &mut memory), None, |returned| {
            returned.try_cast().ok_or_else(|| {
                let fix = "end it with `ratio(resources, exposure)`";
                Mistake::new("what is returned is not a ratio", fix)
            })
        });
        // Rhai lets a new entry into a map that is read-only.
        let entries = |memory: &Memory| memory.this.as_map_ref().map(|this| this.len());
        if entries(&memory) != entries(of) {
            self.report_in(function, firm, Mistake::read_only());
        }
        ratio.unwrap_or_default()
    }

    fn report_in(&self, function: &Function, firm: &Snapshot, mut mistake: Mistake) {
        mistake.line = mistake.line.or(function.line);
        self.report(&firm.script, &function.name, Some(firm.id), mistake);
    }

    pub(super) fn report(
        &self,
        script: &Script,
        function: &str,
        firm: Option<FirmId>,
        mistake: Mistake,
    ) {
        self.faults.report(Fault {
            place: script.program.place.clone(),
            function: function.into(),
            firm,
            mistake,
        });
    }
}

fn evaluate(
    function: &Function,
    firm: &Arc<Snapshot>,
    memory: &mut Memory,
    need: Option<f64>,
) -> Result<Dynamic, Mistake> {
    let Code::Rhai(ast) = &firm.script.program.code else {
        return Ok(Dynamic::UNIT);
    };
    firm.draws.store(memory.draws, Relaxed);
    OPERATIONS.set(0);
    UNBOOKED.set(0);
    let returned = ENGINE.with(|engine| {
        let options = CallFnOptions::new()
            .eval_ast(false)
            .bind_this_ptr(&mut memory.this);
        let (scope, name) = (&mut Scope::new(), &*function.name);
        let (firm, markets) = (FirmView(Arc::clone(firm)), MarketsView(Arc::clone(firm)));
        let returned: Dynamic = match need {
            None => engine.call_fn_with_options(options, scope, ast, name, (firm, markets)),
            Some(need) => {
                engine.call_fn_with_options(options, scope, ast, name, (firm, markets, need))
            }
        }?;
        // Rhai checks each value that is stored, but not what they add up to.
        let kept = engine.ensure_data_size_within_limits(&memory.this);
        kept.map(|()| returned)
    });
    memory.draws = firm.draws.load(Relaxed);
    returned.map_err(|error| Mistake::in_call(*error))
}
