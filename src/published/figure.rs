//! Published figures that a scenario is compared with.

use indexmap::IndexMap;
use serde::Deserialize;

/// Keys and RON values, as for `--set`.
pub(crate) type Settings = IndexMap<String, String>;

/// One entry of a scenario's `published` list.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Figure {
    /// What the figure is, in a few words.
    pub label: String,
    pub metric: String,
    /// The published value. A finding given only in words has none.
    #[serde(default)]
    pub value: Option<f64>,
    pub tolerance: Tolerance,
    pub status: Status,
    pub source: String,
    /// Those of the run that the figure describes.
    #[serde(default)]
    pub set: Settings,
    /// Settings of a second run, whose metric is subtracted. They apply to the scenario as it is.
    #[serde(default)]
    pub minus: Option<Settings>,
    /// The figure is the median over this many seeds, counted from 0.
    #[serde(default = "one")]
    pub seeds: u64,
    /// The model's value when a known miss was last reviewed. The miss may not grow beyond it.
    #[serde(default)]
    pub recorded: Option<f64>,
    /// Why a miss is a miss, or anything else that a reader should know.
    #[serde(default)]
    pub note: String,
}

fn one() -> u64 {
    1
}

/// How close the model should come.
#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) enum Tolerance {
    /// Within this much of the value.
    Absolute(f64),
    /// Within this share of the value.
    Relative(f64),
    /// Between the value divided by this and the value multiplied by it.
    Factor(f64),
    Above(f64),
    Below(f64),
    Between(f64, f64),
    /// Shown side by side and not judged. Only for a known miss.
    Unjudged,
}

/// What agreement with a figure is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub(crate) enum Status {
    /// A parameter was fitted to it.
    Fitted,
    /// It helped to choose between readings, or entered a fit with no parameter of its own.
    Selected,
    /// It played no part in setting up the model.
    Predicted,
    /// The model is known not to reproduce it.
    Missed,
}
