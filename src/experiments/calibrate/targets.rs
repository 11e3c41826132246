//! Which published figures a fit aims at, and how far it is from each.

use crate::error::{Problem, Result, suggest};
use crate::published::{Figure, Status, Tolerance};

/// The positions in `figures` of those that `names` gives by label or metric. With no names, of
/// those marked `Fitted` or, if none is, of all but the known misses.
pub(super) fn choose(scenario: &str, figures: &[Figure], names: &[String]) -> Result<Vec<usize>> {
    let usable = || {
        figures
            .iter()
            .enumerate()
            .filter(|(_, f)| gap(f, 0.0).is_some())
    };
    let is_named = |figure: &Figure, name: &String| figure.label == *name || figure.metric == *name;
    let with = |wanted: &dyn Fn(&Figure) -> bool| -> Vec<_> {
        usable()
            .filter(|(_, figure)| wanted(figure))
            .map(|(index, _)| index)
            .collect()
    };
    if let Some(name) = names
        .iter()
        .find(|name| with(&|f| is_named(f, name)).is_empty())
    {
        let known = usable().flat_map(|(_, figure)| [&figure.label, &figure.metric]);
        let cause = "no published figure with a value or a tolerance has this label or metric";
        return Err(Problem::new(format!("--target {name}"), cause, suggest(name, known)).into());
    }
    let choices = [
        with(&|figure| names.iter().any(|name| is_named(figure, name))),
        with(&|figure| figure.status == Status::Fitted),
        with(&|figure| figure.status != Status::Missed),
    ];
    choices
        .into_iter()
        .find(|chosen| !chosen.is_empty())
        .ok_or_else(|| {
            let fix = "add figures to its `published` list, or name a known miss with --target";
            Problem::new(scenario, "the scenario has no published figure to fit", fix).into()
        })
}

/// How far the model is from a figure, in tolerances, unless the figure gives nothing to aim at.
pub(super) fn gap(figure: &Figure, model: f64) -> Option<f64> {
    /// The tolerance of a figure that states no width, as a share of its size.
    const DEFAULT_WIDTH: f64 = 0.1;
    /// Below this ratio a logarithm is continued as a straight line, so that 0 has a gap.
    const SMALL_RATIO: f64 = 0.01;
    let scaled = |aim: f64, width: f64| {
        let mut widths = [width.abs(), aim.abs() * DEFAULT_WIDTH].into_iter();
        (model - aim) / widths.find(|width| *width > 0.0).unwrap_or(1.0)
    };
    Some(match (figure.tolerance, figure.value) {
        (Tolerance::Absolute(width), Some(value)) => scaled(value, width),
        (Tolerance::Relative(share), Some(value)) => scaled(value, value * share),
        (Tolerance::Factor(factor), Some(value)) if factor > 1.0 && value != 0.0 => {
            let ratio = model / value;
            let below = (ratio / SMALL_RATIO - 1.0).min(0.0);
            (libm::log(ratio.max(SMALL_RATIO)) + below) / libm::log(factor)
        }
        (Tolerance::Between(low, high), value) => {
            scaled(value.unwrap_or(low.midpoint(high)), (high - low) / 2.0)
        }
        (_, Some(value)) => scaled(value, 0.0),
        // The aim is a little past the bound, which the model must pass and not only reach.
        (Tolerance::Above(low), None) => (scaled(low, 0.0) - DEFAULT_WIDTH).min(0.0),
        (Tolerance::Below(high), None) => (scaled(high, 0.0) + DEFAULT_WIDTH).max(0.0),
        _ => return None,
    })
}
