//! What can go wrong in a script, in its author's terms.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use rhai::{Dynamic, EvalAltResult, ParseError, ParseErrorType, Position};

use super::language::{
    MAX_ARRAY_ITEMS, MAX_CALL_DEPTH, MAX_MAP_ENTRIES, MAX_OPERATIONS, MAX_TEXT_BYTES, MAX_VARIABLES,
};

/// Something wrong at a line of a script.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub line: Option<usize>,
    pub cause: String,
    pub fix: String,
}

impl Mistake {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            line: None,
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    pub(super) fn read_only() -> Self {
        Self::new(
            "this value cannot be changed",
            "keep state under a name that is not a parameter's, and leave it alone in `constraint`",
        )
    }

    /// Gives it a line, unless it has one.
    pub(super) fn at(mut self, position: Position) -> Self {
        self.line = self.line.or(position.line());
        self
    }

    pub(super) fn in_syntax(error: &ParseError, withheld: &[&str]) -> Self {
        let cause = error.err_type().to_string();
        let quoted = |word: &&str| cause.contains(&format!("'{word}'"));
        let fix = match error.err_type() {
            _ if withheld.iter().any(quoted) => {
                "scripts cannot use it; to see a value, `throw` it or make it a metric"
            }
            ParseErrorType::VariableUndefined(_) => {
                "declare it with `let`; parameters and state are read as `this.name`"
            }
            ParseErrorType::ExprTooDeep => "split it up with `let`, or into functions",
            _ => "correct the script, which is written in Rhai without closures or modules",
        };
        Self::new(cause, fix).at(error.position())
    }

    pub(super) fn in_call(mut error: EvalAltResult) -> Self {
        use EvalAltResult::*;
        let position = error.take_position();
        let mistake = match error {
            ErrorInFunctionCall(_, _, inner, _) => Self::in_call(*inner),
            ErrorRuntime(thrown, _) => thrown.try_cast_result().unwrap_or_else(|value: Dynamic| {
                Self::new(format!("the script threw: {value}"), "")
            }),
            ErrorTerminated(..) => Self::new(
                format!("one call took more than the limit of {MAX_OPERATIONS} operations"),
                "look for a loop that does not end",
            ),
            ErrorStackOverflow(_) => Self::new(
                format!("calls are nested deeper than the limit of {MAX_CALL_DEPTH}"),
                "use a loop in place of recursion",
            ),
            ErrorTooManyVariables(_) => Self::new(
                format!("there are more variables than the limit of {MAX_VARIABLES}"),
                "use fewer, or an array",
            ),
            ErrorDataTooLarge(..) => Self::new(
                format!(
                    "a value is larger than the limit of {MAX_ARRAY_ITEMS} array items, \
                     {MAX_MAP_ENTRIES} map entries or {MAX_TEXT_BYTES} bytes of text"
                ),
                "keep a running total, or drop old items; `this` counts as one value",
            ),
            ErrorPropertyNotFound(name, _) => Self::new(
                format!("`{name}` has not been set"),
                "check its spelling, add it to `parameters`, or set it in `start`",
            ),
            ErrorAssignmentToConstant(..) | ErrorNonPureMethodCallOnConstant(..) => {
                Self::read_only()
            }
            ErrorFunctionNotFound(call, _) => Self::new(
                format!("there is no function `{call}`"),
                "check its name, and the number and order of its arguments; write 2.0 where a whole number will not do",
            ),
            ErrorUnboundThis(_) => Self::new(
                "`this` is not known in this function",
                "call the function as `this.name(..)`",
            ),
            other => Self::new(other.to_string(), "correct the script"),
        };
        mistake.at(position)
    }
}

/// Carries a mistake out of a function that a script calls. Rhai adds the line.
impl From<Mistake> for Box<EvalAltResult> {
    fn from(mistake: Mistake) -> Self {
        EvalAltResult::ErrorRuntime(Dynamic::from(mistake), Position::NONE).into()
    }
}

/// A mistake that showed during a run.
#[derive(Debug)]
pub struct Fault {
    /// The script's file.
    pub place: String,
    /// The function that the day called.
    pub function: String,
    /// `None` if a class went wrong for all the firms of a call.
    pub firm: Option<FirmId>,
    pub mistake: Mistake,
}

/// The run's first fault: that of the lowest firm id, in the first pass over firms that had any.
#[derive(Resource)]
pub struct Faults {
    lowest_firm: AtomicUsize,
    first: Mutex<Option<Fault>>,
}

const NO_FIRM: usize = usize::MAX;

impl Default for Faults {
    fn default() -> Self {
        Self {
            lowest_firm: NO_FIRM.into(),
            first: Mutex::default(),
        }
    }
}

impl Faults {
    pub fn take(&mut self) -> Option<Fault> {
        self.first.get_mut().ok()?.take()
    }

    pub(super) fn any(&self) -> bool {
        self.lowest_firm.load(Relaxed) != NO_FIRM
    }

    /// Whether a fault of this firm's could still be the first. If not, its scripts are skipped,
    /// so that a loop with no end is not run out for every firm.
    #[inline]
    pub(super) fn could_be_first(&self, firm: FirmId) -> bool {
        firm.index() < self.lowest_firm.load(Relaxed)
    }

    pub(super) fn report(&self, fault: Fault) {
        let firm = fault.firm.unwrap_or(FirmId::new(0));
        if let Ok(mut first) = self.first.lock()
            && self.could_be_first(firm)
        {
            self.lowest_firm.store(firm.index(), Relaxed);
            *first = Some(fault);
        }
    }
}
