//! Rhai scripts, and classes of another language, as components. Each reads a copy of its firm, and
//! returns requests.

mod arithmetic;
mod call;
mod class;
mod deals;
mod faults;
mod groups;
mod hooks;
mod language;
mod properties;
mod requests;
mod securities;
mod sorting;
mod system;
mod turn;
mod views;

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::steps::Response;
use ebbtide_components::{Param, Parameters};
use rhai::{Dynamic, Map};

pub use class::{Cells, Class, Firms, Object, Requests, Returned, Returns};
pub use faults::{Fault, Faults, Mistake};
pub use groups::Groups;
pub use language::{Function, Hook, Program};
pub use system::Survey;

use super::Phase;
use super::schedules::{AddedSystems, Place};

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
    /// Each metric at the last close, and then the constraint's headroom and its ratio.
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
                readings: vec![f64::NAN; script.metrics.len() + 2].into(),
            }
        });
        Self(instances.collect())
    }

    /// Every script's readings at the last close.
    pub fn readings(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|it| it.readings.iter().copied())
    }

    /// A script's metric at the last close, or NaN. Its headroom and ratio follow its last metric.
    pub fn reading(&self, script: usize, position: usize) -> f64 {
        self.0[script].readings[position]
    }
}

/// The systems that call scripts. They need the resources `Names`, `Faults`, `Groups` and `Survey`.
pub fn script_systems(scripts: &[Vec<Arc<Script>>]) -> AddedSystems {
    use Place::{After, Before};
    let mut programs = scripts.iter().flatten().map(|it| &it.program);
    let needs_survey = programs.any(|it| it.reads_totals || it.reads_links);
    let hooks = [
        (Phase::Open, Before, hooks::start.into_configs()),
        (
            Phase::Margin,
            After,
            hooks::pay_margin_and_outflows.into_configs(),
        ),
        (
            Phase::Waterfall,
            Before,
            hooks::test_triggers.into_configs(),
        ),
        (Phase::Routing, Before, hooks::take_steps.into_configs()),
        (Phase::Close, After, hooks::close.into_configs()),
    ];
    let with_survey = hooks.map(|(phase, place, hook)| match needs_survey {
        true => (phase, place, (system::survey, hook).chain()),
        false => (phase, place, hook),
    });
    with_survey.into()
}
