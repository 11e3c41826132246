//! The numbers that scripts and plugins report for each firm, as metrics and as columns.

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::TypeId;
use ebbtide_systems::daily::Roster;
use ebbtide_systems::daily::internal::Scripted;
use indexmap::IndexMap;

use super::plugins;
use crate::error::Problem;
use crate::inputs::Inputs;
use crate::models::CUSTOM_METRIC;
use crate::models::daily::metrics::Metrics;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::{CONSTRAINTS, Vocabulary};
use crate::plugin::Total;
use crate::plugin::parts::ReadMetric;
use crate::table::Table;

#[derive(Clone)]
enum Source {
    /// The script's position in its type, and the reading's in the script.
    Script(usize, usize),
    Plugin(ReadMetric),
}

/// Where each type's firms keep a number, if they do.
struct Sources(Vec<Option<Source>>);

/// A firm's type and value. NaN stands for none.
type Reading = (usize, f64);

/// A metric of the run: one custom metric's total over some types.
struct Figure {
    metric: usize,
    types: Vec<usize>,
}

#[derive(Default)]
pub(in crate::models::daily) struct CustomMetrics {
    metrics: IndexMap<String, (Total, Sources)>,
    /// The headroom and the ratio of each scripted constraint, by their columns.
    constraints: IndexMap<String, Sources>,
    figures: IndexMap<String, Figure>,
    /// The sector of each type.
    sectors: Vec<String>,
}

impl Sources {
    /// In the order of firm ids.
    fn read(&self, world: &World) -> Vec<Reading> {
        let firms = world.resource::<Roster>().iter();
        firms
            .map(|firm| self.reading(world.entity(*firm)))
            .collect()
    }

    fn reading(&self, firm: EntityRef) -> Reading {
        let kind = firm.get::<TypeId>().map_or(0, |kind| kind.index());
        let value = self.0[kind].as_ref().and_then(|source| match source {
            Source::Script(script, at) => Some(firm.get::<Scripted>()?.reading(*script, *at)),
            Source::Plugin(read) => read(firm),
        });
        (kind, value.filter(|it| it.is_finite()).unwrap_or(f64::NAN))
    }

    fn values(&self, world: &World, ids: Range<u32>) -> impl Iterator<Item = f64> {
        let firms = world.resource::<Roster>().iter().skip(ids.start as usize);
        (firms.take(ids.len())).map(|firm| self.reading(world.entity(*firm)).1)
    }
}

/// NaN if none of the chosen types has the metric.
fn total_over(
    (total, sources): &(Total, Sources),
    readings: &[Reading],
    is_chosen: impl Fn(usize) -> bool,
) -> f64 {
    let kinds = sources.0.iter().enumerate();
    let chosen: Vec<_> = kinds
        .map(|(kind, source)| source.is_some() && is_chosen(kind))
        .collect();
    let values = readings.iter().filter(|it| chosen[it.0]).map(|it| it.1);
    let total = total.of(values).filter(|_| chosen.contains(&true));
    total.unwrap_or(f64::NAN)
}

impl CustomMetrics {
    pub(super) fn plan(
        inputs: &Inputs,
        names: &Vocabulary,
        types: &[AgentType],
        built_in: &Metrics,
    ) -> Self {
        let mut custom = Self::default();
        let blank = || Sources(vec![None; types.len()]);
        // For each metric, a problem at the place that first declares it.
        let mut places = Vec::new();
        let mut add = |kind: usize, name: &String, total, source, place: Problem| {
            let (known, sources) = custom.metrics.entry(name.clone()).or_insert_with(|| {
                places.push(place.clone());
                (total, blank())
            });
            let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            let (cause, fix) = if name.is_empty() || !is_word {
                ("cannot have this name", "use letters, digits and `_`")
            } else if sources.0[kind].replace(source).is_some() {
                ("is declared twice for one type", "rename one")
            } else if *known != total {
                ("is totalled in two ways", "choose one, or rename one")
            } else {
                return;
            };
            let cause = format!("the metric `{name}` {cause}");
            inputs.report(Problem::new(place.place, cause, fix));
        };
        for (index, kind) in types.iter().enumerate() {
            for (script, used) in kind.added.scripts.iter().enumerate() {
                for (position, (name, total)) in used.spec.metrics.iter().enumerate() {
                    let origin = &used.node.nearest(&format!("metrics.{name}")).origin;
                    let source = Source::Script(script, position);
                    add(index, name, *total, source, origin.problem("", ""));
                }
                if let Some(limit) = &used.limit {
                    let label = limit.response.label as usize;
                    let mut twice = None;
                    for (offset, reading) in ["headroom", "ratio"].into_iter().enumerate() {
                        let column = format!("{reading}_{}", names.labels[label]);
                        let sources = custom.constraints.entry(column).or_insert_with(blank);
                        let source = Source::Script(script, used.spec.metrics.len() + offset);
                        twice = sources.0[index].replace(source);
                    }
                    if twice.is_some() || label < CONSTRAINTS.len() {
                        let cause = format!("`{}` names another constraint", names.labels[label]);
                        inputs.report(used.node.origin.problem(cause, "rename the component"));
                    }
                }
            }
            for plugin in inputs.plugins {
                let metrics = plugin.metrics.iter();
                for metric in metrics.filter(|it| plugins::is_held(it.component, kind)) {
                    let source = Source::Plugin(metric.read.clone());
                    let place = plugin.problem(String::new(), "");
                    add(index, &metric.name, metric.total, source, place);
                }
            }
        }
        if !places.is_empty() {
            custom.sectors = types.iter().map(|kind| kind.sector.clone()).collect();
            custom.plan_figures(inputs, built_in, &places);
        }
        custom
    }

    /// A metric is reported for the system, and for each group and sector that has it.
    fn plan_figures(&mut self, inputs: &Inputs, built_in: &Metrics, places: &[Problem]) {
        let taken = built_in.names();
        for (metric, (name, (_, sources))) in self.metrics.iter().enumerate() {
            let groupings = built_in.groupings.iter();
            let parts = groupings
                .filter(|(_, types)| types.iter().any(|kind| sources.0[*kind].is_some()))
                .map(|(grouping, types)| (format!("{grouping}_{name}"), types.clone()));
            let system = (name.clone(), (0..sources.0.len()).collect());
            for (name, types) in [system].into_iter().chain(parts) {
                let cause = format!("there is already a metric `{name}`");
                let mut is_taken = taken.contains(&name);
                if is_taken && built_in.is_later_addition(&name) {
                    let cause = format!("`{name}` takes the place of the built-in metric");
                    inputs.warn(Problem::new(
                        &places[metric].place,
                        cause,
                        "rename it to have both",
                    ));
                    is_taken = false;
                }
                if self
                    .figures
                    .insert(name, Figure { metric, types })
                    .is_some()
                    || is_taken
                {
                    let place = &places[metric].place;
                    inputs.report(Problem::new(place, cause, "choose another name"));
                }
            }
        }
    }

    pub(in crate::models::daily) fn names(&self) -> impl Iterator<Item = String> {
        self.figures.keys().cloned()
    }

    /// Adds the run's metrics, which are those of the last close.
    pub(in crate::models::daily) fn evaluate(
        &self,
        world: &World,
        metrics: &mut IndexMap<String, Option<f64>>,
    ) {
        let custom = self.metrics.values();
        let readings: Vec<_> = custom.map(|(_, sources)| sources.read(world)).collect();
        for (name, Figure { metric, types }) in &self.figures {
            let is_chosen = |kind| types.contains(&kind);
            let value = total_over(&self.metrics[*metric], &readings[*metric], is_chosen);
            metrics.insert(name.clone(), value.is_finite().then_some(value));
        }
    }

    /// The table that a run prints, if there are custom metrics.
    pub(in crate::models::daily) fn highlight(
        &self,
        metrics: &IndexMap<String, Option<f64>>,
    ) -> Option<Table> {
        let names = self.metrics.keys();
        let totals = self.metrics.values();
        let totals = totals.map(|(total, _)| format!("{total:?}").to_lowercase());
        let values = names.clone().map(|name| metrics[name].unwrap_or(f64::NAN));
        (!self.metrics.is_empty()).then(|| {
            Table::new("Custom metrics, at the last close")
                .with_texts("metric", names)
                .with_texts("over firms", totals)
                .with_numbers("value", values)
        })
    }

    /// Adds a column for each metric to a table with a row for each of these firms.
    pub(in crate::models::daily) fn add_to_firms(
        &self,
        world: &World,
        ids: Range<u32>,
        table: Table,
    ) -> Table {
        let custom = self.metrics.iter();
        custom.fold(table, |table, (name, (_, sources))| {
            table.with_numbers(
                format!("{CUSTOM_METRIC}{name}"),
                sources.values(world, ids.clone()),
            )
        })
    }

    /// The same, after the columns of each scripted constraint.
    pub(in crate::models::daily) fn add_to_firm_days(
        &self,
        world: &World,
        ids: Range<u32>,
        mut firms: Table,
    ) -> Table {
        for (column, sources) in &self.constraints {
            firms = firms.with_numbers(column, sources.values(world, ids.clone()));
        }
        self.add_to_firms(world, ids, firms)
    }

    /// Adds a column for each metric's total over a sector.
    pub(in crate::models::daily) fn add_to_sector_days(
        &self,
        world: &World,
        mut sectors: Table,
    ) -> Table {
        for (name, metric) in &self.metrics {
            let readings = metric.1.read(world);
            let totals = (0..sectors.rows()).map(|row| {
                let sector = sectors.column("sector").and_then(|it| it.text(row));
                total_over(metric, &readings, |kind| {
                    Some(&*self.sectors[kind]) == sector
                })
            });
            let totals: Vec<_> = totals.collect();
            sectors = sectors.with_numbers(format!("{CUSTOM_METRIC}{name}"), totals);
        }
        sectors
    }
}
