//! One scenario as a server holds it: changed on request, checked, and run over seeds.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::{Value, json};

use super::controls::{Control, Controls};
use super::limits;
use super::sample::Sample;
use super::settings::{Changes, Setting};
use crate::error::{Error, Problem, Result};
use crate::escape::shell_word;
use crate::experiments::keys::seeds;
use crate::experiments::reason;
use crate::models::{BREAKDOWNS, ModelKind};
use crate::numbers::count;
use crate::report::live::{self, RunPaths};
use crate::scenario::{Scenario, Simulation};

/// Enough for the view and the baseline of a few pages.
const SAMPLES_KEPT: usize = 6;

/// The arguments that the server was started with, which every command that it gives repeats.
pub(crate) struct Start {
    pub scenario: String,
    pub seed: u64,
    pub settings: Vec<String>,
}

pub(crate) struct Session {
    pub start: Start,
    pub(super) scenario: Scenario,
    pub(super) simulation: Simulation,
    pub(super) controls: Controls,
    /// By their commands, with the one that was used last at the front.
    samples: Mutex<VecDeque<(String, Arc<Mutex<Sample>>)>>,
}

/// The scenario with some controls moved.
pub(crate) struct Changed {
    pub scenario: Scenario,
    pub simulation: Simulation,
    /// Every `--set`, with those of the start.
    pub settings: Vec<String>,
}

/// Work that is stopped unwinds through its locks, and leaves what they guard whole.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn check_within_limits(scenario: &Scenario) -> Result<Simulation> {
    let days = scenario.root.get("days");
    if let Some(days) = days.filter(|it| it.number() > Some(limits::DAYS.into())) {
        let cause = format!("the page takes up to {} days", limits::DAYS);
        return Err(days
            .origin
            .problem(cause, "use fewer, or use `run` or `batch`")
            .into());
    }
    scenario.check()
}

impl Session {
    /// `scenario` has the settings of `start` already. No file is read after this.
    pub(crate) fn new(mut scenario: Scenario, start: Start) -> Result<Self> {
        scenario.most_firms = Some(limits::FIRMS);
        let simulation = check_within_limits(&scenario)?;
        seeds(start.seed, *limits::SEEDS.end() as u64)?;
        scenario.held_files.clone_from(&simulation.files);
        let mut controls = Controls::of(&scenario, &simulation)?;
        for control in controls.offered.values_mut() {
            control.fit(&scenario, &simulation);
        }
        Ok(Self {
            controls,
            samples: Mutex::default(),
            start,
            scenario,
            simulation,
        })
    }

    pub(crate) fn warnings(&self) -> &[Problem] {
        self.simulation.warnings()
    }

    /// How many seeds the headlines start with, and a cell of the map.
    pub(super) fn usual_seeds(&self) -> (usize, usize) {
        // The other models' sectors are whole unless `--firms` cuts them, or their runs are long.
        match (self.simulation.model.as_daily(), self.scenario.firms) {
            (Some(_), _) => (100, 5),
            (None, Some(_)) => (20, 1),
            (None, None) => (1, 1),
        }
    }

    /// All that a page needs to lay itself out.
    pub(crate) fn description(&self) -> Value {
        let mut page = live::description(&self.simulation);
        let (seeds, map_seeds) = self.usual_seeds();
        page["seeds"] = seeds.into();
        // A run of the bank choice model takes far longer than any other.
        let is_slow = self.simulation.kind == ModelKind::BankChoice;
        page["map_steps"] = json!(if is_slow { 5 } else { 11 });
        page["map_seeds"] = map_seeds.into();
        page["first_seed"] = self.start.seed.to_string().into();
        page["settings"] = json!(self.start.settings);
        page["controls"] = json!(Vec::from_iter(self.controls.offered.values()));
        page
    }

    pub(crate) fn search(&self, words: &str) -> Value {
        let found = self.controls.search(&self.scenario, words).into_iter();
        json!({ "controls": Vec::from_iter(found.filter_map(|it| self.control(it).ok())) })
    }

    /// An offered control, or one for any key that a page may set.
    pub(super) fn control(&self, name: &str) -> Result<Control> {
        let mut control = self.controls.named(name)?;
        if !self.controls.offered.contains_key(name) {
            control.fit(&self.scenario, &self.simulation);
        }
        Ok(control)
    }

    /// A problem that one control causes has that control's name as its place.
    pub(crate) fn changed(&self, changes: &Changes) -> Result<Changed> {
        let settings = self.settings(changes)?;
        let mut scenario = self.scenario.clone();
        let checked = (settings.iter())
            .try_for_each(|it| scenario.set(&it.key, &it.value).map(drop))
            .and_then(|()| check_within_limits(&scenario));
        Ok(Changed {
            simulation: checked.map_err(|error| blame(error, &settings))?,
            settings: self.typed(&settings),
            scenario,
        })
    }

    pub(super) fn typed(&self, settings: &[Setting]) -> Vec<String> {
        let own = settings.iter().map(|it| format!("{}={}", it.key, it.value));
        self.start.settings.iter().cloned().chain(own).collect()
    }

    /// A line for a POSIX shell.
    pub(crate) fn command(&self, name: &str, seed: u64, settings: &[String], rest: &str) -> String {
        let mut line = format!("ebbtide {name} {}", shell_word(&self.start.scenario));
        line.extend((seed != 0).then(|| format!(" --seed {seed}")));
        line.extend(self.scenario.firms.map(|it| format!(" --firms {it}")));
        line.extend(
            settings
                .iter()
                .map(|it| format!(" --set {}", shell_word(it))),
        );
        format!("{line} {rest}")
    }

    /// The sample, and the command that repeats it.
    fn sample(&self, changes: &Changes, runs: usize) -> Result<(String, Arc<Mutex<Sample>>)> {
        let mut rest = format!("--seeds {runs}");
        let mut tables = RunPaths::new(&self.simulation).tables();
        tables.retain(|it| *it != BREAKDOWNS || self.simulation.model.has_breakdowns());
        rest.extend((!tables.is_empty()).then(|| format!(" --tables {}", tables.join(","))));
        let settings = self.typed(&self.settings(changes)?);
        let command = self.command(
            "batch",
            self.start.seed,
            &settings,
            &(rest + " --out seeds"),
        );
        let kept = locked(&self.samples)
            .iter()
            .find(|it| it.0 == command)
            .cloned();
        let sample = match kept {
            Some((_, sample)) => sample,
            None => {
                let seeds = seeds(self.start.seed, runs as u64)?;
                Arc::new(Sample::new(self.changed(changes)?.simulation, seeds).into())
            }
        };
        let mut samples = locked(&self.samples);
        samples.retain(|it| it.0 != command);
        samples.push_front((command.clone(), Arc::clone(&sample)));
        samples.truncate(SAMPLES_KEPT);
        Ok((command, sample))
    }

    /// A metric's median once every seed is done.
    pub(super) fn median(&self, changes: &Changes, metric: &str, runs: usize) -> Result<f64> {
        let (_, sample) = self.sample(changes, runs)?;
        let mut sample = locked(&sample);
        while !sample.is_whole() {
            sample.advance()?;
        }
        Ok(sample.outcomes.median(metric))
    }

    /// Does some more seeds, and describes all so far. The same request again goes on from there.
    pub(crate) fn outcomes(
        &self,
        changes: &Changes,
        baseline: &Changes,
        runs: usize,
    ) -> Result<Value> {
        limits::require("seeds", runs, limits::SEEDS)?;
        let (command, sample) = self.sample(changes, runs)?;
        let as_baseline = |error| Error::from(Problem::new("baseline", reason(&error), ""));
        let (baseline_command, baseline) = self.sample(baseline, runs).map_err(as_baseline)?;
        // Two pages may each have the other's view as their baseline, so locks go in one order.
        let (mut sample, mut baseline) = match command.cmp(&baseline_command) {
            std::cmp::Ordering::Equal => (locked(&sample), None),
            std::cmp::Ordering::Less => (locked(&sample), Some(locked(&baseline))),
            std::cmp::Ordering::Greater => {
                let baseline = locked(&baseline);
                (locked(&sample), Some(baseline))
            }
        };
        sample.advance()?;
        if let Some(baseline) = &mut baseline {
            baseline.advance().map_err(as_baseline)?;
        }
        let beside = baseline.as_ref().map(|it| &it.outcomes);
        Ok(json!({
            "done": sample.done,
            "is_whole": sample.is_whole() && baseline.as_ref().is_none_or(|it| it.is_whole()),
            "firms": count(sample.firms, "firm"),
            "tiles": sample.outcomes.tiles(&sample.simulation, beside),
            "left_out": sample.outcomes.left_out(&sample.simulation, beside),
            "opening_buffers": sample.opening_buffers,
            "figures": sample.outcomes.figures(&sample.simulation, beside),
            "notes": sample.notes(),
            "command": command,
        }))
    }
}

fn blame(error: Error, settings: &[Setting]) -> Error {
    let Error::Input(mut problems) = error else {
        return error;
    };
    for problem in &mut problems {
        let is_place = |it: &&Setting| problem.place.starts_with(&format!("--set {}=", it.key));
        if let Some(setting) = settings.iter().rfind(is_place) {
            problem.place.clone_from(&setting.control);
        }
    }
    Error::Input(problems)
}
