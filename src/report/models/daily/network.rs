//! The network as two rings: the sector that most links lead to inside, and the others around it.

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::TAU;

use indexmap::IndexMap;
use plotly::Scatter;
use plotly::common::{
    Anchor, HoverInfo, Line, Marker, MarkerSymbol, Mode, Orientation, ThicknessMode,
};
use serde_json::json;

use super::view::Daily;
use crate::report::chart::{Axis, Chart, colour_bar, heat_scale, places, plain};
use crate::report::frame::{Row, largest, meanings};
use crate::report::page::Figure;
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, INK, SLATE};
use crate::report::words::{count, percent, title};

/// More firms than this are drawn in groups.
const MOST_NODES: usize = 150;
/// The groups that each sector is then cut into, by stress.
const GROUPS: usize = 10;
/// The stress that has the darkest colour, so that every page has the same scale.
const FULL_STRESS: f64 = 1.5;
const INNER_RADIUS: f64 = 0.42;
const LABEL_RADIUS: f64 = 1.17;
/// Some kinds of link, their name and colour, and whom they join. The last is for all other kinds.
const LINES: [(&[&str], &str, &str, &str); 5] = [
    (
        &["bank", "money_fund", "fund"],
        "Repo and fund units",
        SLATE,
        "clients to their banks and funds",
    ),
    (
        &["unsecured"],
        "Unsecured loans",
        INK,
        "borrowers to their unsecured lenders",
    ),
    (
        &["derivative"],
        "Derivatives",
        ALERT,
        "clients to their dealers",
    ),
    (
        &["sponsor"],
        "Sponsors",
        "#117733",
        "firms to their sponsors",
    ),
    (
        &[],
        "Other contracts",
        "#882255",
        "debtors to their creditors under other contracts",
    ),
];

/// A firm, or a group of firms of one sector.
pub(super) struct Node<'a> {
    sector: &'a str,
    pub name: String,
    size: f64,
    pub stress: f64,
    pub has_failed: bool,
    pub at: [f64; 2],
    /// More lines of its label.
    pub remarks: String,
}

/// The nodes in their places.
pub(super) struct Rings<'a> {
    pub nodes: Vec<Node<'a>>,
    /// Each firm's position in `nodes`.
    pub node_of: HashMap<&'a str, usize>,
    /// The sectors' labels and the links.
    pub background: Chart,
    /// What the circles and the lines stand for.
    pub caption: String,
}

impl<'a> Node<'a> {
    /// `firms` are in order of stress, and there is at least one.
    fn of(firms: &[(f64, Row<'a>)]) -> Self {
        let (stress, middle) = firms[firms.len() / 2];
        let sector = middle.text("sector");
        Self {
            name: match firms.len() {
                1 => middle.text("name").into(),
                many => format!("{}: {}", title(sector), count(many, "firm")),
            },
            size: firms.iter().map(|firm| firm.1.number("size")).sum(),
            has_failed: firms.len() == 1 && !middle.text("default_reason").is_empty(),
            at: [0.0; 2],
            remarks: String::new(),
            sector,
            stress,
        }
    }
}

impl<'a> Daily<'a> {
    pub(super) fn network(&self) -> Figure {
        let rings = self.rings(self.stress_in_words());
        let chart = draw_nodes(rings.background, &rings.nodes, self.run);
        Figure::new("The network, coloured by stress", &rings.caption, chart).wide()
    }

    pub(super) fn rings(&self, stress_in_words: &str) -> Rings<'a> {
        let is_grouped = self.run.summary.firms > MOST_NODES;
        let mut sectors: IndexMap<&str, Vec<(f64, Row)>> = IndexMap::new();
        for firm in self.run.table("firms").rows() {
            let members = sectors.entry(firm.text("sector")).or_default();
            members.push((self.stress(firm), firm));
        }
        let (mut nodes, mut node_of) = (Vec::new(), HashMap::with_capacity(self.run.summary.firms));
        for firms in sectors.values_mut() {
            firms.sort_by(|a, b| a.0.total_cmp(&b.0));
            for group in firms.chunks(if is_grouped {
                firms.len().div_ceil(GROUPS)
            } else {
                1
            }) {
                node_of.extend(group.iter().map(|firm| (firm.1.text("name"), nodes.len())));
                nodes.push(Node::of(group));
            }
        }
        let (mut links, mut incoming) = (BTreeSet::new(), vec![0.0; nodes.len()]);
        for batch in self.run.table("network").batches() {
            let node = |firm: &str| node_of.get(firm).map(|node| *node as u32);
            let [clients, hubs] = ["client", "hub"].map(|end| meanings(batch, end, node));
            let kind = |kind: &str| {
                LINES
                    .iter()
                    .position(|it| it.0.contains(&kind))
                    .unwrap_or(LINES.len() - 1)
            };
            let ends = clients.into_iter().zip(hubs);
            for (kind, ends) in meanings(batch, "kind", kind).into_iter().zip(ends) {
                if let (Some(client), Some(hub)) = ends {
                    incoming[hub as usize] += 1.0;
                    links.insert((kind, [client as usize, hub as usize]));
                }
            }
        }
        let leading_to = |sector: &&str| {
            let own = nodes
                .iter()
                .zip(&incoming)
                .filter(|it| it.0.sector == *sector);
            own.map(|(_, links)| links).sum()
        };
        let inner = largest(sectors.keys().copied(), leading_to).filter(|_| sectors.len() > 1);
        let mut chart = self.place(&mut nodes, inner);
        let width = (150.0 / links.len() as f64).clamp(0.15, 0.7);
        let mut joined = Vec::new();
        for (kind, (_, name, colour, joins)) in LINES.into_iter().enumerate() {
            let own = links.iter().filter(|link| link.0 == kind);
            let pairs: Vec<_> = own.map(|it| it.1.map(|node| nodes[node].at)).collect();
            joined.extend((!pairs.is_empty()).then(|| joins.to_owned()));
            let name = if pairs.len() < links.len() { name } else { "" };
            chart = chart.named_segments((name, colour), &pairs, width);
        }
        let circle = match is_grouped {
            true => "a tenth of a sector's firms, ranked by stress and coloured by their median",
            false => "a firm",
        };
        let caption = format!(
            "Each circle is {circle}, and grows with its size. Lines join {}. {stress_in_words} \
             The colours stop at {}.",
            joined.join("; "),
            percent(FULL_STRESS)
        );
        Rings {
            background: chart.with("showlegend", true),
            nodes,
            node_of,
            caption,
        }
    }

    /// Gives each node its place, and returns a chart with the sectors' labels.
    fn place(&self, nodes: &mut [Node], inner: Option<&str>) -> Chart {
        let fixed = |reach: f64| Axis::hidden().with("range", json!([-reach, reach]));
        let mut chart = Chart::new(fixed(1.3), fixed(1.27)).height(600);
        let is_inner = |node: &Node| Some(node.sector) == inner;
        let mut sectors: Vec<_> = nodes.chunk_by_mut(|a, b| a.sector == b.sector).collect();
        // A small sector gets more than its share of the ring, to leave room for its label.
        let slots = |sector: &[Node]| (sector.len() + 2).max(5) as f64;
        let outer = sectors.iter().filter(|sector| !is_inner(&sector[0]));
        let (ring, mut taken) = (outer.map(|sector| slots(sector)).sum::<f64>(), 0.0);
        let point =
            |radius: f64, turn: f64| [radius * (TAU * turn).sin(), radius * (TAU * turn).cos()];
        for sector in &mut sectors {
            let (members, mut label) = (sector.len() as f64, [0.0; 2]);
            if is_inner(&sector[0]) {
                for (index, node) in sector.iter_mut().enumerate() {
                    node.at = point(INNER_RADIUS, index as f64 / members);
                }
            } else {
                let middle = taken + slots(sector) / 2.0;
                taken += slots(sector);
                for (index, node) in sector.iter_mut().enumerate() {
                    node.at = point(1.0, (middle + index as f64 - (members - 1.0) / 2.0) / ring);
                }
                label = point(LABEL_RADIUS, middle / ring);
            }
            // Neighbours at the top and the bottom lean apart, or a narrow page would join them.
            let anchor = match label {
                [x, y] if y.abs() < 1.0 || x.abs() < 0.05 => "center",
                [x, _] if x > 0.0 => "left",
                _ => "right",
            };
            // At the sides there is little room, so a label takes a line for each word.
            let space = if label[0].abs() > 1.0 { " <br>" } else { " " };
            let (name, label) = (sector[0].sector, places(label));
            let text = plain(&title(name)).replace(' ', space);
            let note = json!({
                "text": text, "x": label[0], "y": label[1], "showarrow": false,
                "xanchor": anchor,
                "bgcolor": "#ffffff", "bordercolor": self.style.colour(name),
                "borderwidth": 2, "borderpad": 2,
            });
            chart = chart.adding("annotations", note);
        }
        chart.with("hovermode", "closest")
    }
}

pub(super) fn draw_nodes(chart: Chart, nodes: &[Node], run: &RunResults) -> Chart {
    let biggest = nodes
        .iter()
        .fold(f64::MIN_POSITIVE, |most, node| node.size.max(most));
    let pixels = |node: &Node| 9 + (24.0 * (node.size / biggest).sqrt()) as usize;
    let stress = |node: &Node| (1e3 * node.stress).round() / 10.0;
    let scale = colour_bar("Stress (%)").orientation(Orientation::Horizontal);
    let scale = scale
        .y(0.0)
        .y_anchor(Anchor::Top)
        .len(300)
        .len_mode(ThicknessMode::Pixels);
    let marker = Marker::new()
        .size_array(nodes.iter().map(pixels).collect())
        .color_array(nodes.iter().map(stress).collect())
        .color_scale(heat_scale())
        .color_bar(scale)
        .cmin(0.0)
        .cmax(100.0 * FULL_STRESS)
        .opacity(1.0)
        .line(Line::new().color(INK).width(0.7));
    let hover = |node: &Node| {
        let (name, size) = (plain(&node.name), run.money(node.size));
        let (stress, remarks) = (percent(node.stress), &node.remarks);
        format!("{name}<br>Size {size}<br>Stress {stress}{remarks}")
    };
    let along = |axis: usize| places(nodes.iter().map(|node| node.at[axis]));
    let circles = Scatter::new(along(0), along(1))
        .mode(Mode::Markers)
        .marker(marker)
        .hover_text_array(nodes.iter().map(hover).collect())
        .hover_info(HoverInfo::Text)
        .show_legend(false);
    let chart = chart.trace(circles);
    let failed = || nodes.iter().filter(|node| node.has_failed);
    let along = |axis: usize| places(failed().map(|node| node.at[axis]));
    let cross = Marker::new().symbol(MarkerSymbol::X).size(11).color(INK);
    let crosses = Scatter::new(along(0), along(1))
        .name("Defaulted")
        .mode(Mode::Markers)
        .marker(cross.line(Line::new().color("#ffffff").width(1.0)))
        .hover_info(HoverInfo::Skip);
    match failed().next() {
        Some(_) => chart.trace(crosses),
        None => chart,
    }
}
