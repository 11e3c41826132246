//! Compiles each script once, and checks its functions against the components that use it.

use std::sync::Arc;

use ebbtide_components::steps::Action;
use ebbtide_systems::daily::internal::{Function, Hook, Mistake, Program, Script};

use super::script_reads::unknown_properties;
use crate::error::{Problem, suggest};
use crate::inputs::{DataFile, Inputs};
use crate::models::daily::types::{AgentType, ScriptUse};
use crate::models::daily::vocabulary::Vocabulary;
use crate::supplied::PythonClass;

const MAX_BYTES: usize = 1 << 20;

pub(super) fn problem(file: &str, mistake: Mistake) -> Problem {
    let line = mistake.line.map(|line| format!(":{line}"));
    let place = format!("{file}{}", line.unwrap_or_default());
    Problem::new(place, mistake.cause, mistake.fix)
}

/// Where a component's functions are.
enum Code {
    File(Arc<DataFile>),
    Class(Arc<PythonClass>),
}

impl Code {
    fn of(inputs: &Inputs, used: &ScriptUse) -> Result<Self, Problem> {
        let (component, origin) = (&used.name, &used.node.nearest("python").origin);
        match (used.spec.script, &used.spec.python) {
            (Some(file), None) => Ok(Self::File(inputs.file(file))),
            (None, Some(name)) => {
                let class = inputs.classes.iter().find(|it| it.name == *name);
                class.cloned().map(Self::Class).ok_or_else(|| {
                    let cause = format!("`{component}` needs the Python class `{name}`");
                    let fix = format!(
                        "no file holds that code: define the class in Python, and pass \
                         behaviours=[{name}] to `ebbtide.Scenario` or `ebbtide.load`"
                    );
                    origin.problem(cause, fix)
                })
            }
            _ => {
                let cause = format!("`{component}` must have one of `script` and `python`");
                Err(origin.problem(cause, "keep one, and set an inherited other to None"))
            }
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File(own), Self::File(other)) => own.location == other.location,
            (Self::Class(own), Self::Class(other)) => own.name == other.name,
            _ => false,
        }
    }
}

/// For each type, its scripts.
pub(super) fn compile_all(
    inputs: &Inputs,
    names: &Vocabulary,
    types: &[AgentType],
) -> Option<Vec<Vec<Arc<Script>>>> {
    let mut compiled: Vec<(Code, Option<Arc<Program>>)> = Vec::new();
    let mut program_of = |used: &ScriptUse| {
        let code = Code::of(inputs, used)
            .map_err(|it| inputs.report(it))
            .ok()?;
        if let Some((_, program)) = compiled.iter().find(|it| it.0.is_same(&code)) {
            return program.clone();
        }
        let program = match &code {
            Code::File(file) => compile(file).map_err(|it| inputs.report(it)).ok(),
            Code::Class(class) => Some(adopt(inputs, class)),
        };
        compiled.push((code, program.map(Arc::new)));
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
    for (code, program) in &compiled {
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
        match code {
            Code::File(file) => {
                let source = String::from_utf8_lossy(&file.bytes);
                warn_of_idle_functions(inputs, program, &called, is_mentioned_in(&source));
                for mistake in unknown_properties(&source, &called, &parameters) {
                    inputs.report(problem(&program.place, mistake));
                }
            }
            Code::Class(class) => {
                warn_of_idle_functions(inputs, program, &called, |it| class.mentions(it));
                check_parameters(inputs, class, types);
                let methods = program.functions.iter();
                for method in methods.filter(|it| parameters.contains(&&*it.name)) {
                    let cause = "is both a method and a parameter";
                    inputs.report(problem_in(program, method, cause, "rename one".into()));
                }
            }
        }
    }
    Some(all)
}

/// Records that the scenario needs a class, and lists its methods as a script's functions are.
fn adopt(inputs: &Inputs, class: &Arc<PythonClass>) -> Program {
    inputs.findings.borrow_mut().classes.push(Arc::clone(class));
    let methods = class.methods.iter().map(|(name, arguments)| Function {
        name: name.as_str().into(),
        arguments: *arguments,
        line: None,
    });
    let (place, code) = (
        format!("the class `{}`", class.name),
        Arc::clone(&class.code),
    );
    Program::of_class(place, methods.collect(), code, |it| class.mentions(it))
}

/// A parameter that its class never names is most likely misspelt. In a sweep it would pass for
/// one that does not matter, so a setting is refused.
fn check_parameters(inputs: &Inputs, class: &PythonClass, types: &[AgentType]) {
    let uses = types.iter().flat_map(|it| &it.added.scripts);
    for used in uses.filter(|it| it.spec.python.as_ref() == Some(&class.name)) {
        let names = used.spec.parameters.keys();
        let (known, unknown): (Vec<_>, Vec<_>) = names.partition(|it| class.mentions(it));
        for name in unknown {
            let origin = &used.node.nearest(&format!("parameters.{name}")).origin;
            let cause = format!("the class `{}` has no parameter `{name}`", class.name);
            let fix = match known.is_empty() {
                true => "remove it, or declare it in the class's `parameters`".into(),
                false => suggest(name, &known),
            };
            match origin.is_command_line() {
                true => inputs.report(origin.problem(cause, fix)),
                false => inputs.warn(origin.problem(cause, fix)),
            }
        }
    }
}

/// How a function is defined, in a class or in a script.
pub(super) fn signature(is_class: bool, name: &str, is_step: bool) -> String {
    let need = if is_step { ", need" } else { "" };
    match is_class {
        true => format!("`def {name}(self, firms, markets{need})`"),
        false => format!("`fn {name}(firm, markets{need})`"),
    }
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
    let mut mistake = Mistake::new(format!("`{}` {cause}", function.name), fix);
    mistake.line = function.line;
    problem(&program.place, mistake)
}

/// Finds the functions that a type calls.
fn bind(
    inputs: &Inputs,
    names: &Vocabulary,
    kind: &AgentType,
    used: &ScriptUse,
    program: Arc<Program>,
) -> Script {
    let define = |name: &str| format!("define {}", signature(program.is_class(), name, false));
    let find = |name: &str, is_step: bool| {
        let mut named = program.functions.iter().filter(|it| &*it.name == name);
        if let Some(wrong) = named
            .clone()
            .find(|it| it.arguments != 2 + usize::from(is_step))
        {
            let fix = format!("write {}", signature(program.is_class(), name, is_step));
            inputs.report(problem_in(&program, wrong, "has the wrong arguments", fix));
        }
        named.next().cloned()
    };
    let report = |key: &str, cause: String, fix: &str| {
        inputs.report(used.node.nearest(key).origin.problem(cause, fix));
    };
    let (place, component) = (&program.place, &used.name);
    for hook in Hook::NAMES {
        find(hook, false);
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
            &define("constraint"),
        ),
        _ => {}
    }

    let metrics = used.spec.metrics.keys().filter_map(|name| {
        let function = find(name, false);
        let key = format!("metrics.{name}");
        if Hook::NAMES.contains(&name.as_str()) {
            let cause = format!("`{name}` has its own place in the day, and cannot be a metric");
            report(&key, cause, "choose another name");
        } else if function.is_none() {
            let cause = format!("{place} has no function for the metric `{name}`");
            report(&key, cause, &define(name));
        }
        function
    });
    let steps = kind.behaviour.waterfall.0.iter();
    let steps = steps
        .filter(|step| matches!(step.action, Action::Custom))
        .filter_map(|step| {
            let name = &names.labels[step.label as usize];
            Some((step.label, find(name, true)?))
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

/// Tells whether a script names a function anywhere but in its definition.
fn is_mentioned_in(source: &str) -> impl Fn(&str) -> bool {
    let code = source.lines().filter_map(|line| line.split("//").next());
    let words: Vec<_> = code.flat_map(|line| line.split(is_no_letter)).collect();
    move |name| words.iter().filter(|word| **word == name).count() > 1
}

/// A function that nothing calls is most likely a misspelt hook.
fn warn_of_idle_functions(
    inputs: &Inputs,
    program: &Program,
    called: &[&str],
    is_mentioned: impl Fn(&str) -> bool,
) {
    for function in &program.functions {
        let name = &*function.name;
        if !called.contains(&name) && !is_mentioned(name) {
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
