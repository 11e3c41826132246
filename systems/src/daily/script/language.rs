//! The part of Rhai that scripts may use, its limits, and compiled programs.

use std::cell::Cell;
use std::sync::Arc;

use rhai::packages::{
    ArithmeticPackage, BasicArrayPackage, BasicIteratorPackage, BasicMapPackage, BasicMathPackage,
    BasicStringPackage, LogicPackage, Package,
};
use rhai::{AST, Dynamic, Engine};

use super::class::Class;
use super::faults::Mistake;
use super::{arithmetic, requests, sorting, system, views};

pub(super) const MAX_OPERATIONS: u64 = 100_000;
pub(super) const MAX_CALL_DEPTH: usize = 12;
pub(super) const MAX_VARIABLES: usize = 256;
pub(super) const MAX_ARRAY_ITEMS: usize = 512;
pub(super) const MAX_MAP_ENTRIES: usize = 128;
pub(super) const MAX_TEXT_BYTES: usize = 1_024;
const MAX_EXPRESSION_DEPTH: usize = 48;

/// There is no terminal to print to, code is compiled once, and the size limits do not see values
/// that are bound to a function pointer.
const WITHHELD: [&str; 6] = ["print", "debug", "eval", "Fn", "curry", "import"];

thread_local! {
    /// An engine guards its table of strings with a lock, on which threads would queue.
    pub(super) static ENGINE: Engine = engine();
    /// The operations of the current call. Rhai's own count leaves out those of a callback.
    pub(super) static OPERATIONS: Cell<u64> = const { Cell::new(0) };
}

fn engine() -> Engine {
    // A raw engine has no files, no clock and no `sleep`.
    let mut engine = Engine::new_raw();
    BasicStringPackage::new().register_into_engine(&mut engine);
    BasicIteratorPackage::new().register_into_engine(&mut engine);
    BasicMapPackage::new().register_into_engine(&mut engine);
    BasicArrayPackage::new().register_into_engine(&mut engine);
    ArithmeticPackage::new().register_into_engine(&mut engine);
    BasicMathPackage::new().register_into_engine(&mut engine);
    LogicPackage::new().register_into_engine(&mut engine);
    engine
        .on_progress(|_| {
            (OPERATIONS.replace(OPERATIONS.get() + 1) >= MAX_OPERATIONS).then_some(Dynamic::UNIT)
        })
        .set_max_call_levels(MAX_CALL_DEPTH)
        .set_max_variables(MAX_VARIABLES)
        .set_max_array_size(MAX_ARRAY_ITEMS)
        .set_max_map_size(MAX_MAP_ENTRIES)
        .set_max_string_size(MAX_TEXT_BYTES)
        .set_max_expr_depths(MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_DEPTH)
        .set_strict_variables(true)
        .set_fail_on_invalid_map_property(true)
        .set_allow_anonymous_fn(false);
    for symbol in WITHHELD {
        engine.disable_symbol(symbol);
    }
    arithmetic::register(&mut engine);
    sorting::register(&mut engine);
    views::register(&mut engine);
    system::register(&mut engine);
    requests::register(&mut engine);
    engine
}

/// A function that the day calls by its name, if the script has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Start,
    Margin,
    Outflow,
    Constraint,
    Trigger,
    Close,
}

impl Hook {
    /// In the order of the variants.
    pub const NAMES: [&str; 6] = [
        "start",
        "margin",
        "outflow",
        "constraint",
        "trigger",
        "close",
    ];
}

/// A function that a script defines.
#[derive(Clone, Debug)]
pub struct Function {
    pub name: Arc<str>,
    pub arguments: usize,
    /// Only a script's is known.
    pub line: Option<usize>,
}

pub(super) enum Code {
    Rhai(AST),
    Class(Arc<dyn Class>),
}

/// A compiled script, or a class.
pub struct Program {
    /// The file or the class, as errors name it.
    pub place: String,
    /// In the order of their lines.
    pub functions: Vec<Function>,
    hooks: [Option<Function>; Hook::NAMES.len()],
    pub(super) code: Code,
    pub(super) reads_totals: bool,
    pub(super) reads_links: bool,
}

impl Program {
    pub fn compile(place: String, source: &str) -> Result<Self, Mistake> {
        OPERATIONS.set(0);
        let ast = ENGINE.with(|engine| engine.compile(source));
        let ast = ast.map_err(|error| Mistake::in_syntax(&error, &WITHHELD))?;
        let statements: &[_] = ast.as_ref();
        if let Some(statement) = statements.first() {
            let fix = "move it into a function, and a constant into the component's `parameters`";
            let mistake = Mistake::new("a statement outside a function is never run", fix);
            return Err(mistake.at(statement.position()));
        }
        let functions = ast.iter_functions().map(|function| Function {
            name: function.name.into(),
            arguments: function.params.len(),
            line: Some(line_of(function.name, source)),
        });
        let mut functions: Vec<_> = functions.collect();
        functions.sort_by_key(|it| (it.line, Arc::clone(&it.name), it.arguments));
        let reads = [system::TOTAL, system::LINKS].map(|it| may_call(it, source));
        Ok(Self::new(place, functions, Code::Rhai(ast), reads))
    }

    /// `mentions` says whether the class's code names an attribute.
    pub fn of_class(
        place: String,
        functions: Vec<Function>,
        class: Arc<dyn Class>,
        mentions: impl Fn(&str) -> bool,
    ) -> Self {
        let reads = [system::TOTAL, system::LINKS].map(mentions);
        Self::new(place, functions, Code::Class(class), reads)
    }

    fn new(place: String, functions: Vec<Function>, code: Code, reads: [bool; 2]) -> Self {
        let hook = |name| functions.iter().find(|it| &*it.name == name).cloned();
        Self {
            place,
            hooks: Hook::NAMES.map(hook),
            functions,
            code,
            reads_totals: reads[0],
            reads_links: reads[1],
        }
    }

    #[inline]
    pub fn is_class(&self) -> bool {
        matches!(self.code, Code::Class(_))
    }

    #[inline]
    pub fn hook(&self, hook: Hook) -> Option<&Function> {
        self.hooks[hook as usize].as_ref()
    }
}

/// Whether the name stands before a bracket, or before a comment that could hide one.
fn may_call(function: &str, source: &str) -> bool {
    source.match_indices(function).any(|(at, _)| {
        let is_suffix = source[..at].ends_with(|it: char| it.is_alphanumeric() || it == '_');
        let rest = source[at + function.len()..].trim_start();
        !is_suffix && ["(", "!", "//", "/*"].iter().any(|it| rest.starts_with(it))
    })
}

/// The line on which a function is defined, which Rhai does not tell.
fn line_of(function: &str, source: &str) -> usize {
    let defines = |line: &str| {
        let code = line.split("//").next().unwrap_or_default();
        let words = code.split(|c: char| !c.is_alphanumeric() && c != '_');
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        words.windows(2).any(|pair| pair == ["fn", function])
    };
    source.lines().position(defines).unwrap_or(0) + 1
}
