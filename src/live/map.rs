//! One metric over the ranges of two sliders.

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::controls::{Kind, Slider, tidy};
use super::limits;
use super::session::Session;
use super::settings::Changes;
use crate::error::{Problem, Result, suggest};
use crate::escape::shell_word;
use crate::experiments::keys::seeds;
use crate::experiments::{attempt, reason};
use crate::models::Run;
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

struct Side {
    name: String,
    label: String,
    slider: Slider,
    values: Vec<f64>,
}

impl Side {
    /// Values that the slider can stop at, evenly spaced from its start.
    fn of(session: &Session, name: &str, steps: usize) -> Result<Self> {
        let control = session.controls.named(name)?;
        let Kind::Slider(slider) = control.kind else {
            return Err(Problem::new("map", format!("`{name}` is no slider"), "choose one").into());
        };
        let notches = tidy((slider.to - slider.from) / slider.step).floor();
        let stride = (notches / (steps - 1) as f64).ceil();
        let places = (0..steps)
            .map(|it| it as f64 * stride)
            .take_while(|it| *it <= notches);
        // Counting in notches keeps zero exact in a range that crosses it.
        let first = tidy(slider.from / slider.step);
        Ok(Self {
            values: places.map(|it| tidy((first + it) * slider.step)).collect(),
            name: control.name,
            label: control.label,
            slider,
        })
    }

    /// The key that `batch` can sweep, if the slider sets just one.
    fn key(&self) -> Option<&str> {
        match &self.slider.keys[..] {
            [(key, _)] if !self.slider.multiplies => Some(key),
            _ => None,
        }
    }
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
        let metrics = self.simulation.metric_names();
        if !metrics.contains(&metric) {
            let cause = format!("there is no metric `{metric}`");
            return Err(Problem::new("metric", cause, suggest(&metric, metrics)).into());
        }
        if x == y {
            return Err(
                Problem::new("map", "both sides have the same slider", "choose two").into(),
            );
        }
        let (x, y) = (Side::of(self, &x, steps)?, Side::of(self, &y, steps)?);
        changes.retain(|name, _| ![&x.name, &y.name].contains(&name));
        let settings = self.typed(&self.controls.settings(&changes)?);
        let seeds = seeds(self.start.seed, runs as u64)?;

        let cell = |(at_x, at_y): (f64, f64)| -> Result<f64, String> {
            let mut changes = changes.clone();
            changes.extend([(x.name.clone(), at_x.into()), (y.name.clone(), at_y.into())]);
            let simulation = self.changed(&changes).map_err(|it| reason(&it))?.simulation;
            let run = |seed| Ok(attempt(&simulation, Run::new(seed).on_one_thread())?.metrics);
            let runs: Vec<_> = seeds.clone().map(run).collect::<Result<_, String>>()?;
            Ok(quantile_of(&runs, &metric, 0.5))
        };
        let points = y
            .values
            .iter()
            .flat_map(|y| x.values.iter().map(move |x| (*x, *y)));
        let cells: Vec<_> = Vec::from_iter(points).into_par_iter().map(cell).collect();
        let failures: Vec<_> = cells.iter().filter_map(|it| it.as_ref().err()).collect();
        let note = failures.first().map(|cause| {
            format!(
                "The map leaves {} blank. The first: {cause}",
                count(failures.len(), "cell")
            )
        });
        let row = |row: &[Result<f64, String>]| {
            Vec::from_iter(row.iter().map(|it| *it.as_ref().unwrap_or(&f64::NAN)))
        };
        let cells: Vec<_> = cells.chunks(x.values.len()).map(row).collect();
        let sides = [&x, &y].map(|it| (it.label.as_str(), it.values.as_slice()));
        Ok(json!({
            "figures": live::map(&self.simulation, &metric, sides, &cells, runs),
            "x": x.values,
            "y": y.values,
            "cells": cells,
            "notes": Vec::from_iter(note),
            "command": self.sweep_command([&x, &y], settings, runs),
        }))
    }

    fn sweep_command(
        &self,
        sides: [&Side; 2],
        mut settings: Vec<String>,
        runs: usize,
    ) -> Option<String> {
        let mut rest = String::new();
        for side in sides {
            let key = side.key()?;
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
