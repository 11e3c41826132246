//! The network on each day: stress, refusals of repo and defaults, with every node in one place.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use plotly::Scatter;
use plotly::common::{HoverInfo, Line, Marker, MarkerSymbol, Mode};
use serde_json::{Value, json};

use super::network::{Rings, draw_nodes};
use super::view::Daily;
use crate::error::Result;
use crate::quantile::nearest_rank;
use crate::report::chart::{Axis, Chart, places};
use crate::report::frame::{Row, rows};
use crate::report::run_results::RunResults;
use crate::report::style::{ALERT, Style};
use crate::report::words::count;
use crate::results::TableReader;

/// One node's firms on one day.
#[derive(Clone, Default)]
struct Members {
    stresses: Vec<f64>,
    refused: usize,
    failed: usize,
}

#[derive(Default)]
struct Day {
    nodes: Vec<Members>,
    /// The borrower's node and the bank's, where the bank lent nothing that it was asked for.
    refusals: BTreeSet<[usize; 2]>,
}

/// A `background`, a chart to lay over it for each of the `days`, and for each node the firm whose
/// story stands for it.
pub(super) fn of_run(run: &RunResults, style: &Style, folder: &Path) -> Result<Value> {
    let daily = Daily::new(run, style);
    let mut rings = daily.rings(match daily.has_buffers {
        true => "Stress is the day's drain as a share of that morning's buffer.",
        false => "Stress is the drain so far as a share of the firm's size.",
    });
    let days = read_days(&daily, &rings, folder)?;
    let frames: Vec<_> = (days.into_values())
        .map(|day| frame(day, &mut rings, run))
        .collect();

    let mut firms: Vec<_> = run.table("firms").rows().collect();
    firms.sort_by(|a, b| b.number("size").total_cmp(&a.number("size")));
    let mut largest = vec![None; rings.nodes.len()];
    for name in firms.iter().map(|firm| firm.text("name")) {
        largest[rings.node_of[name]].get_or_insert(name);
    }
    let nodes = (rings.nodes.iter().zip(largest))
        .map(|(node, firm)| json!({ "label": node.name, "firm": firm }));
    let choice = match rings.nodes.len() < firms.len() {
        true => "Choose a circle for the story of its largest firm.",
        false => "Choose a firm for its story.",
    };
    Ok(json!({
        "caption": format!("{} {choice}", rings.caption),
        "nodes": Vec::from_iter(nodes),
        "background": rings.background,
        "days": frames,
    }))
}

fn read_days(daily: &Daily, rings: &Rings, folder: &Path) -> Result<BTreeMap<i64, Day>> {
    let each_row = |table: &str, take: &mut dyn FnMut(Row)| -> Result<()> {
        if let Some(path) = daily.run.manifest.table_path(folder, table) {
            for batch in TableReader::open(&path)? {
                rows(&batch?).for_each(&mut *take);
            }
        }
        Ok(())
    };
    let firms = daily.run.table("firms").rows();
    let mut sizes_and_drains: BTreeMap<_, _> = firms
        .map(|firm| (firm.text("name"), (firm.number("size"), 0.0)))
        .collect();
    let mut days: BTreeMap<i64, Day> = BTreeMap::new();
    each_row("firm_days", &mut |row| {
        let (name, drain) = (row.text("name"), row.number("e1") + row.number("e2"));
        let Some((size, drained)) = sizes_and_drains.get_mut(name) else {
            return;
        };
        *drained += drain;
        let nodes = &mut days.entry(row.day() as i64).or_default().nodes;
        nodes.resize_with(rings.nodes.len(), Members::default);
        let members = &mut nodes[rings.node_of[name]];
        members.stresses.push(match row.number("b0") {
            _ if !daily.has_buffers => *drained / *size,
            buffer if buffer > 0.0 => drain / buffer,
            _ => 0.0,
        });
        let is_refused = row.number("repo_asked") > 0.0 && row.number("repo_granted") <= 0.0;
        members.refused += usize::from(is_refused);
        members.failed += usize::from(row.number("failed") > 0.0);
    })?;
    let mut granted: BTreeMap<(i64, [usize; 2]), f64> = BTreeMap::new();
    each_row("lending", &mut |row| {
        let ends = ["name", "bank"].map(|end| rings.node_of.get(row.text(end)));
        if let ([Some(borrower), Some(bank)], "repo") = (ends, row.text("product")) {
            let link = (row.day() as i64, [*borrower, *bank]);
            *granted.entry(link).or_default() += row.number("granted");
        }
    })?;
    for ((day, link), _) in granted.into_iter().filter(|it| it.1 <= 0.0) {
        days.entry(day).or_default().refusals.insert(link);
    }
    Ok(days)
}

fn frame(mut day: Day, rings: &mut Rings, run: &RunResults) -> Value {
    for (node, members) in rings.nodes.iter_mut().zip(&mut day.nodes) {
        node.stress = nearest_rank(&mut members.stresses, 0.5);
        node.has_failed = members.failed > 0;
        node.remarks.clear();
        for (firms, what) in [
            (members.refused, "Refused repo"),
            (members.failed, "Defaulted"),
        ] {
            match (firms, members.stresses.len()) {
                (0, _) => {}
                (_, 1) => node.remarks += &format!("<br>{what}"),
                _ => node.remarks += &format!("<br>{what}: {}", count(firms, "firm")),
            }
        }
    }
    let nodes = &rings.nodes;
    let along = |axis: usize| {
        let ends = day
            .refusals
            .iter()
            .map(|link| link.map(|it| nodes[it].at[axis]));
        places(ends.flat_map(|[from, to]| [from, to, f64::NAN]))
    };
    let refusals = Scatter::new(along(0), along(1))
        .name("A bank refused repo")
        .mode(Mode::Lines)
        .line(Line::new().color(ALERT).width(1.8))
        .hover_info(HoverInfo::Skip);
    let refused = || nodes.iter().zip(&day.nodes).filter(|it| it.1.refused > 0);
    let along = |axis: usize| places(refused().map(|it| it.0.at[axis]));
    let square = Marker::new().symbol(MarkerSymbol::SquareOpen).size(24);
    let squares = Scatter::new(along(0), along(1))
        .name("Asked for repo and got none")
        .mode(Mode::Markers)
        .marker(square.color(ALERT))
        .hover_info(HoverInfo::Skip);
    let chart = Chart::new(Axis::hidden(), Axis::hidden()).trace(refusals);
    let firms = |of: fn(&Members) -> usize| day.nodes.iter().map(of).sum();
    let mut summary = match firms(|it| it.failed) {
        0 => "by the close, no firm had defaulted.".into(),
        failed => format!("by the close, {} had defaulted.", count(failed, "firm")),
    };
    if let refused @ 1.. = firms(|it| it.refused) {
        summary += &format!(" {} asked for repo and got none.", count(refused, "firm"));
    }
    json!({
        "chart": draw_nodes(chart.trace(squares), nodes, run),
        "summary": summary,
    })
}
