//! Rhai scripts as components. A script reads a copy of its firm, and returns requests.

mod arithmetic;
mod call;
mod faults;
mod hooks;
mod language;
mod properties;
mod requests;
mod sorting;
mod system;
mod views;

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::steps::Response;
use ebbtide_components::{Param, Parameters};
use rhai::{Dynamic, Map};

pub use faults::{Fault, Faults, Mistake};
pub use language::{Function, Hook, Program};
pub use system::Survey;

use super::Phase;
use super::rule::{DayPlan, whole_system};

/// A program as one type uses it.
pub struct Script {
    /// The component's name, which also keys its random stream.
    pub name: String,
    pub program: Arc<Program>,
    pub parameters: Vec<(String, Param)>,
    /// The functions that are measured at each close.
    pub metrics: Vec<Function>,
    /// The function that carries out each `Custom` step, by the step's label.
    pub steps: Vec<(u32, Function)>,
    pub limit: Option<Limit>,
}

/// The levels and the remedies that go with a script's `constraint` function.
#[derive(Clone)]
pub struct Limit {
    /// The minimum, the trigger and the target.
    pub levels: [Param; 3],
    pub response: Response,
}

/// A firm's scripts, in the order of its type's components.
#[derive(Component)]
pub struct Scripted(Box<[Instance]>);

struct Instance {
    script: Arc<Script>,
    memory: Memory,
    /// The last days on which its trigger fired, and on which its remedies were used.
    triggered_on: u32,
    mended_on: u32,
    /// Each metric at the last close, and then the constraint's headroom.
    readings: Box<[f64]>,
}

/// What a call can change.
struct Memory {
    /// The script's `this`: a map of its parameters and its state.
    this: Dynamic,
    /// How many random numbers it has drawn.
    draws: u64,
}

impl Scripted {
    pub fn new(scripts: &[Arc<Script>], parameters: &Parameters) -> Self {
        let instances = scripts.iter().map(|script| {
            let values = script.parameters.iter().map(|(name, parameter)| {
                let value = Dynamic::from_float(parameter.of(parameters));
                (name.into(), value.into_read_only())
            });
            Instance {
                script: Arc::clone(script),
                memory: Memory {
                    this: Dynamic::from_map(values.collect::<Map>()),
                    draws: 0,
                },
                triggered_on: 0,
                mended_on: 0,
                readings: vec![f64::NAN; script.metrics.len() + 1].into(),
            }
        });
        Self(instances.collect())
    }

    /// A script's metric at the last close, or NaN. Its headroom follows its last metric.
    pub fn reading(&self, script: usize, position: usize) -> f64 {
        self.0[script].readings[position]
    }
}

impl DayPlan {
    /// Adds the systems that call scripts. They need the resources `Names`, `Faults` and `Survey`.
    pub fn add_scripts(&mut self, scripts: &[Vec<Arc<Script>>]) {
        let programs = || scripts.iter().flatten().map(|it| &it.program);
        let [before, after] = &mut self.scripts;
        if programs().any(|it| it.reads_totals || it.reads_links) {
            let survey = |phase| (phase, whole_system(system::survey));
            before.extend([Phase::Open, Phase::Waterfall, Phase::Routing].map(survey));
            after.extend([Phase::Margin, Phase::Close].map(survey));
        }
        before.extend([
            (Phase::Open, whole_system(hooks::start)),
            (Phase::Waterfall, whole_system(hooks::test_triggers)),
            (Phase::Routing, whole_system(hooks::take_steps)),
        ]);
        after.extend([
            (Phase::Margin, whole_system(hooks::pay_margin_and_outflows)),
            (Phase::Close, whole_system(hooks::close)),
        ]);
    }
}
