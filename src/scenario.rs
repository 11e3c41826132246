//! A scenario: loaded, changed by settings, and checked into something that runs.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use ebbtide_systems::threads;
use serde::Deserialize;

use crate::bundled_plugins;
use crate::currency::Currency;
use crate::document::{self, BUNDLED_PREFIX, Location, Node};
use crate::error::{Problem, Result, suggest};
use crate::inputs::{DataFile, Inputs, MAX_FIRMS};
use crate::memory::Need;
use crate::models::{Model, ModelKind, Outcome, Run};
use crate::plugin::Plugin;
use crate::plugin::parts::OF_THE_PROGRAM;
use crate::published::Figure;
use crate::supplied::{PythonClass, Supplied};

/// A scenario as it was written, with any settings laid over it. It has not been checked yet.
#[derive(Clone)]
pub struct Scenario {
    pub(crate) root: Node,
    /// The name to use if the scenario gives none.
    stem: String,
    pub(crate) firms: Option<usize>,
    pub(crate) plugins: Vec<Plugin>,
    classes: Vec<Arc<PythonClass>>,
    /// False if it is checked here only to be submitted to a cluster.
    pub(crate) runs_here: bool,
    /// A limit on firms that is lower than the usual one.
    pub(crate) most_firms: Option<usize>,
    /// Files that an earlier check read, to be used whatever has happened to them since.
    pub(crate) held_files: Vec<Arc<DataFile>>,
}

#[derive(Deserialize)]
struct Header {
    model: ModelKind,
    #[serde(default)]
    name: Option<String>,
    #[serde(default)]
    description: String,
    #[serde(default)]
    published: Vec<Figure>,
    #[serde(default)]
    currency: Option<String>,
}

impl Scenario {
    /// The names of the bundled scenarios.
    pub fn bundled() -> Vec<&'static str> {
        document::bundled_scenarios()
    }

    /// Loads a bundled scenario by name, a RON file, or a folder that holds `scenario.ron`.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let typed = path.to_string_lossy();
        let Supplied { classes, scenario } = Supplied::current();
        let text = scenario.filter(|it| it.0 == path).map(|it| it.1);
        let location = match Location::of_scenario(&typed) {
            _ if text.is_some() => Location::Disk(path.into()),
            Some(bundled) => bundled,
            None if typed.starts_with(BUNDLED_PREFIX) => Location::Disk("".into()).sibling(&typed),
            None if path.is_dir() => Location::Disk(path.join("scenario.ron")),
            None if path.exists() || path.extension().is_some() => Location::Disk(path.into()),
            None => {
                let cause = "there is no such file or bundled scenario";
                return Err(Problem::new(&*typed, cause, suggest(&typed, Self::bundled())).into());
            }
        };
        Ok(Self {
            root: document::load(&location, text.as_deref())?,
            classes,
            stem: location.file_name().trim_end_matches(".ron").into(),
            firms: None,
            runs_here: true,
            most_firms: None,
            held_files: Vec::new(),
            plugins: OF_THE_PROGRAM.get().cloned().unwrap_or_default(),
        })
    }

    /// Sets a dotted key to a RON value, as `--set` does.
    pub fn set(&mut self, key: &str, value: &str) -> Result<&mut Self> {
        self.set_from("--set", key, value)
    }

    /// As [`Scenario::set`], with errors that name `option` as the place.
    pub(crate) fn set_from(&mut self, option: &str, key: &str, value: &str) -> Result<&mut Self> {
        self.set_at(&format!("{option} {key}={value}"), key, value)
    }

    /// As [`Scenario::set`], with errors that name `place`.
    pub(crate) fn set_at(&mut self, place: &str, key: &str, value: &str) -> Result<&mut Self> {
        self.root
            .set(key.trim(), document::parse_setting(place, value)?)?;
        Ok(self)
    }

    /// Cuts the same system into this many firms, as `--firms` does.
    pub fn set_firms(&mut self, firms: usize) -> Result<&mut Self> {
        if !(1..=MAX_FIRMS).contains(&firms) {
            let fix = format!("choose a number from 1 to the limit of {MAX_FIRMS}");
            let place = format!("--firms {firms}");
            return Err(Problem::new(place, "a run cannot have this many firms", fix).into());
        }
        self.firms = Some(firms);
        Ok(self)
    }

    /// Adds a plugin to the daily model. Plugins' systems run in the order in which they are added.
    pub fn add_plugin(&mut self, plugin: Plugin) -> &mut Self {
        self.plugins.push(plugin);
        self
    }

    pub(crate) fn plugin_names(&self) -> Vec<String> {
        self.plugins.iter().map(|it| it.name.clone()).collect()
    }

    /// Checks everything, and reports all the problems that it finds at once.
    pub fn check(&self) -> Result<Simulation> {
        threads::checkpoint();
        let plugins = bundled_plugins::with_those_needed(&self.root, &self.plugins);
        let mut inputs = Inputs {
            currency: Currency::default(),
            root: &self.root,
            firms: self.firms,
            plugins: &plugins,
            classes: &self.classes,
            runs_here: self.runs_here,
            most_firms: self.most_firms,
            held_files: &self.held_files,
            findings: RefCell::default(),
        };
        let keys = self.root.entries().iter().map(|entry| &*entry.key);
        let models_keys: Vec<_> = keys.collect();
        let header: Option<Header> = inputs.read_part(&self.root, "", &models_keys, None);
        let header = header.ok_or_else(|| inputs.error())?;
        match header.currency.map(Currency::try_from) {
            Some(Ok(currency)) => inputs.currency = currency,
            Some(Err(cause)) => {
                let fix = "write three capital letters, such as \"GBP\", \"USD\" or \"EUR\"";
                inputs.report(self.root.nearest("currency").origin.problem(cause, fix));
            }
            None => {}
        }
        let model = header.model.load(&inputs)?;
        inputs.stop_if_problems()?;
        let findings = inputs.findings.into_inner();
        Ok(Simulation {
            name: header.name.unwrap_or_else(|| self.stem.clone()),
            description: header.description,
            kind: header.model,
            currency: inputs.currency,
            published: header.published,
            warnings: findings.warnings,
            readings: findings.readings,
            files: findings.files,
            classes: findings.classes,
            defaulted_keys: findings.defaulted,
            memory: findings.memory,
            model,
        })
    }
}

/// A checked scenario, ready to be run with any seed, from any number of threads at once.
pub struct Simulation {
    name: String,
    pub(crate) description: String,
    pub(crate) kind: ModelKind,
    pub(crate) currency: Currency,
    pub(crate) published: Vec<Figure>,
    warnings: Vec<Problem>,
    readings: Vec<String>,
    /// The data files and scripts that the scenario names.
    pub(crate) files: Vec<Arc<DataFile>>,
    /// The Python classes that it names.
    pub(crate) classes: Vec<Arc<PythonClass>>,
    /// Keys that could be set, and that the scenario leaves to their defaults.
    pub(crate) defaulted_keys: Vec<String>,
    pub(crate) memory: Need,
    pub(crate) model: Box<dyn Model>,
}

impl Simulation {
    /// The scenario's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Likely mistakes that do not stop a run.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// How each table of firms, links, securities or holdings was read, in a sentence or two.
    pub fn readings(&self) -> &[String] {
        &self.readings
    }

    /// The metrics that every run reports, in order.
    pub fn metric_names(&self) -> Vec<String> {
        self.model.metric_names()
    }

    /// Fails unless a run that was done again has the `earlier` one's [`Outcome::history`].
    pub(crate) fn require_repeat(&self, earlier: Option<u64>, again: &Outcome) -> Result<()> {
        match earlier.is_none() || earlier == again.history {
            true => Ok(()),
            false => Err(self.not_repeated("the run").into()),
        }
    }

    /// The error for a run that was done again, and came out differently.
    pub(crate) fn not_repeated(&self, what: &str) -> Problem {
        let cause = format!("{what} was done again, and came out differently");
        let fix = "a class or a plugin must depend only on what it is given, and draw from its \
                   firms' streams: look for a global that has changed, or another source of chance";
        Problem::new(self.name(), cause, fix)
    }

    /// Does one run, or refuses it if it cannot fit in memory. A run on one thread waits until it
    /// fits beside the others.
    pub fn run(&self, mut run: Run) -> Result<Outcome> {
        threads::checkpoint();
        run.parallel = run.parallel && threads::may_use_ecs_pool();
        match self.memory.check(run.tables.is_some())? {
            Some(claim) if !run.parallel => claim.hold(|| self.model.run(&mut run)),
            _ => self.model.run(&mut run),
        }
    }
}
