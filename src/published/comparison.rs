//! One published figure beside the model's value, and the verdict on it.

use serde::{Deserialize, Serialize};

use super::figure::{Figure, Settings, Status, Tolerance};
use crate::quantile::Spread;

/// A known miss may grow by this share of its recorded value, which is a rounded number.
const ROUNDING: f64 = 0.01;

/// As `validate --json` prints it, and as a result folder's manifest keeps it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Comparison {
    pub label: String,
    pub metric: String,
    pub published: Option<f64>,
    pub model: Option<f64>,
    /// In words, such as `±15%`.
    pub tolerance: String,
    /// The ends of the tolerance. An open end has no value.
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// `fitted`, `selected`, `predicted` or `missed`.
    pub status: String,
    pub verdict: Verdict,
    pub seeds: u64,
    pub set: Settings,
    pub minus: Option<Settings>,
    pub source: String,
    pub note: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recorded: Option<f64>,
    /// Beside one run: the figure's own seeds, whose median the verdict is then on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spread: Option<Spread>,
    /// The seeds in which a run that the figure describes has no price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_price: Option<u64>,
}

/// What the model gives for a figure.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub value: Option<f64>,
    /// The seeds in which a run has no price.
    pub no_price: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Verdict {
    Within,
    Outside,
    /// Marked `Missed`. A tolerance wide enough to hold the model does not make it a match.
    KnownMiss,
    /// A known miss that is further off than its recorded value.
    Worse,
    /// Not judged: the figure describes the median over seeds, and this is one run.
    OneSeed,
    /// Not judged: `--set` or `--firms` made this another run than the figure describes.
    OtherSettings,
}

/// A figure that one run cannot be set beside, as a result folder's manifest keeps it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LeftOut {
    pub label: String,
    pub published: Option<f64>,
    pub status: String,
    pub recorded: Option<f64>,
    pub source: String,
    pub note: String,
}

impl LeftOut {
    pub(crate) fn new(figure: &Figure) -> Self {
        Self {
            label: figure.label.clone(),
            published: figure.value,
            status: status_name(figure.status),
            recorded: figure.recorded,
            source: figure.source.clone(),
            note: figure.note.clone(),
        }
    }

    pub(crate) fn is_known_miss(&self) -> bool {
        self.status == status_name(Status::Missed)
    }
}

fn status_name(status: Status) -> String {
    format!("{status:?}").to_lowercase()
}

impl Verdict {
    pub(crate) fn is_of_known_miss(self) -> bool {
        matches!(self, Self::KnownMiss | Self::Worse)
    }

    pub(crate) fn fails(self) -> bool {
        matches!(self, Self::Outside | Self::Worse)
    }
}

impl Comparison {
    /// Whether the model has no value because there is no price.
    pub(crate) fn lacks_price(&self) -> bool {
        self.model.is_none() && self.no_price.is_some()
    }

    pub(crate) fn new(figure: &Figure, estimate: Estimate) -> Self {
        let model = estimate.value;
        let range = range(figure);
        let holds = |((low, high), model)| match figure.tolerance {
            Tolerance::Above(_) | Tolerance::Below(_) => low < model && model < high,
            _ => low <= model && model <= high,
        };
        let end = |end: f64| Some(end).filter(|end| end.is_finite());
        Self {
            label: figure.label.clone(),
            metric: figure.metric.clone(),
            published: figure.value,
            model,
            tolerance: in_words(figure.tolerance),
            low: range.and_then(|(low, _)| end(low)),
            high: range.and_then(|(_, high)| end(high)),
            status: status_name(figure.status),
            verdict: match (range.zip(model).is_some_and(holds), figure.status) {
                (_, Status::Missed) if has_worsened(figure, model) => Verdict::Worse,
                (_, Status::Missed) => Verdict::KnownMiss,
                (true, _) => Verdict::Within,
                (false, _) => Verdict::Outside,
            },
            seeds: figure.seeds,
            set: figure.set.clone(),
            minus: figure.minus.clone(),
            source: figure.source.clone(),
            note: figure.note.clone(),
            recorded: figure.recorded,
            spread: None,
            no_price: Some(estimate.no_price).filter(|it| *it > 0),
        }
    }
}

/// A miss is measured from the published value or, with none, from the tolerance.
fn has_worsened(figure: &Figure, model: Option<f64>) -> bool {
    let aim = figure.value.map(|it| (it, it)).or(range(figure));
    let Some((recorded, (low, high))) = figure.recorded.zip(aim) else {
        return false;
    };
    let miss = |value: f64| (low - value).max(value - high).max(0.0);
    !model.is_some_and(|it| miss(it) <= miss(recorded) + ROUNDING * recorded.abs())
}

fn range(figure: &Figure) -> Option<(f64, f64)> {
    let around = |value: f64, width: f64| (value - width, value + width);
    let (one, other) = match figure.tolerance {
        Tolerance::Absolute(width) => around(figure.value?, width),
        Tolerance::Relative(share) => around(figure.value?, figure.value? * share),
        Tolerance::Factor(factor) => (figure.value? / factor, figure.value? * factor),
        Tolerance::Above(low) => (low, f64::INFINITY),
        Tolerance::Below(high) => (f64::NEG_INFINITY, high),
        Tolerance::Between(low, high) => (low, high),
        Tolerance::Unjudged => return None,
    };
    // A negative value turns the ends round.
    Some((one.min(other), one.max(other)))
}

fn in_words(tolerance: Tolerance) -> String {
    let plain = |number: f64| format!("{number:?}").trim_end_matches(".0").to_owned();
    match tolerance {
        Tolerance::Absolute(width) => format!("±{}", plain(width)),
        // Rounding hides the binary error in a product such as 0.07 × 100.
        Tolerance::Relative(share) => format!("±{}%", plain((share * 1e12).round() / 1e10)),
        Tolerance::Factor(factor) => format!("factor of {}", plain(factor)),
        Tolerance::Above(low) => format!("above {}", plain(low)),
        Tolerance::Below(high) => format!("below {}", plain(high)),
        Tolerance::Between(low, high) => format!("{} to {}", plain(low), plain(high)),
        Tolerance::Unjudged => "none".into(),
    }
}
