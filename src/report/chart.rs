//! The few kinds of chart that pages use. Every label is escaped here, because Plotly reads tags.
//!
//! What all charts share, such as fonts and margins, is set once in `assets/report/plot.js`.

use plotly::common::{
    ColorBar, ColorScale, ColorScaleElement, DashType, Fill, HoverInfo, Line, Marker, MarkerSymbol,
    Mode, Orientation, Side, TextPosition, Title,
};
use plotly::sankey::{Link, Node};
use plotly::{Bar, HeatMap, Sankey, Scatter, Trace, Traces};
use serde::Serialize;
use serde_json::{Value, json};

use super::style::{ALERT, HEAT, INK, SLATE};
use super::words::{decimals_for, fixed};

const HEIGHT: usize = 300;
const ROW_HEIGHT: usize = 26;

/// Text that Plotly shows as it is.
pub(super) fn plain(text: &str) -> String {
    let text = text.replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

/// A position on an axis.
pub(super) trait Place {
    fn place(self) -> Value;
}

impl Place for f64 {
    /// Seven digits are more than a chart shows, and keep the page small.
    fn place(self) -> Value {
        let short = format!("{:.6e}", self + 0.0).parse::<f64>();
        short.map_or(Value::Null, Value::from)
    }
}

impl Place for String {
    fn place(self) -> Value {
        plain(&self).into()
    }
}

impl Place for Value {
    fn place(self) -> Value {
        self
    }
}

pub(super) fn places<P: Place>(values: impl IntoIterator<Item = P>) -> Vec<Value> {
    values.into_iter().map(Place::place).collect()
}

/// Values that are read together, all to the precision that suits the largest.
fn labels(values: impl Iterator<Item = f64> + Clone) -> Vec<String> {
    let decimals = decimals_for(values.clone(), 3);
    let label = |value: f64| value.is_finite().then(|| fixed(value, decimals));
    values.map(|it| label(it).unwrap_or_default()).collect()
}

pub(super) struct Axis(Value);

impl Axis {
    pub(super) fn titled(title: &str) -> Self {
        Self(json!({ "title": { "text": plain(title) } }))
    }

    /// Whole days, up to this one.
    pub(super) fn days(last: f64) -> Self {
        let step = (last / 12.0).ceil().max(1.0);
        Self::titled("Day")
            .with("dtick", step)
            .with("showgrid", false)
    }

    /// Labels, even where they look like numbers or dates.
    pub(super) fn names(title: &str) -> Self {
        let axis = Self::titled(title).with("type", "category");
        axis.with("showgrid", false)
    }

    /// Labels from the top down.
    pub(super) fn rows() -> Self {
        Self::names("")
            .with("autorange", "reversed")
            .with("dtick", 1)
    }

    pub(super) fn hidden() -> Self {
        Self(json!({ "visible": false }))
    }

    pub(super) fn including_zero(self) -> Self {
        self.with("rangemode", "tozero")
    }

    pub(super) fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0[key] = value.into();
        self
    }
}

pub(super) struct Series {
    name: String,
    colour: &'static str,
    places: Vec<Value>,
    values: Vec<f64>,
}

impl Series {
    pub(super) fn new<P: Place>(
        name: &str,
        colour: &'static str,
        points: impl IntoIterator<Item = (P, f64)>,
    ) -> Self {
        let points = points.into_iter().map(|(at, value)| (at.place(), value));
        let (places, values) = points.unzip();
        Self {
            name: plain(name),
            colour,
            places,
            values,
        }
    }

    fn has_values(&self) -> bool {
        self.values.iter().any(|value| value.is_finite())
    }

    fn has_amounts(&self) -> bool {
        self.values.iter().any(|value| value.abs() > 0.0)
    }

    fn scatter(self) -> Box<Scatter<Value, Value>> {
        Scatter::new(self.places, places(self.values)).name(self.name)
    }
}

#[derive(Serialize)]
pub(super) struct Chart {
    data: Traces,
    layout: Value,
}

/// A kind of trace that Plotly draws and the crate has no type for.
#[derive(Clone, Serialize)]
struct Untyped(Value);

impl Trace for Untyped {
    fn to_json(&self) -> String {
        self.0.to_string()
    }
}

pub(super) fn heat_scale() -> ColorScale {
    let step = 1.0 / (HEAT.len() - 1) as f64;
    let stop =
        |(index, colour): (usize, &str)| ColorScaleElement(index as f64 * step, colour.into());
    ColorScale::Vector(HEAT.into_iter().enumerate().map(stop).collect())
}

pub(super) fn colour_bar(title: &str) -> ColorBar {
    let title = Title::with_text(plain(title)).side(Side::Right);
    ColorBar::new().title(title).thickness(12).outline_width(0)
}

impl Chart {
    pub(super) fn new(x: Axis, y: Axis) -> Self {
        Self {
            data: Traces::new(),
            layout: json!({ "xaxis": x.0, "yaxis": y.0, "height": HEIGHT }),
        }
    }

    /// For horizontal bars, with room for this many.
    pub(super) fn of_rows(unit: &str, rows: usize) -> Self {
        let chart = Self::new(Axis::titled(unit), Axis::rows());
        chart.height((110 + ROW_HEIGHT * rows).max(HEIGHT))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.data.is_empty()
    }

    pub(super) fn pixels(&self) -> u64 {
        self.layout["height"].as_u64().unwrap_or_default()
    }

    pub(super) fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.layout[key] = value.into();
        self
    }

    pub(super) fn height(self, pixels: usize) -> Self {
        self.with("height", pixels)
    }

    /// Names even a single series, which Plotly would not.
    pub(super) fn stacked(self) -> Self {
        self.with("barmode", "relative").with("showlegend", true)
    }

    pub(super) fn without_legend(self) -> Self {
        self.with("showlegend", false)
    }

    pub(super) fn trace(mut self, trace: Box<dyn Trace>) -> Self {
        self.data.push(trace);
        self
    }

    fn stroke(self, series: Series, dash: DashType, fill: Option<String>) -> Self {
        if !series.has_values() {
            return self;
        }
        let line = Line::new().color(series.colour).width(2.0).dash(dash);
        let mode = match series.values.iter().filter(|it| !it.is_infinite()).count() {
            1 => Mode::LinesMarkers,
            _ => Mode::Lines,
        };
        let trace = series.scatter().mode(mode).line(line);
        self.trace(match fill {
            Some(colour) => trace.fill(Fill::ToNextY).fill_color(colour),
            None => trace,
        })
    }

    pub(super) fn line(self, series: Series) -> Self {
        self.stroke(series, DashType::Solid, None)
    }

    pub(super) fn dashed(self, series: Series) -> Self {
        self.stroke(series, DashType::Dot, None)
    }

    /// A line, with its gap from the previous one shaded.
    pub(super) fn line_with_gap(self, series: Series) -> Self {
        self.stroke(series, DashType::Solid, Some(translucent(ALERT, 0.25)))
    }

    /// The area between two series, which takes the name and the colour of the first.
    pub(super) fn band(self, low: Series, high: Series) -> Self {
        if !low.has_values() {
            return self;
        }
        let fill = translucent(low.colour, 0.2);
        let edge = |series: Series| {
            let line = Line::new().width(0.0).color(series.colour);
            series.scatter().mode(Mode::Lines).line(line)
        };
        let group = low.name.clone();
        let high = edge(high).legend_group(&group).show_legend(false);
        let low = edge(low).legend_group(&group);
        self.trace(high)
            .trace(low.fill(Fill::ToNextY).fill_color(fill))
    }

    pub(super) fn dots(self, series: Series, symbol: MarkerSymbol, size: usize) -> Self {
        if !series.has_values() {
            return self;
        }
        let marker = Marker::new().color(series.colour).symbol(symbol).size(size);
        let marker = marker.line(Line::new().color("#ffffff").width(size as f64 / 10.0));
        self.trace(
            series
                .scatter()
                .mode(Mode::Markers)
                .marker(marker)
                .clip_on_axis(false),
        )
    }

    /// Red marks where there is no value to draw.
    fn marks(self, name: &str, symbol: &str, [x, y]: [Vec<Value>; 2], axis: &str) -> Self {
        if x.is_empty() {
            return self;
        }
        self.trace(Box::new(Untyped(json!({
            "type": "scatter", "mode": "markers", "name": plain(name), "x": x, "y": y,
            "yaxis": axis, "cliponaxis": false, "hoverinfo": "x+name",
            "marker": { "symbol": symbol, "size": 9, "color": ALERT, "line": { "color": "#ffffff", "width": 1 } },
        }))))
    }

    /// A cross in some cells of a heat map. `is_crossed` takes the row and the column.
    pub(super) fn crosses(
        self,
        name: &str,
        [x, y]: &[Vec<Value>; 2],
        is_crossed: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let cells = (0..y.len()).flat_map(|row| (0..x.len()).map(move |column| (row, column)));
        let cells = cells.filter(|it| is_crossed(it.0, it.1));
        let cells = cells.map(|(row, column)| (x[column].clone(), y[row].clone()));
        let (x, y) = cells.unzip();
        self.marks(name, "x", [x, y], "y")
    }

    /// Marks along the top edge, or along the bottom if `end` is negative.
    pub(super) fn at_edge(self, name: &str, symbol: &str, x: Vec<Value>, end: f64) -> Self {
        if x.is_empty() {
            return self;
        }
        let y = vec![Value::from(u8::from(end > 0.0)); x.len()];
        let edge = json!({ "overlaying": "y", "range": [-0.04, 1.04], "visible": false, "fixedrange": true });
        (self.with("yaxis2", edge).with("showlegend", true)).marks(name, symbol, [x, y], "y2")
    }

    /// A labelled bar beside a histogram, for the runs that have no place on its axis.
    pub(super) fn column_apart(self, label: &str, (x, runs): (f64, f64), width: f64) -> Self {
        let bar = json!({
            "type": "bar", "name": plain(label), "x": [x.place()], "y": [runs], "width": width.place(),
            "marker": { "color": ALERT }, "hoverinfo": "y+name",
        });
        let chart = self
            .trace(Box::new(Untyped(bar)))
            .with("barmode", "overlay");
        chart.with("showlegend", true)
    }

    /// Upright bars. A series with nothing in it is left out.
    pub(super) fn columns(self, series: Series) -> Self {
        if !series.has_amounts() {
            return self;
        }
        let bars = Bar::new(series.places, places(series.values)).name(series.name);
        self.trace(bars.marker(Marker::new().color(series.colour)))
    }

    /// Level bars. A series of zeros stays in the legend, since that may be the finding.
    pub(super) fn bars(self, series: Series) -> Self {
        if !series.has_values() {
            return self;
        }
        let bars = Bar::new(places(series.values), series.places).name(series.name);
        let bars = bars.marker(Marker::new().color(series.colour));
        self.trace(bars.orientation(Orientation::Horizontal))
    }

    /// A level bar for each name, with its own colour and its value beside it.
    pub(super) fn ranking(unit: &str, rows: Vec<(String, &'static str, f64)>) -> Self {
        let chart = Self::of_rows(unit, rows.len());
        if !rows.iter().any(|row| row.2.abs() > 0.0) {
            return chart;
        }
        let values = || rows.iter().map(|row| row.2);
        let bars = Bar::new(
            places(values()),
            places(rows.iter().map(|row| row.0.clone())),
        )
        .name("")
        .marker(Marker::new().color_array(rows.iter().map(|row| row.1).collect()))
        .text_array(labels(values()))
        .text_position(TextPosition::Auto)
        .text_angle(0.0);
        chart.trace(bars.orientation(Orientation::Horizontal))
    }

    /// Levels at the even positions, and between them the changes that lead from each to the next.
    pub(super) fn bridge(self, colour: &str, steps: &[(&str, f64)]) -> Self {
        let measure = |index: usize| ["absolute", "relative"][index % 2];
        let marked = |colour: &str| json!({ "marker": { "color": colour } });
        self.trace(Box::new(Untyped(json!({
            "type": "waterfall",
            "name": "",
            "x": places(steps.iter().map(|step| step.0.to_owned())),
            "y": places(steps.iter().map(|step| step.1)),
            "text": labels(steps.iter().map(|step| step.1)),
            "measure": Vec::from_iter((0..steps.len()).map(measure)),
            "textposition": "outside",
            "cliponaxis": false,
            "hoverinfo": "x+text",
            "totals": marked(colour),
            "increasing": marked(SLATE),
            "decreasing": marked(ALERT),
            "connector": { "line": { "color": SLATE, "width": 1 } },
        }))))
    }

    /// `cells` has a row for each of `y`. `range` fixes the ends of the colours.
    pub(super) fn heat(
        self,
        [x, y]: [Vec<Value>; 2],
        cells: Vec<Vec<f64>>,
        unit: &str,
        range: Option<[f64; 2]>,
    ) -> Self {
        if !cells.iter().flatten().any(|cell| cell.is_finite()) {
            return self;
        }
        let gap = if x.len() <= 30 { 1.0 } else { 0.0 };
        let map = HeatMap::new(x, y, cells.into_iter().map(places).collect())
            .name("")
            .hover_template("%{x}, %{y}: %{z:,.4~r}")
            .hover_on_gaps(false)
            .x_gap(gap)
            .y_gap(gap)
            .color_scale(heat_scale())
            .color_bar(colour_bar(unit));
        self.trace(match range {
            Some([low, high]) => map.zmin(low).zmax(high),
            None => map,
        })
    }

    /// A flow diagram. Links give positions in `nodes`, and take the colour of their start.
    pub(super) fn flow(
        nodes: &[(String, &'static str)],
        links: &[(usize, usize, f64)],
        unit: &str,
    ) -> Self {
        let chart = Self::new(Axis::hidden(), Axis::hidden()).height(420);
        if links.is_empty() {
            return chart;
        }
        let labels: Vec<_> = nodes.iter().map(|node| plain(&node.0)).collect();
        let node = Node::new()
            .label(labels.iter().map(String::as_str).collect())
            .color_array(nodes.iter().map(|node| node.1).collect())
            .pad(16)
            .thickness(14);
        let colours = links.iter().map(|link| translucent(nodes[link.0].1, 0.35));
        let link = Link::new()
            .source(links.iter().map(|link| link.0).collect())
            .target(links.iter().map(|link| link.1).collect())
            .value(places(links.iter().map(|link| link.2)))
            .color_array(colours.collect());
        let flow = Sankey::new().node(node).link(link).value_format(",.3~r");
        chart.trace(flow.value_suffix(format!(" ({unit})")))
    }

    /// Straight lines between pairs of points, as a background.
    pub(super) fn segments(self, pairs: &[[[f64; 2]; 2]], width: f64) -> Self {
        self.named_segments(("", SLATE), pairs, width)
    }

    /// The same in a colour, and in the legend unless the name is empty.
    pub(super) fn named_segments(
        self,
        (name, colour): (&str, &str),
        pairs: &[[[f64; 2]; 2]],
        width: f64,
    ) -> Self {
        if pairs.is_empty() {
            return self;
        }
        let along =
            |axis: usize| places(pairs.iter().flat_map(|[a, b]| [a[axis], b[axis], f64::NAN]));
        let lines = Scatter::new(along(0), along(1)).mode(Mode::Lines);
        let lines = lines.line(Line::new().color(translucent(colour, 0.4)).width(width));
        let lines = lines.name(plain(name)).show_legend(!name.is_empty());
        self.trace(lines.hover_info(HoverInfo::Skip))
    }

    /// An upright line, labelled above the chart or at its own foot.
    pub(super) fn marked_at(self, x: f64, label: &str, is_above: bool) -> Self {
        if !x.is_finite() {
            return self;
        }
        let x = x.place();
        let shape = json!({
            "type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1,
            "line": { "color": INK, "width": 1, "dash": "dot" },
        });
        let note = json!({
            "text": plain(label), "x": x, "yref": "paper", "y": if is_above { 1.0 } else { 0.02 },
            "yanchor": "bottom", "showarrow": false, "bgcolor": "#ffffff",
        });
        self.adding("shapes", shape).adding("annotations", note)
    }

    /// Adds to a list in the layout.
    pub(super) fn adding(mut self, list: &str, item: Value) -> Self {
        match &mut self.layout[list] {
            Value::Array(items) => items.push(item),
            none => *none = json!([item]),
        }
        self
    }
}

fn translucent(colour: &str, opacity: f64) -> String {
    format!("{colour}{:02x}", (255.0 * opacity) as u8)
}
