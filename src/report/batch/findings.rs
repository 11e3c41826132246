//! The sentences and the tiles that open a batch's page.

use super::tally::{Point, RUNS_POOLED};
use super::view::Batch;
use crate::experiments::batch::Source;
use crate::report::frame::largest;
use crate::report::metrics::Unit;
use crate::report::page::Tile;
use crate::report::words::{count, in_a_sentence, listed, number, percent};

/// The tiles give the other headlines.
const MEDIANS_TOLD: usize = 4;
const SOURCES_TOLD: usize = 4;
/// With fewer runs, less than one lies beyond the 5th percentile.
const RUNS_FOR_PERCENTILES: f64 = 20.0;

impl Batch<'_> {
    /// What accounts for most of the variance of the headlines, and the headlines that differ.
    pub(super) fn dominant(&self) -> Option<String> {
        let metrics = self
            .shares
            .metrics(self.model.headlines.iter().map(|it| it.0));
        let (top, _) = *self.shares.mean(&metrics).first()?;
        let leader = |metric: &str| self.shares.of(metric).first().map(|it| &it.0);
        let name = |metric: &str| match self.design.no_price() {
            Some(kind) if kind.metric() == metric => format!("whether {}", kind.clause()),
            _ => in_a_sentence(&self.model.label(metric)),
        };
        let example = metrics.iter().find(|it| leader(it) == Some(top));
        let example = example.or(metrics.first())?;
        let shares = self.shares.of(example);
        let told = shares.iter().take(SOURCES_TOLD).filter(|it| !it.1.is_nan());
        let parts = told.filter_map(|(source, share)| match share {
            ..0.001 if *source == Source::Rest => None,
            ..0.001 => Some(format!("{source} (under 0.1%)")),
            0.995..1.0 => Some(format!("{source} (over 99%)")),
            _ => Some(format!("{source} ({})", percent(*share))),
        });
        let mut sentence = format!(
            "What matters most is {top}. The variance of {} comes from {}.",
            name(example),
            listed(parts)
        );
        for (other, _) in shares.iter().filter(|it| it.0 != *top) {
            let led = metrics.iter().filter(|it| leader(it) == Some(other));
            let led = listed(led.map(|it| name(it)));
            if !led.is_empty() {
                sentence += &format!(" For {led}, what matters most is {other}.");
            }
        }
        if shares.iter().any(|it| it.1.is_nan()) {
            sentence += " There are too few samples to give each sampled key its own share.";
        }
        Some(sentence)
    }

    /// The first headline that varies, and the others that move most for their size.
    pub(super) fn medians(&self) -> Vec<String> {
        let mut told = Vec::from_iter(self.charted.iter().copied().take(self.leading.max(1)));
        if let [_, others @ ..] = &mut told[..] {
            others.sort_by(|a, b| self.movement(*b).total_cmp(&self.movement(*a)));
        }
        told.truncate(MEDIANS_TOLD);
        let told = self.charted.iter().filter(|it| told.contains(it));
        let mut findings = Vec::from_iter(told.map(|it| self.median(*it)));
        if let ([key, _, ..], false) = (&self.tally.swept[..], findings.is_empty()) {
            let (name, held) = (&self.design.keys[*key], self.held(&[*key]));
            findings.push(format!("These medians follow {name} alone.{held}"));
        }
        findings
    }

    /// How far a metric's median moves along the curve, or its middle half of runs with no sweep.
    fn movement(&self, metric: usize) -> f64 {
        let values = match self.curve(metric) {
            Some((_, points)) => Vec::from_iter(points.iter().map(|it| it.median(metric))),
            None => self.tally.centre().quantiles(metric)[1..4].into(),
        };
        let [low, high] = [f64::min, f64::max].map(|it| values.iter().copied().fold(f64::NAN, it));
        if low.is_infinite() || high.is_infinite() {
            return f64::INFINITY;
        }
        ((high - low) / high.abs().max(low.abs())).max(0.0)
    }

    /// The swept key that matters most, and the points of its curve that have the metric.
    fn curve(&self, metric: usize) -> Option<(usize, Vec<&Point>)> {
        let key = *self.tally.swept.first()?;
        let mut points = self.tally.curve(key);
        points.retain(|point| !point.median(metric).is_nan());
        (!points.is_empty()).then_some((key, points))
    }

    /// Where the runs lie, as in `90% of runs lie between 3 and 8`.
    fn extent(&self, metric: usize) -> String {
        let overall = &self.tally.overall[metric];
        if overall.unbounded > 0.0 {
            return self.extent_with_no_price(metric);
        }
        let [low, .., high] = self.tally.centre().quantiles(metric);
        let middle = match Unit::of(&self.design.metrics[metric]) {
            Unit::Firms => [low.floor(), high.ceil()],
            _ => [low, high],
        };
        let [low, high] = middle.map(|it| self.show(metric, it));
        if self.tally.swept.is_empty() && overall.count >= RUNS_FOR_PERCENTILES && low != high {
            return format!("90% of runs lie between {low} and {high}");
        }
        match <[f64; 2]>::from(overall.range.unwrap_or_default()).map(|it| self.show(metric, it)) {
            [low, high] if low == high => "Runs hardly differ".into(),
            [low, high] => format!("Runs range from {low} to {high}"),
        }
    }

    /// As `No price in 3 of 20 runs, and from 3 to 8 in the rest`.
    fn extent_with_no_price(&self, metric: usize) -> String {
        let overall = &self.tally.overall[metric];
        let opening = format!(
            "{} in {} of {}",
            self.unbounded_label(metric),
            number(overall.unbounded),
            count(self.tally.manifest.runs as usize, "run")
        );
        let ends = overall.range.map(<[f64; 2]>::from);
        match ends.map(|it| it.map(|it| self.show(metric, it))) {
            None => opening,
            Some([low, high]) if low == high => format!("{opening}, and {low} in the rest"),
            Some([low, high]) => format!("{opening}, and from {low} to {high} in the rest"),
        }
    }

    fn median(&self, metric: usize) -> String {
        let (name, extent) = (self.label(metric), self.extent(metric));
        let median = |point: &Point| self.show(metric, point.median(metric));
        let Some((key, points)) = self.curve(metric) else {
            return match self.tally.swept.is_empty() {
                true if self.tally.centre().median(metric).is_infinite() => {
                    format!("{name}: there is no median. {extent}.")
                }
                true => format!(
                    "{name}: the median is {}. {extent}.",
                    median(self.tally.centre())
                ),
                false => format!("{name}: {}.", in_a_sentence(&extent)),
            };
        };
        let at = |point: &Point| format!("{} at {}", median(point), point.keys[key].1);
        let (unbounded, points): (Vec<_>, Vec<_>) = points
            .into_iter()
            .partition(|it| it.median(metric).is_infinite());
        let (Some(&first), Some(&last)) = (points.first(), points.last()) else {
            return format!("{name}: {}.", in_a_sentence(&extent));
        };
        let swept = &self.design.keys[key];
        let opening = match self.tally.runs_at_a_point() {
            1 => format!("{name}:"),
            _ => format!("{name}: the median is"),
        };
        let curve = self.tally.curve(key);
        let mut gaps = curve.iter().filter(|it| it.median(metric).is_nan());
        let mut gaps = match (gaps.next(), gaps.count()) {
            (None, _) => String::new(),
            (Some(gap), 0) => format!(" There is no result at {}.", gap.keys[key].1),
            (Some(gap), more) => format!(
                " There is no result at {}, or at {}.",
                gap.keys[key].1,
                count(more, "later value")
            ),
        };
        if !unbounded.is_empty() {
            let values = self.stretches(key, |it| it.median(metric).is_infinite());
            gaps += &format!(" {} at {values}.", self.unbounded_label(metric));
        }
        if gaps.is_empty() && points.iter().all(|it| median(it) == median(first)) {
            return format!("{opening} {} whatever {swept} is. {extent}.", median(first));
        }
        let mut sentence = format!(
            "{opening} {} with {swept} at {}",
            median(first),
            first.keys[key].1
        );
        if points.len() > 1 {
            sentence += &format!(", and {}", at(last));
        }
        // The ends alone would hide a response that turns back.
        for (word, sign) in [("highest", 1.0), ("lowest", -1.0)] {
            let turn = largest(&points, |it| sign * it.median(metric));
            if let Some(turn) = turn.filter(|it| ![first, last].map(median).contains(&median(it))) {
                sentence += &format!(". Its {word} is {}", at(turn));
            }
        }
        format!("{sentence}.{gaps}")
    }

    /// Names the headlines that get no tile and no chart.
    pub(super) fn unvarying(&self) -> Option<String> {
        let (mut same, mut absent) = (Vec::new(), Vec::new());
        for (metric, label) in self.headlines() {
            let (overall, label) = (&self.tally.overall[metric], in_a_sentence(label));
            match overall.range {
                _ if overall.varies() => {}
                Some((value, _)) => same.push(format!("{label} ({})", self.show(metric, value))),
                None => absent.push(label),
            }
        }
        let opening = match self.tally.manifest.runs - self.tally.manifest.failed {
            0 => return Some("No run gave a result.".into()),
            1 => "One run gave a result, so there is no spread to show",
            _ if self.charted.is_empty() => "Every run gave the same results",
            _ => "The same in every run",
        };
        match [same, absent].map(listed) {
            [same, absent] if same.is_empty() => {
                (!absent.is_empty()).then(|| format!("No run has a value for {absent}."))
            }
            [same, absent] if absent.is_empty() => Some(format!("{opening}: {same}.")),
            [same, absent] => Some(format!(
                "{opening}: {same}; no run has a value for {absent}."
            )),
        }
    }

    /// Runs at unlike values of a swept key are never pooled in a median.
    pub(super) fn tiles(&self) -> Vec<Tile> {
        let tile = |(metric, label)| {
            let median = |point: &Point| self.show(metric, point.median(metric));
            let (value, what) = match self.curve(metric) {
                Some((key, points)) => {
                    let (first, last) = (points[0], points[points.len() - 1]);
                    let name = &self.design.keys[key];
                    let [from, to] = [first, last].map(|it| &it.keys[key].1);
                    let what = if self.tally.runs_at_a_point() > 1 {
                        "Median"
                    } else {
                        "One run each"
                    };
                    match points.len() {
                        1 => (median(first), format!("{what}, with {name} at {from}")),
                        _ => (
                            [first, last].map(median).join(" → "),
                            format!("{what}, as {name} goes from {from} to {to}"),
                        ),
                    }
                }
                None if self.tally.swept.is_empty() => {
                    let overall = &self.tally.overall[metric];
                    let counted = (overall.count + overall.unbounded) as usize;
                    let runs = match self.tally.is_pooled(metric)
                        && self.tally.runs_at_a_point() > RUNS_POOLED
                    {
                        true => format!("about {}", count(RUNS_POOLED as usize, "run")),
                        false => count(counted, "run"),
                    };
                    (median(self.tally.centre()), format!("Median of {runs}"))
                }
                None => return None,
            };
            Some(Tile {
                label,
                value,
                details: vec![what, self.extent(metric)],
            })
        };
        let varying = self.headlines().filter(|it| {
            self.tally.overall[it.0].varies() || self.tally.overall[it.0].unbounded > 0.0
        });
        varying.filter_map(tile).collect()
    }
}
