//! A slider: where it rests, and the settings that a move of it stands for.

use serde::Serialize;

use super::controls::tidy;
use super::keys::Held;
use crate::numbers::{ron_number, rounded};
use crate::report::words::{listed, title};
use crate::scenario::{Scenario, Simulation};

const ADJUST: &str = "population.adjust";

#[derive(Clone, Serialize)]
pub(super) struct Slider {
    /// `None` where firms or keys differ, or the default is not known.
    pub value: Option<f64>,
    /// Where it stands until it is moved: at `value`, or at the mean of values that differ.
    pub rest: Option<f64>,
    /// What is written under it before it is moved, and after.
    hints: [String; 2],
    /// The page says under it what buffers the firms open with.
    is_buffer: bool,
    /// The page says that the slider has no effect while this switch is off.
    pub works_with: Option<String>,
    pub from: f64,
    pub to: f64,
    pub step: f64,
    multiplies: bool,
    /// With what each holds.
    #[serde(serialize_with = "names_only")]
    keys: Vec<(String, Held)>,
    /// Where firms have their own values, it scales these parameters of these types, and sets no key.
    #[serde(skip)]
    scales: Vec<(String, Vec<String>)>,
}

fn names_only<S: serde::Serializer>(keys: &[(String, Held)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(keys.iter().map(|it| &it.0))
}

impl Slider {
    pub(super) fn new(
        keys: Vec<(String, Held)>,
        value: Option<f64>,
        [from, to, step]: [f64; 3],
        multiplies: bool,
    ) -> Self {
        Self {
            // The slider must be able to stand where the scenario starts.
            from: value.map_or(from, |it| from.min(it)),
            to: value.map_or(to, |it| to.max(it)),
            rest: value,
            hints: Default::default(),
            is_buffer: false,
            works_with: None,
            scales: Vec::new(),
            value,
            step,
            multiplies,
            keys,
        }
    }

    /// Rests it at what the firms hold, and makes it move their values wherever those are written.
    pub(super) fn fit(&mut self, scenario: &Scenario, simulation: &Simulation) {
        let written = self.keys.iter().map(|(key, held)| match *held {
            Held::Number(value) => Some((key.as_str(), [value; 2])),
            Held::Uniform(low, high) => Some((key.as_str(), [low, high])),
            Held::Switch(_) | Held::Unknown => None,
        });
        let Some(written) = written.collect::<Option<Vec<_>>>() else {
            if self.value.is_none() {
                self.hints[0] = "The scenario gives no number. Type one to set it.".into();
            }
            return;
        };
        let daily = simulation.model.as_daily();
        let Some(firms) =
            daily.and_then(|it| it.firm_values(&scenario.root, &written, self.multiplies))
        else {
            let ranges = Vec::from_iter(written.iter().map(|it| it.1));
            return self.rest_among(&ranges, "The scenario has");
        };
        self.keys.retain(|it| firms.used_keys.contains(&it.0));
        self.rest_among(&firms.ranges, "Firms have");
        if firms.has_own && self.rest != Some(0.0) {
            self.scales = firms.parameters.into_iter().collect();
            if self.value.is_none() {
                self.hints[1] = "Each firm's own value is scaled, so that this is the mean.".into();
            }
        }
        self.is_buffer = firms.is_buffer;
        if firms.is_buffer && !self.multiplies {
            self.hints[1] = "A firm whose other assets give it more keeps that.".into();
        }
        if !firms.on_top.is_empty() && !self.multiplies {
            let each = firms.on_top.iter();
            let each = each
                .map(|(name, plus)| format!("{} firms have {} more", title(name), rounded(*plus)));
            let each = listed(each);
            for hint in &mut self.hints {
                *hint = format!("{hint} {each}.").trim_start().into();
            }
        }
    }

    fn rest_among(&mut self, ranges: &[[f64; 2]], who_has: &str) {
        if self.multiplies {
            return;
        }
        let ends = || ranges.iter().flatten().copied();
        let (low, high) = (
            ends().fold(f64::NAN, f64::min),
            ends().fold(f64::NAN, f64::max),
        );
        let mean = tidy(ends().sum::<f64>() / ends().count() as f64);
        let is_one = tidy(low) == tidy(high);
        (self.value, self.rest) = (is_one.then_some(mean), Some(mean));
        // Whole steps, so that the slider still stops at round numbers.
        let beyond = |gap: f64| self.step * tidy(gap / self.step).ceil().max(0.0);
        (self.from, self.to) = (
            tidy(self.from - beyond(self.from - mean)),
            tidy(self.to + beyond(mean - self.to)),
        );
        if !is_one {
            let range = format!("{} to {}", rounded(low), rounded(high));
            self.hints = [
                format!("The mean. {who_has} {range}."),
                format!("All have this value, in place of {range}."),
            ];
        }
    }

    /// The key that `batch` can sweep, if the slider's value is just that key's.
    pub(super) fn only_key(&self) -> Option<&str> {
        match &self.keys[..] {
            [(key, _)] if !self.multiplies && self.scales.is_empty() => Some(key),
            _ => None,
        }
    }

    /// The keys and the RON values that put it at `value`.
    pub(super) fn settings(&self, value: f64) -> Vec<(String, String)> {
        if let Some(rest) = self.rest.filter(|_| !self.scales.is_empty()) {
            let scale = ron_number(tidy(value / rest));
            let entry = |(parameter, types): &(String, Vec<String>)| {
                let key = format!("{ADJUST}.{}", parameter.replace('.', "_"));
                (key, format!("(scale: {scale}, types: {types:?})"))
            };
            return self.scales.iter().map(entry).collect();
        }
        let times = |held: f64| ron_number(tidy(held * value));
        let text = |held: Held| match (self.multiplies, held) {
            (true, Held::Number(held)) => times(held),
            (true, Held::Uniform(low, high)) => format!("Uniform({}, {})", times(low), times(high)),
            _ => ron_number(value),
        };
        self.keys
            .iter()
            .map(|(key, held)| (key.clone(), text(*held)))
            .collect()
    }

    pub(super) fn is_scaling(&self) -> bool {
        !self.scales.is_empty()
    }
}
