//! Compiles each script once, and checks its functions against the components that use it.

use std::sync::Arc;

use ebbtide_components::steps::Action;
use ebbtide_systems::daily::internal::{Function, Hook, Mistake, Program, Script};

use super::script_reads::unknown_properties;
use crate::error::{Problem, suggest};
use crate::inputs::{DataFile, Inputs};
use crate::models::daily::types::{AgentType, ScriptUse};
use crate::models::daily::vocabulary::Vocabulary;

const MAX_BYTES: usize = 1 << 20;

pub(super) fn problem(file: &str, mistake: Mistake) -> Problem {
    let line = mistake.line.map(|line| format!(":{line}"));
    let place = format!("{file}{}", line.unwrap_or_default());
    Problem::new(place, mistake.cause, mistake.fix)
}

/// For each type, its scripts.
pub(super) fn compile_all(
    inputs: &Inputs,
    names: &Vocabulary,
    types: &[AgentType],
) -> Option<Vec<Vec<Arc<Script>>>> {
    let mut compiled: Vec<(Arc<DataFile>, Option<Arc<Program>>)> = Vec::new();
    let mut program_of = |used: &ScriptUse| {
        let file = inputs.file(used.spec.script);
        if let Some((_, program)) = compiled.iter().find(|it| it.0.location == file.location) {
            return program.clone();
        }
        let program = compile(&file).map_err(|problem| inputs.report(problem));
        compiled.push((file, program.ok().map(Arc::new)));
        compiled.last()?.1.clone()
    };
    let mut all = Vec::new();
    for kind in types {
        let scripts = kind.added.scripts.iter().map(|used| {
            let program = program_of(used)?;
            Some(Arc::new(bind(inputs, names, kind, used, program)))
        });
        all.push(scripts.collect::<Vec<_>>().into_iter().collect());
    }
    let all: Vec<Vec<_>> = all.into_iter().collect::<Option<_>>()?;
    for (file, program) in &compiled {
        let program = program.as_ref()?;
        let uses = all.iter().flatten().map(|script| &**script);
        let uses: Vec<_> = uses
            .filter(|it| Arc::ptr_eq(&it.program, program))
            .collect();
        let bound = (uses.iter())
            .flat_map(|it| it.metrics.iter().chain(it.steps.iter().map(|step| &step.1)));
        let called: Vec<_> = bound.map(|it| &*it.name).chain(Hook::NAMES).collect();
        let parameters = uses.iter().flat_map(|it| &it.parameters);
        let parameters: Vec<_> = parameters.map(|it| it.0.as_str()).collect();
        let source = String::from_utf8_lossy(&file.bytes);
        warn_of_idle_functions(inputs, program, &source, &called);
        for mistake in unknown_properties(&source, &called, &parameters) {
            inputs.report(problem(&program.place, mistake));
        }
    }
    Some(all)
}

fn compile(file: &DataFile) -> Result<Program, Problem> {
    let place = file.location.to_string();
    if file.bytes.len() > MAX_BYTES {
        let cause = format!("is larger than the limit of {} MB", MAX_BYTES >> 20);
        return Err(Problem::new(place, cause, "check that it is a script"));
    }
    let Ok(source) = str::from_utf8(&file.bytes) else {
        return Err(Problem::new(place, "is not UTF-8", "save it as UTF-8"));
    };
    let source = source.trim_start_matches('\u{feff}');
    Program::compile(place.clone(), source).map_err(|mistake| problem(&place, mistake))
}

fn problem_in(program: &Program, function: &Function, cause: &str, fix: String) -> Problem {
    let place = format!("{}:{}", program.place, function.line);
    Problem::new(place, format!("`{}` {cause}", function.name), fix)
}

/// Finds the functions that a type calls.
fn bind(
    inputs: &Inputs,
    names: &Vocabulary,
    kind: &AgentType,
    used: &ScriptUse,
    program: Arc<Program>,
) -> Script {
    let find = |name: &str, arguments: &[&str]| {
        let mut named = program.functions.iter().filter(|it| &*it.name == name);
        if let Some(wrong) = named.clone().find(|it| it.arguments != arguments.len()) {
            let fix = format!("write `fn {name}({})`", arguments.join(", "));
            inputs.report(problem_in(&program, wrong, "has the wrong arguments", fix));
        }
        named.next().cloned()
    };
    let report = |key: &str, cause: String, fix: &str| {
        inputs.report(used.node.nearest(key).origin.problem(cause, fix));
    };
    let (place, component) = (&program.place, &used.name);
    for hook in Hook::NAMES {
        find(hook, &["firm", "markets"]);
    }
    match (program.hook(Hook::Constraint), &used.limit) {
        (Some(_), None) => report(
            "script",
            format!("{place} has a `constraint`, and `{component}` gives it no levels"),
            "add `constraint: (minimum: .., trigger: .., target: ..)`",
        ),
        (None, Some(_)) => report(
            "constraint",
            format!("`{component}` has a `constraint`, and {place} does not measure it"),
            "define `fn constraint(firm, markets)`",
        ),
        _ => {}
    }

    let metrics = used.spec.metrics.keys().filter_map(|name| {
        let function = find(name, &["firm", "markets"]);
        let key = format!("metrics.{name}");
        if Hook::NAMES.contains(&name.as_str()) {
            let cause = format!("`{name}` has its own place in the day, and cannot be a metric");
            report(&key, cause, "choose another name");
        } else if function.is_none() {
            let cause = format!("{place} has no function for the metric `{name}`");
            report(&key, cause, &format!("define `fn {name}(firm, markets)`"));
        }
        function
    });
    let steps = kind.behaviour.waterfall.0.iter();
    let steps = steps
        .filter(|step| matches!(step.action, Action::Custom))
        .filter_map(|step| {
            let name = &names.labels[step.label as usize];
            Some((step.label, find(name, &["firm", "markets", "need"])?))
        });
    Script {
        name: used.name.clone(),
        parameters: used.spec.parameters.clone().into_iter().collect(),
        metrics: metrics.collect(),
        steps: steps.collect(),
        limit: used.limit.clone(),
        program: Arc::clone(&program),
    }
}

/// A function that nothing calls is most likely a misspelt hook.
fn warn_of_idle_functions(inputs: &Inputs, program: &Program, source: &str, called: &[&str]) {
    let code = source.lines().filter_map(|line| line.split("//").next());
    let words: Vec<_> = code.flat_map(|line| line.split(is_no_letter)).collect();
    for function in &program.functions {
        let name = &*function.name;
        // One mention is its definition.
        if !called.contains(&name) && words.iter().filter(|word| **word == name).count() < 2 {
            let fix = format!(
                "list it in `metrics`, make it a `Custom` step, or correct its name: {}",
                suggest(name, Hook::NAMES)
            );
            inputs.warn(problem_in(program, function, "is never called", fix));
        }
    }
}

fn is_no_letter(character: char) -> bool {
    !character.is_alphanumeric() && character != '_'
}
