//! Where a batch's runs have no price, or prices that cannot be compared.

use super::tally::Point;
use super::view::Batch;
use crate::models::no_price;
use crate::report::page::{Cell, Listing};
use crate::report::words::{count, listed, percent, title};

/// The stretches of a key's values that a sentence names.
const STRETCHES_TOLD: usize = 4;

impl Batch<'_> {
    /// What stands for a metric's infinity, to open a sentence or to name a series.
    pub(super) fn unbounded_label(&self, metric: usize) -> String {
        title(no_price::label(&self.design.metrics[metric]))
    }

    /// The values along a key's curve that are wanted, as `20 and 100 to 150`.
    pub(super) fn stretches(&self, key: usize, is_wanted: impl Fn(&Point) -> bool) -> String {
        let curve = self.tally.curve(key);
        let stretches = curve.split(|it| !is_wanted(it)).flat_map(|points| {
            let values = Vec::from_iter(points.iter().map(|it| it.keys[key].1.clone()));
            match &values[..] {
                [first, _, .., last] if !points[0].keys[key].0.is_nan() => {
                    vec![format!("{first} to {last}")]
                }
                _ => values,
            }
        });
        let mut stretches = Vec::from_iter(stretches);
        if stretches.len() > STRETCHES_TOLD {
            stretches.splice(STRETCHES_TOLD.., ["others".into()]);
        }
        listed(stretches)
    }

    /// In how many runs there is no price, and at which values of the first key that has any.
    pub(super) fn on_no_price(&self) -> Option<String> {
        let (tally, kind) = (&self.tally, self.design.no_price()?);
        if tally.no_price == 0 {
            return None;
        }
        let mut text = format!("{}.", kind.in_runs(tally.no_price, tally.manifest.runs));
        let has_any = |key: &&usize| tally.curve(**key).iter().any(|it| it.no_price > 0);
        if let Some(&key) = tally.swept.iter().find(has_any) {
            let all = tally.runs_at_a_point();
            let parts = [
                (
                    "in some runs",
                    self.stretches(key, |it| (1..all).contains(&it.no_price)),
                ),
                ("in any run", self.stretches(key, |it| it.no_price == all)),
            ];
            let parts = parts
                .iter()
                .filter(|it| !it.1.is_empty())
                .map(|(runs, values)| {
                    let runs = if all > 1 {
                        format!("{runs} ")
                    } else {
                        String::new()
                    };
                    format!("{runs}with {} at {values}", self.design.keys[key])
                });
            let parts = Vec::from_iter(parts).join(", or ");
            text += &format!(" There is no price {parts}.{}", self.held(&[key]));
            if tally.is_thinned(key) {
                text += " Those are among the values that are drawn; the table runs has them all.";
            }
        }
        Some(text)
    }

    /// In how many runs a default calms the market, and at which values of the first key that has any.
    pub(super) fn on_defaults_not_wound_up(&self) -> Option<String> {
        let runs = Some(self.tally.not_wound_up).filter(|it| *it > 0)?;
        let mut text = no_price::note_on_defaults(&count(runs as usize, "run"));
        let places = self.tally.swept.iter();
        let mut places = places.map(|&key| (key, self.stretches(key, |it| it.not_wound_up > 0)));
        if let Some((key, values)) = places.find(|it| !it.1.is_empty()) {
            let name = &self.design.keys[key];
            text += &format!(
                " That happens with {name} at {values}.{}",
                self.held(&[key])
            );
        }
        Some(text)
    }

    /// A row for each value along a swept key's curve at which a run has no price.
    pub(super) fn runs_with_no_price(&self) -> Listing {
        let all = self.tally.runs_at_a_point();
        let rows = self.tally.swept.iter().flat_map(|&key| {
            let points = self.tally.curve(key).into_iter();
            points.filter(|it| it.no_price > 0).map(move |it| {
                vec![
                    Cell::code(&self.design.keys[key]),
                    Cell::code(&it.keys[key].1),
                    Cell::number(it.no_price as f64),
                    Cell::shown(it.no_price as f64 / all as f64, percent),
                ]
            })
        });
        let caption = format!(
            "Each value has {}. Any other swept key is held as in the curves.",
            count(all as usize, "run")
        );
        let headers = ["Key", "Value", "Runs with no price", "Share"];
        // With one run at each value, the findings say it all.
        Listing::new(
            "Runs with no price",
            &caption,
            &headers,
            rows.filter(|_| all > 1),
        )
    }
}
