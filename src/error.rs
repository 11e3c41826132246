//! Errors that name the file, the place, the cause and the fix.

use std::fmt;
use std::path::Path;

/// Why a command could not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input or the usage is wrong. The command line exits with code 2.
    #[error("{}", list(.0))]
    Input(Vec<Problem>),
    /// Anything else. The command line exits with code 1.
    #[error("{0}")]
    Failure(String),
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

fn list(problems: &[Problem]) -> String {
    let lines: Vec<_> = problems.iter().map(Problem::to_string).collect();
    lines.join("\n")
}

impl Error {
    /// The process's exit code for this error.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Failure(_) => 1,
        }
    }

    /// A failure to do `action`, such as "write", to a file.
    pub(crate) fn io(action: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::Failure(format!("cannot {action} {}: {cause}", path.display()))
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Input(vec![problem])
    }
}

/// One mistake, or likely mistake, in the input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The file and the place in it, or the command-line option.
    pub place: String,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub fix: String,
}

impl Problem {
    pub(crate) fn new(
        place: impl Into<String>,
        cause: impl Into<String>,
        fix: impl Into<String>,
    ) -> Self {
        Self {
            place: place.into(),
            cause: cause.into(),
            fix: fix.into(),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.place, self.cause)?;
        if !self.fix.is_empty() {
            write!(formatter, "\n  fix: {}", self.fix)?;
        }
        Ok(())
    }
}

/// The ways to name a dotted key by its end: `a.b.c`, `b.c` and `c`.
pub(crate) fn key_endings(key: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(key), |end| Some(end.split_once('.')?.1))
}

/// The valid name that is most like a mistyped one.
pub(crate) fn nearest<'a, S: AsRef<str>>(typed: &str, valid: &'a [S]) -> Option<&'a S> {
    let typed = typed.to_lowercase();
    // A dotted key may be meant by its end alone.
    let distance = |name: &str| {
        let name = name.to_lowercase();
        -key_endings(&name)
            .map(|end| strsim::jaro_winkler(&typed, end))
            .fold(0.0, f64::max)
    };
    let scored = valid.iter().map(|name| (distance(name.as_ref()), name));
    scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}

/// The fix for a mistyped name: the nearest valid one, and the others if they are few.
pub(crate) fn suggest<S: AsRef<str>>(typed: &str, valid: impl IntoIterator<Item = S>) -> String {
    const LISTED: usize = 12;
    let valid: Vec<S> = valid.into_iter().collect();
    let Some(nearest) = nearest(typed, &valid) else {
        return "remove it: there is none to choose from".into();
    };
    let mut fix = format!("did you mean `{}`?", nearest.as_ref());
    if (2..=LISTED).contains(&valid.len()) {
        let names: Vec<_> = valid.iter().map(AsRef::as_ref).collect();
        fix += &format!(" The choices are: {}", names.join(", "));
    }
    fix
}
