//! The live page's map of one metric over two sliders.

use plotly::common::MarkerSymbol;
use serde_json::{Value, json};

use crate::models::no_price;
use crate::report::chart::{Axis, Chart, Series, places};
use crate::report::fans::SIZE_OVER_HEADLINE;
use crate::report::metrics::Unit;
use crate::report::models::presentation;
use crate::report::page::Figure;
use crate::report::style::{INK, Style};
use crate::report::words::count;
use crate::scenario::Simulation;

/// A step along a row of the map is marked if it is this many times the mean of the row's others,
/// and this share of the whole map's range.
const JUMP_OVER_OTHERS: f64 = 3.0;
const JUMP_OVER_RANGE: f64 = 0.1;

/// A metric over two keys. `cells` has a row for each value of the second.
pub(crate) fn figures(
    simulation: &Simulation,
    metric: &str,
    [(x_title, x), (y_title, y)]: [(&str, &[f64]); 2],
    cells: &[Vec<f64>],
    lacks_price: impl Fn(usize, usize) -> bool,
    seeds: usize,
) -> Value {
    let model = presentation(simulation.kind);
    let marks = jumps(cells).into_iter();
    let marks =
        Vec::from_iter(marks.map(|(row, column)| (x[column].midpoint(x[column + 1]), y[row])));
    let axis = |title| {
        Axis::titled(title)
            .with("showgrid", false)
            .with("zeroline", false)
    };
    let largest = finite(cells).fold(0.0, |most, it| it.abs().max(most));
    let (unit, scale) =
        Style::new([], SIZE_OVER_HEADLINE * largest, simulation.currency).axis_for(metric);
    let scaled = cells
        .iter()
        .map(|row| row.iter().map(|it| scale * it).collect());
    let is_crossed =
        |row: usize, column: usize| cells[row][column].is_infinite() || lacks_price(row, column);
    let axes = [x, y].map(|it| places(it.iter().copied()));
    let chart = Chart::new(axis(x_title), axis(y_title))
        .height(380)
        .heat(axes.clone(), scaled.collect(), &unit, None)
        .crosses(no_price::label(metric), &axes, is_crossed)
        .dots(
            Series::new("A jump", INK, marks.clone()),
            MarkerSymbol::Diamond,
            13,
        )
        .without_legend();
    let cell = match seeds {
        1 => "one run".into(),
        _ => format!("the median of {seeds} seeds"),
    };
    let mut caption = format!(
        "Each cell is {cell}. Click one, or use the arrow keys on the map, to move the sliders there."
    );
    if cells.iter().flatten().any(|it| it.is_nan()) {
        caption += " A blank cell has no value for this metric.";
    }
    let any = |is: &dyn Fn(usize, usize) -> bool| {
        (0..y.len()).any(|row| (0..x.len()).any(|it| is(row, it)))
    };
    let has_crosses = any(&is_crossed);
    if has_crosses {
        let label = match any(&lacks_price) {
            true => "no price",
            false => no_price::label(metric),
        };
        caption += &format!(" A cross means {label}.");
    }
    if !marks.is_empty() {
        caption += " A diamond marks a sudden jump along a row.";
    }
    if spread(cells) == 0.0 && !has_crosses {
        caption = format!("Neither slider changes this metric here. {caption}");
    }
    let figure = Figure::new(&model.label(metric), &caption, chart).wide();
    json!([figure.or_say("No run has a value for this metric.")])
}

/// A metric at the present settings, given its median over a cell's seeds and over the headlines'.
pub(crate) fn point(simulation: &Simulation, metric: &str, medians: [(usize, f64); 2]) -> String {
    let label = presentation(simulation.kind).label(metric);
    let [(cell_seeds, in_cell), (seeds, in_headline)] = medians.map(|(seeds, it)| {
        (
            count(seeds, "seed"),
            Unit::show_ranked(metric, it, simulation.currency),
        )
    });
    let values = match (cell_seeds == seeds, in_cell == in_headline) {
        (true, _) => in_cell,
        (_, true) => {
            format!("{in_cell}, over the map's {cell_seeds} and over the headlines' {seeds}")
        }
        _ => format!(
            "{in_cell} over the map's {cell_seeds}, but {in_headline} over the headlines' {seeds}"
        ),
    };
    format!("The ring marks the present settings. {label} there: {values}.")
}

fn finite(cells: &[Vec<f64>]) -> impl Iterator<Item = f64> {
    cells.iter().flatten().copied().filter(|it| it.is_finite())
}

fn spread(cells: &[Vec<f64>]) -> f64 {
    finite(cells).fold(f64::NAN, f64::max) - finite(cells).fold(f64::NAN, f64::min)
}

/// The row and the column after which a row jumps.
fn jumps(cells: &[Vec<f64>]) -> Vec<(usize, usize)> {
    let range = spread(cells);
    let jump = |(row, cells): (usize, &Vec<f64>)| {
        let steps = cells.windows(2).map(|it| (it[1] - it[0]).abs()).enumerate();
        let steps: Vec<_> = steps.filter(|it| it.1.is_finite()).collect();
        let &(column, largest) = steps.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let others =
            (steps.iter().map(|it| it.1).sum::<f64>() - largest) / (steps.len() - 1) as f64;
        let is_jump = largest >= JUMP_OVER_OTHERS * others && largest > JUMP_OVER_RANGE * range;
        is_jump.then_some((row, column))
    };
    cells.iter().enumerate().filter_map(jump).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cliff_is_a_jump_and_a_slope_or_a_ripple_is_not() {
        let cells = [
            vec![0.0, 1.0, 9.0, 10.0],
            vec![0.0, 3.0, 6.0, 10.0],
            vec![0.0, 0.0, 0.0, 0.5],
            vec![f64::NAN, 9.0, 9.0, 1.0],
            vec![5.0; 4],
        ];
        assert_eq!(jumps(&cells), [(0, 1), (3, 2)]);
    }
}
