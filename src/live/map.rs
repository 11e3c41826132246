//! One metric over the ranges of two sliders.

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::controls::{Kind, tidy};
use super::limits;
use super::session::Session;
use super::settings::Changes;
use super::slider::Slider;
use crate::error::{Problem, Result, suggest};
use crate::escape::shell_word;
use crate::experiments::keys::seeds;
use crate::experiments::{attempt, reason};
use crate::models::no_price::{Metrics, spoils_median};
use crate::models::{MetricValues, Run};
use crate::numbers::{count, ron_number};
use crate::report::live::{self, quantile_of};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MapRequest {
    changes: Changes,
    metric: String,
    /// The names of two sliders.
    x: String,
    y: String,
    /// The most values along each.
    steps: usize,
    seeds: usize,
}

/// A metric at the present settings, which the map marks.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PointRequest {
    changes: Changes,
    metric: String,
    /// Those of the headlines, and those of a cell.
    seeds: usize,
    map_seeds: usize,
}

/// The metrics of each of a cell's runs and how many have no price, or why it has no runs.
pub(super) type Cell = Result<(Vec<MetricValues>, u64), String>;

pub(super) struct Side {
    pub name: String,
    label: String,
    slider: Slider,
    values: Vec<f64>,
}

impl Side {
    /// Values that the slider can stop at, as evenly spaced as they can be from end to end.
    pub(super) fn of(session: &Session, name: &str, steps: usize) -> Result<Self> {
        let control = session.control(name)?;
        let Kind::Slider(slider) = control.kind else {
            return Err(Problem::new("map", format!("`{name}` is no slider"), "choose one").into());
        };
        let notches = tidy((slider.to - slider.from) / slider.step).floor();
        let place = |step: usize| (notches * step as f64 / (steps - 1) as f64).round();
        let mut places = Vec::from_iter((0..steps).map(place));
        places.dedup();
        // Counting in notches keeps zero exact in a range that crosses it.
        let first = tidy(slider.from / slider.step);
        Ok(Self {
            values: places
                .iter()
                .map(|it| tidy((first + it) * slider.step))
                .collect(),
            name: control.name,
            label: control.label,
            slider,
        })
    }
}

/// The median of a metric in each cell, which is NaN where there is none, and infinite where
/// there is no price.
pub(super) fn medians(rows: &[Vec<Cell>], metric: &str) -> Vec<Vec<f64>> {
    let median = |cell: &Cell| {
        cell.as_ref()
            .map_or(f64::NAN, |it| quantile_of(&it.0, metric, 0.5))
    };
    rows.iter()
        .map(|row| row.iter().map(median).collect())
        .collect()
}

impl Session {
    pub(crate) fn map(&self, request: MapRequest) -> Result<Value> {
        let MapRequest {
            mut changes,
            metric,
            x,
            y,
            steps,
            seeds: runs,
        } = request;
        limits::require("steps", steps, limits::MAP_STEPS)?;
        limits::require("map_seeds", runs, limits::MAP_SEEDS)?;
        self.require_metric(&metric)?;
        if x == y {
            return Err(
                Problem::new("map", "both sides have the same slider", "choose two").into(),
            );
        }
        let (x, y) = (Side::of(self, &x, steps)?, Side::of(self, &y, steps)?);
        changes.retain(|name, _| ![&x.name, &y.name].contains(&name));
        let settings = self.typed(&self.settings(&changes)?);
        let rows = self.cells(&changes, [&x, &y], runs, std::slice::from_ref(&metric))?;
        let failures = Vec::from_iter(rows.iter().flatten().filter_map(|it| it.as_ref().err()));
        let note = failures.first().map(|cause| {
            format!(
                "The map leaves {} blank. The first: {cause}",
                count(failures.len(), "cell")
            )
        });
        let cells = medians(&rows, &metric);
        let lacks_price = |row: usize, column: usize| {
            let cell = rows[row][column].as_ref();
            cell.is_ok_and(|it| spoils_median(&metric, it.1, runs as u64))
        };
        let sides = [&x, &y].map(|it| (it.label.as_str(), it.values.as_slice()));
        Ok(json!({
            "figures": live::map::figures(&self.simulation, &metric, sides, &cells, lacks_price, runs),
            "x": x.values,
            "y": y.values,
            "cells": cells,
            "notes": Vec::from_iter(note),
            "command": self.sweep_command([&x, &y], settings, runs),
        }))
    }

    /// A cell has fewer seeds than the headlines, so its median may differ. This gives both.
    pub(crate) fn map_point(&self, request: &PointRequest) -> Result<Value> {
        limits::require("seeds", request.seeds, limits::SEEDS)?;
        limits::require("map_seeds", request.map_seeds, limits::MAP_SEEDS)?;
        self.require_metric(&request.metric)?;
        let over = |runs| {
            self.median(&request.changes, &request.metric, runs)
                .map(|it| (runs, it))
        };
        let medians = [over(request.map_seeds)?, over(request.seeds)?];
        Ok(json!({ "text": live::map::point(&self.simulation, &request.metric, medians) }))
    }

    fn require_metric(&self, metric: &str) -> Result<()> {
        let metrics = self.simulation.metric_names();
        if metrics.iter().any(|it| it == metric) {
            return Ok(());
        }
        let cause = format!("there is no metric `{metric}`");
        Err(Problem::new("metric", cause, suggest(metric, metrics)).into())
    }

    /// A row of cells for each value of `y`. Their runs keep only these metrics.
    pub(super) fn cells(
        &self,
        changes: &Changes,
        [x, y]: [&Side; 2],
        runs: usize,
        metrics: &[String],
    ) -> Result<Vec<Vec<Cell>>> {
        let seeds = seeds(self.start.seed, runs as u64)?;
        let cell = |at_x: f64, at_y: f64| -> Cell {
            let mut changes = changes.clone();
            changes.extend([(x.name.clone(), at_x.into()), (y.name.clone(), at_y.into())]);
            let simulation = self.changed(&changes).map_err(|it| reason(&it))?.simulation;
            let (mut kept, mut no_price) = (Vec::new(), 0);
            for seed in seeds.clone() {
                let all = attempt(&simulation, Run::new(seed).on_one_thread())?.metrics;
                let ranked = |name: &String| (name.clone(), Some(all.ranked(name)));
                kept.push(metrics.iter().map(ranked).collect());
                no_price += u64::from(all.no_price().is_some());
            }
            Ok((kept, no_price))
        };
        let row = |at_y: &f64| x.values.par_iter().map(|at_x| cell(*at_x, *at_y)).collect();
        Ok(y.values.par_iter().map(row).collect())
    }

    fn sweep_command(
        &self,
        sides: [&Side; 2],
        mut settings: Vec<String>,
        runs: usize,
    ) -> Option<String> {
        let mut rest = String::new();
        for side in sides {
            let key = side.slider.only_key()?;
            // `batch` refuses a setting that a sweep would undo.
            settings.retain(|it| it.split('=').next().map(str::trim) != Some(key));
            let values = Vec::from_iter(side.values.iter().copied().map(ron_number));
            rest += &format!(
                "--sweep {} ",
                shell_word(&format!("{key}={}", values.join(",")))
            );
        }
        let rest = format!("{rest}--seeds {runs} --out map");
        Some(self.command("batch", self.start.seed, &settings, &rest))
    }
}
