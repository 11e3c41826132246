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

/// Whether a name could be what was meant: one is part of the other, or a few letters differ.
pub(crate) fn is_near(typed: &str, name: &str) -> bool {
    let (typed, name) = (typed.to_lowercase(), name.to_lowercase());
    let letters = typed.chars().count().min(name.chars().count());
    letters > 2 && (name.contains(&typed) || typed.contains(&name))
        || typed.len().abs_diff(name.len()) <= letters
            && strsim::osa_distance(&typed, &name) <= (letters / 3).max(1)
}

/// The valid name that is most like a mistyped one, if any is near.
pub(crate) fn nearest<'a, S: AsRef<str>>(typed: &str, valid: &'a [S]) -> Option<&'a S> {
    let typed = typed.to_lowercase();
    let scored = valid.iter().filter_map(|name| {
        // A dotted key may be meant by its end alone.
        let ends = key_endings(name.as_ref()).filter(|end| is_near(&typed, end));
        let scores = ends.map(|end| -strsim::jaro_winkler(&typed, &end.to_lowercase()));
        Some((scores.reduce(f64::min)?, name))
    });
    scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}

/// The fix for a mistyped name: a valid one that is near, and the others if they are few.
pub(crate) fn suggest<S: AsRef<str>>(typed: &str, valid: impl IntoIterator<Item = S>) -> String {
    const LISTED: usize = 12;
    /// With no name to suggest, a longer list is worth its room.
    const LISTED_ALONE: usize = 40;
    let valid: Vec<S> = valid.into_iter().collect();
    let names = || Vec::from_iter(valid.iter().map(AsRef::as_ref)).join(", ");
    match (nearest(typed, &valid).map(AsRef::as_ref), valid.len()) {
        (Some(it), 2..=LISTED) => format!("did you mean `{it}`? The choices are: {}", names()),
        (Some(it), _) => format!("did you mean `{it}`?"),
        (None, 0) => "remove it: there is none to choose from".into(),
        (None, ..=LISTED_ALONE) => format!("choose one of: {}", names()),
        (None, count) => format!("check its spelling: none of the {count} valid names is like it"),
    }
}
