//! What a model's loader sees: the scenario's tree, and a place to report problems.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::currency::Currency;
use crate::document::{Hook, Location, Node, Origin, Reader, Trail, Value};
use crate::error::{Error, Problem, Result};
use crate::memory::Need;
use crate::numbers::count;
use crate::plugin::Plugin;
use crate::spreadsheet::read_bytes;
use crate::supplied::PythonClass;

/// The most firms that a run may have.
pub(crate) const MAX_FIRMS: usize = 5_000_000;

/// The keys that every model's scenario has.
pub(crate) const COMMON_KEYS: [&str; 7] = [
    "format",
    "model",
    "name",
    "description",
    "currency",
    "published",
    "controls",
];

/// A path in a scenario. Reading it as this type loads the file and records it as an input.
#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct FileRef(usize);

/// A file that a scenario names, as it was when the scenario was loaded.
#[derive(Debug)]
pub(crate) struct DataFile {
    pub location: Location,
    /// Where the scenario names it.
    pub named_at: Origin,
    pub bytes: Cow<'static, [u8]>,
}

/// What loading has found so far.
#[derive(Default)]
pub(crate) struct Findings {
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
    pub readings: Vec<String>,
    pub files: Vec<Arc<DataFile>>,
    pub classes: Vec<Arc<PythonClass>>,
    pub defaulted: Vec<String>,
    pub memory: Need,
}

pub(crate) struct Inputs<'a> {
    pub root: &'a Node,
    /// The value of `--firms`. A model that cannot honour it must refuse it.
    pub firms: Option<usize>,
    pub currency: Currency,
    pub plugins: &'a [Plugin],
    pub classes: &'a [Arc<PythonClass>],
    /// False if the runs are for other machines, whose memory is not known.
    pub runs_here: bool,
    /// A limit on firms that is lower than [`MAX_FIRMS`].
    pub most_firms: Option<usize>,
    pub held_files: &'a [Arc<DataFile>],
    pub findings: RefCell<Findings>,
}

impl Inputs<'_> {
    /// Reads the model's keys: all but [`COMMON_KEYS`].
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<T> {
        let spec = self.read_part(self.root, "", &COMMON_KEYS, None);
        spec.ok_or_else(|| self.error())
    }

    /// Reads one node, leaving its fields named in `others` to another call.
    pub(crate) fn read_part<T: DeserializeOwned>(
        &self,
        node: &Node,
        key: &str,
        others: &[&str],
        hook: Option<&dyn Hook>,
    ) -> Option<T> {
        self.with_reader(others, hook, |reader| reader.read(node, key))
    }

    /// Lends `read` a reader that knows about files, and keeps what it finds wrong.
    pub(crate) fn with_reader<T>(
        &self,
        others: &[&str],
        hook: Option<&dyn Hook>,
        read: impl FnOnce(&Reader) -> T,
    ) -> T {
        let reader = self.reader(others, hook);
        let value = read(&reader);
        self.take_findings(reader);
        value
    }

    fn reader<'a>(&'a self, others: &'a [&str], hook: Option<&'a dyn Hook>) -> Reader<'a> {
        let hooks = [self as &dyn Hook].into_iter().chain(hook).collect();
        Reader::new(hooks, others)
    }

    fn take_findings(&self, reader: Reader) {
        let (problems, defaulted) = reader.finish();
        for problem in problems {
            self.report(problem);
        }
        self.findings.borrow_mut().defaulted.extend(defaulted);
    }

    pub(crate) fn file(&self, file: FileRef) -> Arc<DataFile> {
        Arc::clone(&self.findings.borrow().files[file.0])
    }

    /// Records a problem, once. Loading goes on, so that all are reported together.
    pub(crate) fn report(&self, problem: Problem) {
        let problems = &mut self.findings.borrow_mut().problems;
        if !problems
            .iter()
            .any(|known| known.place == problem.place && known.fix == problem.fix)
        {
            problems.push(problem);
        }
    }

    /// Records a likely mistake that does not stop a run.
    pub(crate) fn warn(&self, warning: Problem) {
        self.findings.borrow_mut().warnings.push(warning);
    }

    /// Records how a file was read.
    pub(crate) fn show_reading(&self, reading: String) {
        self.findings.borrow_mut().readings.push(reading);
    }

    /// A problem at the place where a dotted key was written. `cause` follows the key's name.
    pub(crate) fn problem_at(&self, key: &str, cause: &str, fix: &str) -> Problem {
        let origin = &self.root.nearest(key).origin;
        origin.problem(format!("`{key}` {cause}"), fix)
    }

    /// Reports a problem at a dotted key unless `holds`.
    pub(crate) fn require(&self, holds: bool, key: &str, cause: &str, fix: &str) {
        if !holds {
            self.report(self.problem_at(key, cause, fix));
        }
    }

    /// Records what a run needs. If it cannot fit, reports that and returns `None`.
    pub(crate) fn require_memory(&self, need: Need) -> Option<()> {
        self.findings.borrow_mut().memory = need;
        let too_many = self.most_firms.filter(|most| need.firms > *most);
        let too_many = too_many.map(|most| {
            let cause = format!("the limit here is {}", count(most, "firm"));
            let fix = "use fewer, or use `run` or `batch`";
            Problem::new(count(need.firms, "firm"), cause, fix)
        });
        let refusal = too_many.or_else(|| need.check(false).err().filter(|_| self.runs_here));
        refusal.map_or(Some(()), |problem| {
            self.report(problem);
            None
        })
    }

    /// Fails with every problem reported so far, if there is any.
    pub(crate) fn stop_if_problems(&self) -> Result<()> {
        match self.findings.borrow().problems.is_empty() {
            true => Ok(()),
            false => Err(self.error()),
        }
    }

    /// Every problem reported so far.
    pub(crate) fn error(&self) -> Error {
        Error::Input(self.findings.borrow().problems.clone())
    }
}

impl Hook for Inputs<'_> {
    fn substitute(&self, newtype: &str, node: &Node, key: Trail) -> Result<Option<Node>, Problem> {
        if newtype != "FileRef" {
            return Ok(None);
        }
        let origin = &node.origin;
        let Some(path) = node.text() else {
            return Err(origin.problem(format!("`{key}` is not a path"), "put it in quotes"));
        };
        let files = &mut self.findings.borrow_mut().files;
        let known = files.iter().position(|file| file.named_at == *origin);
        let held = self.held_files.iter().find(|file| file.named_at == *origin);
        if let (None, Some(held)) = (known, held) {
            files.push(Arc::clone(held));
        } else if known.is_none() {
            let location = origin.locate(path);
            let bytes = read_bytes(&location);
            files.push(Arc::new(DataFile {
                bytes: bytes.map_err(|(cause, fix)| origin.problem(cause, fix))?,
                location,
                named_at: origin.clone(),
            }));
        }
        let index = known.unwrap_or(files.len() - 1);
        Ok(Some(node.with_value(Value::Integer(index as i128))))
    }
}
