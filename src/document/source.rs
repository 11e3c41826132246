//! Where input comes from: a file on disk, a file embedded in the binary, or the command line.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use include_dir::{Dir, include_dir};

use crate::error::Problem;

static SCENARIOS: Dir = include_dir!("$CARGO_MANIFEST_DIR/scenarios");
static ASSETS: Dir = include_dir!("$CARGO_MANIFEST_DIR/assets");
static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/examples");

/// Lets a user's file name an embedded one, as in `bundled:assets/types/bank.ron`.
pub(crate) const BUNDLED_PREFIX: &str = "bundled:";

/// The names of the scenarios in the binary, sorted.
pub(crate) fn bundled_scenarios() -> Vec<&'static str> {
    let paths = SCENARIOS.files().filter_map(|file| file.path().to_str());
    let mut names: Vec<_> = paths.filter_map(|path| path.strip_suffix(".ron")).collect();
    names.sort_unstable();
    names
}

/// A file that can be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Disk(PathBuf),
    /// A path under `scenarios/`, `assets/` or `examples/`.
    Bundled(String),
}

impl Location {
    /// The bundled scenario of this name, if there is one.
    pub(crate) fn of_scenario(name: &str) -> Option<Self> {
        let path = format!("{name}.ron");
        let bundled = SCENARIOS.get_file(&path);
        bundled.map(|_| Self::Bundled(format!("scenarios/{path}")))
    }

    /// The file that `relative` names when it is written in this one.
    pub(crate) fn sibling(&self, relative: &str) -> Self {
        if let Some(path) = relative.strip_prefix(BUNDLED_PREFIX) {
            return Self::Bundled(path.into());
        }
        match self {
            Self::Disk(path) => Self::Disk(path.parent().unwrap_or(Path::new("")).join(relative)),
            Self::Bundled(path) => {
                let mut parts: Vec<_> = path.split('/').collect();
                parts.pop();
                for part in relative.split('/') {
                    match part {
                        ".." => drop(parts.pop()),
                        "." => {}
                        _ => parts.push(part),
                    }
                }
                Self::Bundled(parts.join("/"))
            }
        }
    }

    /// The last part of the path.
    pub(crate) fn file_name(&self) -> String {
        let path = match self {
            Self::Disk(path) => path.as_path(),
            Self::Bundled(path) => Path::new(path),
        };
        let name = path.file_name().unwrap_or_default();
        name.to_string_lossy().into_owned()
    }

    /// The file's bytes, or the cause and the fix. A larger file than `limit` is not read.
    pub(crate) fn read(&self, limit: u64) -> Result<Cow<'static, [u8]>, (String, String)> {
        let unreadable = |cause: &dyn fmt::Display| {
            let fix = "check the path; inside a file it is relative to that file";
            (format!("cannot read {self}: {cause}"), fix.to_owned())
        };
        let too_large = || {
            let cause = format!("{self} is larger than the limit of {} MB", limit >> 20);
            (cause, "check that it is the right file".to_owned())
        };
        match self {
            Self::Bundled(path) => match path.split_once('/') {
                Some(("scenarios", rest)) => SCENARIOS.get_file(rest),
                Some(("assets", rest)) => ASSETS.get_file(rest),
                Some(("examples", rest)) => EXAMPLES.get_file(rest),
                _ => None,
            }
            .map(|file| Cow::Borrowed(file.contents()))
            .ok_or_else(|| unreadable(&"no such file is bundled")),
            Self::Disk(path) => {
                let file = std::fs::File::open(path).map_err(|error| unreadable(&error))?;
                let size = file.metadata().map_err(|error| unreadable(&error))?.len();
                if size > limit {
                    return Err(too_large());
                }
                // A pipe or a device reports no size, so the read is bounded too.
                let mut bytes = Vec::with_capacity(size as usize);
                let read = file.take(limit + 1).read_to_end(&mut bytes);
                match read.map_err(|error| unreadable(&error))? as u64 > limit {
                    true => Err(too_large()),
                    false => Ok(Cow::Owned(bytes)),
                }
            }
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Disk(path) => path.display().fmt(formatter),
            Self::Bundled(path) => write!(formatter, "{BUNDLED_PREFIX}{path}"),
        }
    }
}

/// RON text, from a file or from a command-line option.
#[derive(Debug)]
pub(super) struct Source {
    /// `None` for the command line, where `label` is the option as typed.
    pub file: Option<Location>,
    pub label: String,
    pub text: String,
}

/// The place at which a value was written.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub(super) source: Arc<Source>,
    pub(super) offset: usize,
}

impl PartialEq for Origin {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.offset == other.offset
    }
}

impl Origin {
    pub(crate) fn problem(&self, cause: impl Into<String>, fix: impl Into<String>) -> Problem {
        Problem::new(self.to_string(), cause, fix)
    }

    /// The file that `path` names when it is written here.
    pub(crate) fn locate(&self, path: &str) -> Location {
        match &self.source.file {
            Some(file) => file.sibling(path),
            None => Location::Disk(PathBuf::new()).sibling(path),
        }
    }

    pub(crate) fn is_command_line(&self) -> bool {
        self.source.file.is_none()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.source.label)?;
        if self.is_command_line() {
            return Ok(());
        }
        let before = self.source.text.get(..self.offset).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        write!(formatter, ":{line}:{column}")
    }
}
