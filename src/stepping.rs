//! A daily run that is done a day at a time, and can be changed or forked between days.

use std::sync::Arc;

use ebbtide_systems::threads;

use crate::error::{Problem, Result, suggest};
use crate::models::{Daily, Outcome, Paused, Run, State};
use crate::scenario::{Scenario, Simulation};
use crate::table::Table;

/// A daily run between two days. [`Scenario::start`] makes one.
///
/// A change is written into the run's scenario, so [`SteppedRun::scenario`] with the same seed
/// always repeats it. A run that was changed or forked does its past days again when it is next
/// used, and fails if they do not come out as they did.
///
/// ```
/// use ebbtide::{Scenario, State};
///
/// let mut run = Scenario::load("swes")?.start(3)?;
/// run.step()?;
/// assert_eq!(run.read(State::Markets)?.column("day").and_then(|it| it.number(0)), Some(1.0));
///
/// let mut other = run.fork();
/// other.add_policy("Backstop(day: 2, days: 5, market: \"gilt\", daily_limit: 5000, size: 25000)")?;
/// assert_ne!(run.finish()?.metrics, other.finish()?.metrics);
/// # Ok::<(), ebbtide::Error>(())
/// ```
pub struct SteppedRun {
    pub(crate) scenario: Arc<Scenario>,
    pub(crate) simulation: Arc<Simulation>,
    /// The keys that changes have set, and their values, in order.
    pub(crate) settings: Vec<(String, String)>,
    seed: u64,
    day: u32,
    /// `None` after a change, a fork or a failed day.
    paused: Option<Paused>,
    /// How the firms must stand once the past has been done again.
    digest: Option<u64>,
}

impl Scenario {
    /// Checks a daily scenario, and starts a run of it that is done a day at a time.
    pub fn start(&self, seed: u64) -> Result<SteppedRun> {
        let (mut scenario, simulation) = (self.clone(), self.check()?);
        scenario.held_files = simulation.files.clone();
        SteppedRun::new(scenario.into(), simulation.into(), seed)
    }
}

fn daily(simulation: &Simulation) -> Result<&Daily> {
    simulation.model.as_daily().ok_or_else(|| {
        let cause = "this scenario's model does not go day by day, so it cannot be stepped";
        Problem::new(simulation.name(), cause, "run it whole").into()
    })
}

impl SteppedRun {
    pub(crate) fn new(
        scenario: Arc<Scenario>,
        simulation: Arc<Simulation>,
        seed: u64,
    ) -> Result<Self> {
        let mut run = Self {
            scenario,
            simulation,
            settings: Vec::new(),
            seed,
            day: 0,
            paused: None,
            digest: None,
        };
        run.with_world(|_, _| Ok(()))?;
        Ok(run)
    }

    /// The last day that is done, which is 0 at the start.
    pub fn day(&self) -> u32 {
        self.day
    }

    /// The number of days in the whole run.
    pub fn days(&self) -> u32 {
        daily(&self.simulation).map_or(0, Daily::days)
    }

    /// The scenario with every change written in.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// That scenario, checked. It has the warnings, and can run again for the tables.
    pub fn simulation(&self) -> &Simulation {
        &self.simulation
    }

    /// Does the next day, and says whether there was one. After an error the run stands where it did.
    pub fn step(&mut self) -> Result<bool> {
        if self.day == self.days() {
            return Ok(false);
        }
        self.with_world(Daily::step)?;
        (self.day, self.digest) = (self.day + 1, None);
        Ok(true)
    }

    /// A table of how things stand now.
    pub fn read(&mut self, state: State) -> Result<Table> {
        self.with_world(|model, paused| Ok(model.read(paused, state)))
    }

    /// Does the remaining days, and gives what the whole run found.
    pub fn finish(&mut self) -> Result<Outcome> {
        while self.step()? {}
        let seed = self.seed;
        self.with_world(|model, paused| Ok(model.outcome_of(paused, seed)))
    }

    /// Another run with the same past, whose future can be changed apart from this one's.
    pub fn fork(&self) -> Self {
        Self {
            scenario: Arc::clone(&self.scenario),
            simulation: Arc::clone(&self.simulation),
            settings: self.settings.clone(),
            paused: None,
            digest: self.current_digest(),
            ..*self
        }
    }

    /// Adds a policy, written as in a scenario's `policies`. It must begin on a day that is to come.
    pub fn add_policy(&mut self, ron: &str) -> Result<&mut Self> {
        self.add("add_policy", "policies", ron)
    }

    /// Adds an event, written as in a scenario's `events`. It must be on a day that is to come.
    pub fn add_event(&mut self, ron: &str) -> Result<&mut Self> {
        self.add("add_event", "events", ron)
    }

    /// Gives factors new levels from the next day on, as `shock.paths` would hold them, so that
    /// `shock.scale` applies. The last level holds to the end, and more levels than days remain
    /// make the run longer. Other factors keep their paths.
    pub fn set_paths<S: AsRef<str>>(&mut self, paths: &[(S, Vec<f64>)]) -> Result<&mut Self> {
        const PLACE: &str = "set_paths";
        let (model, past) = (daily(&self.simulation)?, self.day as usize);
        let (mut days, names) = (model.days() as usize, || model.paths().map(|it| it.0));
        for (position, (name, levels)) in paths.iter().enumerate() {
            let name = name.as_ref();
            let (cause, fix) = if !names().any(|it| it == name) {
                (format!("unknown factor `{name}`"), suggest(name, names()))
            } else if paths[..position].iter().any(|it| it.0.as_ref() == name) {
                (format!("`{name}` is given twice"), "keep one".into())
            } else if levels.is_empty() {
                let fix = format!("give its level on each day from day {}", past + 1);
                (format!("`{name}` has no levels"), fix)
            } else {
                days = days.max(past + levels.len());
                continue;
            };
            return Err(Problem::new(PLACE, cause, fix).into());
        }
        // All paths must have one length.
        let length = model.paths().fold(days, |most, it| most.max(it.2.len()));
        let mut settings = vec![("days".into(), days.to_string())];
        for (name, base, path) in model.paths() {
            let mut levels = path.to_vec();
            match paths.iter().find(|it| it.0.as_ref() == name) {
                Some((_, future)) => {
                    levels.resize(past, path.last().copied().unwrap_or(base));
                    levels.extend(future);
                }
                None if path.is_empty() || path.len() == length => continue,
                None => {}
            }
            levels.resize(length, levels.last().copied().unwrap_or(base));
            settings.push((format!("shock.paths.{name}"), format!("{levels:?}")));
        }
        let changed = self.changed(PLACE, &settings)?;
        Ok(self.adopt(changed, settings))
    }

    fn add(&mut self, place: &str, list: &str, ron: &str) -> Result<&mut Self> {
        let position = daily(&self.simulation)?.first_days(list).len();
        let settings = vec![(format!("{list}.{position}"), ron.to_owned())];
        let changed = self.changed(place, &settings)?;
        let day = daily(&changed.1)?.first_days(list)[position];
        if day <= self.day {
            let cause = format!(
                "day {day} is past: the run has done {} of its days",
                self.day
            );
            let fix = format!("choose day {} or later, or start again", self.day + 1);
            return Err(Problem::new(place, cause, fix).into());
        }
        Ok(self.adopt(changed, settings))
    }

    fn changed(&self, place: &str, settings: &[(String, String)]) -> Result<Checked> {
        let mut scenario = Scenario::clone(&self.scenario);
        for (key, value) in settings {
            scenario.set_at(place, key, value)?;
        }
        let simulation = scenario.check()?;
        Ok((scenario, simulation))
    }

    fn adopt(&mut self, changed: Checked, settings: Vec<(String, String)>) -> &mut Self {
        self.digest = self.current_digest();
        self.paused = None;
        (self.scenario, self.simulation) = (changed.0.into(), changed.1.into());
        self.settings.extend(settings);
        self
    }

    fn current_digest(&self) -> Option<u64> {
        let now = self.paused.as_ref().map(|it| it.underway.digest());
        now.or(self.digest)
    }

    /// The world is put back only if `work` succeeds, so half a day is never seen.
    fn with_world<T>(&mut self, work: impl FnOnce(&Daily, &mut Paused) -> Result<T>) -> Result<T> {
        threads::checkpoint();
        let model = daily(&self.simulation)?;
        // A process that was forked in mid-run has none of its parent's threads.
        let usable = |it: &Paused| !it.underway.parallel || threads::may_use_ecs_pool();
        let mut paused = match self.paused.take().filter(usable) {
            Some(paused) => paused,
            None => self.replay(model)?,
        };
        let result = work(model, &mut paused)?;
        self.paused = Some(paused);
        Ok(result)
    }

    fn replay(&self, model: &Daily) -> Result<Paused> {
        self.simulation.memory.check(false)?;
        let mut run = Run::new(self.seed);
        run.parallel = threads::may_use_ecs_pool();
        let mut paused = model.pause_at_opening(run)?;
        for _ in 0..self.day {
            threads::checkpoint();
            model.step(&mut paused)?;
        }
        if self.digest.is_some_and(|it| it != paused.underway.digest()) {
            let what = format!("the run up to day {}", self.day);
            return Err(self.simulation.not_repeated(&what).into());
        }
        Ok(paused)
    }
}

type Checked = (Scenario, Simulation);

impl Drop for SteppedRun {
    fn drop(&mut self) {
        let is_done = self.day == self.days();
        if let (true, Some(paused), Ok(model)) =
            (is_done, self.paused.take(), daily(&self.simulation))
        {
            model.retire(paused);
        }
    }
}
